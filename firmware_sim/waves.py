"""What the electrodes see: the shapes of beats, of fibrillation and of noise, as functions of time."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from firmware_sim.common import Floats
from firmware_sim.rhythms import BREATH_HZ, Beat, breath

# No part of a beat lies further than this from its R peak.
BEAT_REACH_S = 0.8


class Wave(NamedTuple):
    """A bell curve whose two sides differ in width."""

    peak_s: float
    height_mv: float
    rise_s: float
    fall_s: float


NORMAL_QRS = (
    Wave(-0.026, -0.10, 0.007, 0.006),
    Wave(0, 1.05, 0.0115, 0.009),
    Wave(0.024, -0.24, 0.007, 0.011),
)
# Two foci. Each spreads through muscle, so its QRS is wide and notched and its T wave points the other way.
VENTRICULAR_QRS = (
    (Wave(-0.055, 0.14, 0.012, 0.010), Wave(0, -1.10, 0.019, 0.026), Wave(0.058, -0.42, 0.016, 0.020)),
    (Wave(-0.042, 0.30, 0.018, 0.016), Wave(0, 1.10, 0.021, 0.022), Wave(0.043, 0.52, 0.014, 0.016)),
)
# From the apex of the right ventricle the impulse climbs away from lead II.
PACED_QRS = (Wave(0, -1.0, 0.026, 0.028), Wave(0.05, -0.3, 0.018, 0.022))
# Taller than the P waves before it, so that nothing has had a chance to learn it.
LONE_P_WAVE = (Wave(0, 0.25, 0.025, 0.021), Wave(0.1, -0.04, 0.03, 0.06))

# A pulse of 10 mV for 0.5 ms, whose opposite tail gives back some of its charge, through a board's
# two-pole low-pass. Sampling then catches more or less of each peak.
_PULSE_MV, _PULSE_S = 10.0, 0.0005
_TAIL_MV, _TAIL_S = -0.15, 0.02
_LOW_PASS_SHARE, _LOW_PASS_HZ = 0.3, (40.0, 100.0)  # Of the sample rate, within these bounds.
_FINE_STEP_S, _PULSE_REACH_S = 0.00005, 0.15


class Wobble:
    """Smooth random motion with an RMS of 1 and all its power between two frequencies."""

    def __init__(self, rng: np.random.Generator, low_hz: float, high_hz: float, tones: int = 8) -> None:
        # One tone from each slice of the band, so that no seed leaves a part of it empty.
        shares = (np.arange(tones) + rng.random(tones)) / tones
        self._radians_per_s = 2 * np.pi * low_hz * (high_hz / low_hz) ** shares
        self._phases = rng.uniform(0, 2 * np.pi, tones)

    def __call__(self, t: Floats) -> Floats:
        tones = np.sin(np.outer(t, self._radians_per_s) + self._phases)
        return tones.sum(axis=1) * np.sqrt(2 / len(self._phases))


class Patient:
    """One person's lead II. The seed decides the proportions of the waves and the ventricular focus."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._qrs = [wave._replace(height_mv=wave.height_mv * rng.uniform(0.88, 1.12)) for wave in NORMAL_QRS]
        self._ventricular_qrs = VENTRICULAR_QRS[rng.integers(len(VENTRICULAR_QRS))]
        self._p_mv, self._t_mv = rng.uniform(0.10, 0.15), rng.uniform(0.22, 0.32)
        self._pr_s, self._qtc_s = rng.uniform(0.15, 0.175), rng.uniform(0.39, 0.415)
        self._wander = Wobble(rng, 0.03, 0.4, tones=5)
        self._drift = Wobble(rng, 0.03, 0.2)
        self._jitter = Wobble(rng, 0.4, 2.0)
        self._swell = Wobble(rng, 0.1, 0.7)
        self._wavelets = Wobble(rng, 3.0, 9.0, tones=24)
        self._motion = Wobble(rng, 0.5, 12.0, tones=48)

    def beat_waves(self, beat: Beat) -> list[Wave]:
        """The waves of one beat, timed from its R peak."""
        if beat.origin in ("ventricle", "pacemaker"):
            waves = self._ventricular_waves(beat)
        else:
            waves = self._conducted_waves(beat)
        # Breathing turns the heart against the electrodes.
        gain = 1 - 0.05 * breath(beat.t)
        gains = self._rng.normal(gain, 0.02, len(waves))
        return [wave._replace(height_mv=wave.height_mv * g) for wave, g in zip(waves, gains, strict=True)]

    def _conducted_waves(self, beat: Beat) -> list[Wave]:
        stretch = beat.cycle_s ** (1 / 3)  # Fridericia
        if beat.cycle_s < 0.6:
            stretch *= (beat.cycle_s / 0.6) ** 0.25
        qrs_onset_s, t_fall_s = -0.04, 0.036 * stretch
        t_peak_s = qrs_onset_s + self._qtc_s * stretch - 2.2 * t_fall_s
        waves = [
            *self._qrs,
            Wave(0.55 * t_peak_s, 0.025, 0.04 * stretch, 0.05 * stretch),  # the ST segment slopes upward
            Wave(t_peak_s, self._t_mv * min(stretch, 1), 0.055 * stretch, t_fall_s),
            Wave(t_peak_s + 0.16 * stretch, 0.018, 0.035, 0.05),  # U
        ]
        if beat.origin == "sinus":
            p_peak_s = qrs_onset_s - self._pr_s * min(beat.cycle_s, 1.2) ** 0.25 + 0.052
            waves.append(Wave(p_peak_s, self._p_mv, 0.023, 0.018))
            waves.append(Wave(p_peak_s + 0.09, -0.02, 0.03, 0.05))  # atrial repolarisation
        return waves

    def _ventricular_waves(self, beat: Beat) -> list[Wave]:
        stretch = (beat.cycle_s / 0.65) ** 0.45
        qrs = PACED_QRS if beat.origin == "pacemaker" else self._ventricular_qrs
        against_qrs = -np.sign(max((wave.height_mv for wave in qrs), key=abs))
        return [
            *qrs,
            Wave(0.13 * stretch, 0.13 * against_qrs, 0.03, 0.05),
            Wave(0.265 * stretch, 0.52 * against_qrs, 0.07 * stretch, 0.052 * stretch),
        ]

    def baseline_mv(self, t: Floats) -> Floats:
        """Breathing and the slow drift of the electrodes, present even when the heart has stopped."""
        return 0.025 * np.sin(2 * np.pi * BREATH_HZ * t) + 0.03 * self._wander(t)

    def f_waves_mv(self, t: Floats) -> Floats:
        phase = 2 * np.pi * 6.3 * t + 3 * self._drift(t) + 0.9 * self._jitter(t)
        sawtooth = np.sin(phase) + 0.35 * np.sin(2 * phase)
        return 0.036 * (1 + 0.3 * self._swell(t)) * sawtooth + 0.01 * self._wavelets(t)

    def vf_mv(self, t: Floats) -> Floats:
        """A dominant rotor near 5 Hz that drifts, waxes and wanes, over disordered wavelets."""
        phase = 2 * np.pi * 4.9 * t + 3.5 * self._drift(t) + 0.45 * self._jitter(t)
        rotor = np.sin(phase) + 0.16 * np.sin(2 * phase + 2 * self._swell(t)) - 0.05 * np.sin(3 * phase)
        return (0.55 + 0.33 * np.tanh(self._swell(t))) * rotor + 0.09 * self._wavelets(t)

    def artefact_mv(self, t: Floats, white: Floats) -> Floats:
        """A restless patient: electrode motion, bursts of muscle noise and some hum."""
        effort = 1 + 0.6 * np.tanh(self._swell(t))
        motion = 0.55 * effort * self._motion(t) + 0.4 * self._jitter(t / 3)
        return motion + 0.35 * effort * white + 0.06 * np.sin(2 * np.pi * 50 * t)


@cache
def _filtered_pulse(rate_hz: float) -> tuple[Floats, Floats]:
    t = np.arange(0, _PULSE_REACH_S, _FINE_STEP_S)
    at_skin_mv = np.where(t < _PULSE_S, _PULSE_MV, _TAIL_MV * np.exp(-t / _TAIL_S))
    decay_per_s = 2 * np.pi * np.clip(_LOW_PASS_SHARE * rate_hz, *_LOW_PASS_HZ) / np.sqrt(2)
    butterworth = 2 * decay_per_s * np.exp(-decay_per_s * t) * np.sin(decay_per_s * t)
    return t, np.convolve(at_skin_mv, butterworth)[: len(t)] * _FINE_STEP_S


def draw_pulse(since_pulse_s: Floats, rate_hz: float) -> Floats:
    """A pacing pulse in mV, as a board that samples at this rate shows it."""
    return np.interp(since_pulse_s, *_filtered_pulse(rate_hz), left=0, right=0)


def draw(waves: Sequence[Wave], since_peak_s: Floats) -> Floats:
    """The sum of a beat's waves in mV."""
    peak_s, height_mv, rise_s, fall_s = np.array(waves).T
    offset_s = since_peak_s[:, None] - peak_s
    return (height_mv * np.exp(-0.5 * (offset_s / np.where(offset_s < 0, rise_s, fall_s)) ** 2)).sum(axis=1)
