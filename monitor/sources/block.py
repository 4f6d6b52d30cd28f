"""The shapes that every source shares."""

from collections.abc import AsyncGenerator, Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby, pairwise
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

MAX_BLOCK_SAMPLES = 1 << 18
# Stands for a sample taken while a lead was off, until `to_blocks` turns it into a flag.
LEADS_OFF = float("inf")


class Block(NamedTuple):
    """Consecutive samples of one lead, as `Pipeline.push` takes them. NaN is a missing sample."""

    samples_mv: NDArray[np.float64]
    leads_off: bool = False


def missing(count: int) -> Block:
    return Block(np.full(count, np.nan))


def to_blocks(samples_mv: NDArray[np.float64]) -> list[Block]:
    """A block for each run of signal, of missing samples and of LEADS_OFF."""
    if np.isfinite(samples_mv).all():
        return [Block(samples_mv)] if samples_mv.size else []
    kinds = np.isnan(samples_mv) + 2 * (samples_mv == LEADS_OFF)
    edges = [0, *np.flatnonzero(np.diff(kinds)) + 1, len(kinds)]
    return [
        Block(np.zeros(end - start), leads_off=True) if kinds[start] == 2 else Block(samples_mv[start:end])
        for start, end in pairwise(edges)
    ]


def join(blocks: Iterable[Block]) -> Iterator[Block]:
    """The same samples in as few blocks as their flags allow."""
    for leads_off, alike in groupby(blocks, lambda block: block.leads_off):
        yield Block(np.concatenate([block.samples_mv for block in alike]), leads_off)


def cut(block: Block, longest: int) -> Iterator[Block]:
    for start in range(0, len(block.samples_mv), longest):
        yield Block(block.samples_mv[start : start + longest], block.leads_off)


class About(NamedTuple):
    """What a file says of itself."""

    lead: str = ""
    other_leads: tuple[str, ...] = ()
    start_time: datetime | None = None  # With a zone only if the file gives one.
    patient: str = ""

    @classmethod
    def choosing(
        cls, names: Sequence[str], index: int, start_time: datetime | None = None, patient: str = ""
    ) -> "About":
        return cls(names[index], (*names[:index], *names[index + 1 :]), start_time, patient)


@dataclass(frozen=True)
class Recording:
    """One lead of a file."""

    name: str
    # The same for every way of naming one recording.
    location: str
    rate_hz: float
    # The file or the user states the scale. Otherwise the millivolts are nominal, and may be far out.
    calibrated: bool
    # The lead from its start, anew at each call, and at most MAX_BLOCK_SAMPLES at a time.
    blocks: Callable[[], Iterator[Block]]
    about: About = field(default_factory=About)


class Source(Protocol):
    """What the daemon monitors: a board, or a recording that is played as if it were one."""

    # Seconds of signal in a second of wall time; infinite when unpaced.
    speed: float

    @property
    def rate_hz(self) -> float:
        """May change once, before the first sample that is not missing."""

    @property
    def calibrated(self) -> bool:
        """As for a recording. May turn false once, when a board is found, before that board's samples."""

    @property
    def fault(self) -> str | None:
        """Why a board's samples are false, while they are. Missing ones come in their place."""

    async def open(self) -> None:
        """Raises InputError if there is nothing to read."""

    def blocks(self) -> AsyncGenerator[Block, None]:
        """Samples as they fall due. Closing the generator closes the source."""
