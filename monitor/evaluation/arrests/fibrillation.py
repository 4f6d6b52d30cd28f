"""Stretches of real ventricular fibrillation, to follow another patient's rhythm."""

from functools import cache

import numpy as np
from scipy.signal import correlate

from monitor.analysis.rhythm.spans import subtract
from monitor.evaluation.arrests.signals import Signal, band, count, excerpt, size_each_second_mv
from monitor.evaluation.records import Record, read_annotations

STRETCH_S = 20
# Shocks, compressions and a loose lead make some seconds far larger or smaller than the rest.
_MOST_UNEVEN = 3.5
# Ventricular flutter repeats itself. Scaled down, nobody could tell it from atrial flutter.
_MOST_REGULAR, _CYCLE_S = 0.8, (0.12, 0.5)
# Kurtosis is 1.5 for a sine and 3 for noise. Beats or pacing pulses among the waves raise it.
_MOST_SPIKY = 3.5
# Some stretches that are marked as fibrillation hold little but slow artefact.
_WAVES_HZ, _LEAST_POWER_IN_WAVES = (2, 12), 0.5


def fibrillation_waves(donor: Record, start_s: float) -> Signal:
    """Scaled so that the median second spans 1 from peak to peak."""
    waves = band(excerpt(donor, start_s, STRETCH_S), 0.7, 45)
    return waves / np.median(size_each_second_mv(waves))


@cache
def fibrillation_starts_s(donor: Record) -> list[float]:
    """Where the donor has STRETCH_S of plain fibrillation."""
    annotations = read_annotations(donor, "atr")
    flutter = annotations.rhythm("VFL", end_s=donor.seconds)
    starts_s = [
        float(start_s)
        for span in subtract(annotations.fibrillation(donor.seconds), flutter)
        for start_s in np.arange(span.start + 2, span.end - STRETCH_S - 2, STRETCH_S / 2)
    ]
    return [start_s for start_s in starts_s if _is_plain(fibrillation_waves(donor, start_s))]


def _is_plain(waves: Signal) -> bool:
    if not np.isfinite(waves).all():
        return False
    sizes = size_each_second_mv(waves)
    # An alarm is due in the first half, so that half must be fibrillation by itself.
    first = waves[: len(waves) // 2]
    likeness = correlate(first, first)[len(first) - 1 :] / np.dot(first, first)
    return bool(
        sizes.max() < _MOST_UNEVEN * sizes.min()
        and likeness[count(_CYCLE_S[0]) : count(_CYCLE_S[1])].max() < _MOST_REGULAR
        and np.mean(waves**4) < _MOST_SPIKY * np.mean(waves**2) ** 2
        and band(waves, *_WAVES_HZ).var() > _LEAST_POWER_IN_WAVES * waves.var()
    )
