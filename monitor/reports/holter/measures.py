"""The figures of a report, for the whole study or any period of it."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from monitor.analysis.rhythm.episodes import AF, ASYSTOLE, PAUSE, VF, VT, Episode, readable_beats
from monitor.analysis.rhythm.spans import Span, total_s
from monitor.offline.study import Study

# The middle of a reading's beats lies about so long before it, and the first of them at most so long.
_READING_S, _LONGEST_READING_S = 3.5, 12.0
# An interval that is measured more seldom is a mistake, as is a PR in AF.
_LEAST_MEASURED = 0.1


class Rate(NamedTuple):
    t: float
    bpm: float
    episode: Episode | None  # If it is an episode's own rate, and no reading.


class Period(NamedTuple):
    beats: Counter[str]
    lowest: Rate | None
    mean_bpm: float | None
    highest: Rate | None
    af_s: float
    unmonitored_s: float


class Measures:
    def __init__(self, study: Study) -> None:
        self.study, self.span = study, study.journal.whole
        self.episodes = study.episodes_by_name
        self.unmonitored = study.journal.unmonitored()
        # Fibrillation has no beats, whatever its first waves were taken for.
        beats, fibrillation = readable_beats(study.journal), self.spans(VF)
        self.beats = beats.without(fibrillation).outside(fibrillation)
        self._af = self.spans(AF)
        seconds = study.journal.seconds
        has_rate = seconds["bpm"] > 0
        for start, end in fibrillation:
            has_rate[slice(*seconds["t"].searchsorted((start, end + _LONGEST_READING_S)))] = False
        self._readings = seconds[has_rate]
        # A run of three is over before a reading can show its rate.
        self._rated = [one for one in study.episodes if one.heart_rate]
        self._rated_t = np.array([one.onset_t for one in self._rated])
        self.whole = self.period(Span(self.span.start, self.span.end + 1))
        self.monitored_s = self.span.seconds - total_s(self.unmonitored)

    def spans(self, *names: str) -> list[Span]:
        return [one.span for name in names for one in self.episodes.get(name, ())]

    def period(self, span: Span) -> Period:
        readings = self._readings[slice(*self._readings["t"].searchsorted(span, "right"))]
        rated = self._rated[slice(*self._rated_t.searchsorted(span))]
        extremes = readings[[readings["bpm"].argmin(), readings["bpm"].argmax()]] if readings.size else ()
        rates = [Rate(max(one["t"] - _READING_S, self.span.start), one["bpm"], None) for one in extremes]
        rates += [Rate(one.onset_t, one.heart_rate or 0.0, one) for one in rated]
        return Period(
            Counter(self.beats.labels[slice(*self.beats.t.searchsorted(span))]),
            min(rates, key=lambda one: one.bpm, default=None),
            float(readings["bpm"].mean()) if readings.size else None,
            max(rates, key=lambda one: one.bpm, default=None),
            _overlap_s(self._af, span),
            _overlap_s(self.unmonitored, span),
        )

    def longest_rr(self) -> Span | None:
        """An interval over the limit that is no episode lay under noise or a ventricular waveform."""
        stops = self.spans(PAUSE, ASYSTOLE)
        rr_s = np.diff(self.beats.t) * self.beats.without(self.spans(VT)).follows_on[1:]
        rr_s[rr_s > self.study.method.limits.pause_s] = 0
        spans = [
            span for span in stops if self.beats.within(Span(span.start - 0.01, span.end + 0.01)).size == 2
        ]
        if rr_s.any():
            spans.append(Span(*self.beats.t[rr_s.argmax() :][:2].tolist()))
        return max(spans, key=lambda span: span.seconds, default=None)

    def pairs(self, label: str) -> int:
        return len(self.beats.matching(f"(?<!{label}){label}{label}(?!{label})"))

    def interval_ms(self, name: str) -> np.ndarray | None:
        """Its 5th, 50th and 95th percentile."""
        values = self.study.journal.seconds[name]
        is_rare = np.count_nonzero(~np.isnan(values)) <= _LEAST_MEASURED * self._readings.size
        return None if is_rare else np.nanpercentile(values, (5, 50, 95))


def _overlap_s(spans: list[Span], period: Span) -> float:
    return sum(max(min(end, period.end) - max(start, period.start), 0.0) for start, end in spans)
