// The page's copy of the ward. It asks for the next changes only when it has the last, so no backlog can form.

import { recall, remember } from "./dom.js";

const LOST_AFTER_MS = 4000;
const REQUEST_TIMEOUT_MS = 8000;
const RETRY_MS = 500;
const MAX_TRACES = 100;

let token = recall("token");

export function setToken(text) {
  token = text.trim().replace(/[^!-~]/g, "?"); // fetch refuses other characters in a header.
  remember("token", token);
}

export async function ask(path, body) {
  const response = await fetch(`api/${path}`, {
    method: "POST",
    headers: { "Content-Type": "application/json", ...(token && { Authorization: `Bearer ${token}` }) },
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(REQUEST_TIMEOUT_MS),
  });
  if (!response.ok) throw Object.assign(new Error(await response.text()), { status: response.status, token });
  return response.json();
}

// The steady clock stops while a device sleeps, and the wall clock can be set back. So both are read.
const moment = () => [performance.now(), Date.now()];
const msSince = ([steady, wall]) => Math.max(performance.now() - steady, Date.now() - wall);

export class Feed {
  beds = new Map();
  epoch = "";
  overfull = false;
  progress = ""; // Why there is no bed yet, if the server knows.
  faults = {}; // The server's own, by name.
  silenced = []; // What has been silenced from any page.
  refusedToken = null;
  #version = 0;
  #brokerUp = false;
  #trueAt = moment(); // When the last answered question was asked: the answer is no older.

  /** Why nothing on the page can be trusted, or null. */
  get outage() {
    if (this.refusedToken !== null) return this.epoch ? "token" : "login";
    if (msSince(this.#trueAt) > LOST_AFTER_MS) return "server";
    if (!this.epoch) return "starting";
    return this.#brokerUp ? null : "broker";
  }

  /** `wantedSweeps` gives a Map from a bed's name to the Sweep that shows it. */
  async run(wantedSweeps, onChange) {
    for (;;) {
      try {
        await this.#poll([...wantedSweeps()].slice(0, MAX_TRACES));
      } catch (error) {
        this.refusedToken = error.status === 401 ? error.token : null;
        await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      }
      queueMicrotask(onChange); // A fault in there must not end this loop.
    }
  }

  async #poll(sweeps) {
    const askedAt = moment();
    const traces = Object.fromEntries(sweeps.map(([name, sweep]) => [name, sweep.versionIn(this.epoch)]));
    const news = await ask("changes", { epoch: this.epoch, version: this.#version, traces });
    if (news.epoch !== this.epoch) this.beds.clear();
    for (const [name, bed] of Object.entries(news.beds)) this.beds.set(name, { name, ...bed });
    for (const [name, sweep] of sweeps) {
      if (Object.hasOwn(news.traces, name)) sweep.take(news.traces[name], news.epoch, news.version);
    }
    this.epoch = news.epoch;
    this.overfull = news.overfull;
    this.progress = news.progress;
    this.faults = news.faults;
    this.silenced = news.silenced;
    this.refusedToken = null;
    this.#version = news.version;
    this.#brokerUp = news.broker_up;
    this.#trueAt = askedAt;
  }
}
