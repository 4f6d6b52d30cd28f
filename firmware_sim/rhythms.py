"""When the heart beats: each rhythm is a generator of beats and episodes in order of time."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

RESTING_BPM = 72.0
BREATH_HZ = 0.24
PULSE_TO_PEAK_S = 0.075

Origin = Literal["sinus", "fibrillating_atria", "av_node", "ventricle", "pacemaker"]
EpisodeKind = Literal["f_waves", "vf", "leads_off", "noise"]


class Beat(NamedTuple):
    t: float  # of the main QRS deflection
    origin: Origin
    cycle_s: float  # the recent RR interval, to which PR and QT have adapted


class Episode(NamedTuple):
    """A stretch of signal that is not made of beats."""

    t: float
    end_t: float
    kind: EpisodeKind


class Blip(NamedTuple):
    """A deflection that is no heartbeat."""

    t: float
    kind: Literal["pacing_pulse", "p_wave"]


Timeline = Iterator[Beat | Episode | Blip]


def breath(t: float) -> float:
    """Lung volume from -1 to 1. No two breaths are quite the same length."""
    return math.sin(2 * math.pi * BREATH_HZ * t + 1.2 * math.sin(0.21 * t) + 0.5 * math.sin(0.53 * t))


class Heart:
    """Each rhythm carries on from the last beat of the one before."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.t = -0.3  # of the last beat; the first one falls about half a second into the signal
        self._rng = rng
        self._sinus_rr_s = self._cycle_s = 60 / RESTING_BPM
        self._tone = 0.0

    def sinus(self, seconds: float, bpm: float = RESTING_BPM) -> Timeline:
        end_t = self.t + seconds
        while self.t < end_t:
            yield self._beat(self._sinus_interval_s(bpm), "sinus")

    def pvc(self, normal_beats_after: int) -> Timeline:
        """The sinus node keeps time through a PVC, so the pause after it is fully compensatory."""
        coupling_s = self._sinus_rr_s * self._rng.normal(0.6, 0.015)
        yield self._beat(coupling_s, "ventricle")
        yield self._beat(self._sinus_interval_s() + self._sinus_interval_s() - coupling_s, "sinus")
        for _ in range(normal_beats_after - 1):
            yield self._beat(self._sinus_interval_s(), "sinus")

    def scattered_pvc(self) -> Timeline:
        """Far enough from the next to be neither bigeminy nor trigeminy, yet over ten a minute."""
        return self.pvc(int(self._rng.integers(3, 6)))

    def sinus_arrest(self, seconds: float) -> Timeline:
        if math.isfinite(seconds):
            yield self._beat(seconds, "sinus")

    def atrial_fibrillation(self, seconds: float) -> Timeline:
        end_t = self.t + seconds
        yield Episode(self.t, end_t, "f_waves")
        while self.t < end_t:
            # The AV node's refractory period, then a wait for the next impulse that gets through.
            yield self._beat(min(0.38 + self._rng.gamma(3.5, 0.095), 1.5), "fibrillating_atria")

    def ventricular_tachycardia(self, seconds: float, bpm: float = 170.0) -> Timeline:
        end_t = self.t + seconds
        rr_s = 0.6 * self._sinus_rr_s
        while self.t < end_t:
            self._cycle_s = rr_s
            yield self._beat(rr_s * self._rng.normal(1, 0.012), "ventricle")
            rr_s += 0.7 * (60 / bpm - rr_s)
        yield self._beat(1.1, "sinus")

    def supraventricular_tachycardia(self, seconds: float, bpm: float = 180.0) -> Timeline:
        """Re-entry through the AV node starts and stops within one beat, and hides the P wave."""
        end_t = self.t + seconds
        while self.t < end_t:
            yield self._beat(60 / bpm * self._rng.normal(1, 0.008), "av_node")
        yield self._beat(1.1, "sinus")

    def paced(self, bpm: float = 70.0) -> Timeline:
        """Each pulse captures the ventricles."""
        while True:
            beat = self._beat(60 / bpm, "pacemaker")
            yield Blip(beat.t - PULSE_TO_PEAK_S, "pacing_pulse")
            yield beat

    def paced_in_vain(self, own_rhythm: Timeline, bpm: float = 80.0) -> Timeline:
        """The pacemaker neither captures the heart nor senses it."""
        pulses = (Blip(t, "pacing_pulse") for t in itertools.count(self.t + 60 / bpm, 60 / bpm))
        yield from heapq.merge(pulses, own_rhythm, key=lambda item: item.t)

    def ventricular_standstill(self) -> Timeline:
        """The atria beat on, and nothing gets through."""
        while True:
            self.t += self._sinus_interval_s()
            yield Blip(self.t - 0.15, "p_wave")

    def ventricular_fibrillation(self, seconds: float) -> Timeline:
        start_t = self.t + 0.25  # it sets in on the T wave
        self.t = start_t + seconds
        yield Episode(start_t, self.t, "vf")

    def disturbed(self, kind: EpisodeKind, seconds: float) -> Timeline:
        """Sinus rhythm that goes on beneath a fault of the recording."""
        yield Episode(self.t + 0.4, self.t + 0.4 + seconds, kind)
        yield from self.sinus(seconds)

    def _sinus_interval_s(self, bpm: float = RESTING_BPM) -> float:
        self._sinus_rr_s += 0.5 * (60 / bpm - self._sinus_rr_s)
        self._tone = 0.9 * self._tone + self._rng.normal(0, 0.005)
        # Breathing moves the rate through the vagus nerve, which has withdrawn at high rates.
        vagal_share = min(self._sinus_rr_s, 1.0) ** 2
        return self._sinus_rr_s * (1 + vagal_share * (self._tone - 0.035 * breath(self.t)))

    def _beat(self, rr_s: float, origin: Origin) -> Beat:
        self.t += rr_s
        # QT follows a change of rate over several beats, but a T wave must still fit a short cycle.
        self._cycle_s += 0.25 * (min(rr_s, 1.6) - self._cycle_s)
        return Beat(self.t, origin, min(self._cycle_s, 1.3 * rr_s))
