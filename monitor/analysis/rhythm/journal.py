"""What the stages saw in a whole recording, for questions that need hindsight. About 10 MB a day."""

import math
from array import array
from collections.abc import Iterable

import numpy as np

from monitor.alarms.facts import Facts
from monitor.alarms.occurrences import Occurrence
from monitor.analysis.rhythm.spans import Span, merge, stretches, subtract
from monitor.events import Beat, Vitals

INTERVALS = ("pr_ms", "qrs_ms", "qtc_ms")
# NaN is unknown. A `label` is its letter's code. A second's `t` is its end.
_BEAT = np.dtype([(name, "f8") for name in ("t", "label", "rr_s", "is_trusted")])
_STATE = ("t", "bpm", "unseen_s", "is_unreadable", "is_af", "fibrillation_s", "wide_s")
_SECOND = np.dtype([(name, "f8") for name in (*_STATE, *INTERVALS)])
# The first heart rate needs three beats. They were seen, though no rate was shown yet.
_LEARNING_S = 8


class Journal:
    """Write it all, then read. Several pipelines may write in turn, each from its own `offset_t`."""

    def __init__(self, start_t: float = 0.0) -> None:
        self.start_t = self.offset_t = self.end_t = start_t
        self._stream_ends_t: list[float] = []
        self._beats, self._seconds = array("d"), array("d")
        self._occurrences: list[tuple[float, Occurrence]] = []

    def add_beat(self, beat: Beat, is_trusted: bool) -> None:
        self._beats.extend((beat.t + self.offset_t, ord(beat.label), beat.rr_s or math.nan, is_trusted))

    def add_second(self, vitals: Vitals, facts: Facts, unseen_s: float) -> None:
        bpm = math.nan if vitals.heart_rate is None else vitals.heart_rate
        self._seconds.extend((vitals.t + self.offset_t, bpm, unseen_s, bool(facts.unreadable)))
        self._seconds.extend((vitals.rhythm == "af", facts.fibrillation_s, facts.wide_tachycardia_s))
        self._seconds.extend([float(vitals.waves.get(name) or math.nan) for name in INTERVALS])

    def add_occurrence(self, occurrence: Occurrence) -> None:
        self._occurrences.append((self.offset_t, occurrence))

    @property
    def beats(self) -> np.ndarray:
        return np.frombuffer(self._beats, _BEAT)

    @property
    def seconds(self) -> np.ndarray:
        return np.frombuffer(self._seconds, _SECOND)

    def held(self, *names: str) -> list[Span]:
        """While each alarm's condition held, from its onset, whether or not that raised an alarm."""
        return [
            Span(one.onset_t + offset_t, min(one.last_true_t + offset_t, self.end_t))
            for offset_t, one in self._occurrences
            if one.condition.name in names
        ]

    @property
    def whole(self) -> Span:
        return Span(self.start_t, self.end_t)

    def end_stream(self, t: float) -> None:
        self.end_t = self.offset_t + t
        self._stream_ends_t.append(self.end_t)

    def extend_to(self, t: float) -> None:
        """With time in which nothing was recorded."""
        self.end_t = max(self.end_t, t)

    def stream_end(self, t: float) -> float | None:
        """If one follows within a second, which is never assessed: what held goes on to the end."""
        return next((end_t for end_t in self._stream_ends_t if -0.01 < end_t - t < 1.001), None)

    def during(self, mask: np.ndarray) -> list[Span]:
        """The spans of the chosen seconds."""
        return _seconds_ending(self.seconds["t"][mask].tolist())

    def unmonitored(self) -> list[Span]:
        """Where nothing arrived, a lead was off, or no heart rate could be read."""
        seconds = self.seconds
        is_clear = (seconds["unseen_s"] < 0.5) & (seconds["is_unreadable"] == 0)
        is_monitored = is_clear & (
            ~np.isnan(seconds["bpm"]) | (seconds["fibrillation_s"] + seconds["wide_s"] > 0)
        )
        for first, stop in stretches(is_clear & ~is_monitored):
            is_monitored[first:stop] = (
                stop - first <= _LEARNING_S and is_monitored[max(first - 1, 0) : stop + 1].any()
            )
        monitored = [Span(start, self.stream_end(end) or end) for start, end in self.during(is_monitored)]
        return subtract([self.whole], monitored)


def _seconds_ending(ends_t: Iterable[float]) -> list[Span]:
    return merge((Span(t - 1, t) for t in ends_t), within_s=0.01)
