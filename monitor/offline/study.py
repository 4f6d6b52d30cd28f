"""One pass of the pipeline over a whole recording, for the command, reports and Python alike."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from monitor.analysis.pipeline import Pipeline
from monitor.analysis.rhythm.episodes import WORST_FIRST, Episode, find_episodes
from monitor.analysis.rhythm.journal import Journal
from monitor.events import Alarm, Event, Summary
from monitor.offline.gaps import Skip, with_skips
from monitor.offline.method import Method
from monitor.offline.tape import Tape
from monitor.sources.block import About, Recording, cut
from monitor.wording import UNCALIBRATED, alarm_words, describe_beats, duration, elapsed

# Well inside the minute of waveform that the pipeline keeps.
_PIECE_S = 30
_FEWEST_BEATS = 3


class Study:
    def __init__(self, method: Method, tape: Tape | None = None, start_t: float = 0.0) -> None:
        self.method, self.tape, self.journal = method, tape, Journal(start_t)
        self.raised: list[Alarm] = []
        self.summary = Summary(0.0, {}, None, "noisy")  # Of the last recording.
        self.calibrated = True  # From end to end.
        self._about, self._rate_hz, self._states_scale = About(), 0.0, False
        self._onset_t: dict[str, float] = {}  # Of each active alarm.

    def events(self, recording: Recording, start_t: float = 0.0) -> Iterator[Event]:
        """Recordings may follow one another, each with a pipeline of its own."""
        options, limits, patient = self.method
        rate_hz, journal = recording.rate_hz, self.journal
        self._about, self._rate_hz, self._states_scale = recording.about, rate_hz, recording.calibrated
        pipeline = Pipeline(
            rate_hz, mains=options.mains, limits=limits, calibrated=recording.calibrated, patient=patient
        )
        pipeline._write_to(journal)
        journal.offset_t = start_t
        for item in with_skips(recording.blocks(), rate_hz, limits.escalate_technical_s):
            if isinstance(item, Skip):
                journal.offset_t += item.seconds
                continue
            for piece in cut(item, int(_PIECE_S * rate_hz)):
                taped_t = pipeline.t
                yield from self._noted(pipeline.push(piece.samples_mv, piece.leads_off))
                self._tape(pipeline, taped_t)
        taped_t = pipeline.t
        yield from self._noted(pipeline.flush())
        self._tape(pipeline, taped_t)

    @cached_property
    def episodes(self) -> list[Episode]:
        return find_episodes(self.journal, self.method.limits)

    @cached_property
    def episodes_by_name(self) -> dict[str, list[Episode]]:
        """The worst first."""
        named = {name: [one for one in self.episodes if one.name == name] for name in WORST_FIRST}
        return {name: episodes for name, episodes in named.items() if episodes}

    def describe(self) -> str:
        """In one line that leads with the worst that happened."""
        parts = [describe_beats(self.summary.to_dict())]
        for name, episodes in list(self.episodes_by_name.items())[:1]:
            longest = max(episodes, key=lambda one: one.duration_s)
            times = f" {len(episodes)} times, the longest" if len(episodes) > 1 else ""
            parts.insert(
                0,
                (
                    f"{alarm_words(name)}{times} for {duration(longest.duration_s)} "
                    f"from {elapsed(longest.onset_t)}"
                ),
            )
        counts = Counter(alarm.name for alarm in self.raised)
        parts.append("alarms: " + (", ".join(f"{count} {name}" for name, count in counts.items()) or "none"))
        return "; ".join(parts + [UNCALIBRATED] * (not self.calibrated))

    def doubt(self) -> str | None:
        """Why the file may have been misread, with the option that would settle it."""
        names = {alarm.name: alarm.message for alarm in reversed(self.raised)}
        if "wrong_scale" in names:
            return (
                "the stated unit cannot be true, so the size is learned from "
                f"the beats. {names['wrong_scale']}"
            )
        if self.journal.beats["is_trusted"].sum() >= _FEWEST_BEATS or "ventricular_fibrillation" in names:
            return None
        return f"no heartbeat was found: {self._likely_cause()}"

    def _likely_cause(self) -> str:
        seconds, about = self.journal.seconds, self._about
        if self.journal.end_t - self.journal.start_t < 4:
            return f"at {self._rate_hz:g} Hz it is under 4 s long; if that is not its rate, give --rate"
        if np.mean(seconds["unseen_s"]) > 0.5:
            cause = "the signal is missing or constant, as with a lead off"
        elif np.mean(seconds["is_unreadable"]) > 0.3:
            cause = f"the signal is noise or hum, or is not sampled at {self._rate_hz:g} Hz (--rate)"
        else:
            scale = "its unit is too small (--units), " * self._states_scale
            cause = (
                f"either the heart stood still, or {scale}its rate is not "
                f"{self._rate_hz:g} Hz (--rate) or it is no ECG"
            )
        others = f"; {about.lead} was read, and --lead chooses {', '.join(about.other_leads[:12])}"
        return cause + others * bool(about.other_leads)

    def _tape(self, pipeline: Pipeline, taped_t: float) -> None:
        self.calibrated &= pipeline.calibrated
        if self.tape:
            offset_t = self.journal.offset_t
            pulse_t = [t + offset_t for t in pipeline.pacing_pulses(taped_t, pipeline.t)]
            self.tape.add(taped_t + offset_t, pipeline.waveform(taped_t, pipeline.t), pulse_t)

    def _noted(self, events: Iterable[Event]) -> Iterator[Event]:
        offset_t = self.journal.offset_t
        for event in events:
            if offset_t:
                event = replace(event, t=round(event.t + offset_t, 3))
            if isinstance(event, Alarm):
                if event.state == "raised":
                    self._onset_t[event.name] = round(event.onset_t + offset_t, 3)
                event = replace(event, onset_t=self._onset_t[event.name])
                self.raised += [event] * (event.state == "raised")
            elif isinstance(event, Summary):
                self.summary = event
            yield event
