// ECG paper, for the sweep and the strips: 25 mm/s, and 10 mm/mV if that fits.

export const MM_PER_S = 25;
const GAINS_MM_PER_MV = [10, 5, 2.5, 1.25];
const NO_SAMPLE = -32768;

/** From base64 of little-endian 16-bit microvolts. NaN is a missing sample. */
export function samplesMv(message) {
  const bytes = new DataView(Uint8Array.from(atob(message.samples_uv), (char) => char.charCodeAt(0)).buffer);
  return Float32Array.from({ length: bytes.byteLength / 2 }, (_, index) => {
    const microvolts = bytes.getInt16(2 * index, true);
    return microvolts === NO_SAMPLE ? NaN : microvolts / 1000;
  });
}

export const peakMv = (samples) => samples.reduce((peak, mv) => (Math.abs(mv) > peak ? Math.abs(mv) : peak), 0);

export function fittingGain(peak, roomMm) {
  return GAINS_MM_PER_MV.find((gain) => peak * gain <= roomMm) ?? GAINS_MM_PER_MV.at(-1);
}

export const scaleText = (gain, calibrated) => `${MM_PER_S} mm/s · ${calibrated ? `${gain} mm/mV` : "uncalibrated"}`;

/** A pacing pulse is cut out of the trace. Its mark is dashed, so that it cannot be taken for a beat. */
export function markPulses(context, xs, top, bottom, strokeStyle) {
  context.save();
  context.beginPath();
  for (const x of xs) {
    context.moveTo(x, top);
    context.lineTo(x, bottom);
  }
  context.setLineDash([4, 3]);
  Object.assign(context, { strokeStyle, lineWidth: 1.5 }).stroke();
  context.restore();
}
