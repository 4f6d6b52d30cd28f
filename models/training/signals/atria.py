"""What the atria alone draw, each spanning about 1."""

import numpy as np
from scipy import signal

from monitor.analysis.timing import RATE_HZ, samples


def p_wave(rng: np.random.Generator) -> np.ndarray:
    """Rounded, peaked, notched or biphasic."""
    phase = np.linspace(0, 1, samples(rng.uniform(0.055, 0.15))) ** rng.uniform(0.8, 1.25)
    hump = np.abs(np.sin(np.pi * phase)) ** rng.uniform(1, 4)
    wave = (
        hump
        * (
            1,
            1,
            1 - rng.uniform(0.2, 0.7) * np.cos(4 * np.pi * phase),
            np.cos(np.pi * phase) + rng.uniform(-0.3, 0.3),
        )[rng.choice(4, p=(0.2, 0.2, 0.2, 0.4))]
    )
    # The atria's own T wave is shallow, long and opposite.
    wave = np.append(wave, -rng.choice((0, 0.15)) * rng.random() * np.hanning(samples(0.2)))
    return wave / np.ptp(wave) * rng.choice((-1, 1))


def p_waves(rng: np.random.Generator, count: int) -> np.ndarray:
    rr_s = 60 / rng.uniform(45, 135) * rng.normal(1, rng.uniform(0.003, 0.04), count // 64)
    at = (RATE_HZ * (np.cumsum(rr_s) - rng.random() * rr_s[0])).astype(int)
    kicks = np.zeros(count)
    kicks[at[at < count]] = rng.normal(1, 0.05, (at < count).sum())
    return np.convolve(kicks, p_wave(rng))[:count]


def flutter_waves(rng: np.random.Generator, count: int, cycle_s: float) -> np.ndarray:
    """From a sawtooth to a row of humps, and far steadier than any fibrillation."""
    t = np.arange(count) / RATE_HZ
    phase = (
        2 * np.pi * (t / cycle_s + rng.uniform(0, 0.08) * np.sin(t * rng.uniform(0.5, 2.5)) + rng.random())
    )
    if rng.random() < 0.5:
        waves = np.convolve(
            signal.sawtooth(phase, rng.uniform(0.08, 0.92)), np.hanning(rng.integers(3, 12)), "same"
        )
    else:
        waves = np.sin(phase) + sum(
            rng.uniform(0.2, 0.6) / (k - 1) * np.sin(k * phase + rng.uniform(0, 7)) for k in (2, 3, 4)
        )
    return waves / np.ptp(waves) * (1 + rng.uniform(0, 0.12) * np.sin(t * rng.uniform(1, 2)))


def fibrillatory_waves(rng: np.random.Generator, count: int) -> np.ndarray:
    centre_hz = rng.uniform(4.5, 8)
    band = signal.butter(2, (centre_hz - 1, centre_hz + 1.5), "bandpass", fs=RATE_HZ, output="sos")
    waves = signal.sosfilt(band, rng.normal(size=count))
    return waves / waves.std() / 4
