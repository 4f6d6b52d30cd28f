"""Seeded excerpts with known beats, varied in patient, lead, rhythm, pace, board and noise."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import signal

from models.training import corpus, people
from models.training.corpus import Patient
from models.training.signals import boards, donors, noise, pacing, splice, standstill
from models.training.signals.rhythms import Rhythm
from monitor.analysis.timing import RATE_HZ, samples


class Source(NamedTuple):
    group: str  # of `people`
    spliced: bool
    seconds: tuple[float, float]
    share: float


SOURCES = (
    Source("annotated", False, (40, 100), 0.38),
    Source("annotated", True, (40, 70), 0.07),
    Source("resting", True, (30, 60), 0.17),
    Source("hand-held", True, (30, 60), 0.04),
    Source("unusual", True, (30, 60), 0.02),
    Source("resting", False, (11, 24), 0.11),
    Source("unusual", False, (11, 30), 0.04),
    Source("ectopic", False, (11, 36), 0.07),
    Source("hand-held", False, (11, 30), 0.06),
    Source("monitored", False, (30, 50), 0.04),
    Source("tachycardia", False, (30, 50), 0.035),
    Source("geometric", True, (15, 35), 0.04),
)
# Only their size in true mV tells these from P waves alone.
BARE_TRIANGLES = Source("bare", True, (11, 18), 1)
_ARRESTED, _PACED, _NOISY, _UNCALIBRATED, _EMPTY = 0.2, 0.07, 0.55, 0.27, 0.1
# After so many, the beats before a run are forgotten, and it cannot be told from a sinus tachycardia.
_LONGEST_S_RUN = 20
_SMALLEST_QRS_MV = 0.22
# A QRS that suddenly shrinks to less than this cannot be told from P waves, and asystole is the safer guess.
_SMALLEST_SHRUNK_MV = 0.45
# A pulse that is lower than this share of the QRS may pass for a part of it.
_PLAIN_PULSE = 0.3


@dataclass(frozen=True)
class Episode:
    ecg_mv: np.ndarray
    rate_hz: float
    calibrated: bool
    fold: int
    beat_t: np.ndarray
    beat_labels: np.ndarray
    pulse_t: np.ndarray
    # One for each sample.
    unscored: np.ndarray
    fibrillating: np.ndarray
    noise: np.ndarray  # what was added, over the height of the QRS


def make_episode(
    seed: tuple[int, ...],
    sources: tuple[Source, ...] = SOURCES,
    rhythm: Rhythm | None = None,
    arrested_share: float = _ARRESTED,
    phase_shift: bool = True,
) -> Episode:
    rng = np.random.default_rng(seed)
    shares = np.array([source.share for source in sources])
    source = sources[rng.choice(len(sources), p=shares / shares.sum())]
    patient = _clean(rng, source, rhythm, phase_shift)
    height_mv = qrs_height_mv(patient.leads_mv[0], patient.beat_at)
    gain = max(np.exp(rng.normal(0.1, 0.55)), _SMALLEST_QRS_MV / height_mv) * rng.choice((-1, 1))
    height_mv *= abs(gain)
    patient = replace(patient, leads_mv=gain * patient.leads_mv)
    if source == BARE_TRIANGLES:
        return _as_test_signal(rng, patient, height_mv)
    failed_at, is_empty = np.empty(0), rng.random() < _EMPTY
    calibrated = rng.random() > (0.55 if is_empty else _UNCALIBRATED)
    if is_empty:
        patient, failed_at = standstill.from_the_start(
            rng, min(patient.unscored.size, samples(20)), calibrated
        )
    elif rng.random() < arrested_share:
        atrial_mv = rng.choice((rng.uniform(0.15, 0.36), rng.uniform(0.1, 0.3) * height_mv), p=(0.7, 0.3))
        patient, failed_at = standstill.arrest(rng, patient, min(atrial_mv, 0.8 * height_mv))
    patient, pulse_at = _paced(rng, patient, failed_at)
    return _through_board(rng, patient, pulse_at, height_mv, source.spliced, calibrated)


def _as_test_signal(rng: np.random.Generator, patient: Patient, height_mv: float) -> Episode:
    """Calibrated, larger than any P wave, and half the time straight from the generator."""
    size_mv = np.exp(rng.uniform(np.log(_SMALLEST_SHRUNK_MV), np.log(2.5)))
    patient = replace(patient, leads_mv=patient.leads_mv * size_mv / height_mv)
    if rng.random() < 0.5:
        return _through_board(rng, patient, np.empty(0), size_mv, True, True)
    ecg_mv, none = patient.leads_mv[0], np.zeros(patient.unscored.size)
    beats = patient.beat_at / RATE_HZ, patient.beat_labels
    return Episode(
        ecg_mv, RATE_HZ, True, corpus.EVERY_FOLD, *beats, np.empty(0), patient.unscored, none, none
    )


def qrs_height_mv(ecg_mv: np.ndarray, beat_at: np.ndarray) -> float:
    inside = beat_at[(beat_at > 16) & (beat_at < ecg_mv.size - 16)]
    heights_mv = np.ptp(ecg_mv[inside[:, None] + np.arange(-16, 16)], axis=1)
    return max(float(np.median(heights_mv)), 0.02) if inside.size else 1.0


def _clean(rng: np.random.Generator, source: Source, rhythm: Rhythm | None, phase_shift: bool) -> Patient:
    count = samples(rng.uniform(*source.seconds))
    if source.group in ("geometric", "bare"):
        return splice.splice(
            rng, "geometric", donors.geometric_donor(rng, source.group == "bare"), count, rhythm
        )
    while True:
        patient = people.draw(rng, source.group)
        if not source.spliced:
            return _reshaped(rng, _excerpt(rng, patient, min(count, patient.unscored.size - 1)), phase_shift)
        if donor := donors.recorded_donor(rng, patient):
            return splice.splice(rng, patient.name, donor, count, rhythm)


def _excerpt(rng: np.random.Generator, patient: Patient, count: int) -> Patient:
    last_start = patient.leads_mv.shape[1] - count
    start = rng.integers(last_start)
    rare = patient.beat_at[patient.beat_labels == rng.choice(("S", "S", "V", "V", "V", "F"))]
    if rare.size and rng.random() < 0.75:
        start = np.clip(rng.choice(rare) - rng.integers(count // 4, count), 0, last_start)
    span = slice(start, start + count)
    ecg_mv = donors.any_lead(rng, patient.leads_mv[:, span])
    if rng.random() < 0.15:
        # The heart's axis swings with breath and posture, and changes the shape of every beat.
        other_mv = donors.any_lead(rng, patient.leads_mv[:, span])
        ecg_mv += (other_mv - np.median(other_mv)) * np.log(boards.swaying_height(rng, count))
    if rng.random() < 0.08:
        # An electrode is moved: another size, and perhaps another shape, for good.
        at = rng.integers(count // 5, count * 4 // 5)
        after_mv = donors.any_lead(rng, patient.leads_mv[:, span])[at:] * np.exp(rng.uniform(-1.2, 1.1))
        after_mv *= max(_SMALLEST_SHRUNK_MV / np.ptp(after_mv[: samples(1.5)]).clip(0.01), 1)
        ecg_mv[at:] = after_mv - after_mv[0] + ecg_mv[at]
    inside = (patient.beat_at >= start) & (patient.beat_at < start + count)
    return Patient(
        patient.name,
        ecg_mv[None],
        patient.beat_at[inside] - start,
        patient.beat_labels[inside],
        patient.unscored[span],
        patient.fibrillating[span],
    )


def _reshaped(rng: np.random.Generator, patient: Patient, phase_shift: bool) -> Patient:
    """Shapes that the training patients lack: wider or narrower complexes, and shifts of phase."""
    ecg_mv = patient.leads_mv[0]
    if rng.random() < 0.3:
        offsets = np.arange(-96, 97)
        pull = offsets * np.exp(-((offsets / 34) ** 2))
        widening = rng.uniform(-0.35, 0.45)
        ventricular_widening = widening * rng.choice((1, 0.5)) if rng.random() < 0.7 else rng.uniform(-0.4, 0)
        marks = np.zeros(ecg_mv.size)
        marks[patient.beat_at] = np.where(patient.beat_labels == "V", ventricular_widening, widening)
        time = np.arange(ecg_mv.size)
        ecg_mv = np.interp(time - signal.oaconvolve(marks, pull, "same"), time, ecg_mv)
    if rng.random() < 0.3:
        angle = rng.normal(0, 0.6)  # Drawn in any case, so that the rest of the episode is the same.
        if phase_shift:
            ecg_mv = (signal.hilbert(signal.detrend(ecg_mv)) * np.exp(1j * angle)).real
    return replace(patient, leads_mv=ecg_mv[None])


def _paced(rng: np.random.Generator, patient: Patient, failed_at: np.ndarray) -> tuple[Patient, np.ndarray]:
    """Adds a pulse before each paced beat, and sometimes before the P wave or the QRS of the others."""
    at, labels = patient.beat_at, patient.beat_labels.astype("U5")
    lead_in = RATE_HZ * rng.uniform(0.035, 0.095)
    pulse_at = (
        at[labels == "Q"] - lead_in
        if (labels == "Q").sum() > 0.1 * labels.size and rng.random() < 0.75
        else np.empty(0)
    )
    if not pulse_at.size and rng.random() < (0.4 if failed_at.size else _PACED):
        timely = (labels == "N") & (rng.random(at.size) < rng.choice((1, 1, 0.6)))
        if rng.random() < 0.35:
            lead_in = RATE_HZ * rng.uniform(0.19, 0.28)
        else:
            labels[timely] = "NQ"
        pulse_at = at[timely] - lead_in
    pulse_at = np.concatenate((pulse_at, failed_at - lead_in))
    if rng.random() < 0.35:
        pulse_at = np.concatenate((pulse_at, pulse_at - RATE_HZ * rng.uniform(0.14, 0.25)))
    pulse_at += rng.uniform(-1, 1, pulse_at.size)
    return replace(patient, beat_labels=labels), np.sort(pulse_at[pulse_at > 0])


def _through_board(
    rng: np.random.Generator,
    patient: Patient,
    pulse_at: np.ndarray,
    height_mv: float,
    spliced: bool,
    calibrated: bool,
) -> Episode:
    ecg_mv, count = patient.leads_mv[0], patient.unscored.size
    is_hobby = rng.random() < 0.25
    if rng.random() < (0.7 if is_hobby else 0.12):
        ecg_mv = (ecg_mv - np.median(ecg_mv)) * boards.swaying_height(rng, count)
    elif rng.random() < 0.06:
        ecg_mv = (ecg_mv - np.median(ecg_mv)) * boards.fading_height(rng, count)
    if rng.random() < 0.15:
        ecg_mv = boards.sharpened(rng, ecg_mv)
    added = noise.interference(rng, count) if rng.random() < _NOISY else np.zeros(count)
    if pulse_at.size or not patient.beat_at.size:
        added *= rng.choice((0.2, 0.2, 1)) if patient.beat_at.size else rng.choice((0.05, 0.2, 1))
    ecg_mv = ecg_mv + added * height_mv
    if is_hobby and rng.random() < 0.6:
        ecg_mv = boards.analogue_filters(rng, ecg_mv)
    taken = boards.unsteady_clock(rng, count) if is_hobby and rng.random() < 0.4 else np.arange(count)
    ecg_mv = np.interp(taken, np.arange(count), ecg_mv)
    if is_hobby and rng.random() < 0.3:
        ecg_mv = boards.smoothed(rng, ecg_mv)

    # The rate that the pipeline is told also speeds the heart up or slows it down.
    clock_hz = RATE_HZ * np.exp(rng.normal(0, 0.09) if rng.random() < 0.88 else rng.uniform(0.1, 0.33))
    up, down = list(boards.RATIOS)[rng.choice(len(boards.RATIOS), p=list(boards.RATIOS.values()))]
    ecg_mv, rate_hz = boards.resampled(rng, ecg_mv, up, down), clock_hz * up / down
    beat_t, pulse_t = (
        np.interp(at, taken, np.arange(taken.size)) / clock_hz for at in (patient.beat_at, pulse_at)
    )
    pulses_mv = pacing.pulse_trace(rng, pulse_t, ecg_mv.size, rate_hz) if pulse_t.size else np.zeros(1)
    ecg_mv += pulses_mv
    labels = _forgiving_long_runs(patient.beat_labels)
    if spliced and np.ptp(pulses_mv) < _PLAIN_PULSE * height_mv:
        labels[labels == "Q"] = "NQ"
    if rng.random() < 0.1:
        ecg_mv += boards.hum(rng, ecg_mv.size, rate_hz) * height_mv * 10 ** rng.uniform(-2, -0.3)
    if rng.random() < (0.5 if is_hobby else 0.03):
        ecg_mv = boards.clipped(rng, ecg_mv, height_mv)
    elif pulse_t.size and rng.random() < 0.35:
        ecg_mv = boards.clipped(rng, ecg_mv, max(2 * height_mv, 2.5))
    if is_hobby:
        count_mv = rng.choice((0.002, 0.004, 0.004, 0.025))
        ecg_mv = np.round((ecg_mv + rng.normal(0, 0.002, ecg_mv.size)) / count_mv) * count_mv
    source = taken.round().astype(int)[np.arange(ecg_mv.size) * down // up].clip(0)
    return Episode(
        ecg_mv,
        rate_hz,
        calibrated,
        corpus.fold_of(patient.name),
        beat_t,
        labels,
        pulse_t,
        patient.unscored[source],
        patient.fibrillating[source],
        added[source],
    )


def _forgiving_long_runs(labels: np.ndarray) -> np.ndarray:
    """A run whose start the stream did not hold, or which began long ago, may be called N."""
    labels, run = labels.copy(), _LONGEST_S_RUN
    for k, label in enumerate(labels):
        run = run + 1 if label == "S" else 0
        labels[k] = "NS" if run > _LONGEST_S_RUN else label
    return labels
