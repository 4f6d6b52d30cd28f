"""Real noise from nstdb, and the rhythmic kinds that it lacks."""

from functools import cache

import numpy as np
from scipy import signal

from models.training.corpus import read_leads
from monitor.analysis.timing import RATE_HZ, samples
from monitor.evaluation import datasets

# The minutes of electrode motion that the noise stress test does not use. Nor do spliced arrests.
_FREE_MINUTES = ((0, 5), (7, 9), (11, 13), (15, 17), (19, 21))
_KINDS = {
    "em": 0.4,
    "em+em": 0.1,
    "em+ma": 0.11,
    "ma": 0.1,
    "white": 0.05,
    "pops": 0.05,
    "steps": 0.07,
    "slow": 0.12,
}


def harmful_part(noise: np.ndarray, rate_hz: float = RATE_HZ) -> np.ndarray:
    """The band that can pass for a QRS. Noise levels are its RMS over the height of the QRS."""
    return signal.sosfiltfilt(_harmful_band(round(rate_hz, -1)), noise) if noise.any() else noise


@cache
def _harmful_band(rate_hz: float) -> np.ndarray:
    return signal.butter(2, (3, 30), "bandpass", fs=rate_hz, output="sos")


@cache
def _stock(kind: str, validation: bool) -> np.ndarray:
    pieces = [
        signal.detrend(lead[samples(60 * start) : samples(60 * stop)])
        for lead in read_leads(f"nstdb/{kind}")
        for start, stop in (datasets.NOISE_TEST_MINUTES if validation else _FREE_MINUTES)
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
    return (noise - noise.mean())[::direction] * rng.choice((-1, 1)) / _harmful_rms(kind)


def quiet_baseline(rng: np.random.Generator, count: int) -> np.ndarray:
    """What electrodes show on a still patient, in mV."""
    return (
        recorded_noise(rng, "ma", count) * rng.choice((0, 0.012, 0.012, 0.03)) * rng.random()
        + recorded_noise(rng, "bw", count) * rng.uniform(0, 0.006)
        + recorded_noise(rng, "em", count) * rng.choice((0, 0, 0.025)) * rng.random()
        + rng.normal(0, 10 ** rng.uniform(-3, -1.7), count)
    )


def any_noise(rng: np.random.Generator, count: int) -> np.ndarray:
    """One kind of interference at a level of about 1, most often motion, which is the hardest."""
    kind = rng.choice(list(_KINDS), p=list(_KINDS.values()))
    if kind == "slow":
        # Through a hobby board's narrow band, motion is large and smooth: it bends all but the QRS.
        cutoff = signal.butter(2, rng.uniform(2, 6), fs=RATE_HZ, output="sos")
        noise = signal.sosfiltfilt(
            cutoff, recorded_noise(rng, "em", 2 * count)[:: rng.integers(1, 3)][:count]
        )
        return noise / harmful_part(noise).std() * rng.uniform(0.3, 0.7)
    if kind == "steps":
        return footsteps(rng, count)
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


def footsteps(rng: np.random.Generator, count: int) -> np.ndarray:
    """Walking or running, at a level of 1: each foot jolts the electrodes in its own way."""
    step = RATE_HZ / rng.uniform(1.4, 3.1)
    length, quickening = int(1.6 * step), int(rng.integers(1, 4))
    jolts = [recorded_noise(rng, "em", quickening * length)[::quickening] * np.hanning(length) for _ in "LR"]
    ringing_t = np.arange(length) / RATE_HZ
    ringing = np.sin(2 * np.pi * rng.uniform(4, 12) * ringing_t) * np.exp(-ringing_t / rng.uniform(0.06, 0.3))
    jolts = [jolt / jolt.std() + ringing * rng.choice((0, 3, 6)) for jolt in jolts]
    noise, sway = np.zeros(count + length), rng.uniform(0.1, 0.5)
    at = np.cumsum(step * rng.normal(1, 0.03, int(count / step) + 9)).astype(int) - int(0.8 * step)
    for k, start in enumerate(at[at < count]):
        noise[start : start + length] += jolts[k % 2] * np.exp(rng.normal(0, sway))
    noise = noise[:count] / harmful_part(noise).std()
    noise += sum(recorded_noise(rng, kind, count) * rng.uniform(0.05, 0.5) for kind in ("em", "ma"))
    return noise / harmful_part(noise).std()


def compressions(rng: np.random.Generator, count: int) -> np.ndarray:
    """Chest compressions, with an RMS of 1: smooth, and about 110 a minute."""
    t = np.arange(count) / RATE_HZ
    phase = 2 * np.pi * rng.uniform(1.5, 2.2) * t + 0.5 * np.sin(t * rng.uniform(0.3, 1.5))
    waves = np.sin(phase) + sum(
        rng.uniform(0, 1.2) / k * np.sin(k * phase + rng.uniform(0, 7)) for k in (2, 3, 4)
    )
    return waves / waves.std() * (1 + 0.2 * np.sin(t * rng.uniform(0.5, 2)))


def slow_waves(rng: np.random.Generator, count: int) -> np.ndarray:
    """Ventilation and handling, with an RMS of 1: smooth, uneven, and slower than any fibrillation."""
    centre_hz = rng.uniform(0.6, 1.7)
    band = signal.butter(2, (0.7 * centre_hz, 1.3 * centre_hz), "bandpass", fs=RATE_HZ, output="sos")
    waves = signal.sosfilt(band, rng.normal(size=2 * count))[count:]
    return waves / waves.std()


def interference(rng: np.random.Generator, count: int) -> np.ndarray:
    """Noise of any kind and level: in bursts, from the start, or from some time on."""
    added = any_noise(rng, count) * np.exp(rng.uniform(np.log(0.025), np.log(0.42)))
    if rng.random() < 0.25:
        return added * bursts(rng, count)
    clean = rng.integers(count // 8, count // 3) if count > samples(36) and rng.random() < 0.8 else 0
    return added * np.clip((np.arange(count) - clean) / 32, 0, 1)
