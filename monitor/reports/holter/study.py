"""One pass of the pipeline over a recording, gathering all that its report shows."""

from collections.abc import Iterable

import numpy as np

from monitor import Pipeline
from monitor.analysis.timing import RATE_HZ
from monitor.events import Alarm, Beat, Event, Vitals
from monitor.reports.clock import Clock
from monitor.reports.holter.measures import AlarmLog, Period, Runs, Timeline, Variability
from monitor.reports.holter.tape import Tape
from monitor.sources import Recording
from monitor.sources.block import cut

# Well inside the minute of waveform that the pipeline keeps.
_PIECE_S = 30
_TREND_POINTS = 720
_TABLE_ROWS = 50


class Study:
    def __init__(self, clock: Clock, tape: Tape) -> None:
        self.clock, self.tape = clock, tape
        self.seconds = 0.0
        self.calibrated = True  # From end to end.
        self.trend = Timeline(1, _TREND_POINTS)
        self.hours = Timeline(3600, _TABLE_ROWS, -clock.past_the_hour_s())
        self.alarms = AlarmLog()
        self.variability = Variability()
        self.runs = {label: Runs(label) for label in "VS"}
        self.slowest: Vitals | None = None
        self.fastest: Vitals | None = None
        self.first_clean: Vitals | None = None
        self.longest_rr: Beat | None = None
        self._readable = True
        self._last_unreadable_t = 0.0

    @property
    def whole(self) -> Period:
        return sum(self.hours.periods, Period())

    def read(self, recording: Recording, pipeline: Pipeline) -> None:
        for block in recording.blocks():
            for piece in cut(block, int(_PIECE_S * recording.rate_hz)):
                taped_t = pipeline.t
                events = pipeline.push(piece.samples_mv, leads_off=piece.leads_off)
                self.tape.add_ecg(
                    pipeline.waveform(taped_t, pipeline.t), pipeline.pacing_pulses(taped_t, pipeline.t)
                )
                self.calibrated &= pipeline.calibrated
                self._note(events, pipeline)
        events = pipeline.flush()
        self._note(events, pipeline)
        self.seconds = events[-1].t
        self.variability.settle()
        self.alarms.finish(self.seconds)

    def _note(self, events: Iterable[Event], pipeline: Pipeline) -> None:
        for event in events:
            if isinstance(event, Beat):
                self._note_beat(event)
            elif isinstance(event, Alarm):
                self.alarms.add(event)
            elif isinstance(event, Vitals):
                unseen = np.count_nonzero(np.isnan(pipeline.waveform(event.t - 1, event.t)))
                self._note_second(event, int(unseen) / RATE_HZ)

    def _note_beat(self, beat: Beat) -> None:
        self.tape.add_beat(beat)
        # Noise is full of false beats. The monitor's own alarms ignore them too.
        if not self._readable:
            return
        for timeline in (self.trend, self.hours):
            timeline.at(beat.t).beats[beat.label] += 1
        self.variability.add(beat)
        for runs in self.runs.values():
            runs.add(beat)
        # An interval that spans noise is no pause.
        rr_s, longest_s = beat.rr_s or 0, (self.longest_rr and self.longest_rr.rr_s) or 0
        if rr_s > longest_s and beat.t - rr_s > self._last_unreadable_t:
            self.longest_rr = beat

    def _note_second(self, vitals: Vitals, unseen_s: float) -> None:
        bpm, rhythm = vitals.heart_rate, vitals.rhythm
        # Fibrillation has no rate, yet it is being monitored.
        monitored = bpm is not None or (rhythm == "other" and "noisy_signal" not in self.alarms.active)
        self._readable = monitored or rhythm != "noisy"
        if not self._readable:
            self._last_unreadable_t = vitals.t
        for timeline in (self.trend, self.hours):
            period = timeline.at(vitals.t - 1)
            period.seconds += 1
            period.unseen_s += unseen_s
            period.unreadable_s += 0 if monitored else 1 - unseen_s
            period.judged_s += monitored and rhythm in ("normal", "af", "other")
            period.af_s += monitored and rhythm == "af"
            if bpm is not None:
                period.add_rate(bpm)
        if rhythm in ("af", "noisy"):
            self.variability.interrupt(by_af=rhythm == "af")
        if bpm is None:
            return
        if not self.slowest or bpm < (self.slowest.heart_rate or 0):
            self.slowest = vitals
        if not self.fastest or bpm > (self.fastest.heart_rate or 0):
            self.fastest = vitals
        if not self.first_clean and rhythm == "normal":
            self.first_clean = vitals
