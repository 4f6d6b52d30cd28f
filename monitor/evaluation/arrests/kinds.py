"""Each kind of arrest: what follows the patient's last beat, and which alarms are right for it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from monitor.evaluation.arrests import atrial
from monitor.evaluation.arrests.fibrillation import STRETCH_S, fibrillation_starts_s, fibrillation_waves
from monitor.evaluation.arrests.hosts import BEFORE_S, Patient
from monitor.evaluation.arrests.noise import real_noise, scaled_in_qrs_band
from monitor.evaluation.arrests.signals import SKIN_HZ, Signal, band, count
from monitor.evaluation.records import Record

AFTER_S = STRETCH_S
DEADLINE_S = 10.0
STANDSTILL_S = 600
OWN_RHYTHM_BPM, _USELESS_PACING_BPM = 30, 80
# Five beats at 30 take 10 s to come, and a beat is reported up to 3 s late.
_SLOW_DEADLINE_S = 15.0
# Under this, fibrillation is "fine" to a defibrillator, which may take it for asystole.
_FINEST_SURE_VF_MV = 0.2
_ASYSTOLE, _VF = "asystole", "ventricular_fibrillation"


class Materials(NamedTuple):
    rng: Generator
    patient: Patient
    noise: Mapping[str, Record]  # bw, em and ma
    donor: Record | None  # of fibrillation


@dataclass(frozen=True)
class Arrest:
    skin_mv: Signal  # follows the patient's last T wave
    drawn: dict[str, float | str]  # what chance chose
    pulse_t: Signal = field(default_factory=lambda: np.zeros(0))  # from the start of the trial
    right_alarms: tuple[str, ...] = (_ASYSTOLE,)
    deadline_s: float = DEADLINE_S
    own_rate_bpm: float = 0.0
    from_the_start: bool = False  # the monitor is switched on only after it


def _pacing(materials: Materials, *, paired: bool, captured_before: bool) -> Arrest:
    rng, patient = materials.rng, materials.patient
    rate_bpm, captured_t = rng.uniform(50, 120), np.zeros(0)
    first_t = BEFORE_S + 60 / rate_bpm
    if captured_before:
        # The pacemaker carries on at the rate it had. A beat that was really paced has its own pulse.
        rate_bpm = float(np.clip(60 / np.median(np.diff(patient.beat_t)), 50, 120))
        to_peak_s = rng.uniform(0.05, 0.09)
        captured_t = patient.beat_t[np.array(patient.beat_labels) != "Q"] - to_peak_s
        # Beats are marked on a sample clock, which a pacemaker does not share.
        captured_t = captured_t + rng.uniform(-0.002, 0.002, len(captured_t))
        first_t = BEFORE_S - to_peak_s + 60 / rate_bpm
    pulse_t = np.append(captured_t, _pacemaker_t(rng, first_t, rate_bpm))
    drawn: dict[str, float | str] = {"pacing_bpm": rate_bpm}
    if paired:
        drawn["pair_ms"] = pair_ms = rng.uniform(150, 250)
        pulse_t = np.sort(np.append(pulse_t - pair_ms / 1000, pulse_t))
    return Arrest(np.zeros(count(AFTER_S)), drawn, pulse_t)


def _useless_pacing(materials: Materials) -> Arrest:
    rng, patient = materials.rng, materials.patient
    beat_mv, peak_s = patient.usual_beat()
    skin_mv = np.zeros(count(AFTER_S))
    since_last_beat_s = len(patient.samples_mv) / SKIN_HZ - BEFORE_S
    rr_s = 60 / OWN_RHYTHM_BPM * rng.normal(1, 0.015, AFTER_S * OWN_RHYTHM_BPM // 60 - 1)
    for t in np.cumsum(rr_s) - since_last_beat_s - peak_s:
        room_mv = skin_mv[count(t) :][: len(beat_mv)]
        room_mv += beat_mv[: len(room_mv)] * rng.normal(1, 0.04)
    return Arrest(
        skin_mv,
        {},
        _pacemaker_t(rng, BEFORE_S + rng.uniform(0.4, 1.15), _USELESS_PACING_BPM),
        ("extreme_bradycardia", _ASYSTOLE),
        _SLOW_DEADLINE_S,
        OWN_RHYTHM_BPM,
    )


def _pacemaker_t(rng: Generator, first_t: float, rate_bpm: float) -> Signal:
    """Its clock is not the board's, so that even a round rate drifts against the samples."""
    return np.arange(first_t, BEFORE_S + AFTER_S + 1, 60 / rate_bpm * rng.uniform(0.995, 1.005))


def _p_waves(materials: Materials) -> Arrest:
    rng = materials.rng
    shape, width_ms = str(rng.choice(list(atrial.P_SHAPES))), rng.uniform(80, 140)
    size_mv, rate_bpm = rng.uniform(0.2, 0.3) * float(rng.choice((-1, 1))), rng.uniform(45, 130)
    drawn: dict[str, float | str] = {"shape": shape, "width_ms": width_ms, "size_mv": size_mv}
    waves = atrial.p_waves(rng, AFTER_S, shape, width_ms, rate_bpm)
    return Arrest(size_mv * waves, drawn | {"atrial_bpm": rate_bpm})


def _flutter_waves(materials: Materials) -> Arrest:
    rng = materials.rng
    size_mv, rate_bpm, rise_share = rng.uniform(0.15, 0.35), rng.uniform(230, 340), rng.uniform(0.2, 0.8)
    waves = atrial.flutter_waves(rng, AFTER_S, rate_bpm, rise_share)
    return Arrest(size_mv * waves, {"size_mv": size_mv, "atrial_bpm": rate_bpm, "rise_share": rise_share})


def _noisy_asystole(materials: Materials) -> Arrest:
    """Mild: the noise could hide none of this patient's beats."""
    rng = materials.rng
    name = str(rng.choice(("em", "ma")))
    size_mv = min(rng.uniform(0.08, 0.25), materials.patient.qrs_mv / 4)
    noise_mv = scaled_in_qrs_band(real_noise(materials.noise[name], rng, AFTER_S), size_mv)
    return Arrest(_eased_in(noise_mv), {"noise": name, "noise_mv": size_mv})


def _standstill(materials: Materials) -> Arrest:
    """Staff move about the bed: more than the quietest baseline, and under EC13's floor of 0.15 mV."""
    rng = materials.rng
    name, size_mv = str(rng.choice(("em", "ma"))), rng.uniform(0.02, 0.1)
    noise_mv = scaled_in_qrs_band(real_noise(materials.noise[name], rng, STANDSTILL_S), size_mv)
    return Arrest(_eased_in(noise_mv), {"noise": name, "noise_mv": size_mv})


def _fine_vf(materials: Materials) -> Arrest:
    size_mv = materials.rng.uniform(0.12, 0.4)
    waves, drawn = _donated(materials)
    right_alarms = (_VF,) if size_mv >= _FINEST_SURE_VF_MV else (_VF, _ASYSTOLE)
    return Arrest(_eased_in(size_mv * waves), drawn | {"size_mv": size_mv}, right_alarms=right_alarms)


def _noisy_vf(materials: Materials) -> Arrest:
    rng = materials.rng
    name, size_mv, snr_db = str(rng.choice(("em", "ma"))), rng.uniform(0.4, 1.5), rng.uniform(3, 12)
    waves, drawn = _donated(materials)
    noise_mv = real_noise(materials.noise[name], rng, AFTER_S)
    # Wander carries most of the noise's power, and no monitor minds it.
    noise_mv *= size_mv * waves.std() / band(noise_mv, 1, 45).std() / 10 ** (snr_db / 20)
    drawn |= {"size_mv": size_mv, "noise": name, "snr_db": snr_db}
    return Arrest(_eased_in(size_mv * waves + noise_mv), drawn, right_alarms=(_VF,))


def _unwitnessed(materials: Materials, *, kind: str) -> Arrest:
    return replace(KINDS[kind](materials), from_the_start=True)


def _donated(materials: Materials) -> tuple[Signal, dict[str, float | str]]:
    rng, donor = materials.rng, materials.donor
    assert donor
    start_s = float(rng.choice(fibrillation_starts_s(donor)))
    waves = fibrillation_waves(donor, start_s) * rng.choice((-1, 1))
    return waves, {"donor": donor.path.name, "donor_start_s": start_s}


def _eased_in(samples_mv: Signal) -> Signal:
    """A step at the splice would look like one more beat."""
    return samples_mv * np.minimum(np.arange(len(samples_mv)) / count(0.3), 1)


KINDS: dict[str, Callable[[Materials], Arrest]] = {
    "pulses": partial(_pacing, paired=False, captured_before=False),
    "pulses-after-capture": partial(_pacing, paired=False, captured_before=True),
    "pairs": partial(_pacing, paired=True, captured_before=False),
    "pairs-after-capture": partial(_pacing, paired=True, captured_before=True),
    "useless-pacing": _useless_pacing,
    "p-waves": _p_waves,
    "flutter-waves": _flutter_waves,
    "noisy-asystole": _noisy_asystole,
    "fine-vf": _fine_vf,
    "noisy-vf": _noisy_vf,
    "pulses-from-start": partial(_unwitnessed, kind="pulses"),
    "p-waves-from-start": partial(_unwitnessed, kind="p-waves"),
    "standstill": _standstill,
}
NEED_A_DONOR = ("fine-vf", "noisy-vf")
# The standstill is too long to run by the hundred.
SHORT_KINDS = [kind for kind in KINDS if kind != "standstill"]
