"""The shapes that every source shares."""

from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

MAX_BLOCK_SAMPLES = 1 << 18


class Block(NamedTuple):
    """Consecutive samples of one lead, as `Pipeline.push` takes them. NaN is a missing sample."""

    samples_mv: NDArray[np.float64]
    leads_off: bool = False


def missing(count: int, *, leads_off: bool = False) -> Block:
    return Block(np.full(count, np.nan), leads_off)


class Recording(Protocol):
    """One lead of a file."""

    name: str
    rate_hz: float

    def blocks(self) -> Iterator[Block]:
        """The lead from its start, at most MAX_BLOCK_SAMPLES at a time."""
