"""Samples to bytes, one encoder a protocol. Written from the specifications, apart from any decoder."""

import binascii
import itertools
import struct
from collections.abc import Callable

import numpy as np

from firmware_sim.common import Block, Floats

# Takes a block, the number of its first sample and the rate in Hz.
Encoder = Callable[[Block, int, float], bytes]

ASCII_MV_PER_COUNT = 0.00293
_BIOAMP_RANGE_MV = 3.0
_CYTON_OFFSET_MV = 40.0
_CYTON_RAIL = 2**23 - 1
_ADS1292R_MV_PER_CODE = 2420 / 3 / 2**23  # A reference of 2.42 V and a gain of 3.

_FRAMED_VERSION = 1
_FRAMED_PICOVOLTS_PER_COUNT = 1_000_000
_FRAMED_MOST_SAMPLES = 64
_LEAD_OFF_FLAG, _WIDE_SAMPLES_FLAG = 1, 2


def _counts(block: Block, mv_per_count: float, bits: int, signed: bool = False) -> list[int]:
    """What a converter reads, clipped to its range. Unsigned, 0 mV is half of the range."""
    half = 2 ** (bits - 1)
    counts: Floats = np.clip(np.rint(block.samples_mv / mv_per_count), -half, half - 1) + (
        0 if signed else half
    )
    return counts.astype(np.int64).tolist()


def _or_when_off(block: Block, counts: list[int], off_count: int) -> list[int]:
    return [off_count if off else count for count, off in zip(counts, block.leads_off, strict=True)]


def _ad8232_lines(block: Block) -> list[bytes]:
    counts = _or_when_off(block, _counts(block, ASCII_MV_PER_COUNT, 10), -1)
    return [b"!\r\n" if count < 0 else b"%d\r\n" % count for count in counts]


def encode_ascii(block: Block, first_sample: int, rate_hz: float) -> bytes:
    """An AD8232 on a 10-bit converter: a count on each line, or `!` while a lead is off."""
    return b"".join(_ad8232_lines(block))


def encode_millis(block: Block, first_sample: int, rate_hz: float) -> bytes:
    lines = enumerate(_ad8232_lines(block), first_sample)
    return b"".join(b"%d,%s" % (number * 1000 // rate_hz, line) for number, line in lines)


def encode_esp32(block: Block, first_sample: int, rate_hz: float) -> bytes:
    counts = _or_when_off(block, _counts(block, ASCII_MV_PER_COUNT / 4, 12), 0)
    return b"".join(b"%d\r\n" % count for count in counts)


class SparkfunEncoder:
    """The next reading waits until the last has been sent. It takes the signal at one sample a byte."""

    def __init__(self) -> None:
        self._bytes_sent = 0

    def __call__(self, block: Block, first_sample: int, rate_hz: float) -> bytes:
        lines, data = _ad8232_lines(block), b""
        while (at := self._bytes_sent + len(data) - first_sample) < len(lines):
            data += lines[at]
        self._bytes_sent += len(data)
        return data


def encode_olimex(block: Block, first_sample: int, rate_hz: float) -> bytes:
    counts = _or_when_off(block, _counts(block, 0.0017, 10), 1023)
    return b"".join(
        struct.pack(">4B6HB", 0xA5, 0x5A, 2, number % 256, count, *[512] * 5, 1)
        for number, count in enumerate(counts, first_sample)
    )


def _cyton_packet(number: int, first_count: int, other_counts: int) -> bytes:
    channels = [count.to_bytes(3, "big", signed=True) for count in (first_count, *[other_counts] * 7)]
    return bytes([0xA0, number % 256]) + b"".join(channels) + bytes(6) + b"\xc0"


def _cyton_counts(block: Block) -> list[int]:
    with_offset = Block(block.samples_mv + _CYTON_OFFSET_MV, block.leads_off)
    return _or_when_off(block, _counts(with_offset, 0.00002235, 24, signed=True), _CYTON_RAIL)


def encode_cyton(block: Block, first_sample: int, rate_hz: float) -> bytes:
    return b"".join(_cyton_packet(n, count, 0) for n, count in enumerate(_cyton_counts(block), first_sample))


class DaisyEncoder:
    """Odd packets hold the mean of the Cyton's last two readings; even ones the Daisy's open inputs."""

    def __init__(self) -> None:
        self._last_count = 0

    def __call__(self, block: Block, first_sample: int, rate_hz: float) -> bytes:
        data = b""
        for number, count in enumerate(_cyton_counts(block), first_sample):
            if number % 2:
                data += _cyton_packet(number, (count + self._last_count) // 2, 0)
            else:
                data += _cyton_packet(number, _CYTON_RAIL, _CYTON_RAIL)
            self._last_count = count
        return data


def chords_encoder(channels: int, bits: int) -> Encoder:
    def encode(block: Block, first_sample: int, rate_hz: float) -> bytes:
        counts = _or_when_off(block, _counts(block, _BIOAMP_RANGE_MV / 2**bits, bits), 2**bits - 1)
        idle = [2 ** (bits - 1)] * (channels - 1)
        return b"".join(
            struct.pack(f">3B{channels}HB", 0xC7, 0x7C, number % 256, count, *idle, 1)
            for number, count in enumerate(counts, first_sample)
        )

    return encode


def _protocentral_packet(kind: int, payload: bytes, length: int) -> bytes:
    return b"\x0a\xfa" + struct.pack("<HB", length, kind) + payload.ljust(length, b"\0") + b"\x00\x0b"


def ads1292r_encoder(length: int, dropped_bits: int, *, senses_lead_off: bool) -> Encoder:
    """The 24-bit code without its low bits. With no lead-off sensing, an open input rests at the rail."""

    def encode(block: Block, first_sample: int, rate_hz: float) -> bytes:
        counts = _counts(block, _ADS1292R_MV_PER_CODE * 2**dropped_bits, 16, signed=True)
        counts = _or_when_off(block, counts, 0 if senses_lead_off else 2**15 - 1)
        return b"".join(_protocentral_packet(2, struct.pack("<h", count), length) for count in counts)

    return encode


def max3000x_encoder(length: int, gain: int, shift: int, tag: int = 0) -> Encoder:
    def encode(block: Block, first_sample: int, rate_hz: float) -> bytes:
        words = [code << shift | tag for code in _max3000x_codes(block, gain)]
        return b"".join(_protocentral_packet(2, struct.pack("<i", word), length) for word in words)

    return encode


def _max3000x_codes(block: Block, gain: int) -> list[int]:
    """18 bits span the reference of 1 V either way."""
    return _or_when_off(block, _counts(block, 1000 / gain / 2**17, 18, signed=True), 2**17 - 1)


class BatchedHealthyPiEncoder:
    """Eight samples a packet, each followed by a packet of another sensor."""

    def __init__(self) -> None:
        self._codes: list[int] = []

    def __call__(self, block: Block, first_sample: int, rate_hz: float) -> bytes:
        self._codes += [code << 8 for code in _max3000x_codes(block, gain=80)]
        data = b""
        while len(self._codes) >= 8:
            data += _protocentral_packet(3, struct.pack("<8i", *self._codes[:8]), 50)
            data += _protocentral_packet(4, b"", 19)
            del self._codes[:8]
        return data


def encode_framed(block: Block, first_sample: int, rate_hz: float) -> bytes:
    """The frames of docs/reference/boards/framed.md. A new one starts where the lead-off flag changes."""
    changes = np.flatnonzero(np.diff(block.leads_off)) + 1
    size = len(block.samples_mv)
    edges = sorted({*range(0, size, _FRAMED_MOST_SAMPLES), *changes.tolist(), size})
    return b"".join(
        _frame(block.cut(start, end), first_sample + start, rate_hz)
        for start, end in itertools.pairwise(edges)
    )


def _frame(block: Block, first_sample: int, rate_hz: float) -> bytes:
    counts = np.clip(np.rint(block.samples_mv * (1e9 / _FRAMED_PICOVOLTS_PER_COUNT)), -(2**31), 2**31 - 1)
    wide = np.abs(counts).max() >= 2**15
    flags = (_LEAD_OFF_FLAG if block.leads_off[0] else 0) | (_WIDE_SAMPLES_FLAG if wide else 0)
    header = (
        _FRAMED_VERSION,
        flags,
        first_sample % 2**32,
        round(rate_hz * 1000),
        _FRAMED_PICOVOLTS_PER_COUNT,
    )
    body = struct.pack("<BBIII", *header) + counts.astype("<i4" if wide else "<i2").tobytes()
    body += struct.pack("<H", binascii.crc_hqx(body, 0xFFFF))
    return b"\xc0" + body.replace(b"\xdb", b"\xdb\xdd").replace(b"\xc0", b"\xdb\xdc") + b"\xc0"
