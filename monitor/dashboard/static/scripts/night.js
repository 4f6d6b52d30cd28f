// One bed's night, from the dashboard's own store: what happened in words, the trend, and the worst strips.

import { drawStrip, drawTrend } from "./charts.js";
import { closeDialogs } from "./controls.js";
import { find, make, setText } from "./dom.js";
import { ask } from "./feed.js";
import { markedName, timeOfDay } from "./words.js";

const [EVENING_HOUR, MORNING_HOUR] = [20, 8];
const MOST_STRIPS = 8;

const forInput = (date) => new Date(date - 60000 * date.getTimezoneOffset()).toISOString().slice(0, 16);

function length(seconds) {
  const minutes = Math.round(seconds / 60);
  if (seconds < 60) return `${Math.round(seconds)} s`;
  return minutes < 60 ? `${minutes} min` : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export class Night {
  #bed = null;
  #asked = 0;

  constructor(openStrip) {
    this.openStrip = openStrip;
    for (const input of [find("#night-from"), find("#night-to")]) input.onchange = () => this.#load();
    find("#night-earlier").onclick = () => this.#shift(-1);
    find("#night-later").onclick = () => this.#shift(1);
    find("#night-print").onclick = () => print();
  }

  /** From yesterday evening to this morning. */
  open(bed) {
    const [from, to] = [new Date(), new Date()];
    from.setHours(EVENING_HOUR - 24, 0, 0, 0);
    to.setHours(MORNING_HOUR, 0, 0, 0);
    [find("#night-from").value, find("#night-to").value] = [forInput(from), forInput(to)];
    this.#bed = bed;
    setText(find("#night h2"), `${bed.label || bed.name}: the night`);
    closeDialogs();
    find("#night").show();
    this.#load();
  }

  #shift(days) {
    for (const input of [find("#night-from"), find("#night-to")]) {
      const date = new Date(input.value);
      date.setDate(date.getDate() + days);
      if (!Number.isNaN(+date)) input.value = forInput(date);
    }
    this.#load();
  }

  async #load() {
    const [asked, bed] = [++this.#asked, this.#bed.name];
    const [from_s, to_s] = ["#night-from", "#night-to"].map((id) => Math.round(new Date(find(id).value) / 1000));
    for (const id of ["#night-findings", "#night-strips"]) find(id).replaceChildren();
    find("#night-trend").hidden = true;
    setText(find("#night-watched"), "");
    let night;
    try {
      night = await ask("night", { bed, from_s, to_s });
    } catch (error) {
      if (asked === this.#asked) setText(find("#night-watched"), error.status ? error.message : "The dashboard does not answer.");
      return;
    }
    if (asked !== this.#asked) return;
    this.#show(night);
    for (const { longest: alarm } of night.kinds.filter((kind) => kind.longest.has_strip).slice(0, MOST_STRIPS)) {
      const strip = await ask("strip", { bed, id: alarm.id }).catch(() => null);
      if (asked !== this.#asked) return;
      if (!strip) continue;
      const canvas = make("canvas");
      const caption = `${markedName(alarm)} · ${timeOfDay(alarm.time_s)} · ${alarm.message}`;
      find("#night-strips").append(make("figure", make("figcaption", caption), make("div", canvas)));
      drawStrip(canvas, strip);
    }
  }

  #show({ kinds, alarms, trend, seconds, rated_s: ratedS, lowest, highest, is_whole: isWhole }) {
    const unratedS = seconds - ratedS;
    const watched = ratedS ? `A heart rate came for ${length(ratedS)} of ${length(seconds)}: ${lowest} to ${highest} bpm.` : "No heart rate came in this time.";
    const blind = unratedS > 60 ? ` For ${length(unratedS)} there was none, and what happened then may be missing here.` : "";
    setText(find("#night-watched"), watched + (ratedS ? blind : "") + (isWhole ? "" : " Only the latest alarms are counted."));
    find("#night-watched").classList.toggle("doubt", unratedS > 0.1 * seconds);
    const rows = kinds.map(({ longest, count, first_s: firstS }) => {
      const when = count > 1 ? `${count} times, first at ${timeOfDay(firstS)}` : `at ${timeOfDay(firstS)}`;
      const row = make("button", make("b", markedName(longest)), make("span", when), make("small", longest.message));
      row.dataset.priority = longest.priority;
      row.onclick = () => this.openStrip(longest);
      return row;
    });
    if (ratedS && !kinds.some((kind) => kind.longest.priority !== "note")) rows.unshift(make("p", "No alarm was heard."));
    find("#night-findings").replaceChildren(...rows);
    find("#night-trend").hidden = false;
    drawTrend(find("#night-trend"), trend, alarms);
  }
}
