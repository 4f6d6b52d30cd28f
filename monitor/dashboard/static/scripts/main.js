// Ties the feed to the screen and the speaker.

import { BedView } from "./bed-view.js";
import { find, make, recall, remember, setList, setText } from "./dom.js";
import { Feed, ask, setToken } from "./feed.js";
import { Tile, bedAddress } from "./tile.js";
import { Tones } from "./tones.js";
import { assess, byName, byNeed, loudest } from "./triage.js";
import { alarmName, timeOfDay } from "./words.js";

const MAX_CALLS_LISTED = 8;
const FEW_BEDS = 8;
const FRAME_MS = 17;
const MAX_REST_MS = 400;
const OUTAGES = {
  server: ["NOT LIVE: THE DASHBOARD SERVER IS LOST", "No alarm can reach this page. Trying again."],
  broker: ["NOT LIVE: THE BROKER IS LOST", "No alarm can reach this page. Trying again."],
  token: ["NOT LIVE: THE TOKEN HAS CHANGED", "No alarm can reach this page until you give the new one."],
};
const OVERFULL = ["SOME BEDS ARE NOT SHOWN", "The broker has more beds than one dashboard holds."];

const feed = new Feed();
const tones = new Tones();
const bedView = new BedView();
const tiles = new Map();
let silenced = new Set();
let silenceable = [];
let renderedAtMs = 0;

const tilesInSight = () => (bedView.tile ? [bedView.tile] : [...tiles.values()].filter((tile) => tile.isInSight));

function render() {
  renderedAtMs = performance.now();
  const outage = feed.outage;
  if (outage !== "server") for (const key of feed.silenced) silenced.add(key);
  const views = [...feed.beds.values()].map((bed) => assess(bed, outage, silenced)).sort(byNeed);
  soundAlarms(views, outage);
  showHeader(views, outage);
  showBeds(views, outage);
  for (const countdown of find("#halted").getAnimations()) countdown.currentTime = 0;
}

function soundAlarms(views, outage) {
  const calls = views.flatMap((view) => view.calls);
  for (const key of Object.keys(feed.faults)) calls.push({ key, priority: "technical", sounds: !silenced.has(key) });
  if (outage in OUTAGES) calls.push({ key: outage, priority: "medium", sounds: !silenced.has(outage) });
  silenceable = calls.map((call) => call.key).filter(Boolean);
  // A fault that comes back sounds again. An outage hides the beds' faults, but does not end them.
  if (!outage) silenced = new Set(silenceable.filter((key) => silenced.has(key)));
  find("#silence").hidden = silenceable.every((key) => silenced.has(key));
  find("#sound-blocked").hidden = !tones.isBlocked;
  tones.sound(loudest(calls));
}

function showHeader(views, outage) {
  const notice = OUTAGES[outage] ?? (feed.overfull ? OVERFULL : null);
  find("#outage").hidden = !notice;
  setText(find("#outage strong"), notice?.[0] ?? "");
  setText(find("#outage span"), notice?.[1] ?? "");
  setText(find("#clock"), timeOfDay(Date.now() / 1000));
  const monitored = views.filter((view) => view.isMonitored).length;
  const expected = views.filter((view) => !view.isFinished).length;
  setText(find("#census"), outage ? "" : `${monitored} of ${expected} monitored`);
  const faults = Object.entries(feed.faults);
  setList(find("#own-faults"), faults, ([name, text]) => make("p", make("strong", alarmName({ name })), ` ${text}`));

  const calls = views.filter((view) => view.calls.length).map(({ name, label, calls }) => ({ name, label, ...calls[0] }));
  const listed = calls.slice(0, MAX_CALLS_LISTED);
  if (calls.length > listed.length) listed.push(`and ${calls.length - listed.length} more`);
  if (!calls.length && !notice && !faults.length && monitored && monitored === expected) listed.push("No alarms");
  setList(find("#calls"), listed, (call) => {
    if (typeof call === "string") return make("span", call);
    const link = Object.assign(make("a", `${call.label} · ${call.title}`), { href: bedAddress(call.name) });
    link.dataset.priority = call.priority;
    link.classList.toggle("unseen", call.unseen);
    link.classList.toggle("ended", Boolean(call.hasEnded));
    return link;
  });
  const title = notice?.[0] ?? (calls.length ? `${calls[0].title} · ${calls[0].label}` : "ECG monitor");
  if (document.title !== title) document.title = title;
}

function showBeds(views, outage) {
  const asked = new URLSearchParams(location.hash.slice(1)).get("bed");
  const opened = !location.hash && views.length === 1 ? views[0] : views.find((view) => view.name === asked);
  bedView.open(opened?.name ?? null);
  find("#ward").hidden = Boolean(opened);
  if (opened) bedView.show(feed.beds.get(opened.name), opened, feed.epoch);
  else showWard(find("#fixed-order input").checked ? [...views].sort(byName) : views);
  find("#fixed-order").hidden = Boolean(opened) || views.length < 2;

  find("#login").hidden = feed.refusedToken === null;
  setText(find("#login p"), feed.refusedToken ? "That token was refused." : "");
  find("#empty").hidden = views.length > 0 || Boolean(outage);
  setText(find("#empty"), feed.progress || "No bed is monitored. Waiting for one to report to the broker.");
}

function showWard(views) {
  const ward = find("#ward");
  ward.classList.toggle("few", views.length <= FEW_BEDS);
  for (const [name, tile] of tiles) {
    if (feed.beds.has(name)) continue;
    tile.remove();
    tiles.delete(name);
  }
  views.forEach((view, place) => {
    if (!tiles.has(view.name)) tiles.set(view.name, new Tile(view.name));
    const tile = tiles.get(view.name);
    if (!tile.element.isConnected) ward.append(tile.element);
    if (tile.element.style.order !== String(place)) tile.element.style.order = place;
    tile.show(view);
  });
}

/** Rests for longer than a slow frame took. On a weak machine the sweep turns jerky, and alarms stay prompt. */
async function animate() {
  const nextFrame = () => new Promise(requestAnimationFrame);
  let usualMs = FRAME_MS;
  await nextFrame();
  for (;;) {
    const beganMs = performance.now();
    for (const tile of tilesInSight()) tile.sweep.draw(beganMs);
    await nextFrame();
    usualMs += 0.2 * (Math.min(performance.now() - beganMs, MAX_REST_MS) - usualMs);
    if (usualMs < 1.5 * FRAME_MS) continue;
    await new Promise((resolve) => setTimeout(resolve, Math.min(3 * usualMs, MAX_REST_MS)));
    await nextFrame();
  }
}

/** Four times a second: high alarms flash at 2 Hz, and medium ones at 0.67 Hz. */
function pulse({ data: count }) {
  document.body.classList.toggle("dim-high", count % 2 === 1);
  document.body.classList.toggle("dim-medium", count % 6 > 3);
  if (performance.now() - renderedAtMs > 200) render();
}

function halt(error) {
  find("#halted").style.opacity = 1;
  throw error;
}

function keepScreenOn() {
  if (!document.hidden) navigator.wakeLock?.request().catch(() => {}); // Only on localhost or https.
}

find("#silence").onclick = () => {
  silenced = new Set([...silenced, ...silenceable]);
  // If the server is lost, this page alone falls silent.
  for (let at = 0; at < silenceable.length; at += 50) ask("silence", { keys: silenceable.slice(at, at + 50) }).catch(() => {});
  render();
};
find("#fixed-order input").checked = recall("order") === "fixed";
find("#fixed-order input").onchange = ({ target }) => remember("order", target.checked ? "fixed" : "");
find("#test-sound").onclick = () => tones.test();
find("#login").onsubmit = (event) => {
  event.preventDefault();
  setToken(find("#login input").value);
  event.target.reset();
};
for (const gesture of ["click", "keydown"]) addEventListener(gesture, () => tones.allow());
addEventListener("hashchange", render);
document.addEventListener("visibilitychange", () => {
  render();
  keepScreenOn();
});
// Chromium does not freeze a hidden tab that holds a lock.
navigator.locks?.request("monitoring", { mode: "shared" }, () => new Promise(() => {}));
new Worker("pulse.js").onmessage = pulse;
keepScreenOn();
animate().catch(halt);
feed.run(() => new Map(tilesInSight().map((tile) => [tile.name, tile.sweep])), render);
