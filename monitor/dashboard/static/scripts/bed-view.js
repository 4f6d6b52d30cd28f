// One bed in full: its large tile, the buttons, the trend, the findings and the alarm history.

import { drawStrip, drawTrend } from "./charts.js";
import { find, make, setList, setText } from "./dom.js";
import { ask } from "./feed.js";
import { Tile } from "./tile.js";
import { UNKNOWN, markedName, minutesAndSeconds, timeOfDay } from "./words.js";

const TREND_EVERY_MS = 5000;
const CONFIRM_WITHIN_MS = 4000;
const NO_HISTORY = { alarms: [], gaps: [] };
const WAVES = { pr_ms: "PR", qrs_ms: "QRS", qt_ms: "QT", qtc_ms: "QTc", p_polarity: "P wave", t_polarity: "T wave" };
const FINDINGS = {
  slow_rate: "Slow rate",
  fast_rate: "Fast rate",
  irregular_rhythm: "Irregular rhythm",
  dropped_beat: "Dropped beat",
  inverted_p: "Inverted P",
  inverted_t: "Inverted T",
  tall_t_without_p: "Tall T, no P",
  narrow_qrs: "Narrow QRS",
};

const lasted = (span) => minutesAndSeconds(span.ended_s - span.time_s);

export class BedView {
  tile = null;
  #bed = null;
  #history = NO_HISTORY;
  #historyKey = "";
  #spanS = 600;
  #trendDueMs = 0;
  #awaited = null; // The last command, until the bed's own state confirms it.

  constructor() {
    find("#acknowledge").onclick = () => this.#acknowledge();
    find("#pause").onclick = () => this.#togglePause();
    find("#remove").onclick = () => this.#remove();
    find("#strip button").onclick = () => find("#strip").close();
    addEventListener("keydown", (event) => event.key === "Escape" && find("#strip").close());
    addEventListener("resize", () => (this.#trendDueMs = 0));
    for (const button of find("#spans").children) {
      button.onclick = () => {
        for (const other of find("#spans").children) other.setAttribute("aria-pressed", other === button);
        [this.#spanS, this.#trendDueMs] = [Number(button.dataset.spanS), 0];
      };
    }
  }

  /** Nothing of the last bed may stay, or it would pass for this one's. */
  open(name) {
    if (name === (this.tile?.name ?? null)) return;
    this.tile?.remove();
    this.tile = name === null ? null : new Tile(name);
    [this.#history, this.#historyKey, this.#trendDueMs, this.#awaited] = [NO_HISTORY, "", 0, null];
    find("#trend").width = 0;
    find("#strip").close();
    find("#bed").hidden = !this.tile;
    if (this.tile) find("#monitor").append(this.tile.element);
    scrollTo(0, 0);
  }

  show(bed, view, epoch) {
    this.#bed = bed;
    this.tile.show(view);
    find("#acknowledge").disabled = !view.isLive || bed.alarms.every((alarm) => alarm.acknowledged);
    find("#pause").disabled = !view.isLive;
    find("#remove").hidden = !view.canBeRemoved;
    setText(find("#pause"), view.pauseLeftS ? "Resume audio" : "Pause audio");
    if (this.#awaited?.isDone(bed)) this.#awaited = null;
    const isLate = performance.now() > this.#awaited?.dueMs;
    setText(find("#command-result"), isLate ? "The bed did not confirm. This login may lack the right." : "");
    this.#showFindings(view.hasNumbers ? view.vitals : { waves: {}, findings: {} });
    this.#showHistory(view.isCurrent);
    this.#refresh(`${epoch}/${bed.history_version}/${bed.knows_alarms}`);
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

  async #send(commands, isDone) {
    const bed = this.#bed.name;
    this.#awaited = { isDone, dueMs: performance.now() + CONFIRM_WITHIN_MS };
    try {
      for (const command of commands) await ask("command", { bed, command });
    } catch {
      // The missing confirmation reports it.
    }
  }

  #refresh(historyKey) {
    const tile = this.tile;
    const load = (path, fields, use) =>
      ask(path, { bed: tile.name, ...fields }).then((answer) => tile === this.tile && use(answer));
    if (historyKey !== this.#historyKey) {
      this.#historyKey = historyKey;
      load("history", {}, (history) => historyKey === this.#historyKey && (this.#history = history)).catch(() =>
        setTimeout(() => (this.#historyKey = ""), 1000),
      );
    }
    if (performance.now() >= this.#trendDueMs) {
      this.#trendDueMs = performance.now() + TREND_EVERY_MS;
      load("trend", { span_s: this.#spanS }, (columns) => drawTrend(find("#trend"), columns)).catch(() => {});
    }
  }

  #showFindings({ waves, findings }) {
    const withUnit = (key) => (key.endsWith("_ms") ? `${waves[key]} ms` : String(waves[key]));
    const measures = Object.entries(WAVES).map(([key, label]) => [label, key in waves ? withUnit(key) : UNKNOWN]);
    setList(find("#waves"), measures, ([label, value]) => make("div", make("dt", label), make("dd", value)));
    const signs = Object.entries(FINDINGS).map(([key, label]) => [label, findings[key]]);
    setList(find("#findings"), signs, ([label, value]) => {
      const row = make("li", label, make("span", value === true ? "yes" : value === false ? "no" : UNKNOWN));
      row.classList.toggle("present", value === true);
      return row;
    });
  }

  #showHistory(isCurrent) {
    const activeIds = this.#bed.alarms.filter((alarm) => alarm.active).map((alarm) => alarm.id);
    const rows = this.#history.alarms.map((alarm) => {
      let course = alarm.has_ended && !alarm.end_unknown ? "ended" : "not known if ended";
      if (activeIds.includes(alarm.id)) course = isCurrent ? "active" : "active when last heard";
      else if (alarm.name === "duplicate_bed" && !alarm.has_ended && this.#bed.faults.includes("duplicate")) course = "active";
      else if (course === "ended" && alarm.ended_s && alarm.time_s) course += ` after ${lasted(alarm)}`;
      return [this.tile.name, alarm, `${alarm.priority}, ${course}${alarm.acknowledged ? ", acknowledged" : ""}`];
    });
    rows.push(...this.#history.gaps.map((gap) => [this.tile.name, gap, null]));
    rows.sort(([, a], [, b]) => (b.time_s ?? b.ended_s) - (a.time_s ?? a.ended_s));
    setList(find("#history"), rows, ([, alarm, course]) => {
      if (course === null) {
        return make("p", make("span", alarm.ended_s ? `Not heard for ${lasted(alarm)}` : "Not heard since"), make("time", timeOfDay(alarm.time_s)));
      }
      const [title, time] = [make("b", markedName(alarm)), make("time", timeOfDay(alarm.time_s))];
      const row = make("button", title, time, make("small", course), make("small", alarm.has_strip ? "Strip ›" : ""));
      row.dataset.priority = alarm.priority;
      row.onclick = () => this.#openStrip(alarm);
      return row;
    });
  }

  async #openStrip(alarm) {
    const tile = this.tile;
    const strip = await ask("strip", { bed: tile.name, id: alarm.id }).catch(() => null);
    if (tile !== this.tile) return;
    const notes = new Set([alarm.message, alarm.end_message]);
    if (!strip) notes.add("No strip is at hand. A new alarm's strip takes a few seconds");
    setText(find("#strip h2"), `${tile.name} · ${markedName(alarm)} · ${timeOfDay(alarm.time_s)}`);
    setText(find("#strip p"), [...notes].filter(Boolean).join(". "));
    const scroller = find("#strip .scroll");
    scroller.hidden = !strip;
    find("#strip").show();
    if (strip) scroller.scrollLeft = drawStrip(find("#strip canvas"), strip) - scroller.clientWidth / 3;
  }
}
