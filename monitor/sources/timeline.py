"""Keeps a board's stream in step with the clock. The caller supplies the time, so nothing here waits."""

import logging
from collections.abc import Iterator

import numpy as np

from monitor.sources.block import MAX_BLOCK_SAMPLES, Block, missing

log = logging.getLogger(__name__)

# USB and Bluetooth deliver in bursts; a shorter silence than this is lateness, not loss.
SILENCE_S = 1.0
RATE_WINDOW_S = 15.0
RATE_TOLERANCE = 0.08


class Timeline:
    """Turns silence into missing samples, which the pipeline, having no clock, needs to raise `no_data`."""

    def __init__(self, now_s: float) -> None:
        self.silent = False
        self._signal_at_s = now_s
        # Since the last real sample: how many the decoder says were lost, and how many NaN went out.
        self._lost = self._filled = 0
        self._window_start_s, self._window_samples = now_s, 0
        self._rate_warned = False

    def advance(self, decoded: list[Block], rate_hz: float, now_s: float) -> Iterator[Block]:
        for block in decoded:
            self._window_samples += len(block.samples_mv)
            if np.isnan(block.samples_mv[0]):
                self._lost += len(block.samples_mv)
                yield from self._fill_to(self._lost)
            else:
                self._signal_at_s, self._lost, self._filled = now_s, 0, 0
                yield block
        was_silent, self.silent = self.silent, now_s - self._signal_at_s > SILENCE_S
        if self.silent:
            yield from self._fill_to(int((now_s - self._signal_at_s) * rate_hz))
        if self.silent or was_silent:
            self._window_start_s, self._window_samples = now_s, 0
        self._check_rate(rate_hz, now_s)

    def _fill_to(self, total: int) -> Iterator[Block]:
        """The clock and a sequence number may both report one gap; it counts once."""
        while self._filled < total:
            count = min(total - self._filled, MAX_BLOCK_SAMPLES)
            self._filled += count
            yield missing(count)

    def _check_rate(self, rate_hz: float, now_s: float) -> None:
        if now_s - self._window_start_s < RATE_WINDOW_S:
            return
        measured_hz = self._window_samples / (now_s - self._window_start_s)
        self._window_start_s, self._window_samples = now_s, 0
        if abs(measured_hz / rate_hz - 1) > RATE_TOLERANCE and not self._rate_warned:
            self._rate_warned = True
            log.warning(
                "the board sends about %.0f samples a second, not %g: "
                "unless this is a fast replay, heart rates are wrong until --rate is corrected",
                measured_hz,
                rate_hz,
            )
