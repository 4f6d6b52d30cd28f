"""Our own protocol, as docs/reference/boards/framed.md specifies it."""

import math
import struct
from binascii import crc_hqx

import numpy as np

from monitor.sources.block import Block, missing
from monitor.sources.boards.protocols.base import Decoder
from monitor.sources.options import InputOptions

VERSION = 1
LEADS_OFF, WIDE_SAMPLES = 0x01, 0x02
HEADER = struct.Struct("<BBIII")
CRC_BYTES = 2
MAX_SAMPLES = 64
MAX_WIRE_BYTES = 2 * (HEADER.size + 4 * MAX_SAMPLES + CRC_BYTES)


class FramedDecoder(Decoder):
    name = "framed"
    convincing_streak = 1  # The CRC is proof enough.

    def __init__(self, options: InputOptions) -> None:
        super().__init__(options)
        self.counter_period, self.calibrated = 2**32, True
        self._announced_millihertz: int | None = None
        self._next_sequence: int | None = None
        self._previous_frame = b""
        self._partial = b""

    def feed(self, data: bytes) -> list[Block]:
        *pieces, rest = (self._partial + data).split(b"\xc0")
        self._partial = rest[: MAX_WIRE_BYTES + 1]
        frames = filter(None, map(_checked_frame, pieces))
        return [block for frame in frames for block in self._decode(frame)]

    def _decode(self, frame: bytes) -> list[Block]:
        version, flags, sequence, millihertz, picovolts = HEADER.unpack_from(frame)
        if version != VERSION:
            self._warn_once(f"the board sends a version of the framed protocol other than {VERSION}")
            return []
        width = 4 if flags & WIDE_SAMPLES else 2
        count, spare = divmod(len(frame) - HEADER.size, width)
        if spare or not 1 <= count <= MAX_SAMPLES or not millihertz or not picovolts:
            return []
        if not self._accept_rate(millihertz):
            return []
        counts = np.frombuffer(frame, f"<i{width}", offset=HEADER.size)
        block = Block(counts * float(self._options.scale_mv or picovolts * 1e-9), bool(flags & LEADS_OFF))
        if self.witness:
            self.witness([math.inf] * count if block.leads_off else block.samples_mv.tolist())
        if frame == self._previous_frame:
            return []
        self._count_good_packet()
        self._previous_frame = frame
        lost = self._lost_before(sequence)
        self._next_sequence = sequence + count
        return [missing(lost), block] if lost else [block]

    def _accept_rate(self, millihertz: int) -> bool:
        if self._announced_millihertz is None:
            self._announced_millihertz = millihertz
            self._learn_rate(millihertz / 1000)
        if millihertz != self._announced_millihertz:
            self._warn_once("the board changed its sample rate, and samples at the new rate are left out")
        return millihertz == self._announced_millihertz

    def _lost_before(self, sequence: int) -> int:
        if self._next_sequence is None:
            return 0
        return self._gap_length((sequence - self._next_sequence) % self.counter_period)


def _checked_frame(wire: bytes) -> bytes | None:
    """The frame without its escapes and CRC, or None if it is damaged."""
    if not HEADER.size + CRC_BYTES <= len(wire) <= MAX_WIRE_BYTES:
        return None
    if wire.count(b"\xdb") != wire.count(b"\xdb\xdc") + wire.count(b"\xdb\xdd"):
        return None
    plain = wire.replace(b"\xdb\xdc", b"\xc0").replace(b"\xdb\xdd", b"\xdb")
    frame, crc = plain[:-CRC_BYTES], int.from_bytes(plain[-CRC_BYTES:], "little")
    return frame if len(frame) >= HEADER.size and crc_hqx(frame, 0xFFFF) == crc else None
