"""What the atria go on doing when the ventricles have stopped. Each signal spans 1 from peak to peak."""

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from monitor.evaluation.arrests.signals import SKIN_HZ, Signal, count, size_each_second_mv

# Each lobe's centre and width, as shares of the wave's, and its height.
P_SHAPES = {
    "round": [(0.5, 1.0, 1.0)],
    "peaked": [(0.5, 1.0, 0.5), (0.45, 0.55, 0.5)],
    "notched": [(0.3, 0.6, 0.85), (0.7, 0.6, 1.0)],
    "biphasic": [(0.3, 0.6, 1.0), (0.68, 0.64, -0.8)],
}
# The atria repolarise in a shallow wave of the opposite sign, which a QRS usually hides.
_TA_S, _TA_SHARE = 0.25, 0.1


def p_waves(rng: Generator, seconds: float, shape: str, width_ms: float, rate_bpm: float) -> Signal:
    width_s = width_ms / 1000
    t = np.arange(count(width_s + _TA_S)) / SKIN_HZ
    wave = sum(height * _lobe(t, at * width_s, share * width_s) for at, share, height in P_SHAPES[shape])
    wave = wave - _TA_SHARE * rng.random() * _lobe(t, width_s + _TA_S / 2, _TA_S)
    wave /= np.ptp(wave)
    waves = np.zeros(count(seconds) + len(wave))
    onset_t, breath_hz = rng.uniform(0, 0.4), rng.uniform(0.15, 0.35)
    while onset_t < seconds:
        breath = np.sin(2 * np.pi * breath_hz * onset_t)
        waves[count(onset_t) :][: len(wave)] += wave * (1 + 0.05 * breath)
        onset_t += 60 / rate_bpm * (1 + 0.03 * breath + rng.normal(0, 0.01))
    return waves[: count(seconds)]


def flutter_waves(rng: Generator, seconds: float, rate_bpm: float, rise_share: float) -> Signal:
    """A rounded sawtooth that rises for `rise_share` of each cycle."""
    cycles = int(seconds * rate_bpm / 60 * 1.1) + 2
    cycle_t = np.cumsum(np.append(0, 60 / rate_bpm * rng.normal(1, 0.015, cycles)))
    phase = np.interp(np.arange(count(seconds)) / SKIN_HZ, cycle_t, np.arange(cycles + 1))
    sawtooth = np.interp((phase + rise_share / 2) % 1, (0, rise_share, 1), (-1, 1, -1))
    waves = gaussian_filter1d(sawtooth, count(rng.uniform(0.006, 0.016)))
    waves /= np.median(size_each_second_mv(waves))
    return waves * np.interp(phase, np.arange(cycles + 1), rng.normal(1, 0.04, cycles + 1))


def _lobe(t: Signal, centre_s: float, width_s: float) -> Signal:
    """Between a half sine and a raised cosine: as full as a real P wave, with no corner at its feet."""
    return np.cos(np.pi * np.clip((t - centre_s) / width_s, -0.5, 0.5)) ** 1.5
