"""Rhythms that the databases lack, assembled from a training patient's own waves.

The labels follow from how each rhythm is built. A label of several letters allows any of them.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import signal

from models.training.corpus import Patient, af_intervals_s
from monitor.analysis.timing import RATE_HZ, samples

_P_START, _QRS_START, _T_START = samples(0.3), samples(0.075), samples(0.09)
_GEOMETRIC, _WIDE = "geometric", "wide"


@dataclass(frozen=True)
class Donor:
    """Waves cut out of one lead. A complex starts `_QRS_START` before its R peak and includes its T wave."""

    p_waves: list[np.ndarray]
    normals: list[np.ndarray]
    ventriculars: list[np.ndarray]
    kind: str = "narrow"


class Step(NamedTuple):
    rr_s: float
    label: str  # "" when no QRS follows the P wave
    atrium: str  # sinus, ectopic, fibrillating or still


def _cut(lead_mv: np.ndarray, start: int, stop: int) -> np.ndarray:
    wave = lead_mv[start:stop].astype(float)
    wave -= np.linspace(wave[:3].mean(), wave[-3:].mean(), wave.size)
    return wave * signal.windows.tukey(wave.size, 10 / wave.size)


def recorded_donor(rng: np.random.Generator, patient: Patient, lead: int) -> Donor | None:
    lead_mv, at, labels = patient.leads_mv[lead], patient.beat_at[2:-2], patient.beat_labels[2:-2]
    before, after = np.diff(patient.beat_at)[1:-2], np.diff(patient.beat_at)[2:-1]

    def neighbours(eligible: np.ndarray, count: int) -> np.ndarray:
        indices = np.flatnonzero(eligible)
        first = rng.integers(max(indices.size - count, 1))
        return indices[first : first + count]

    def complex_of(k: int) -> np.ndarray:
        return _cut(lead_mv, at[k] - _QRS_START, at[k] + min(samples(0.5), after[k] - samples(0.24)))

    normals = neighbours((labels == "N") & (np.minimum(before, after) > samples(0.62)), 40)
    if normals.size < 10:
        return None
    p_waves = [_cut(lead_mv, at[k] - _P_START, at[k] - _QRS_START + 3) for k in normals]
    chosen = neighbours((labels == "V") & (after > samples(0.65)), rng.choice((1, 1, 3)))
    ventriculars = [complex_of(k) for k in chosen]
    if len(ventriculars) == 1 and rng.random() < 0.35:
        # Bundle-branch block has a ventricular shape, yet is normal. Real ones are too few to teach that.
        gain = np.ptp(ventriculars[0]) / np.ptp(complex_of(normals[0])) * rng.uniform(0.3, 1)
        return Donor([wave * gain for wave in p_waves], ventriculars, [], _WIDE)
    return Donor(p_waves, [complex_of(k) for k in normals], ventriculars)


def geometric_donor(rng: np.random.Generator) -> Donor:
    """What patient simulators make: a triangular QRS, and a T wave that may be taller than it."""
    time_s = (np.arange(samples(0.55)) - _QRS_START) / RATE_HZ
    width_s, skew = rng.uniform(0.04, 0.125), rng.uniform(0.35, 0.65)
    wave = np.interp(time_s, (-skew * width_s, 0, (1 - skew) * width_s), (0, 1, 0))
    t_width_s, t_end_s = rng.uniform(0.16, 0.24), rng.uniform(0.28, 0.42)
    phase = np.clip((t_end_s - time_s) / t_width_s, 0, 1)
    wave += np.sin(np.pi * phase) ** rng.choice((1, 2)) * rng.choice((0, 0.3, 1, 1.5)) * rng.uniform(0.6, 1)
    p_wave = np.pad(np.hanning(samples(0.1)), (samples(0.09), samples(0.04))) * rng.choice((0, 0.12))
    return Donor([p_wave], [wave], [], kind=_GEOMETRIC)


def _sinus(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    swing, period, phase = rng.uniform(0, 1) ** 3 * 0.2, rng.uniform(4, 9), 0.0
    while True:
        phase += 2 * np.pi / period
        yield Step(rr_s * (1 + swing * np.sin(phase) + rng.normal(0, 0.012)), "N", "sinus")


def new_rate(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    new_s = 60 / np.exp(rng.uniform(np.log(27), np.log(310)))
    for step in _sinus(rng, new_s):
        yield step if new_s > rr_s else Step(new_s * rng.normal(1, 0.01), "NS", "sinus")


def ventricular_runs(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    while True:
        run_s = 60 / rng.uniform(90, 240)
        for _ in range(rng.choice((3, 5, 7, 12, 40, 80))):
            yield Step(run_s * rng.normal(1, 0.03), "V", "still")
        yield Step(1.4 * rr_s, "N", "sinus")
        yield from (Step(rr_s, "N", "sinus") for _ in range(rng.integers(2, 12)))


def _bigeminy(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    coupling, ventricular = rng.uniform(0.48, 0.83), rng.random() < 0.45
    while True:
        early_s = coupling * rr_s * rng.normal(1, 0.03)
        yield Step(early_s, "V", "still") if ventricular else Step(early_s, "S", "ectopic")
        yield Step(2 * rr_s - early_s if ventricular else rr_s * rng.normal(1.08, 0.03), "N", "sinus")


def _atrial_salvos(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    """A slow or sick sinus node, outrun by an atrial focus: most beats are then the early ones."""
    sinus_s = rng.uniform(0.9, 2.4)
    early_s, longest = np.clip(sinus_s * rng.uniform(0.3, 0.62), 0.38, 0.95), rng.integers(2, 10)
    while True:
        for _ in range(rng.choice((1, 1, 1, 2))):
            yield Step(sinus_s * rng.uniform(0.9, 1.25), "N", "sinus")
        for _ in range(rng.integers(1, longest + 1)):
            yield Step(early_s * rng.normal(1, 0.04), "S", "ectopic")


def _fibrillation(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    intervals_s, ectopy = af_intervals_s(), rng.choice((0, 0.1))
    for interval_s in intervals_s[rng.integers(intervals_s.size - 2000) :]:
        yield Step(interval_s, "V" if rng.random() < ectopy else "N", "fibrillating")


def fibrillation_with_ectopy(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    """V beats come early and are followed by a longer wait. The ventricles may be more or less irregular."""
    intervals_s = af_intervals_s()[rng.integers(af_intervals_s().size - 2000) :][:2000]
    usual_s, ectopy, after_v = np.median(intervals_s[:100]), rng.uniform(0, 0.3), False
    for interval_s in (intervals_s / usual_s) ** rng.uniform(0.6, 1.1) * usual_s:
        if rng.random() < (ectopy / 4 if after_v else ectopy):
            yield Step(max(usual_s * rng.uniform(0.55, 0.8), 0.33), "V", "fibrillating")
            after_v = True
        else:
            yield Step(interval_s * (rng.uniform(1.0, 1.5) if after_v else 1), "N", "fibrillating")
            after_v = False


def sinus_with_ectopy(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    """As irregular as AF at a glance: early beats of both kinds, singly and in pairs, at random."""
    rr_s *= rng.uniform(0.7, 1)
    ectopy, ventricular_share = rng.uniform(0.1, 0.6), rng.choice((0, 0.5, 1, 1))
    for step in _sinus(rng, rr_s):
        if rng.random() < ectopy:
            ventricular = rng.random() < ventricular_share
            for _ in range(rng.choice((1, 1, 1, 2))):
                early_s = max(rr_s * rng.uniform(0.55, 0.85), 0.33)
                yield Step(early_s, "V", "still") if ventricular else Step(early_s, "S", "ectopic")
            step = step._replace(rr_s=2 * step.rr_s - early_s if ventricular else rr_s * rng.uniform(1, 1.3))
        yield step


def _block(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    conducted = rng.choice((1, 4, 6, 9, 15))
    for count, step in enumerate(_sinus(rng, rr_s)):
        yield step._replace(label="") if count % (conducted + 1) == conducted else step


def _standstill(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    atrium = rng.choice(("sinus", "sinus", "still"))
    while True:
        yield from (Step(rr_s, "", atrium) for _ in range(rng.integers(3, 25)))
        yield from (Step(rr_s, "N", "sinus") for _ in range(rng.integers(1, 12)))


Rhythm = Callable[[np.random.Generator, float], Iterator[Step]]
_RHYTHMS: dict[Rhythm, float] = {
    _sinus: 0.08,
    new_rate: 0.13,
    ventricular_runs: 0.19,
    _bigeminy: 0.1,
    _atrial_salvos: 0.15,
    _fibrillation: 0.18,
    _block: 0.07,
    _standstill: 0.1,
}
# With no QRS to compare them with, P waves cannot be told from small beats: do not teach that they can.
_OPENS_IN_SINUS: dict[Rhythm, float] = {ventricular_runs: 0.8, _standstill: 1.0}


def splice(rng: np.random.Generator, donor: Donor, count: int, rhythm: Rhythm | None) -> Patient:
    """Sinus rhythm and then another, or only the other."""
    rr_s = 60 / rng.uniform(42, 100)
    rhythm = rhythm or list(_RHYTHMS)[rng.choice(len(_RHYTHMS), p=list(_RHYTHMS.values()))]
    if (rhythm is ventricular_runs and not donor.ventriculars) or (
        donor.kind == _GEOMETRIC and rng.random() < 0.7
    ):
        rhythm = new_rate
    opening, later = _sinus(rng, rr_s), rhythm(rng, rr_s)
    change_at = samples(rng.uniform(8, 30)) if rng.random() < _OPENS_IN_SINUS.get(rhythm, 0.6) else 0
    ecg_mv, fibrillating = np.zeros(count + 6 * RATE_HZ), np.zeros(count + 6 * RATE_HZ)
    ectopic_gain, ectopic_lag = rng.uniform(-1, 1.1), int(rng.integers(-3, 12))
    p_gain, t_gain, longest_t = (
        rng.choice((1, 1, 1.6)),
        rng.choice((1, 1, 1, 2, 3)),
        rng.choice((1, 1.2, 1.6)),
    )
    at, beats = RATE_HZ // 2, []
    while at < count:
        step = next(opening if at < change_at else later)
        previous, at = at, at + samples(step.rr_s)
        if step.atrium == "fibrillating":
            fibrillating[previous:at] = 1
        elif step.atrium != "still":
            gain, lag = (p_gain, 0) if step.atrium == "sinus" else (ectopic_gain, ectopic_lag)
            _add(ecg_mv, at - _P_START + lag, gain * _any(rng, donor.p_waves))
        if step.label:
            ventricular = step.label == "V" and bool(donor.ventriculars)
            wave = _any(rng, donor.ventriculars if ventricular else donor.normals)
            stretch = min((step.rr_s / 0.7) ** 0.7, longest_t)
            wave = _retime_t(wave, stretch, 1 if ventricular or donor.kind != "narrow" else t_gain)
            _add(ecg_mv, at - _QRS_START, wave * rng.normal(1, 0.03))
            beats.append((at, _label(step, donor)))
    ecg_mv += fibrillating * _f_waves(rng, ecg_mv.size) * np.ptp(donor.normals[0])
    beat_at, labels = np.array([at for at, _ in beats], int), np.array([label for _, label in beats], "U5")
    return Patient(
        "spliced", ecg_mv[None, :count], beat_at, labels, np.zeros(count, bool), fibrillating[:count]
    )


def _label(step: Step, donor: Donor) -> str:
    if donor.kind == _GEOMETRIC:
        return "NSVFQ"
    if donor.kind == _WIDE and step.rr_s < 0.55 and step.label != "S":
        return "NSV"
    return "NS" if step.label == "V" and not donor.ventriculars else step.label


def _any(rng: np.random.Generator, waves: list[np.ndarray]) -> np.ndarray:
    return waves[rng.integers(len(waves))]


def _add(ecg_mv: np.ndarray, start: int, wave: np.ndarray) -> None:
    ecg_mv[start : start + wave.size] += wave


def _retime_t(wave: np.ndarray, stretch: float, gain: float) -> np.ndarray:
    head, tail = np.split(wave, [_QRS_START + _T_START * 3 // 4])
    tail = np.interp(np.arange(0, tail.size, 1 / stretch), np.arange(tail.size), tail)
    return np.concatenate((head, tail * (1 + (gain - 1) * np.minimum(np.arange(tail.size) / 24, 1))))


def _f_waves(rng: np.random.Generator, count: int) -> np.ndarray:
    centre_hz = rng.uniform(4.5, 8)
    band = signal.butter(2, (centre_hz - 1, centre_hz + 1.5), "bandpass", fs=RATE_HZ, output="sos")
    waves = signal.sosfilt(band, rng.normal(size=count))
    return waves / waves.std() * rng.uniform(0.003, 0.035)
