"""Puts samples that were taken at other times onto an even grid."""

import math
from collections.abc import Iterable

import numpy as np

from monitor.sources.block import LEADS_OFF


class Retimer:
    def __init__(self) -> None:
        self._next: int | None = None
        self._last_position, self._last_mv = 0.0, math.nan

    def push(self, samples_mv: np.ndarray, positions: Iterable[float]) -> np.ndarray:
        """The signal at whole positions. `positions` rise, and are in periods of the even grid."""
        even = []
        for mv, position in zip(samples_mv.tolist(), positions, strict=True):
            if self._next is None:
                self._next = math.ceil(position)
            while self._next <= position:
                even.append(mv if self._next == position else self._between(self._next, position, mv))
                self._next += 1
            self._last_position, self._last_mv = position, mv
        return np.array(even)

    def _between(self, wanted: int, position: float, mv: float) -> float:
        if LEADS_OFF in (mv, self._last_mv):
            return LEADS_OFF
        share = (wanted - self._last_position) / (position - self._last_position)
        return self._last_mv + share * (mv - self._last_mv)
