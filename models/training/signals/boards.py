"""What cheap boards and loose electrodes do to a signal."""

import numpy as np
from scipy import ndimage, signal

from monitor.analysis.timing import RATE_HZ

# Up and down factors from the pipeline's rate, to about 100, 125, 250, 380 and 500 Hz.
RATIOS = {(2, 5): 0.09, (1, 2): 0.2, (1, 1): 0.51, (3, 2): 0.05, (2, 1): 0.15}


def swaying_height(rng: np.random.Generator, count: int) -> np.ndarray:
    """A gain that swings with breath and posture."""
    t = np.arange(count) / RATE_HZ
    knots_t = np.cumsum(rng.exponential(rng.uniform(0.5, 5), count // 64))
    breath = rng.uniform(0, 0.4) * np.sin(2 * np.pi * rng.uniform(0.15, 0.6) * t)
    return np.exp(breath + np.interp(t, knots_t, rng.normal(0, rng.uniform(0, 0.35), knots_t.size)))


def analogue_filters(rng: np.random.Generator, ecg_mv: np.ndarray) -> np.ndarray:
    """An AD8232 is built either for monitoring, or for a heart rate alone with a far narrower band."""
    low_hz, high_hz = (
        (rng.uniform(0.5, 1.5), rng.uniform(25, 45)) if rng.random() < 0.8 else (rng.uniform(2, 7), 25)
    )
    band = signal.butter(2, (low_hz, high_hz), "bandpass", fs=RATE_HZ, output="sos")
    return signal.sosfilt(band, ecg_mv - ecg_mv[0])


def smoothed(rng: np.random.Generator, ecg_mv: np.ndarray) -> np.ndarray:
    """A sketch's or an app's own filter, which also rounds off the cuts where samples were lost."""
    return ndimage.gaussian_filter1d(ecg_mv, rng.uniform(1, 2.6))


def sharpened(rng: np.random.Generator, ecg_mv: np.ndarray) -> np.ndarray:
    """The recordings have been through more low-pass filters than a board's samples have."""
    return ecg_mv - rng.uniform(0.3, 2) * np.diff(np.pad(ecg_mv, 1, "edge"), 2)


def resampled(rng: np.random.Generator, ecg_mv: np.ndarray, up: int, down: int) -> np.ndarray:
    """A slow board may have no filter against aliasing."""
    if up < down and rng.random() < 0.6:
        return np.interp(np.arange(-(-ecg_mv.size * up // down)) * down / up, np.arange(ecg_mv.size), ecg_mv)
    return signal.resample_poly(ecg_mv, up, down, padtype="edge")


def fading_height(rng: np.random.Generator, count: int) -> np.ndarray:
    """A gain that collapses for a moment, as a contact fails or an amplifier recovers."""
    t = np.arange(count) / RATE_HZ - rng.uniform(0.2, 0.8) * count / RATE_HZ
    length_s = np.where(t < 0, rng.uniform(0.1, 2), rng.uniform(1, 5))
    return 1 - rng.uniform(0.5, 0.92) * np.exp(-((t / length_s) ** 2))


def unsteady_clock(rng: np.random.Generator, count: int) -> np.ndarray:
    """Where each sample was really taken: a sketch's loop jitters, and lines get lost unnoticed."""
    lost = (rng.random(count) < rng.choice((0, 0.002, 0.01))) * rng.integers(1, 5, count)
    if rng.random() < 0.45:
        # A radio link loses whole packets, and with them parts of complexes and of intervals.
        lost += (rng.random(count) < rng.uniform(0.5, 4) / RATE_HZ) * rng.integers(
            2, rng.integers(6, 24), count
        )
    taken = np.arange(count) + np.cumsum(lost) + rng.uniform(-1, 1, count) * rng.uniform(0, 0.49)
    return taken[taken < count - 1]


def clipped(rng: np.random.Generator, ecg_mv: np.ndarray, height_mv: float) -> np.ndarray:
    """Rails that may cut even the normal complexes."""
    reach_mv = height_mv * np.exp(rng.uniform(np.log(0.4), np.log(2.5), 2))
    return np.clip(ecg_mv, *(np.median(ecg_mv) + reach_mv * (-1, 1)))


def hum(rng: np.random.Generator, count: int, rate_hz: float) -> np.ndarray:
    return np.sin(2 * np.pi * rng.choice((50, 60)) * rng.normal(1, 0.002) * np.arange(count) / rate_hz)
