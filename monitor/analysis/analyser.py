"""The stages, joined and stepped tick by tick. `Pipeline` is its public face."""

from collections import Counter, deque

import numpy as np

from monitor.alarms.lifecycle import AlarmBoard
from monitor.alarms.limits import AlarmLimits
from monitor.analysis.assessment import Assessment
from monitor.analysis.candidates import CandidateFinder
from monitor.analysis.families import Families
from monitor.analysis.frontend import FrontEnd, Mains
from monitor.analysis.intervals import Intervals
from monitor.analysis.labels import BeatLabeller
from monitor.analysis.networks import Networks
from monitor.analysis.qrs import Complex, QrsDetector
from monitor.analysis.quality import STEP
from monitor.analysis.timing import LOOK_AHEAD, RATE_HZ, TICK
from monitor.analysis.tracks import Tracks
from monitor.analysis.waveform import WaveformJudge
from monitor.analysis.waves import WaveWatch
from monitor.events import LABELS, Beat, Event, Summary, Vitals


class Analyser:
    def __init__(
        self, rate_hz: float, mains: Mains, limits: AlarmLimits, stream_id: str, networks: Networks
    ) -> None:
        self.tracks = Tracks()
        self.front_end = FrontEnd(rate_hz, mains, self.tracks)
        self.finder = CandidateFinder(self.tracks)
        self.families = Families(self.tracks)
        self.intervals = Intervals()
        self.detector = QrsDetector(self.tracks, self.families, self.intervals, networks.qrs)
        self.labeller = BeatLabeller(self.tracks, self.families, self.intervals, networks.beat)
        self.assessment = Assessment(self.tracks, WaveformJudge(self.tracks, networks.waveform))
        self.waves = WaveWatch(self.tracks)
        self._unreported: deque[Complex] = deque()  # two at most: each becomes one beat, in order
        self.alarms = AlarmBoard(limits, stream_id)
        self.now = 0
        self._label_counts: dict[str, int] = dict.fromkeys(LABELS, 0)
        self._rate_counts: Counter[int] = Counter()  # whole bpm, so a few hundred keys at most

    def push(self, samples_mv: np.ndarray, leads_off: bool, events: list[Event]) -> None:
        """Take no more samples than make `tracks.MAX_APPEND` once resampled."""
        self.front_end.push(samples_mv, leads_off)
        if self.now + TICK > self.tracks.end:
            return
        self.finder.advance()
        while self.now + TICK <= self.tracks.end:
            self.now += TICK
            self._find_beats(self.now, events)
            if self.now % STEP == 0:
                self._assess(events)

    def finish(self, end_s: float, input_rate_hz: float, events: list[Event]) -> None:
        """Label the last beats. The padding that lets them be judged is no signal, and raises no alarm."""
        self.front_end.hold(round(2 * input_rate_hz))
        self.finder.advance()
        self._find_beats(round(end_s * RATE_HZ) + LOOK_AHEAD - 4, events)
        self._report(self.labeller.release(), events)
        rates = self._rate_counts
        median_bpm = None
        if rates:
            ordered = sorted(rates)
            middle = np.searchsorted(np.cumsum([rates[bpm] for bpm in ordered]), rates.total() / 2)
            median_bpm = ordered[middle]
        events.append(
            Summary(round(end_s, 3), self._label_counts, median_bpm, "normal" if rates else "noisy")
        )

    def _find_beats(self, now: int, events: list[Event]) -> None:
        assessment = self.assessment
        while candidate := self.finder.due(now):
            if found := self.detector.judge(candidate, assessment.ventricular):
                assessment.add_complex(found)
                self._unreported.append(found)
                self._report(self.labeller.add(found), events)
        if self.labeller.is_due(now):
            self._report(self.labeller.release(), events)

    def _report(self, beats: list[Beat], events: list[Event]) -> None:
        complexes = [self._unreported.popleft() for _ in beats]
        # Fibrillation has no beats, whatever its waves look like one by one.
        if "ventricular_fibrillation" in self.alarms.active and self.assessment.facts.fibrillation_s:
            return
        for beat, found in zip(beats, complexes, strict=True):
            events.append(beat)
            self._label_counts[beat.label] += 1
            self.assessment.add_beat(beat)
            self.waves.add_beat(beat, found.at, found.family is self.families.normal)
            # At once: two beats can come between assessments, and the second may end a run.
            self.assessment.facts.t = self.now / RATE_HZ
            events += self.alarms.after_beat(self.assessment.facts)

    def _assess(self, events: list[Event]) -> None:
        assessment, facts = self.assessment, self.assessment.facts
        facts.t = self.now / RATE_HZ
        assessment.update(self.now)
        if assessment.lost:
            self.families.loosen()
        if assessment.lost or facts.unreadable or facts.fibrillation_s:
            self.waves.forget()
        events += self.alarms.update(facts)
        if self.now % RATE_HZ == 0:
            heart_rate = None if facts.heart_rate is None else round(facts.heart_rate)
            if heart_rate is not None:
                self._rate_counts[heart_rate] += 1
            waves, findings = self.waves.read(self.now, heart_rate, None)
            quality = round(assessment.quality, 2)
            events.append(Vitals(facts.t, heart_rate, None, quality, facts.pvc_per_min, findings, waves))
