"""Plays a recording at a steady pace."""

import asyncio
import math
import time
from collections.abc import AsyncGenerator

from monitor.sources.block import Block, Recording, cut

PACED_BLOCK_S = 0.125
UNPACED_BLOCK_S = 1.0


class Replay:
    fault = None

    def __init__(self, recording: Recording, speed: float) -> None:
        """A speed of 0 is unpaced."""
        self.rate_hz, self.calibrated = recording.rate_hz, recording.calibrated
        self.speed = speed or math.inf
        self._recording = recording

    async def open(self) -> None:
        """A recording is open already."""

    async def blocks(self) -> AsyncGenerator[Block, None]:
        longest = math.ceil(self.rate_hz * min(PACED_BLOCK_S * self.speed, UNPACED_BLOCK_S))
        pieces = self._recording.blocks()
        started_s, played = time.monotonic(), 0
        while piece := await asyncio.to_thread(next, pieces, None):
            for block in cut(piece, longest):
                played += len(block.samples_mv)
                # Each deadline counts from the start, so that lateness never adds up.
                due_s = started_s + played / self.rate_hz / self.speed
                await asyncio.sleep(max(0.0, due_s - time.monotonic()))
                yield block
