"""Measures a board's sample rate against the host's clock."""

import time
from dataclasses import replace
from statistics import median
from typing import NamedTuple

from monitor.sources.block import Block
from monitor.sources.boards.port import Port
from monitor.sources.boards.protocols.ascii import CLOCKLESS_BAUD, AsciiDecoder, ClocklessDecoder
from monitor.sources.boards.protocols.base import Decoder
from monitor.sources.boards.search import Found, Steps
from monitor.sources.options import InputOptions

# Tight enough to tell 250 Hz from 256; a ceramic resonator is good to 0.5 %.
TOLERANCE = 0.02
COMMON_RATES_HZ = (100, 125, 128, 200, 250, 256, 360, 500, 512, 976.6, 1000)
SNAP = 0.012
BITS_PER_BYTE = 10
FEWEST_ARRIVALS = 4
MAX_ARRIVALS = 4096
MAX_MEASURED_BYTES = 1 << 20
STALL_S = 1.0


def agrees(measured: float, expected: float) -> bool:
    return abs(measured / expected - 1) <= TOLERANCE


def rounded_rate(measured_hz: float) -> float:
    """A short measurement is less exact than the common rate that it lies beside."""
    nearest_hz = min(COMMON_RATES_HZ, key=lambda rate_hz: abs(rate_hz - measured_hz))
    return float(nearest_hz) if abs(measured_hz / nearest_hz - 1) <= SNAP else round(measured_hz, 1)


def sample_count(blocks: list[Block]) -> int:
    return sum(len(block.samples_mv) for block in blocks)


class RateMeter:
    """How fast something arrives. A late delivery or an initial backlog does not sway it."""

    def __init__(self) -> None:
        self._arrivals: list[tuple[float, int]] = []
        self._total = 0

    def add(self, count: int, now_s: float) -> None:
        self._total += count
        if count and len(self._arrivals) < MAX_ARRIVALS:
            self._arrivals.append((now_s, self._total))

    @property
    def span_s(self) -> float:
        return self._arrivals[-1][0] - self._arrivals[0][0] if self._arrivals else 0.0

    @property
    def per_s(self) -> float | None:
        """The median slope between arrivals that lie half of the measurement apart."""
        if len(self._arrivals) < FEWEST_ARRIVALS:
            return None
        pairs = zip(self._arrivals, self._arrivals[len(self._arrivals) // 2 :], strict=False)
        return median(
            (last - first) / max(end_s - start_s, 1e-6) for (start_s, first), (end_s, last) in pairs
        )


class Measurement(NamedTuple):
    protocol: type[Decoder]
    heard: bytes
    # None if too little arrived.
    measured_hz: float | None
    # The baud rate that paces a sketch with no clock of its own.
    pacing_baud: int | None
    # The settings or the stream gave the rate, so the measurement is only a check.
    rate_is_stated: bool

    def decoder(self, options: InputOptions) -> Decoder:
        """A decoder, yet to be fed, that knows the rate if anything does."""
        if self.rate_is_stated or not self.measured_hz:
            return self.protocol(options)
        if self.pacing_baud:
            return ClocklessDecoder(options, self.pacing_baud)
        return self.protocol(replace(options, rate_hz=rounded_rate(self.measured_hz)))


def measure(
    port: Port, found: Found, options: InputOptions, seconds: float, *, only_if_unknown: bool = False
) -> Steps[Measurement]:
    """Read for `seconds`, or until the board stalls."""
    decoder, heard = found.protocol(options), bytearray(found.heard)
    decoder.feed(found.heard)
    samples, octets = RateMeter(), RateMeter()
    began_s = last_byte_s = now_s = time.monotonic()
    while now_s - began_s < seconds and now_s - last_byte_s < STALL_S and len(heard) < MAX_MEASURED_BYTES:
        if only_if_unknown and decoder.knows_rate:
            break
        yield
        data, now_s = port.read(), time.monotonic()
        heard += data
        samples.add(sample_count(decoder.feed(data)), now_s)
        octets.add(len(data), now_s)
        last_byte_s = now_s if data else last_byte_s
    is_enough = samples.span_s >= seconds / 2 or len(heard) >= MAX_MEASURED_BYTES
    pacing_baud = None
    if isinstance(decoder, AsciiDecoder) and decoder.columns <= 1 and (bytes_per_s := octets.per_s):
        # Behind a network bridge or a native USB port, our own baud rate says nothing of the sketch's.
        bauds = (port.baud, CLOCKLESS_BAUD)
        pacing_baud = next((baud for baud in bauds if agrees(bytes_per_s * BITS_PER_BYTE, baud)), None)
    measured_hz = samples.per_s if is_enough else None
    return Measurement(found.protocol, bytes(heard), measured_hz, pacing_baud, decoder.knows_rate)
