"""Assemble a donor's waves into another rhythm. The labels follow from how it is built."""

import numpy as np
from scipy import signal

from models.training.corpus import ANY_LABEL, Patient
from models.training.signals import atria, noise, rhythms
from models.training.signals.donors import COMPLEX_START, GEOMETRIC, P_START, T_START, WIDE, Donor, aberration
from models.training.signals.rhythms import RHYTHMS, Rhythm, Step
from monitor.analysis.timing import RATE_HZ, samples

_SMALLEST_V_MV = 0.5


def splice(rng: np.random.Generator, name: str, donor: Donor, count: int, rhythm: Rhythm | None) -> Patient:
    """Sinus rhythm and then another, or only the other."""
    rr_s = 60 / rng.uniform(42, 105)
    rhythm = rhythm or list(RHYTHMS)[rng.choice(len(RHYTHMS), p=[share for share, _ in RHYTHMS.values()])]
    if donor.kind == GEOMETRIC and rng.random() < 0.7:
        rhythm = rhythms.new_rate
    opening, later = rhythms.sinus(rng, rr_s), rhythm(rng, rr_s)
    change_at = rng.uniform(0.2, 0.45) * count if rng.random() < RHYTHMS[rhythm][1] else 0
    ecg_mv, fibrillating, fluttering = np.zeros((3, count + 8 * RATE_HZ))
    ectopic_gain, ectopic_lag = rng.uniform(-1, 1.1), int(rng.integers(-3, 12))
    p_gain, t_gain, longest_t = (
        rng.choice((1, 1, 1.6)),
        rng.choice((1, 1, 1, 2, 3)),
        rng.choice((1, 1.2, 1.6)),
    )
    blocked_bundle, early_gain, v_sway = (
        aberration(rng, donor.normals[0]),
        np.exp(rng.normal(0, 0.15)),
        rng.choice((0.03, 0.1, 0.25)),
    )
    ventriculars = _other_focus(rng, donor.ventriculars)
    at, beats = RATE_HZ // 2, []
    while at < count:
        step = next(opening if at < change_at else later)
        previous, at = at, at + samples(step.rr_s)
        fibrillating[previous:at], fluttering[previous:at] = (
            step.atrium == "fibrillating",
            step.atrium == "fluttering",
        )
        if step.atrium in ("sinus", "ectopic"):
            gain, lag = (p_gain, 0) if step.atrium == "sinus" else (ectopic_gain, ectopic_lag)
            _add(ecg_mv, at - P_START + lag, gain * _any(rng, donor.p_waves))
        if not step.label:
            continue
        if step.label in ("V", "Q") and ventriculars:
            wave = _retime_t(_any(rng, ventriculars), min((step.rr_s / 0.6) ** 0.6, 1), 1)
            wave = wave * np.exp(rng.normal(0, v_sway if step.label == "V" else 0.03))
        else:
            stretch = min((step.rr_s / 0.7) ** 0.7, longest_t)
            wave = _retime_t(_any(rng, donor.normals), stretch, t_gain if donor.kind == "narrow" else 1)
            wave = wave * rng.normal(early_gain if step.label == "S" else 1, 0.03)
        _add(ecg_mv, at - COMPLEX_START, wave)
        _add(ecg_mv, at - COMPLEX_START, blocked_bundle * step.aberrant)
        beats.append((at, _label(step, donor)))
    height_mv = np.ptp(donor.normals[0])
    ecg_mv += fibrillating * atria.fibrillatory_waves(rng, ecg_mv.size) * height_mv * rng.uniform(0.01, 0.14)
    ecg_mv += (
        fluttering
        * atria.flutter_waves(rng, ecg_mv.size, rhythms.flutter_cycle_s(rr_s))
        * height_mv
        * rng.uniform(0.08, 0.35)
    )
    ecg_mv = ecg_mv[:count] + noise.quiet_baseline(rng, count) * rng.uniform(0.05, 1) * min(height_mv, 1)
    beat_at, labels = (
        np.array([at for at, _ in beats[:-1]], int),
        np.array([label for _, label in beats[:-1]], "U5"),
    )
    unscored = np.arange(count) > count - RATE_HZ // 2
    return Patient(name, ecg_mv[None], beat_at, labels, unscored, (fibrillating + fluttering)[:count])


def _other_focus(rng: np.random.Generator, waves: list[np.ndarray]) -> list[np.ndarray]:
    """VT in the very ill is often wider than a lone V beat, smaller, or little but a T wave."""
    if not waves or rng.random() < 0.6:
        return waves
    width, t_gain = rng.uniform(1, 1.6), rng.choice((1, rng.uniform(1, 3)))
    gain = max(rng.uniform(0.35, 1), min(_SMALLEST_V_MV / np.ptp(waves[0]), 1))
    at = COMPLEX_START + (np.arange(waves[0].size) - COMPLEX_START) / width
    taper = signal.windows.tukey(at.size, 0.25)
    return [gain * taper * _retime_t(np.interp(at, np.arange(wave.size), wave), 1, t_gain) for wave in waves]


def _label(step: Step, donor: Donor) -> str:
    if donor.kind == GEOMETRIC:
        return "N" if step.label == "N" and step.rr_s > 0.6 else ANY_LABEL
    if donor.kind == WIDE and (step.label == "V" or (step.rr_s < 0.55 and step.label != "Q")):
        return "NSV"
    return step.label


def _any(rng: np.random.Generator, waves: list[np.ndarray]) -> np.ndarray:
    return waves[rng.integers(len(waves))]


def _add(ecg_mv: np.ndarray, start: int, wave: np.ndarray) -> None:
    ecg_mv[start : start + wave.size] += wave


def _retime_t(wave: np.ndarray, stretch: float, gain: float) -> np.ndarray:
    head, tail = np.split(wave, [COMPLEX_START + T_START])
    tail = np.interp(np.arange(0, tail.size, 1 / stretch), np.arange(tail.size), tail)
    return np.concatenate((head, tail * (1 + (gain - 1) * np.minimum(np.arange(tail.size) / 24, 1))))
