"""Care for protocols without a checksum, where any byte may be wrong."""

import math
from abc import abstractmethod
from typing import NamedTuple

import numpy as np

from monitor.sources.block import LEADS_OFF, Block, to_blocks
from monitor.sources.boards.protocols.base import Decoder
from monitor.sources.boards.protocols.spikes import HELD_BACK_SAMPLES, SpikeFilter
from monitor.sources.options import InputOptions

# Longer than any clipped wave of a living heart, and shorter than the silence that counts as lost data.
PARKED_S = 0.5


class Sample(NamedTuple):
    mv: float
    # At a value where this board comes to rest when a lead is loose.
    parked: bool = False


MISSING = Sample(math.nan)


class UncheckedDecoder(Decoder):
    """Subclasses parse bytes and `_add` samples; this finds loose leads, corrupt samples and lost ones."""

    def __init__(self, options: InputOptions) -> None:
        super().__init__(options)
        self._ready: list[float] = []
        self._spikes = SpikeFilter()
        self._parked_mv, self._parked_count = 0.0, 0
        self._last_number: int | None = None
        self._doubted: tuple[int, Sample] | None = None

    @abstractmethod
    def _parse(self, data: bytes) -> None: ...

    def _release_waiting(self) -> None:
        """Add the opening samples, if they were held back to learn the board from."""

    def feed(self, data: bytes) -> list[Block]:
        self._parse(data)
        return to_blocks(self._take())

    def finish(self) -> list[Block]:
        self._release_waiting()
        self._release_parked()
        self._ready += [math.nan] * HELD_BACK_SAMPLES
        return to_blocks(self._take())

    def _add(self, sample: Sample) -> None:
        if self._parked_count and (not sample.parked or sample.mv != self._parked_mv):
            self._release_parked()
        if not sample.parked:
            self._ready.append(sample.mv)
            return
        self._parked_mv, self._parked_count = sample.mv, self._parked_count + 1
        if (beyond := self._parked_count - self._parked_limit) >= 0:
            self._ready += [LEADS_OFF] * (1 if beyond else self._parked_count)

    def _add_gap(self, count: int) -> None:
        if count:
            self._release_parked()
            self._ready += [math.nan] * self._gap_length(count)

    @property
    def _parked_limit(self) -> int:
        return math.ceil(PARKED_S * self.rate_hz)

    def _release_parked(self) -> None:
        if self._parked_count < self._parked_limit:
            self._ready += [self._parked_mv] * self._parked_count
        self._parked_count = 0

    def _add_numbered(self, number: int, sample: Sample, modulus: int = 256) -> None:
        """A leap of the counter is believed once the next packet bears it out: it may be a flipped bit."""
        doubted, self._doubted = self._doubted, None
        if self._last_number is not None and doubted:
            leap = (doubted[0] - self._last_number) % modulus
            if leap < (number - self._last_number) % modulus:
                self._add_gap(self._lost_in(leap))
                self._add(doubted[1])
                self._last_number = doubted[0]
            elif number == doubted[0]:
                self._add_gap(1)
                self._last_number = number
        lost = 0 if self._last_number is None else self._lost_in((number - self._last_number) % modulus)
        if lost > 0:
            self._doubted = number, sample
            return
        # Boards that send filler while they start leave their counter stuck.
        self._add(MISSING if lost < 0 else sample)
        self._last_number = number

    def _lost_in(self, step: int) -> int:
        """How many samples are lost where the counter moves by `step`; -1 if it should have moved."""
        return step - 1

    def _take(self) -> np.ndarray:
        ready, self._ready = self._ready, []
        if self.witness:
            self.witness(ready)
        return np.array(self._spikes.push(ready, self.rate_hz))
