"""Real noise, from those minutes of the MIT-BIH Noise Stress Test Database that never train."""

from functools import cache

import numpy as np
from numpy.random import Generator

from monitor.evaluation.alterations import Condition
from monitor.evaluation.arrests.signals import Signal, band, count, excerpt, size_each_second_mv
from monitor.evaluation.datasets import NOISE_TEST_MINUTES
from monitor.evaluation.records import Record

QRS_BAND_HZ = (5, 25)


def real_noise(record: Record, rng: Generator, seconds: float) -> Signal:
    """At its recorded size. What is longer than the minutes at hand runs forwards and backwards."""
    minutes = NOISE_TEST_MINUTES[rng.integers(len(NOISE_TEST_MINUTES))]
    noise_mv = _minutes(record, int(rng.integers(record.signals)), minutes)
    start = rng.integers(max(len(noise_mv) - count(seconds), 1))
    noise_mv = np.pad(noise_mv[start:], (0, max(count(seconds) - len(noise_mv), 0)), "reflect")
    return noise_mv[: count(seconds)] - noise_mv[: count(seconds)].mean()


def scaled_in_qrs_band(noise_mv: Signal, size_mv: float) -> Signal:
    """So that its loudest second spans `size_mv` where a QRS would be looked for."""
    return noise_mv * size_mv / size_each_second_mv(band(noise_mv, *QRS_BAND_HZ)).max()


def living_baseline(wander: Record, muscle: Record, rng: Generator, seconds: float) -> Signal:
    """A patient who lies still, and the amplifier's own noise."""
    wander_mv = real_noise(wander, rng, seconds)
    wander_mv *= rng.uniform(0.01, 0.06) / wander_mv.std()
    muscle_mv = scaled_in_qrs_band(real_noise(muscle, rng, seconds), rng.uniform(0.015, 0.05))
    return wander_mv + muscle_mv + rng.normal(0, rng.uniform(0.004, 0.015), count(seconds))


@cache
def _minutes(record: Record, lead: int, minutes: tuple[int, int]) -> Signal:
    first, last = minutes
    return excerpt(record, 60 * first, 60 * (last - first), Condition(lead))
