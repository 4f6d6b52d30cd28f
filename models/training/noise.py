"""Real noise from nstdb, and the faults of cheap boards."""

from functools import cache

import numpy as np
from scipy import signal

from models.training.corpus import read_leads
from monitor.analysis.timing import RATE_HZ, samples

# The minutes of electrode motion that the noise stress test does not use. The last two only validate.
_FREE_MINUTES = ((0, 5), (7, 9), (11, 13), (15, 17), (19, 21))
_VALIDATION_MINUTES = ((23, 25), (27, 29))
_HARMFUL_BAND = signal.butter(2, (3, 30), "bandpass", fs=RATE_HZ, output="sos")


def harmful_part(noise: np.ndarray) -> np.ndarray:
    """The band that can pass for a QRS. Noise levels are its RMS over the height of the QRS."""
    return signal.sosfiltfilt(_HARMFUL_BAND, noise)


@cache
def _stock(kind: str, validation: bool) -> np.ndarray:
    pieces = [
        signal.detrend(lead[samples(60 * start) : samples(60 * stop)])
        for lead in read_leads(f"nstdb/{kind}")
        for start, stop in (_VALIDATION_MINUTES if validation else _FREE_MINUTES)
    ]
    # Each piece starts at the level where the last one ended, so the joins add no step.
    return np.cumsum(np.concatenate([np.diff(piece) for piece in pieces]))


@cache
def _harmful_rms(kind: str) -> float:
    return float(harmful_part(_stock(kind, False)).std())


def recorded_noise(rng: np.random.Generator, kind: str, count: int, validation: bool = False) -> np.ndarray:
    """`em`, `ma` or `bw` at a level of 1. Stretching, reversing and inverting make a short stock go far."""
    stock = _stock(kind, validation)
    positions = np.arange(count) * (1.0 if validation else rng.uniform(0.7, 1.4))
    positions += rng.uniform(0, stock.size - positions[-1] - 1)
    first = int(positions[0])
    piece = stock[first : int(positions[-1]) + 2]
    noise = np.interp(positions - first, np.arange(piece.size), piece)
    direction = 1 if validation or rng.random() < 0.7 else -1
    return signal.detrend(noise)[::direction] * rng.choice((-1, 1)) / _harmful_rms(kind)


def quiet_baseline(rng: np.random.Generator, count: int) -> np.ndarray:
    """What electrodes show on a still patient, in mV."""
    return (
        recorded_noise(rng, "ma", count) * rng.uniform(0, 0.012)
        + recorded_noise(rng, "bw", count) * rng.uniform(0, 0.006)
        + rng.normal(0, rng.uniform(0.001, 0.008), count)
    )


def any_noise(rng: np.random.Generator, count: int) -> np.ndarray:
    """One kind of interference at a level of about 1, most often motion, which is the hardest."""
    kind = rng.choice(("em", "em+em", "em+ma", "ma", "white", "pops"), p=(0.5, 0.14, 0.12, 0.12, 0.06, 0.06))
    if kind == "white":
        cutoff = signal.butter(2, rng.uniform(8, 100), fs=RATE_HZ, output="sos")
        noise = signal.sosfilt(cutoff, rng.normal(size=count))
        return noise / harmful_part(noise).std()
    if kind == "pops":
        kicks = (rng.random(count) < rng.uniform(0.1, 0.8) / RATE_HZ) * rng.normal(0, 12, count)
        return signal.lfilter([1], [1, -np.exp(-1 / samples(10 ** rng.uniform(-2, 0.5)))], kicks)
    parts = [recorded_noise(rng, part, count) for part in kind.split("+")]
    return np.sum(parts, axis=0) / np.sqrt(len(parts))


def bursts(rng: np.random.Generator, count: int) -> np.ndarray:
    """A 0-to-1 gate that opens and closes every few seconds."""
    lengths = (rng.uniform(1, 12, count // RATE_HZ + 1) * RATE_HZ).astype(int)
    gate = np.repeat((np.arange(lengths.size) + rng.integers(2)) % 2, lengths)[:count]
    return signal.lfilter([0.05], [1, -0.95], gate)
