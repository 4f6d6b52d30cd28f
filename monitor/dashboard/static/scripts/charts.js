// The drawings that stand still: the trend, and an alarm's strip.

import { font, freshContext } from "./dom.js";
import { MM_PER_S, fittingGain, markPulses, peakMv, samplesMv, scaleText } from "./paper.js";

const STRIP_PX_PER_MM = 4;
const STRIP_HEIGHT_MM = 50;
const hourFormat = new Intl.DateTimeFormat([], { timeStyle: "short", hourCycle: "h23" });
const dayFormat = new Intl.DateTimeFormat([], { month: "short", day: "numeric" });

/** Each column runs from its lowest rate to its highest. Time without a rate stays empty, and is grey if the bed was not heard. */
export function drawTrend(canvas, { low, high, pvc_per_min: pvcs, gaps, start_s: startS, end_s: endS }) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const context = freshContext(canvas, width, height);
  const [left, top, rateBottom, pvcBottom] = [30, 22, height - 74, height - 20];
  const step = (width - left) / low.length;
  const topBpm = 40 * Math.ceil(Math.max(120, ...high) / 40);
  const mostPvcs = Math.max(10, ...pvcs);
  const yOf = (bpm) => rateBottom - (bpm / topBpm) * (rateBottom - top);
  const write = (text, x, y, textAlign, fillStyle = "#94a4b4") => {
    Object.assign(context, { textAlign, fillStyle, font: font(11) }).fillText(text, x, y);
  };
  const rule = (y, value) => {
    write(value, left - 6, y + 4, "right");
    context.fillStyle = "#25313d";
    context.fillRect(left, Math.round(y), width, 1);
  };

  const xOf = (unixS) => left + (Math.max(0, unixS - startS) / (endS - startS)) * (width - left);
  const shownGaps = gaps.filter((gap) => (gap.ended_s ?? endS) > startS);
  if (shownGaps.length) write("Grey: not heard", width, 12, "right");
  context.fillStyle = "#94a4b433";
  for (const { time_s: fromS, ended_s: toS } of shownGaps) {
    context.fillRect(xOf(fromS), top, Math.max(1, xOf(toS ?? endS) - xOf(fromS)), pvcBottom - top);
  }
  for (let bpm = 0; bpm <= topBpm; bpm += 40) rule(yOf(bpm), bpm);
  rule(pvcBottom, 0);
  rule(pvcBottom - 28, mostPvcs);
  write("Heart rate, bpm", left, 12, "left", "#3df58c");
  write("PVC/min", left, pvcBottom - 34, "left", "#ff8ae2");
  ["left", "center", "right"].forEach((align, index) => {
    const moment = 1000 * (startS + (index / 2) * (endS - startS));
    write((endS - startS > 86400 ? dayFormat : hourFormat).format(moment), left + (index / 2) * (width - left), height - 4, align);
  });
  low.forEach((lowest, index) => {
    if (lowest === null) return;
    const [x, pvcHeight] = [left + index * step, (28 * pvcs[index]) / mostPvcs];
    context.fillStyle = "#3df58c";
    context.fillRect(x, yOf(high[index]) - 1, step + 0.5, yOf(lowest) - yOf(high[index]) + 2);
    context.fillStyle = "#ff8ae2";
    context.fillRect(x, pvcBottom - pvcHeight, step + 0.5, pvcHeight);
  });
}

/** Black on paper, so that it cannot be taken for the live trace. Returns the x of the onset. */
export function drawStrip(canvas, strip) {
  const samples = samplesMv(strip);
  const mm = STRIP_PX_PER_MM;
  const xOf = (seconds) => seconds * MM_PER_S * mm;
  const [width, height] = [Math.max(300, xOf(samples.length / strip.rate_hz)), STRIP_HEIGHT_MM * mm];
  canvas.style.width = `${width}px`;
  const context = freshContext(canvas, width, height);
  for (const [spacing, colour] of [[mm, "#fbe6e1"], [5 * mm, "#f0b3a8"]]) {
    context.fillStyle = colour;
    for (let x = 0; x < width; x += spacing) context.fillRect(x, 0, 1, height);
    for (let y = 0; y < height; y += spacing) context.fillRect(0, y, width, 1);
  }

  markPulses(context, strip.pulses.map((t) => xOf(t - strip.t)), 0.15 * height, 0.85 * height, "#0369a1");
  const gain = fittingGain(peakMv(samples), STRIP_HEIGHT_MM / 2);
  context.beginPath();
  samples.forEach((mv, index) => {
    const point = [xOf(index / strip.rate_hz), height / 2 - mv * gain * mm];
    if (Number.isFinite(samples[index - 1])) context.lineTo(...point); // A NaN point is ignored.
    else context.moveTo(...point);
  });
  Object.assign(context, { strokeStyle: "#111", lineWidth: 1.3, lineJoin: "round" }).stroke();

  const onsetX = xOf(strip.onset_t - strip.t);
  Object.assign(context, { fillStyle: "#1c46b8", font: font(12, 700) });
  context.fillRect(onsetX, 0, 1.5, 24);
  context.fillText("Onset", onsetX + 5, 15);
  context.fillText(scaleText(gain, strip.calibrated), Math.max(6, onsetX + 5), height - 7);
  return onsetX;
}
