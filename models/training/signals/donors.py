"""Waves cut out of real patients, or drawn, for splicing."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal

from models.training import people
from models.training.corpus import Patient
from monitor.analysis.timing import RATE_HZ, samples

# How far before its R peak a P wave's piece and a complex begin, and how far after it the T wave does.
P_START, COMPLEX_START, T_START = samples(0.3), samples(0.12), samples(0.07)
_NARROW_START = samples(0.075)
GEOMETRIC, WIDE = "geometric", "wide"


@dataclass(frozen=True)
class Donor:
    """A complex includes its T wave."""

    p_waves: list[np.ndarray]
    normals: list[np.ndarray]
    ventriculars: list[np.ndarray]
    kind: str = "narrow"


def any_lead(rng: np.random.Generator, leads_mv: np.ndarray) -> np.ndarray:
    """One lead, or a mix of two, which is the view from another direction: a patient whom we do not have."""
    if len(leads_mv) == 1:
        return leads_mv[0].astype(float)
    first = int(rng.random() < 0.35) if len(leads_mv) == 2 else rng.integers(len(leads_mv))
    second = (first + rng.integers(1, len(leads_mv))) % len(leads_mv)
    return leads_mv[first].astype(float) + (rng.random() < 0.25) * rng.uniform(-0.9, 0.9) * leads_mv[second]


def _cut(lead_mv: np.ndarray, start: int, stop: int) -> np.ndarray:
    wave = lead_mv[start:stop].copy()
    wave -= np.linspace(wave[:3].mean(), wave[-3:].mean(), wave.size)
    return wave * signal.windows.tukey(wave.size, 10 / wave.size)


def _complexes(
    rng: np.random.Generator, patient: Patient, lead_mv: np.ndarray, label: str, count: int
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Neighbouring beats of one label that have room for their T waves: where they are, and their waves."""
    at, after = patient.beat_at[2:-2], np.diff(patient.beat_at)[2:-1]
    before = np.diff(patient.beat_at)[1:-2] if label == "N" else after
    eligible = np.flatnonzero(
        (patient.beat_labels[2:-2] == label) & (np.minimum(before, after) > samples(0.62))
    )
    chosen = eligible[rng.integers(max(eligible.size - count, 1)) :][:count]
    start = _NARROW_START if label == "N" else COMPLEX_START
    waves = [
        _cut(lead_mv, at[k] - start, at[k] + min(samples(0.5), after[k] - samples(0.24))) for k in chosen
    ]
    return at[chosen], [np.pad(wave, (COMPLEX_START - start, 0)) for wave in waves]


def recorded_donor(rng: np.random.Generator, patient: Patient) -> Donor | None:
    lead_mv = any_lead(rng, patient.leads_mv)
    at, normals = _complexes(rng, patient, lead_mv, "N", 20)
    if len(normals) < 8:
        return None
    p_waves = [_cut(lead_mv, one - P_START, one - _NARROW_START + 3) for one in at]
    ventriculars = _complexes(rng, patient, lead_mv, "V", rng.choice((1, 1, 3)))[1]
    while not ventriculars:
        # Only strips lend theirs to others: they are in no fold.
        other = people.draw(rng, "ventricular")
        lent = _complexes(rng, other, any_lead(rng, other.leads_mv), "V", 1)[1]
        size_mv = np.ptp(normals[0]) * np.exp(rng.normal(0.3, 0.4)) * rng.choice((-1, 1))
        ventriculars = [wave * size_mv / np.ptp(wave) for wave in lent]
    donor = Donor(p_waves, normals, ventriculars)
    if rng.random() < 0.07:
        # Bundle-branch block has a ventricular shape, yet is normal.
        return replace(donor, normals=ventriculars[:1], ventriculars=[], kind=WIDE)
    return donor


def aberration(rng: np.random.Generator, normal: np.ndarray) -> np.ndarray:
    """What a blocked bundle adds to a complex: it begins as it always did, and ends late and slowly."""
    t = (np.arange(samples(0.6)) - COMPLEX_START) / RATE_HZ
    late = np.exp(-0.5 * ((t - rng.uniform(0.04, 0.065)) / rng.uniform(0.015, 0.026)) ** 2)
    t_wave = np.exp(-0.5 * ((t - 0.26) / 0.05) ** 2)
    return (
        (late - rng.uniform(0, 0.35) * t_wave) * np.ptp(normal) * rng.uniform(0.2, 0.8) * rng.choice((-1, 1))
    )


def geometric_donor(rng: np.random.Generator, is_bare: bool = False) -> Donor:
    """What patient simulators make: a triangular QRS, and a T wave that may be taller than it, or none."""
    time_s = (np.arange(samples(0.6)) - COMPLEX_START) / RATE_HZ
    width_s, skew = rng.uniform(0.04, 0.125), rng.uniform(0.35, 0.65)
    wave = np.interp(time_s, (-skew * width_s, 0, (1 - skew) * width_s), (0, 1, 0))
    if is_bare:
        wave -= np.roll(wave, samples(rng.choice((-0.6, 0.6)) * width_s)) ** 3 * rng.choice((0, 0, 0.2))
        return Donor([np.zeros(1)], [wave], [], kind=GEOMETRIC)
    t_width_s, t_end_s = rng.uniform(0.16, 0.24), rng.uniform(0.28, 0.42)
    phase = np.clip((t_end_s - time_s) / t_width_s, 0, 1)
    wave += np.sin(np.pi * phase) ** rng.choice((1, 2)) * rng.choice((0, 0.3, 1, 1.5)) * rng.uniform(0.6, 1)
    p_wave = np.pad(np.hanning(samples(0.1)), (samples(0.09), samples(0.04))) * rng.choice((0, 0.12))
    return Donor([p_wave], [wave], [], kind=GEOMETRIC)
