"""Samples to bytes, one encoder a protocol. Written from the specifications, apart from any decoder."""

import binascii
import itertools
import struct
from collections.abc import Callable

import numpy as np

from firmware_sim.common import Block

# Takes a block, the number of its first sample and the rate in Hz.
Encoder = Callable[[Block, int, float], bytes]

ASCII_MV_PER_COUNT = 0.00293

_FRAMED_VERSION = 1
_FRAMED_PICOVOLTS_PER_COUNT = 1_000_000
_FRAMED_MOST_SAMPLES = 64
_LEAD_OFF_FLAG, _WIDE_SAMPLES_FLAG = 1, 2


def encode_ascii(block: Block, first_sample: int, rate_hz: float) -> bytes:
    """An AD8232 on a 10-bit converter: a count on each line, or `!` while a lead is off."""
    counts = np.clip(np.rint(block.samples_mv / ASCII_MV_PER_COUNT) + 512, 0, 1023)
    return b"".join(
        b"!\r\n" if off else b"%d\r\n" % count for count, off in zip(counts, block.leads_off, strict=True)
    )


def encode_framed(block: Block, first_sample: int, rate_hz: float) -> bytes:
    """The frames of docs/framed.md. A new frame starts where the lead-off flag changes, to keep it exact."""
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


ENCODERS: dict[str, Encoder] = {"ascii": encode_ascii, "framed": encode_framed}
