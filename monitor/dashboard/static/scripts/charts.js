// The drawings that stand still: the trend, and an alarm's strip.

import { font, freshContext } from "./dom.js";
import { MM_PER_S, fittingGain, markPulses, peakMv, samplesMv, scaleText } from "./paper.js";

const MARK_COLOURS = { low: "#2fd8f0", technical: "#2fd8f0", medium: "#ffd21f", note: "#ffffff", high: "#e3141f" };
const CAPTION_PX = 28;
const STRIP_PX_PER_MM = 4;
const STRIP_HEIGHT_MM = 50;
const hourFormat = new Intl.DateTimeFormat([], { timeStyle: "short", hourCycle: "h23" });
const dayFormat = new Intl.DateTimeFormat([], { month: "short", day: "numeric" });

/** Each column runs from its lowest rate to its highest. Time without a rate stays empty, and is grey if the bed was not heard.
 * Returns where each alarm is marked, the topmost last. */
export function drawTrend(canvas, { low, high, pvc_per_min: pvcs, gaps, start_s: startS, end_s: endS }, alarms) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const context = freshContext(canvas, width, height);
  const [left, top, rateBottom, pvcBottom] = [30, 34, height - 74, height - 20];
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
  const shownGaps = gaps.filter((gap) => (gap.ended_s ?? endS) > startS && gap.time_s < endS);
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

  const layer = (alarm) => Object.keys(MARK_COLOURS).indexOf(alarm.priority);
  const marks = alarms
    .filter((alarm) => alarm.time_s >= startS && (alarm.priority !== "note" || alarm.name === "mark"))
    .sort((a, b) => layer(a) - layer(b))
    .map((alarm) => ({ alarm, x: Math.min(xOf(alarm.time_s), width - 5) }));
  for (const { alarm, x } of marks) {
    context.fillStyle = MARK_COLOURS[alarm.priority];
    context.fill(new Path2D(`M${x - 5} ${top - 14} h10 l-5 12 z`));
  }
  return marks;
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

  Object.assign(context, { font: font(12, 700), textAlign: "center" });
  for (const { t, label } of strip.beats ?? []) {
    context.fillStyle = label === "N" ? "#555" : "#a3118a";
    context.fillText(label, xOf(t - strip.t), 32);
  }

  const onsetX = xOf(strip.onset_t - strip.t);
  Object.assign(context, { fillStyle: "#1c46b8", textAlign: "left" });
  context.fillRect(onsetX, 0, 1.5, 20);
  context.fillText(strip.mark ? "Mark" : "Onset", onsetX + 5, 15);
  context.fillText(scaleText(gain, strip.calibrated), Math.max(6, onsetX + 5), height - 7);
  return onsetX;
}

/** As a PNG file, under a caption that says whose it is. */
export function saveStrip(drawn, caption, fileName) {
  const [width, height] = [drawn.width, drawn.height].map((size) => size / devicePixelRatio);
  const canvas = document.createElement("canvas");
  const context = freshContext(canvas, width, height + CAPTION_PX);
  Object.assign(context, { fillStyle: "#fff" }).fillRect(0, 0, width, height + CAPTION_PX);
  Object.assign(context, { fillStyle: "#111", font: font(14, 700) }).fillText(caption, 6, 19, width - 12);
  context.drawImage(drawn, 0, CAPTION_PX, width, height);
  Object.assign(document.createElement("a"), { href: canvas.toDataURL(), download: `${fileName}.png` }).click();
}
