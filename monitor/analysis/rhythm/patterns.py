"""Runs, patterns and stretches of rate in labelled beats, each from its first beat to its last."""

import re
from collections.abc import Iterator
from itertools import compress, pairwise

import numpy as np

from monitor.analysis.rhythm.spans import Span, stretches

# A beat too doubtful to name, or a fusion, does not break a run.
V_RUN = "(?=V[QF]?V[QF]?V)V+(?:[QF]V+)*"
S_RUN = "S{3,}"
BIGEMINY = "(?<!V)V(?:[NS]V(?!V)){2,}[NS]?"
TRIGEMINY = "(?<!V)V(?:[NS]{2}V(?!V)){2,}[NS]{0,2}"
# Most intervals must be this near the limit too, or one pause would make a bradycardia.
_NEARLY = 0.25
# A rate that hovers at its limit is one stretch.
_HOVERS_S = 10.0


class Beats:
    def __init__(self, t: np.ndarray, labels: str, follows_on: np.ndarray) -> None:
        """`follows_on` is false for a beat that may not be the next after the one before it."""
        self.t, self.labels, self.follows_on = t, labels, follows_on

    def are(self, label: str) -> np.ndarray:
        return np.frombuffer(self.labels.encode(), np.uint8) == ord(label)

    def only(self, label: str) -> "Beats":
        t = self.t[self.are(label)]
        return Beats(t, label * t.size, np.zeros(t.size, bool))

    def without(self, spans: list[Span]) -> "Beats":
        """With a break in every interval that reaches into one of the spans."""
        follows_on = self.follows_on.copy()
        for start, end in spans:
            follows_on[self.t.searchsorted(start, "right") : self.t.searchsorted(end) + 1] = False
        return Beats(self.t, self.labels, follows_on)

    def outside(self, spans: list[Span]) -> "Beats":
        is_kept = np.ones(self.t.size, bool)
        for span in spans:
            is_kept[slice(*self.t.searchsorted(span))] = False
        return Beats(self.t[is_kept], "".join(compress(self.labels, is_kept)), self.follows_on[is_kept])

    def within(self, span: Span) -> np.ndarray:
        return self.t[self.t.searchsorted(span.start) : self.t.searchsorted(span.end, "right")]

    def rate_bpm(self, span: Span, by_median: bool = False) -> float | None:
        first, stop = self.t.searchsorted(span.start), self.t.searchsorted(span.end, "right")
        rr_s = np.diff(self.t[first:stop])[self.follows_on[first + 1 : stop]]
        return 60 / float(np.median(rr_s) if by_median else rr_s.mean()) if rr_s.size > 1 else None

    def intervals(self, over_s: float) -> list[Span]:
        ends = np.flatnonzero((np.diff(self.t) > over_s) & self.follows_on[1:]) + 1
        return [self._span(end - 1, end) for end in ends.tolist()]

    def matching(self, pattern: str) -> list[Span]:
        return [
            self._span(first + match.start(), first + match.end() - 1)
            for first, stop in self._rows()
            for match in re.finditer(pattern, self.labels[first:stop])
        ]

    def faster(self, limit_bpm: float, beats: int) -> list[Span]:
        return list(self._beyond(60 / limit_bpm, beats - 1, 1))

    def slower(self, limit_bpm: float, beats: int) -> list[Span]:
        return list(self._beyond(60 / limit_bpm, beats - 1, -1))

    def fast_parts(self, runs: list[Span], limit_bpm: float, beats: int) -> list[Span]:
        """A run that is fast on the whole is taken whole."""
        parts = []
        for run in runs:
            t = self.within(run)
            if t.size >= beats and 60 * (t.size - 1) > limit_bpm * run.seconds:
                parts.append(run)
            elif t.size > beats:
                parts += Beats(t, "", np.ones(t.size, bool)).faster(limit_bpm, beats)
        return parts

    def _rows(self) -> Iterator[tuple[int, int]]:
        edges = [0, *(np.flatnonzero(~self.follows_on[1:]) + 1).tolist(), self.t.size]
        return ((first, stop) for first, stop in pairwise(edges) if stop - first > 1)

    def _beyond(self, limit_s: float, intervals: int, sign: int) -> Iterator[Span]:
        """Where so many intervals in a row average under the limit, or with a `sign` of -1 over it."""
        window = np.ones(intervals)
        for origin, stop in self._rows():
            t = self.t[origin:stop]
            if t.size <= intervals:
                continue
            margin_s = sign * (limit_s - np.diff(t))
            is_near = margin_s > -_NEARLY * limit_s
            meets = (np.convolve(margin_s, window, "valid") > 0) & (
                2 * np.convolve(is_near, window, "valid") > intervals
            )
            found: list[tuple[int, int]] = []
            for first, end in stretches(np.convolve(meets, window) > 0):
                beyond = first + np.flatnonzero(margin_s[first:end] > 0)
                first, end = beyond[0], beyond[-1] + 1
                if (
                    found
                    and t[first] - t[found[-1][1]] < _HOVERS_S
                    and margin_s[found[-1][0] : end].sum() > 0
                ):
                    first = found.pop()[0]
                if margin_s[first:end].sum() > 0 and 2 * (end - first) > intervals:
                    found.append((first, end))
            yield from (self._span(origin + first, origin + end) for first, end in found)

    def _span(self, first: int, last: int) -> Span:
        return Span(self.t.item(first), self.t.item(last))
