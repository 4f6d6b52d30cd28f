"""Seeded excerpts with known beats, varied in lead, pace, gain, polarity and noise."""

from dataclasses import dataclass

import numpy as np

from models.training import corpus, noise, splice
from monitor.analysis.timing import RATE_HZ, samples

EPISODE_S = 100
_SPLICED_SHARE = 0.24
_GEOMETRIC_SHARE = 0.035
_NOISY_SHARE = 0.5


@dataclass(frozen=True)
class Episode:
    ecg_mv: np.ndarray
    rate_hz: float  # what the pipeline is told, which speeds the heart up or slows it down
    beat_t: np.ndarray
    beat_labels: np.ndarray
    unscored: np.ndarray
    noise: np.ndarray  # what was added, over the height of the QRS


def make_episode(seed: tuple[int, ...], patients: list[str], seconds: float = EPISODE_S) -> Episode:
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
    elif kind < _SPLICED_SHARE:
        donor = splice.recorded_donor(rng, patient, lead)
    if donor:
        ecg_mv, beat_at, labels = splice.splice(rng, donor, count)
        unscored, height_mv = np.zeros(count, bool), float(np.ptp(donor.normals[0]))
        ecg_mv += noise.quiet_baseline(rng, count) * rng.uniform(0.05, 1)
    else:
        ecg_mv, beat_at, labels, unscored = _excerpt(rng, patient, lead, count)
        height_mv = qrs_height_mv(ecg_mv, beat_at)
    added = _interference(rng, count) if rng.random() < _NOISY_SHARE else np.zeros(count)
    ecg_mv = ecg_mv + added * height_mv
    if rng.random() < 0.05:
        ecg_mv = np.clip(ecg_mv, *(np.median(ecg_mv) + height_mv * rng.uniform(0.5, 2, 2) * (-1, 1)))
    gain = np.exp(rng.uniform(np.log(0.5), np.log(3))) * rng.choice((-1, 1))
    rate_hz = RATE_HZ * np.exp(rng.normal(0, 0.09))
    return Episode(ecg_mv * gain, rate_hz, beat_at / rate_hz, labels, unscored, added)


def qrs_height_mv(ecg_mv: np.ndarray, beat_at: np.ndarray) -> float:
    inside = beat_at[(beat_at > 16) & (beat_at < ecg_mv.size - 16)]
    return (
        float(np.median(np.ptp(ecg_mv[inside[:, None] + np.arange(-16, 16)], axis=1))) if inside.size else 1.0
    )


def _excerpt(
    rng: np.random.Generator, patient: corpus.Patient, lead: int, count: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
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
    return ecg_mv, patient.beat_at[inside] - start, patient.beat_labels[inside], patient.unscored[span]


def _interference(rng: np.random.Generator, count: int) -> np.ndarray:
    added = noise.any_noise(rng, count) * np.exp(rng.uniform(np.log(0.03), np.log(0.42)))
    if rng.random() < 0.25:
        return added * noise.bursts(rng, count)
    clean = rng.integers(count // 8, count // 3) if rng.random() < 0.85 else 0
    return added * np.clip((np.arange(count) - clean) / 32, 0, 1)
