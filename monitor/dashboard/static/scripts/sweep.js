// The sweeping trace. Samples come in bursts, so the pen runs a little behind them at a steady pace.

import { font, freshContext } from "./dom.js";
import { MM_PER_S, fittingGain, markPulses, peakMv, samplesMv, scaleText } from "./paper.js";

const PEN_LAG_S = 0.5;
const MAX_PEN_LAG_S = 1.5;
const FROZEN_AFTER_MS = 3000;
const KEPT_S = 30;
const MAX_KEPT = 400;
const ERASER_MM = 5;
const LABEL_COLOURS = { N: "#94a4b4", V: "#ff8ae2", F: "#ff8ae2", S: "#a9b8ff" };

export class Sweep {
  #canvas;
  #size = { width: 0, height: 0, mm: 1 };
  #waves = [];
  #beats = [];
  #epoch = "";
  #version = 0;
  #penT = -Infinity;
  #drawnAtMs = 0;
  #freshAtMs = -Infinity;

  constructor(canvas) {
    this.#canvas = canvas;
    new ResizeObserver(([{ contentRect }]) => {
      const mm = Number(getComputedStyle(canvas).getPropertyValue("--mm"));
      this.#size = { width: contentRect.width, height: contentRect.height, mm };
    }).observe(canvas);
  }

  get isFlowing() {
    return performance.now() - this.#freshAtMs < FROZEN_AFTER_MS;
  }

  versionIn(epoch) {
    return epoch === this.#epoch ? this.#version : 0;
  }

  take(messages, epoch, version) {
    [this.#epoch, this.#version] = [epoch, version];
    for (const message of messages) {
      if ("label" in message) this.#beats.push(message);
      else this.#addWave(message);
    }
    const oldestT = (this.#waves.at(-1)?.endT ?? 0) - KEPT_S;
    this.#waves = this.#waves.filter((wave) => wave.endT > oldestT).slice(-MAX_KEPT);
    this.#beats = this.#beats.filter((beat) => beat.t > oldestT).slice(-MAX_KEPT);
  }

  #addWave(message) {
    const samples = samplesMv(message);
    if (!samples.length) return;
    const { t, rate_hz: rateHz, calibrated, pulses } = message;
    if (t < this.#waves.at(-1)?.endT - 0.05) [this.#waves, this.#beats] = [[], []]; // A new stream.
    const endT = t + samples.length / rateHz;
    this.#waves.push({ t, rateHz, samples, endT, peak: peakMv(samples), calibrated, pulses });
    this.#freshAtMs = performance.now() - 1000 * message.age_s;
  }

  draw(nowMs) {
    const { width, height, mm } = this.#size;
    if (!width) return;
    const context = freshContext(this.#canvas, width, height);
    if (!this.isFlowing || !this.#waves.length) return;
    this.#movePen(nowMs);
    const pxPerS = MM_PER_S * mm;
    const fromT = this.#penT - (width - ERASER_MM * mm) / pxPerS;
    const xOf = (t) => (t * pxPerS) % width;
    // The gain goes by more than is shown, so that it does not jump with each large beat.
    const gain = fittingGain(Math.max(...this.#waves.slice(-60).map((wave) => wave.peak)), (0.45 * height) / mm);
    const baseY = 0.55 * height;

    this.#drawScale(context, gain, baseY);
    const pulses = this.#waves.flatMap((wave) => wave.pulses).filter((t) => t >= fromT && t <= this.#penT);
    markPulses(context, pulses.map(xOf), baseY - 0.3 * height, baseY + 0.2 * height, "#6cc4ff");
    this.#drawTrace(context, fromT, xOf, (mv) => baseY - mv * gain * mm);
    context.font = font(mm > 4 ? 15 : 11, 700);
    context.textAlign = "center";
    for (const { t, label } of this.#beats) {
      if (t < fromT || t > this.#penT) continue;
      context.fillStyle = LABEL_COLOURS[label] ?? "#e8eef4";
      context.fillText(label, xOf(t), mm > 4 ? 22 : 13);
    }
  }

  #movePen(nowMs) {
    const endT = this.#waves.at(-1).endT;
    const elapsedS = (nowMs - this.#drawnAtMs) / 1000;
    const lagS = endT - this.#penT;
    this.#drawnAtMs = nowMs;
    if (lagS < 0 || lagS > MAX_PEN_LAG_S) this.#penT = endT - PEN_LAG_S;
    else this.#penT = Math.min(endT, this.#penT + elapsedS * (1 + 0.3 * (lagS - PEN_LAG_S)));
  }

  #drawTrace(context, fromT, xOf, yOf) {
    let [lastX, lastY, lastT] = [0, 0, -Infinity];
    context.beginPath();
    for (const { t: startT, endT, rateHz, samples } of this.#waves) {
      if (endT < fromT) continue;
      for (let index = 0; index < samples.length; index++) {
        const t = startT + index / rateHz;
        if (t < fromT || t > this.#penT || Number.isNaN(samples[index])) continue;
        const [x, y] = [xOf(t), yOf(samples[index])];
        if (x < lastX || t - lastT > 1.5 / rateHz) context.moveTo(x, y); // Never a line across a gap.
        else context.lineTo(x, y);
        [lastX, lastY, lastT] = [x, y, t];
      }
    }
    context.strokeStyle = "#3df58c";
    context.lineWidth = this.#size.mm > 4 ? 2 : 1.4;
    context.lineJoin = "bevel";
    context.stroke();
    if (this.#penT - lastT > 0.1) return;
    context.beginPath();
    context.arc(lastX, lastY, 1.6 * context.lineWidth, 0, 2 * Math.PI);
    context.fillStyle = "#e6fff1";
    context.fill();
  }

  #drawScale(context, gain, baseY) {
    const { height, mm } = this.#size;
    const calibrated = this.#waves.every((wave) => wave.calibrated);
    context.fillStyle = "#7c8c9b";
    context.font = font(mm > 4 ? 12 : 10);
    context.textAlign = "left";
    context.fillText(scaleText(gain, calibrated), 5, height - 5);
    if (!calibrated) return;
    context.fillRect(5, baseY - gain * mm, 2, gain * mm);
    context.fillText("1 mV", 4, baseY - gain * mm - 4);
  }
}
