// One bed's name, alarm, trace and numbers.

import { find, make, setData, setList, setText } from "./dom.js";
import { Sweep } from "./sweep.js";
import { UNKNOWN, minutesAndSeconds } from "./words.js";

const TRACE_GRACE_MS = 1500;

export const bedAddress = (name) => `#bed=${encodeURIComponent(name)}`;

export class Tile {
  element = find("#tile").content.firstElementChild.cloneNode(true);
  sweep = new Sweep(find("canvas", this.element));
  #inSightSinceMs = Infinity;
  #view = null;
  #shown = "";
  #observer = new IntersectionObserver((entries) => {
    this.#inSightSinceMs = entries.at(-1).isIntersecting ? performance.now() : Infinity;
    if (this.#view) this.show(this.#view);
  });

  constructor(name) {
    this.element.dataset.bed = this.name = name;
    Object.assign(find(".name", this.element), { title: name, href: bedAddress(name) });
    this.#observer.observe(this.element);
  }

  get isInSight() {
    return this.#inSightSinceMs < Infinity;
  }

  remove() {
    this.#observer.disconnect();
    this.element.remove();
  }

  /** `view` is from `assess`. */
  show(view) {
    this.#view = view;
    const lacksTrace = !this.sweep.isFlowing && performance.now() - this.#inSightSinceMs > TRACE_GRACE_MS;
    const vitals = this.isInSight ? view.vitals : null;
    const key = JSON.stringify([{ ...view, vitals }, lacksTrace, this.isInSight]);
    if (key === this.#shown) return;
    this.#shown = key;
    const write = (selector, text) => setText(find(selector, this.element), text);

    this.element.classList.toggle("in-sight", this.isInSight);
    const [first, ...others] = view.calls;
    setData(this.element, "priority", first?.priority);
    setData(this.element, "alarms", view.alarmIds.join(" ")); // The benchmark times each alarm by this.
    this.element.classList.toggle("unseen", Boolean(first?.unseen));
    this.element.classList.toggle("ended", Boolean(first?.hasEnded));
    write(".name", view.label);
    write(".about", view.about);
    write(".lowered", view.lowered.join(" · "));
    write(".banner", first ? first.title + (others.length ? `  +${others.length}` : "") : view.idleText);
    write(".paused", view.pauseLeftS ? `Audio paused ${minutesAndSeconds(view.pauseLeftS)}` : "");
    setList(find(".others", this.element), others, ({ title, priority, hasEnded }) => {
      const chip = make("span", title);
      chip.dataset.priority = priority;
      chip.classList.toggle("ended", Boolean(hasEnded));
      return chip;
    });

    const [kind, headline, detail] = view.cover ?? (lacksTrace ? ["blank", "NO TRACE", ""] : [null, "", ""]);
    setData(this.element, "cover", kind);
    write(".cover strong", headline);
    write(".cover span", detail);

    const measured = (view.hasNumbers && vitals) || {};
    const number = (value) => (Number.isFinite(value) ? String(Math.round(value)) : UNKNOWN);
    const quality = view.isOnStandby ? null : (vitals?.quality ?? null);
    write(".rate b", number(measured.heart_rate));
    find(".rate", this.element).classList.toggle("unknown", !Number.isFinite(measured.heart_rate));
    write(".rate i", view.rateLimits);
    setData(find(".rate", this.element), "priority", view.ratePriority);
    write(".rhythm span", view.hasNumbers ? view.rhythm : UNKNOWN);
    write(".pvcs span", number(measured.pvc_per_min));
    write(".quality span", quality === null ? UNKNOWN : `${number(100 * quality)}%`);
  }
}
