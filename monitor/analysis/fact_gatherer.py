"""Weigh beats, waveform and signal quality into the facts that alarms and vitals are made from."""

from collections import deque
from collections.abc import Sequence

from monitor.alarms.facts import Facts
from monitor.analysis.beats.qrs_decision import Complex
from monitor.analysis.beats.rr_history import LONGEST_RR_S
from monitor.analysis.rhythm.capture import CaptureWatch
from monitor.analysis.rhythm.heart_rate import HeartRate
from monitor.analysis.rhythm.readability import BEATLESS_S, Readability
from monitor.analysis.rhythm.ventricular import VentricularSpells
from monitor.analysis.rhythm.window_classifier import WindowClassifier
from monitor.analysis.signal.fault_meter import STEP, FaultMeter
from monitor.analysis.signal.scale import Scale
from monitor.analysis.signal.tracks import Tracks
from monitor.analysis.timing import LOOK_AHEAD, RATE_HZ
from monitor.events import Beat

_STEP_S = STEP / RATE_HZ
# After so long unseen, what came before says nothing about the present.
_LOST_S = 1.0
_STANDSTILL_S = 4.0


class FactGatherer:
    def __init__(self, tracks: Tracks, scale: Scale, waveform: WindowClassifier) -> None:
        self._scale = scale
        self._watch = FaultMeter(tracks)
        self._ventricular = VentricularSpells(waveform)
        self._readability = Readability(tracks, scale, self._watch, self._ventricular)
        self._capture = CaptureWatch(tracks, scale)
        self._heart_rate = HeartRate()
        self._pvc_times: deque[float] = deque(maxlen=360)
        self._last_complex = self._last_interval = 0
        self._unseen_s = 0.0
        self.facts = Facts()
        self.lost = False

    @property
    def quality(self) -> float:
        return 0.0 if self.lost else self._readability.quality

    @property
    def ventricular(self) -> bool:
        return self._ventricular.likely

    @property
    def in_v_run(self) -> bool:
        """The waveform is sure of a run of wide complexes, and the last beat was part of it."""
        ventricular = self._ventricular
        return ventricular.tachycardia_s > 0 or (ventricular.shows_run and self.facts.labels.endswith("V"))

    def add_complex(self, found: Complex) -> None:
        self._ventricular.add_complex(found)
        self._readability.add_complex(found)
        self._capture.add_complex(found.at)
        self._last_complex, self._unseen_s = found.at, 0.0
        if found.rr_s is not None and found.rr_s < LONGEST_RR_S:
            self._heart_rate.add(found.rr_s)
            self._last_interval = found.at

    def add_beat(self, beat: Beat) -> None:
        facts = self.facts
        if facts.unreadable:
            return
        facts.add_beat(beat)
        if beat.label == "V":
            self._pvc_times.append(beat.t)
            facts.pvc_per_min = len(self._pvc_times)

    def update(self, now: int, swamped_at: Sequence[int]) -> None:
        """Call every half second."""
        facts, watch = self.facts, self._watch
        watch.update(now)
        self._readability.follow_level(now)
        facts.scale_problem = self._scale.problem
        facts.missing_s, facts.leads_off_s = watch.missing_s, watch.leads_off_s
        self.lost = watch.missing_s + watch.leads_off_s >= _LOST_S and watch.unseen_now_s > 0
        if now % RATE_HZ == 0:
            self._read_waveform(now, swamped_at)
        stale = now - LOOK_AHEAD - self._last_interval > LONGEST_RR_S * RATE_HZ
        if self.lost or stale or facts.unreadable:
            facts.forget_beats()
        if self.lost or stale or facts.unreadable or facts.fibrillation_s:
            self._heart_rate.forget()
        self._capture.update(now, not (self.lost or facts.unreadable or self.ventricular))
        facts.failed_pulses = self._capture.failed_pulses
        self._time_silence(now)
        self._read_heart_rate()
        while self._pvc_times and self._pvc_times[0] <= facts.t - 60:
            self._pvc_times.popleft()
        facts.pvc_per_min = len(self._pvc_times)

    def _read_waveform(self, now: int, swamped_at: Sequence[int]) -> None:
        facts, ventricular = self.facts, self._ventricular
        ventricular.update(now, self.lost)
        self._readability.update(now, facts.silent_s, swamped_at)
        facts.fibrillation_s, facts.wide_tachycardia_s = ventricular.fibrillation_s, ventricular.tachycardia_s
        facts.may_be_ventricular, facts.is_ventricular = ventricular.allows_run, ventricular.shows_run
        facts.unreadable = self._readability.unreadable

    def _time_silence(self, now: int) -> None:
        facts, watch = self.facts, self._watch
        # Noise stops the clock but does not reset it, so that bursts of it cannot put off an asystole.
        busy = self._readability.may_hide_beat(now) or facts.fibrillation_s or self.ventricular
        self._unseen_s += _STEP_S if busy else watch.unseen_now_s
        if self.lost:
            self._last_complex, self._unseen_s = now - LOOK_AHEAD, 0.0
        silent_s = (now - LOOK_AHEAD - self._last_complex) / RATE_HZ - self._unseen_s
        if silent_s > BEATLESS_S and self._readability.is_quiet(now, LOOK_AHEAD):
            silent_s += LOOK_AHEAD / RATE_HZ  # No need to wait for the verdict on a flat line.
        # A perfectly still input is about to be called leads_off. It must not become asystole first.
        facts.silent_s = min(silent_s, facts.silent_s) if watch.is_still else silent_s

    def _read_heart_rate(self) -> None:
        facts = self.facts
        if self.lost or facts.unreadable or facts.fibrillation_s:
            facts.heart_rate = None
        else:
            facts.heart_rate = 0.0 if facts.silent_s >= _STANDSTILL_S else self._heart_rate.bpm
        explained = facts.heart_rate is not None or self.lost or facts.fibrillation_s
        facts.no_rate_s = 0.0 if explained else facts.no_rate_s + _STEP_S
