"""Reading live ports, several at once."""

import asyncio
import contextlib

import numpy as np
import pytest

from monitor.sources import InputOptions, make_source
from tests.rigs.processes import PATIENCE_S
from tests.rigs.wire import analysed


async def read(port, seconds, until=lambda: True, **options):
    """The blocks, until they hold `seconds` of real signal, and their rate."""
    board, blocks, seen = make_source(port, InputOptions(**options), 1), [], 0
    await board.open()
    async with asyncio.timeout(PATIENCE_S), contextlib.aclosing(board.blocks()) as stream:
        async for block in stream:
            seen += np.isfinite(block.samples_mv).sum()
            blocks += [block] if seen else []
            if seen >= seconds * board.rate_hz and until():
                break
    return blocks, board.rate_hz


def together(**reads):
    async def gather():
        return dict(zip(reads, await asyncio.gather(*reads.values()), strict=True))

    return asyncio.run(gather())


def assert_sinus(name, blocks, rate_hz, allowed=()):
    beats, alarms = analysed(blocks, rate_hz)
    intervals_s = [beat.rr_s for beat in beats if beat.rr_s]
    assert 60 / np.median(intervals_s) == pytest.approx(72, abs=4), name
    assert min(intervals_s) > 0.7 and max(intervals_s) < 1, name
    assert alarms <= set(allowed), name
