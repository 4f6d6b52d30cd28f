"""Seeded excerpts with known beats, varied in lead, pace, gain, polarity and noise."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from models.training import corpus, noise, splice
from monitor.analysis.timing import RATE_HZ, samples

EPISODE_S = 100
_SPLICED_SHARE = 0.28
_GEOMETRIC_SHARE = 0.035
_NOISY_SHARE = 0.5


@dataclass(frozen=True)
class Episode:
    ecg_mv: np.ndarray
    rate_hz: float  # what the pipeline is told, which speeds the heart up or slows it down
    beat_t: np.ndarray
    beat_labels: np.ndarray
    unscored: np.ndarray
    fibrillating: np.ndarray
    noise: np.ndarray  # what was added, over the height of the QRS


def make_episode(
    seed: tuple[int, ...],
    patients: list[str],
    seconds: float = EPISODE_S,
    rhythm: splice.Rhythm | None = None,
    phase_shift: bool = True,
) -> Episode:
    rng = np.random.default_rng(seed)
    count = samples(seconds)
    # mitdb's annotations are the most careful, and only it has paced and fusion beats in number.
    weights = np.array([2.0 if name.startswith("mitdb") else 1.0 for name in patients])
    patient = corpus.read_patient(rng.choice(patients, p=weights / weights.sum()))
    lead = int(rng.random() < 0.35)
    kind = rng.random()
    donor = None
    if kind < _GEOMETRIC_SHARE:
        donor = splice.geometric_donor(rng)
    elif kind < _SPLICED_SHARE or rhythm:
        donor = splice.recorded_donor(rng, patient, lead)
    if donor:
        clean, height_mv = splice.splice(rng, donor, count, rhythm), float(np.ptp(donor.normals[0]))
        ecg_mv = clean.leads_mv[0] + noise.quiet_baseline(rng, count) * rng.uniform(0.05, 1)
    else:
        clean = _excerpt(rng, patient, lead, count)
        ecg_mv = _reshape(rng, clean.leads_mv[0], clean.beat_at, clean.beat_labels, phase_shift)
        height_mv = qrs_height_mv(ecg_mv, clean.beat_at)
    added = _interference(rng, count) if rng.random() < _NOISY_SHARE else np.zeros(count)
    ecg_mv = ecg_mv + added * height_mv
    if rng.random() < 0.05:
        ecg_mv = np.clip(ecg_mv, *(np.median(ecg_mv) + height_mv * rng.uniform(0.5, 2, 2) * (-1, 1)))
    gain = np.exp(rng.uniform(np.log(0.5), np.log(3))) * rng.choice((-1, 1))
    rate_hz = RATE_HZ * np.exp(rng.normal(0, 0.09))
    return Episode(
        ecg_mv * gain,
        rate_hz,
        clean.beat_at / rate_hz,
        clean.beat_labels,
        clean.unscored,
        clean.fibrillating,
        added,
    )


def qrs_height_mv(ecg_mv: np.ndarray, beat_at: np.ndarray) -> float:
    inside = beat_at[(beat_at > 16) & (beat_at < ecg_mv.size - 16)]
    return (
        float(np.median(np.ptp(ecg_mv[inside[:, None] + np.arange(-16, 16)], axis=1))) if inside.size else 1.0
    )


def _excerpt(rng: np.random.Generator, patient: corpus.Patient, lead: int, count: int) -> corpus.Patient:
    last_start = patient.leads_mv.shape[1] - count
    start = rng.integers(last_start)
    rare = patient.beat_at[patient.beat_labels == rng.choice(("S", "V", "V", "F"))]
    if rare.size and rng.random() < 0.7:
        start = np.clip(rng.choice(rare) - rng.integers(count // 4, count), 0, last_start)
    span = slice(start, start + count)
    ecg_mv = patient.leads_mv[lead, span].astype(float)
    if rng.random() < 0.15:
        # A mix of the two leads is the view from a third direction: a patient whom we do not have.
        ecg_mv += rng.uniform(-0.8, 0.8) * patient.leads_mv[1 - lead, span]
    if rng.random() < 0.08:
        # An electrode is moved: another size, and perhaps another shape, for good.
        at = rng.integers(count // 5, count * 4 // 5)
        after_mv = patient.leads_mv[rng.integers(2), span][at:] * np.exp(rng.uniform(-1.1, 1.1))
        ecg_mv[at:] = after_mv - after_mv[0] + ecg_mv[at]
    inside = (patient.beat_at >= start) & (patient.beat_at < start + count)
    return corpus.Patient(
        patient.name,
        ecg_mv[None],
        patient.beat_at[inside] - start,
        patient.beat_labels[inside],
        patient.unscored[span],
        patient.fibrillating[span],
    )


def _reshape(
    rng: np.random.Generator, ecg_mv: np.ndarray, beat_at: np.ndarray, labels: np.ndarray, phase_shift: bool
) -> np.ndarray:
    """Shapes that the training patients lack: wider or narrower complexes, and shifts of phase."""
    if rng.random() < 0.3:
        offsets = np.arange(-96, 97)
        pull = offsets * np.exp(-((offsets / 34) ** 2))
        widening = rng.uniform(-0.15, 0.45)
        ventricular_widening = widening * rng.choice((1, 0.5)) if rng.random() < 0.7 else rng.uniform(-0.4, 0)
        marks = np.zeros(ecg_mv.size)
        marks[beat_at] = np.where(labels == "V", ventricular_widening, widening)
        time = np.arange(ecg_mv.size)
        ecg_mv = np.interp(time - np.convolve(marks, pull, "same"), time, ecg_mv)
    if rng.random() < 0.3:
        angle = rng.normal(0, 0.6)  # Drawn in any case, so that the rest of the episode is the same.
        if phase_shift:
            ecg_mv = (signal.hilbert(signal.detrend(ecg_mv)) * np.exp(1j * angle)).real
    return ecg_mv


def _interference(rng: np.random.Generator, count: int) -> np.ndarray:
    added = noise.any_noise(rng, count) * np.exp(rng.uniform(np.log(0.03), np.log(0.42)))
    if rng.random() < 0.25:
        return added * noise.bursts(rng, count)
    clean = rng.integers(count // 8, count // 3) if rng.random() < 0.85 else 0
    return added * np.clip((np.arange(count) - clean) / 32, 0, 1)
