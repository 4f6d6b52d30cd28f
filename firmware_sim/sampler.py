"""The readings that a faulty board takes of the signal. Its counter and its stated rate betray nothing."""

from collections.abc import Mapping, Sequence

import numpy as np

from firmware_sim.common import Block
from firmware_sim.faults import Fault


def _at(block: Block, indices: np.ndarray) -> Block:
    return Block(block.samples_mv[indices], block.leads_off[indices])


class Sampler:
    def __init__(self, rate_hz: float, faults: Sequence[Fault]) -> None:
        self._rate_hz = rate_hz
        self._kept = max((self._buffer_samples(one) for one in faults if one.kind == "repeat"), default=0)
        self._sent = Block(np.empty(0), np.empty(0, bool))
        self._last_mv: float | None = None
        self._next_reading = 0.0  # In samples from the start of the next piece.

    def take(self, signal: Block, active: Mapping[str, Fault]) -> Block:
        piece = self._at_rate(signal, active["rate"].size) if "rate" in active else signal
        self._last_mv = signal.samples_mv[-1]
        if "repeat" in active and len(self._sent.samples_mv) >= (
            size := self._buffer_samples(active["repeat"])
        ):
            piece = _at(self._sent, np.arange(len(piece.samples_mv)) % size - size)
        if self._kept:
            self._sent = Block(
                *(np.r_[old, new][-self._kept :] for old, new in zip(self._sent, piece, strict=True))
            )
        return piece

    def _buffer_samples(self, fault: Fault) -> int:
        return max(1, round(fault.size * self._rate_hz))

    def _at_rate(self, signal: Block, factor: float) -> Block:
        count = len(signal.samples_mv)
        positions = np.arange(self._next_reading, count, 1 / factor)
        self._next_reading += len(positions) / factor - count
        # One sample late, so that each reading lies between two that are known.
        known_mv = np.r_[signal.samples_mv[0] if self._last_mv is None else self._last_mv, signal.samples_mv]
        nearest = np.clip(positions.astype(int), 0, count - 1)
        return Block(np.interp(positions, np.arange(count + 1), known_mv), signal.leads_off[nearest])
