"""Stop a patient's ventricles, and leave what a monitor could take for beats."""

from dataclasses import replace

import numpy as np

from models.training.corpus import Patient
from models.training.signals import atria, noise
from monitor.analysis.timing import RATE_HZ, samples

_LEFT_BEHIND = {"pulses": 0.45, "p waves": 0.35, "flutter": 0.1, "fibrillation": 0.02, "nothing": 0.08}
_FROM_THE_START = {"pulses": 0.22, "p waves": 0.62, "flutter": 0.08, "nothing": 0.08}
_WITH_NO_SCALE = {"pulses": 0.15, "p waves": 0.5, "flutter": 0.1, "nothing": 0.25}
_BEFORE_QRS, _AFTER_QRS = samples(0.2), samples(0.45)


def arrest(rng: np.random.Generator, patient: Patient, atrial_mv: float) -> tuple[Patient, np.ndarray]:
    """The patient with a stretch of standstill, and where in it a pacemaker fires in vain."""
    ecg_mv, count = patient.leads_mv[0].copy(), patient.leads_mv.shape[1]
    at, labels = patient.beat_at, patient.beat_labels
    first = np.searchsorted(at, count * rng.uniform(0.25, 0.6))
    if not 3 < first < at.size - 1:
        return patient, np.empty(0)
    start = min(at[first] - _BEFORE_QRS, at[first - 1] + samples(0.55))
    resumed = np.searchsorted(at, start + samples(rng.uniform(3, 30)))
    stop = at[resumed] - _BEFORE_QRS if resumed < at.size else count
    kind = _any_kind(rng, _LEFT_BEHIND)
    still_mv = _atria_alone(rng, kind, stop - start) * atrial_mv + noise.quiet_baseline(rng, stop - start)
    kept = (at < start) | (at >= stop)
    beats = list(zip(at[kept], labels[kept], strict=True))
    if rng.random() < 0.3:
        # The heart's own slow escape.
        k = rng.integers(1, first)
        wave = ecg_mv[max(at[k] - _BEFORE_QRS, 0) : min(at[k] + _AFTER_QRS, at[k + 1] - samples(0.12))]
        wave = wave - np.linspace(wave[0], wave[-1], wave.size)
        for begin in np.arange(
            rng.uniform(1, 2) * RATE_HZ, still_mv.size - wave.size, rng.uniform(1.5, 3) * RATE_HZ
        ).astype(int):
            still_mv[begin : begin + wave.size] += wave
            beats.append((start + begin + min(_BEFORE_QRS, at[k]), "NSQ" if labels[k] in "NS" else "NSVFQ"))
    fade = np.minimum(np.arange(still_mv.size) / 24, 1)
    ecg_mv[start:stop] = ecg_mv[start] + still_mv * fade
    if stop < count:
        ecg_mv[stop:] += ecg_mv[stop - 1] - ecg_mv[stop]
    unscored, fibrillating = patient.unscored.copy(), patient.fibrillating.copy()
    unscored[start:stop], fibrillating[start:stop] = False, np.nan
    beat_at, beat_labels = map(np.array, zip(*sorted(beats), strict=True))
    rr = at[first] - at[first - 1] if rng.random() < 0.4 else RATE_HZ * 60 / rng.uniform(50, 110)
    pulse_at = (
        np.arange(at[first - 1] + rr, stop - RATE_HZ / 4, max(rr, RATE_HZ / 2))
        if kind == "pulses"
        else np.empty(0)
    )
    return replace(
        patient,
        leads_mv=ecg_mv[None],
        beat_at=beat_at,
        beat_labels=beat_labels,
        unscored=unscored,
        fibrillating=fibrillating,
    ), pulse_at


def from_the_start(rng: np.random.Generator, count: int, calibrated: bool) -> tuple[Patient, np.ndarray]:
    """A heart that had stopped before the stream began, and where a pacemaker fires in vain."""
    kind = _any_kind(rng, _FROM_THE_START if calibrated else _WITH_NO_SCALE)
    ecg_mv = noise.quiet_baseline(rng, count) + _atria_alone(rng, kind, count) * rng.uniform(0.12, 0.35)
    pulse_at = np.arange(rng.uniform(0.1, 1) * RATE_HZ, count, RATE_HZ * 60 / rng.uniform(50, 110))
    nobody = Patient(
        "nobody", ecg_mv[None], np.empty(0, int), np.empty(0, "U5"), np.zeros(count, bool), np.zeros(count)
    )
    return nobody, pulse_at if kind == "pulses" else np.empty(0)


def _any_kind(rng: np.random.Generator, shares: dict[str, float]) -> str:
    return rng.choice(list(shares), p=list(shares.values()))


def _atria_alone(rng: np.random.Generator, kind: str, count: int) -> np.ndarray:
    if kind == "flutter":
        return atria.flutter_waves(rng, count, 60 / rng.uniform(220, 360)) * rng.uniform(0.6, 1.1)
    if kind == "fibrillation":
        return atria.fibrillatory_waves(rng, count) * 0.2
    if kind == "p waves" or (kind == "pulses" and rng.random() < 0.3):
        return atria.p_waves(rng, count) * (1 if kind == "p waves" else 0.6)
    return np.zeros(count)
