"""The stages, in the order in which a sample meets them. `Pipeline` is their public face.

as it arrives   signal.front_end > beats.candidates
every tick      beats.qrs_decision > beats.families > beats.labels
twice a second  fact_gatherer (signal.fault_meter, rhythm.ventricular, rhythm.readability) > alarms
once a second   waves.intervals > vitals
every 5 s       rhythm.atrial
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from monitor.alarms.conditions import LETHAL
from monitor.alarms.lifecycle import AlarmBoard
from monitor.alarms.limits import AlarmLimits
from monitor.analysis.beats.candidates import CandidateFinder
from monitor.analysis.beats.families import Families
from monitor.analysis.beats.labels import BeatLabeller, Labelled
from monitor.analysis.beats.qrs_decision import QrsDecider
from monitor.analysis.beats.rr_history import RrHistory
from monitor.analysis.fact_gatherer import FactGatherer
from monitor.analysis.networks import Networks
from monitor.analysis.rhythm.atrial import STEP as RHYTHM_STEP
from monitor.analysis.rhythm.atrial import RhythmClassifier
from monitor.analysis.rhythm.journal import Journal
from monitor.analysis.rhythm.window_classifier import WindowClassifier
from monitor.analysis.signal.fault_meter import STEP
from monitor.analysis.signal.front_end import FrontEnd
from monitor.analysis.signal.scale import Scale
from monitor.analysis.signal.tracks import MAX_APPEND, STATUS, Tracks
from monitor.analysis.timing import LOOK_AHEAD, RATE_HZ, TICK
from monitor.analysis.waves.intervals import IntervalMeter
from monitor.events import LABELS, Event, Rhythm, Summary, Vitals
from monitor.input_limits import Mains


class Stages:
    def __init__(
        self,
        rate_hz: float,
        mains: Mains,
        limits: AlarmLimits,
        stream_id: str,
        networks: Networks,
        calibrated: bool = True,
    ) -> None:
        self.tracks = Tracks()
        self.front_end = FrontEnd(rate_hz, mains, self.tracks, calibrated)
        self.scale = Scale(self.tracks, calibrated)
        self.finder = CandidateFinder(self.tracks, self.scale)
        self.families = Families(self.tracks, self.scale)
        self.intervals = RrHistory()
        self.detector = QrsDecider(self.tracks, self.scale, self.families, self.intervals, networks.qrs)
        self.labeller = BeatLabeller(self.tracks, self.families, self.intervals, networks.beat)
        self.assessment = FactGatherer(
            self.tracks, self.scale, WindowClassifier(self.tracks, self.scale, networks.waveform)
        )
        self.rhythm = RhythmClassifier(self.tracks, self.scale, self.families, networks.rhythm)
        self.waves = IntervalMeter(self.tracks, self.scale)
        self.alarms = AlarmBoard(limits, stream_id)
        self.journal: Journal | None = None
        self.now = 0
        self._rate_hz = rate_hz
        self._piece = int((MAX_APPEND / RATE_HZ - 1) * rate_hz)
        self._pushed = 0
        self._has_new_beats = False
        self._label_counts: dict[str, int] = dict.fromkeys(LABELS, 0)
        self._rate_counts: Counter[int] = Counter()  # whole bpm, so a few hundred keys at most

    def run(self, samples_mv: np.ndarray) -> list[Event]:
        """A whole stream."""
        return self.push(samples_mv.astype(np.float64), False) + self.finish()

    def push(self, samples_mv: np.ndarray, leads_off: bool) -> list[Event]:
        events: list[Event] = []
        self._pushed += samples_mv.size
        for start in range(0, samples_mv.size, self._piece):
            self.front_end.push(samples_mv[start : start + self._piece], leads_off)
            self._tick_until(self.tracks.end, events)
        return events

    def finish(self) -> list[Event]:
        """Label the last beats. The padding that lets them be judged is never assessed as signal."""
        events: list[Event] = []
        end_s = self._pushed / self._rate_hz
        self.front_end.hold(round(2 * self._rate_hz))
        self._tick_until(int(end_s * RATE_HZ), events)
        self._find_beats(round(end_s * RATE_HZ) + LOOK_AHEAD - 4, events)
        self._report(self.labeller.release(has_ended=True), events)
        self._settle_last_run()
        self._settle_alarms(events, on_the_clock=False)
        if self.journal:
            self.journal.end_stream(round(end_s, 3))
        return [*events, self._summary(round(end_s, 3))]

    def _summary(self, end_s: float) -> Summary:
        lethal = tuple(name for name in LETHAL if name in self.alarms.occurrences.names_seen)
        rhythm = self.rhythm.of_whole_stream(self.now)
        if lethal and rhythm != "af":
            rhythm = "other"
        # With too few beats to judge, a rate of zero or VF was still read from the signal.
        readable = 0 in self._rate_counts or self.assessment.facts.fibrillation_s
        return Summary(
            end_s,
            self._label_counts,
            self._median_bpm(),
            rhythm or ("other" if readable else "noisy"),
            lethal,
        )

    def _settle_last_run(self) -> None:
        """A run that may be the start of VF waits for one more look. None will come now, so it is VT."""
        facts = self.assessment.facts
        if facts.is_ventricular:
            self.alarms.occurrences.note_beat(replace(facts, may_be_ventricular=True, fibrillation_s=0.0))

    def _median_bpm(self) -> int | None:
        remaining = self._rate_counts.total() / 2
        for bpm in sorted(self._rate_counts):
            remaining -= self._rate_counts[bpm]
            if remaining <= 0:
                return bpm
        return None

    def _tick_until(self, end: int, events: list[Event]) -> None:
        self.finder.advance()
        while self.now + TICK <= end:
            self.now += TICK
            self.scale.update(self.now, self.front_end.steps.step(self.now))
            self._find_beats(self.now, events)
            if self.now % STEP == 0:
                self._assess(events)
            elif self._has_new_beats:
                self._settle_alarms(events, on_the_clock=False)

    def _find_beats(self, now: int, events: list[Event]) -> None:
        assessment = self.assessment
        while candidate := self.finder.due(now):
            if found := self.detector.judge(candidate, assessment.ventricular):
                assessment.add_complex(found)
                self._report(self.labeller.add(found), events)
        if self.labeller.is_due(now):
            self._report(self.labeller.release(), events)

    def _report(self, beats: list[Labelled], events: list[Event]) -> None:
        # Fibrillation has no beats, whatever its waves look like one by one.
        if (
            "ventricular_fibrillation" in self.alarms.occurrences.present
            and self.assessment.facts.fibrillation_s
        ):
            return
        for labelled in beats:
            self.rhythm.features.add_beat(labelled)
            beat = labelled.event(self.rhythm.af_probability, in_vt=self.assessment.in_v_run)
            events.append(beat)
            self._label_counts[beat.label] += 1
            if self.journal:
                self.journal.add_beat(beat, not self.assessment.facts.unreadable)
            self.assessment.add_beat(beat)
            self.waves.add_beat(beat, labelled.found.at, labelled.found.is_normal)
            self.assessment.facts.t, self._has_new_beats = self.now / RATE_HZ, True
            self.alarms.occurrences.note_beat(self.assessment.facts)

    def _settle_alarms(self, events: list[Event], on_the_clock: bool) -> None:
        self._has_new_beats = False
        events += self.alarms.settle(self.assessment.facts, on_the_clock)

    def _assess(self, events: list[Event]) -> None:
        assessment, facts = self.assessment, self.assessment.facts
        facts.t = self.now / RATE_HZ
        assessment.update(self.now, self.detector.swamped_at)
        if assessment.lost:
            self.families.loosen()
        if assessment.lost or facts.unreadable or facts.fibrillation_s:
            self.waves.forget()
        if self.now % RHYTHM_STEP == 0:
            self.rhythm.update(self.now)
        rhythm = self._shown_rhythm()
        facts.atrial_fibrillation_s = self.rhythm.af_lasted_s(self.now) if rhythm == "af" else 0.0
        self._settle_alarms(events, on_the_clock=True)
        if self.now % RATE_HZ == 0:
            heart_rate = None if facts.heart_rate is None else round(facts.heart_rate)
            if heart_rate is not None:
                self._rate_counts[heart_rate] += 1
            waves, findings = self.waves.read(self.now, heart_rate, rhythm)
            quality = round(assessment.quality, 2)
            vitals = Vitals(facts.t, heart_rate, rhythm, quality, facts.pvc_per_min, findings, waves)
            events.append(vitals)
            if self.journal:
                unseen = np.count_nonzero(self.tracks.window(STATUS, self.now - RATE_HZ, self.now))
                self.journal.add_second(vitals, facts, int(unseen) / RATE_HZ)

    def _shown_rhythm(self) -> Rhythm | None:
        """The last 30 s must not speak for a present that is plainly different."""
        facts = self.assessment.facts
        if self.assessment.lost:
            return None
        if facts.unreadable:
            return "noisy"
        if facts.fibrillation_s or facts.wide_tachycardia_s or facts.heart_rate == 0:
            return "other"
        return self.rhythm.rhythm
