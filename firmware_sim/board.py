"""The board's main loop: cut the signal into packets and send each when it is due."""

import math
import time
from collections.abc import Iterable, Iterator

from firmware_sim.common import Block
from firmware_sim.port import Port
from firmware_sim.protocols import Encoder

PACKET_S = 0.04


def packets(
    blocks: Iterable[Block], rate_hz: float, encode: Encoder, seconds: float | None = None
) -> Iterator[tuple[float, bytes]]:
    """Each packet, with the signal time at which its last sample is complete."""
    size = max(1, round(PACKET_S * rate_hz))
    limit = math.inf if seconds is None else round(seconds * rate_hz)
    sent = 0
    for block in blocks:
        for start in range(0, len(block.samples_mv), size):
            if sent >= limit:
                return
            piece = block.cut(start, start + int(min(size, limit - sent)))
            data = encode(piece, sent, rate_hz)
            sent += len(piece.samples_mv)
            yield sent / rate_hz, data


def play(port: Port, timed_packets: Iterable[tuple[float, bytes]], speed: float) -> None:
    """Send at `speed` times real time, or at the reader's pace if it is 0. Pause while the port is closed."""
    seconds_per_signal_s = 1 / speed if speed else 0.0
    port.wait_for_reader()
    started_at = time.monotonic()
    for t, data in timed_packets:
        # Deadlines count from the start, so that oversleeping never adds up to a wrong rate.
        if (wait_s := started_at + t * seconds_per_signal_s - time.monotonic()) > 0:
            time.sleep(wait_s)
        while not port.send(data):
            port.wait_for_reader()
            started_at = time.monotonic() - t * seconds_per_signal_s
    port.drain()
