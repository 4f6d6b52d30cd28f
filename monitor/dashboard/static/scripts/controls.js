// What a person can do to the bed in view. Nothing counts as done until the bed's own state shows it.

import { find, make, setText } from "./dom.js";
import { ask } from "./feed.js";
import { alarmName } from "./words.js";

const CONFIRM_WITHIN_MS = 4000;
// The rest are under "More limits", by their keys.
const MAIN_LIMITS = {
  extreme_bradycardia_bpm: "Extreme low, bpm",
  bradycardia_bpm: "Low, bpm",
  tachycardia_bpm: "High, bpm",
  extreme_tachycardia_bpm: "Extreme high, bpm",
  pause_s: "Pause, s",
  pvcs_per_min: "PVCs a minute",
};

export const closeDialogs = () => document.querySelectorAll("dialog[open]").forEach((dialog) => dialog.close());

export class Controls {
  #bed = null;
  #awaited = null; // The last command, until the bed confirms it.

  constructor() {
    find("#acknowledge").onclick = () => this.#acknowledge();
    find("#pause").onclick = () => this.#togglePause();
    find("#remove").onclick = () => this.#remove();
    find("#mark").onclick = () => this.#mark();
    find("#standby").onclick = () => (this.#bed.standby_left_s === null ? this.#askStandby() : this.#resume());
    find("#limits").onclick = () => this.#askLimits();
    for (const button of document.querySelectorAll("dialog .close")) button.onclick = closeDialogs;
    addEventListener("keydown", (event) => event.key === "Escape" && closeDialogs());
  }

  forget() {
    this.#awaited = null;
    closeDialogs();
  }

  show(bed, view) {
    this.#bed = bed;
    find("#acknowledge").disabled = !view.isLive || bed.alarms.every((alarm) => alarm.acknowledged);
    for (const id of ["#pause", "#standby", "#mark"]) find(id).disabled = !view.isLive;
    find("#limits").disabled = !view.isLive || !bed.patient;
    find("#remove").hidden = !view.canBeRemoved;
    setText(find("#pause"), view.pauseLeftS ? "Resume audio" : "Pause audio");
    setText(find("#standby"), view.isOnStandby ? "Resume monitoring" : "Standby");
    if (this.#awaited?.isDone(bed)) this.#awaited = null;
    const isLate = performance.now() > this.#awaited?.dueMs;
    setText(find("#command-result"), isLate ? "The bed did not confirm. This login may lack the right." : "");
  }

  /** By id, so that an alarm which nobody has seen yet is not acknowledged with the rest. */
  #acknowledge() {
    const waiting = (bed) => bed.alarms.filter((alarm) => !alarm.acknowledged).map((alarm) => alarm.id);
    const ids = waiting(this.#bed);
    const commands = ids.map((id) => ({ command: "acknowledge", id }));
    this.#send(commands, (bed) => !waiting(bed).some((id) => ids.includes(id)));
  }

  #togglePause() {
    const wasPaused = this.#bed.pause_left_s > 0;
    this.#send([{ command: wasPaused ? "resume_audio" : "pause_audio" }], (bed) => bed.pause_left_s > 0 !== wasPaused);
  }

  #remove() {
    const bed = this.#bed.name;
    if (!confirm(`Remove ${bed}? Nobody will be told any more that it is silent. It returns when it reports.`)) return;
    ask("remove", { bed }).then(() => (location.hash = "#ward"), (error) => alert(error.message));
  }

  #mark() {
    this.#askFor("#mark-dialog", ({ note }) => {
      const version = this.#bed.history_version;
      return this.#send([{ command: "mark", note: note.value }], (bed) => bed.history_version !== version);
    });
  }

  #askStandby() {
    this.#askFor("#standby-dialog", ({ minutes }) =>
      this.#send([{ command: "standby", minutes: Number(minutes.value) }], (bed) => bed.standby_left_s !== null),
    );
  }

  #resume() {
    this.#send([{ command: "resume" }], (bed) => bed.standby_left_s === null);
  }

  async #askLimits() {
    const { name, limits, priorities } = this.#bed;
    const choices = await ask("choices", {}).catch(() => null);
    if (!choices || name !== this.#bed.name) return;
    const keys = Object.keys(choices.ranges).filter((key) => key in limits);
    const numberField = (key) => {
      const [min, max] = choices.ranges[key];
      const options = { type: "number", name: key, min, max, step: "any", required: true, defaultValue: limits[key] };
      return make("label", MAIN_LIMITS[key] ?? key.replaceAll("_", " "), Object.assign(make("input"), options));
    };
    const priorityField = ([alarm, offered]) => {
      const options = offered.map((one) => new Option(one, one, one === (priorities[alarm] ?? offered.at(-1))));
      return make("label", alarmName({ name: alarm }), Object.assign(make("select", "", ...options), { name: alarm }));
    };
    find("#main-limits").replaceChildren(...Object.keys(MAIN_LIMITS).map(numberField));
    find("#more-limits").replaceChildren(...keys.filter((key) => !(key in MAIN_LIMITS)).map(numberField));
    find("#priorities").replaceChildren(...Object.entries(choices.priorities).map(priorityField));
    this.#askFor("#limits-dialog", (fields) => {
      // Only what was changed here, so that another person's change is not undone.
      const changed = keys.map((key) => [key, Number(fields[key].value)]).filter(([key, value]) => value !== limits[key]);
      const priorityOf = (lowered, alarm) => lowered[alarm] ?? choices.priorities[alarm].at(-1);
      const moved = Object.keys(choices.priorities)
        .map((alarm) => ({ command: "set_priority", name: alarm, priority: fields[alarm].value }))
        .filter((one) => one.priority !== priorityOf(priorities, one.name));
      const isDone = (bed) =>
        changed.every(([key, value]) => bed.limits[key] === value) &&
        moved.every((one) => priorityOf(bed.priorities, one.name) === one.priority);
      const setLimits = changed.length ? [{ command: "set_limits", limits: Object.fromEntries(changed) }] : [];
      return this.#send([...setLimits, ...moved], isDone);
    });
  }

  /** `submit` is given the form's fields, and returns why the server refused them, if it did. */
  #askFor(selector, submit) {
    const [dialog, form] = [find(selector), find(`${selector} form`)];
    closeDialogs();
    form.reset();
    setText(find("[role=alert]", form), "");
    setText(find("h2 span", form), this.#bed.label || this.#bed.name);
    form.onsubmit = async (event) => {
      event.preventDefault();
      const refusal = await submit(form.elements);
      if (refusal) setText(find("[role=alert]", form), refusal);
      else dialog.close();
    };
    dialog.show();
  }

  async #send(commands, isDone) {
    const bed = this.#bed.name;
    this.#awaited = { isDone, dueMs: performance.now() + CONFIRM_WITHIN_MS };
    try {
      for (const command of commands) await ask("command", { bed, command });
    } catch (error) {
      // Any other failure is reported by the missing confirmation.
      if (error.status !== 400) return null;
      this.#awaited = null;
      return error.message;
    }
    return null;
  }
}
