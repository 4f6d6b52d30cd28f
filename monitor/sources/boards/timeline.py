"""Keeps a board's stream in step with the clock. The caller supplies the time, so nothing here waits."""

import math
from collections.abc import Iterator

import numpy as np

from monitor.sources.block import MAX_BLOCK_SAMPLES, Block, missing
from monitor.sources.boards.protocols.spikes import HELD_BACK_SAMPLES
from monitor.sources.boards.rate import sample_count

# USB and Bluetooth deliver in bursts; a shorter silence than this may still be made up for.
SILENCE_S = 1.0
# Samples that stay this far behind the clock, after CATCH_UP_S more, follow a loss.
BEHIND_S = 0.2
CATCH_UP_S = 0.3


def is_missing(block: Block) -> bool:
    return math.isnan(block.samples_mv[0])


def _without_stale_start(blocks: list[Block]) -> list[Block]:
    """What a decoder was holding back when a gap began must not pass for the signal after it."""
    first, *rest = blocks
    stale, fresh = np.split(first.samples_mv, [HELD_BACK_SAMPLES])
    return [missing(len(stale)), *([first._replace(samples_mv=fresh)] if fresh.size else []), *rest]


class Timeline:
    """Turns silence into missing samples, which the pipeline, having no clock, needs to raise `no_data`."""

    def __init__(self, now_s: float) -> None:
        self.silent = False
        self.has_begun = False
        self._signal_at_s = now_s
        # Since the last real sample: how many the decoder says were lost, and how many NaN went out.
        self._lost = self._filled = 0
        self._held: list[Block] = []  # For CATCH_UP_S at most.
        self._held_since_s: float | None = None

    def advance(
        self, decoded: list[Block], rate_hz: float, now_s: float, counter_period: int = 1
    ) -> Iterator[Block]:
        self._held += decoded
        unreported = 0
        if self.has_begun and not all(map(is_missing, self._held)):
            owed = (now_s - self._signal_at_s) * rate_hz - self._lost - sample_count(self._held)
            if owed > BEHIND_S * rate_hz:
                # A counter is exact but for its whole turns, which only the clock can count.
                unreported = round(owed / counter_period) * counter_period
            self._held_since_s = now_s if self._held_since_s is None else self._held_since_s
            if unreported and now_s - self._held_since_s < CATCH_UP_S:
                return
        blocks, self._held, self._held_since_s = self._held, [], None
        # The loss is where the decoder saw damage, or else before all of these samples.
        lost_at = next((i for i, block in enumerate(blocks) if is_missing(block)), 0)
        if self.has_begun and blocks and (self.silent or (unreported and not lost_at)):
            blocks, lost_at = _without_stale_start(blocks), 0
        for i, block in enumerate(blocks):
            self._lost += unreported * (i == lost_at) + len(block.samples_mv) * is_missing(block)
            yield from self._fill_to(self._lost)
            if not is_missing(block):
                self._signal_at_s, self._lost, self._filled, self.has_begun = now_s, 0, 0, True
                yield block
        self.silent = now_s - self._signal_at_s > SILENCE_S
        if self.silent:
            yield from self._fill_to(int((now_s - self._signal_at_s) * rate_hz))

    def _fill_to(self, total: int) -> Iterator[Block]:
        """The clock and a sequence number may both report one gap; it counts once."""
        while self._filled < total:
            count = min(total - self._filled, MAX_BLOCK_SAMPLES)
            self._filled += count
            yield missing(count)
