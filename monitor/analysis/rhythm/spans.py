"""Stretches of time, in seconds."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np


class Span(NamedTuple):
    start: float
    end: float

    @property
    def seconds(self) -> float:
        return self.end - self.start

    def overlaps(self, others: Iterable["Span"]) -> bool:
        """Spans that only touch do not overlap."""
        return any(other.start < self.end and self.start < other.end for other in others)


def merge(spans: Iterable[Span], within_s: float = 0.0) -> list[Span]:
    """In order, with those that overlap or lie `within_s` joined, and the empty ones dropped."""
    merged: list[Span] = []
    for span in sorted(span for span in spans if span.seconds > 0):
        if merged and span.start <= merged[-1].end + within_s:
            merged[-1] = Span(merged[-1].start, max(merged[-1].end, span.end))
        else:
            merged.append(span)
    return merged


def _met(span: Span, merged: list[Span]) -> Iterator[Span]:
    index = bisect_right(merged, span.start, key=lambda one: one.end)
    while index < len(merged) and merged[index].start < span.end:
        yield merged[index]
        index += 1


def subtract(spans: Iterable[Span], holes: Iterable[Span]) -> list[Span]:
    left, holes = [], merge(holes)
    for span in merge(spans):
        start = span.start
        for hole in _met(span, holes):
            left.append(Span(start, hole.start))
            start = hole.end
        left.append(Span(start, span.end))
    return merge(left)


def meeting(spans: Iterable[Span], others: Iterable[Span]) -> list[Span]:
    others = merge(others)
    return [span for span in spans if any(_met(span, others))]


def avoiding(spans: Iterable[Span], others: Iterable[Span]) -> list[Span]:
    others = merge(others)
    return [span for span in spans if not any(_met(span, others))]


def total_s(spans: Iterable[Span]) -> float:
    return sum(span.seconds for span in spans)


def stretches(mask: np.ndarray) -> list[tuple[int, int]]:
    """The first index of each run of true values, and the one after its last."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))
