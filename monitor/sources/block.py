"""The shapes that every source shares."""

from collections.abc import AsyncGenerator, Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

MAX_BLOCK_SAMPLES = 1 << 18


class Block(NamedTuple):
    """Consecutive samples of one lead, as `Pipeline.push` takes them. NaN is a missing sample."""

    samples_mv: NDArray[np.float64]
    leads_off: bool = False


def missing(count: int) -> Block:
    return Block(np.full(count, np.nan))


def cut(block: Block, longest: int) -> Iterator[Block]:
    for start in range(0, len(block.samples_mv), longest):
        yield Block(block.samples_mv[start : start + longest], block.leads_off)


class Recording(Protocol):
    """One lead of a file."""

    name: str
    # The same for every way of naming one recording.
    location: str
    rate_hz: float

    def blocks(self) -> Iterator[Block]:
        """The lead from its start, at most MAX_BLOCK_SAMPLES at a time."""


class Source(Protocol):
    """What the daemon monitors: a board, or a recording that is played as if it were one."""

    # Seconds of signal in a second of wall time; infinite when unpaced.
    speed: float

    @property
    def rate_hz(self) -> float:
        """May change once, before the first sample that is not missing."""

    async def open(self) -> None:
        """Raises InputError if there is nothing to read."""

    def blocks(self) -> AsyncGenerator[Block, None]:
        """Samples as they fall due. Closing the generator closes the source."""
