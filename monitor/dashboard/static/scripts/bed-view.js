// One bed in full: its large tile, the buttons, the trend, the findings and the alarm history.

import { Controls, closeDialogs } from "./controls.js";
import { drawStrip, drawTrend, saveStrip } from "./charts.js";
import { find, make, setList, setText } from "./dom.js";
import { ask } from "./feed.js";
import { Night } from "./night.js";
import { Tile } from "./tile.js";
import { UNKNOWN, alarmName, markedName, minutesAndSeconds, timeOfDay } from "./words.js";

const TREND_EVERY_MS = 5000;
const WIDE_QRS_MS = 120;
const NEAR_PX = 14;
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
  wide_qrs: "Wide QRS",
};

const lasted = (span) => minutesAndSeconds(span.ended_s - span.time_s);

export class BedView {
  tile = null;
  #bed = null;
  #history = NO_HISTORY;
  #historyKey = "";
  #spanS = 600;
  #trendDueMs = 0;
  #controls = new Controls();
  #trend = null;
  #trendMarks = [];

  constructor() {
    const night = new Night((alarm) => this.#openStrip(alarm));
    find("#open-night").onclick = () => night.open(this.#bed);
    find("#trend").onclick = ({ offsetX }) => this.#openNearest(offsetX);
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
    [this.#history, this.#historyKey, this.#trendDueMs, this.#trend] = [NO_HISTORY, "", 0, null];
    this.#trendMarks = [];
    find("#trend").width = 0;
    this.#controls.forget();
    find("#bed").hidden = !this.tile;
    if (this.tile) find("#monitor").append(this.tile.element);
    scrollTo(0, 0);
  }

  show(bed, view, epoch) {
    this.#bed = bed;
    this.tile.show(view);
    this.#controls.show(bed, view);
    this.#showFindings(view.hasNumbers ? view.vitals : { waves: {}, findings: {} });
    this.#showHistory(view.isCurrent);
    this.#refresh(`${epoch}/${bed.history_version}/${bed.knows_alarms}`);
  }

  #refresh(historyKey) {
    const tile = this.tile;
    const load = (path, fields, use) =>
      ask(path, { bed: tile.name, ...fields }).then((answer) => tile === this.tile && use(answer));
    if (historyKey !== this.#historyKey) {
      this.#historyKey = historyKey;
      const use = (history) => historyKey === this.#historyKey && this.#drawTrend(this.#trend, history);
      load("history", {}, use).catch(() => setTimeout(() => (this.#historyKey = ""), 1000));
    }
    if (performance.now() >= this.#trendDueMs) {
      this.#trendDueMs = performance.now() + TREND_EVERY_MS;
      load("trend", { span_s: this.#spanS }, (columns) => this.#drawTrend(columns, this.#history)).catch(() => {});
    }
  }

  #drawTrend(trend, history) {
    [this.#trend, this.#history] = [trend, history];
    if (trend) this.#trendMarks = drawTrend(find("#trend"), trend, history.alarms);
  }

  /** Among marks that lie as good as together, the one on top. */
  #openNearest(x) {
    const apart = (mark) => Math.floor(Math.abs(mark.x - x) / 6);
    const near = this.#trendMarks.filter((mark) => Math.abs(mark.x - x) < NEAR_PX).reverse();
    if (near.length) this.#openStrip(near.sort((a, b) => apart(a) - apart(b))[0].alarm);
  }

  #showFindings({ waves, findings }) {
    const withUnit = (key) => (key.endsWith("_ms") ? `${waves[key]} ms` : String(waves[key]));
    const measures = Object.entries(WAVES).map(([key, label]) => [label, key in waves ? withUnit(key) : UNKNOWN]);
    setList(find("#waves"), measures, ([label, value]) => make("div", make("dt", label), make("dd", value)));
    const abnormal = { ...findings, wide_qrs: "qrs_ms" in waves ? waves.qrs_ms >= WIDE_QRS_MS : null };
    const signs = Object.entries(FINDINGS).map(([key, label]) => [label, abnormal[key]]);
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
      if (alarm.priority === "note") return [this.tile.name, alarm, alarm.message];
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
    if (!strip && (alarm.priority !== "note" || alarm.name === "mark")) notes.add("No strip is at hand. A new one takes a few seconds");
    const who = this.#bed.label || tile.name;
    setText(find("#strip h2"), `${who} · ${markedName(alarm)} · ${timeOfDay(alarm.time_s)}`);
    const when = new Date(1000 * alarm.time_s);
    const fileName = `${tile.name}-${alarm.name}-${when.toISOString().slice(0, 19)}Z`.replace(/[^\w.-]/g, "-");
    find("#save-strip").hidden = !strip;
    find("#save-strip").onclick = () =>
      saveStrip(find("#strip canvas"), `${who} · ${alarmName(alarm)} · ${when.toLocaleString()} · ${alarm.message}`, fileName);
    closeDialogs();
    setText(find("#strip p"), [...notes].filter(Boolean).join(". "));
    const scroller = find("#strip .scroll");
    scroller.hidden = !strip;
    find("#strip").show();
    if (strip) scroller.scrollLeft = drawStrip(find("#strip canvas"), strip) - scroller.clientWidth / 3;
  }
}
