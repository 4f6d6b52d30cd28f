"""Skips the middle of a long gap, which would take as long to analyse as an ECG and tell nothing."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from monitor.analysis.rhythm.spans import stretches
from monitor.sources.block import Block, missing

# A gap is followed until its alarm has escalated. After so much of that in a file, only until it is raised.
_MARGIN_S, _FOLLOWED_IN_ALL_S, _SHORTEST_S = 30, 3600, 5


class Skip(NamedTuple):
    seconds: int


def with_skips(blocks: Iterable[Block], rate_hz: float, escalation_s: float) -> Iterator[Block | Skip]:
    """The same, however the samples are cut into blocks."""
    lost, followed_s = 0, 0.0

    def close_gap() -> Iterator[Block | Skip]:
        nonlocal lost, followed_s
        kept_s = escalation_s + _MARGIN_S if followed_s < _FOLLOWED_IN_ALL_S else _SHORTEST_S
        skipped_s = max(math.floor(lost / rate_hz - kept_s), 0)
        count, lost = lost - round(skipped_s * rate_hz), 0
        followed_s += count / rate_hz
        if skipped_s:
            # The last second comes after the skip, as the filters hold a little of it back.
            yield from (missing(count - math.ceil(rate_hz)), Skip(skipped_s), missing(math.ceil(rate_hz)))
        elif count:
            yield missing(count)

    for samples_mv, leads_off in blocks:
        is_seen, done = ~np.isnan(samples_mv) | leads_off, 0
        for first, stop in _signal_between_gaps(is_seen, _SHORTEST_S * rate_hz):
            lost += first - done
            yield from close_gap()
            yield Block(samples_mv[first:stop], leads_off)
            done = stop
        lost += samples_mv.size - done
    yield from close_gap()


def _signal_between_gaps(is_seen: np.ndarray, shortest_gap: float) -> list[tuple[int, int]]:
    found: list[tuple[int, int]] = []
    for first, stop in stretches(is_seen) if is_seen.any() else ():
        found.append((found.pop()[0] if found and first - found[-1][1] < shortest_gap else first, stop))
    return found
