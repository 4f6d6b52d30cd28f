"""ProtoCentral's breakout boards and HealthyPi."""

import struct
from collections import Counter
from typing import NamedTuple

from monitor.sources.boards.protocols.packets import NEED_MORE, NO_PACKET, PacketDecoder
from monitor.sources.boards.protocols.unchecked import Sample
from monitor.sources.options import InputOptions

HEADER_BYTES = 5
MAX_PAYLOAD_BYTES = 255
END = 0x0B
OTHER_SENSOR = 4
# The firmware is told by the low bits of this many samples, of which some may be damaged.
OPENING_SAMPLES = 32
STEADY_SHARE = 0.8


class Firmware(NamedTuple):
    name: str
    rate_hz: float
    ecg_layout: str
    # Nominal: one kind of packet has scales 4,000 times apart, and the next firmware may bring another.
    mv_per_count: float
    # Bits that never change, where the converter's code is sent shifted.
    steady_bits: int = 0
    tag_bits: int = 0
    # The value, if any, that is sent for a loose lead.
    parked_count: int | None = None


_MAX30003_MV, _MAX30001_MV = 0.381e-3, 0.0954e-3
_ZEPHYR = Firmware("HealthyPi 5 (Zephyr)", 128.0, "<i", _MAX30001_MV / 256, steady_bits=0xFF)
# By packet type and payload length. Of several, the first that fits is taken.
FIRMWARE = {
    (2, 8): [Firmware("ADS1292R (library 2)", 125.0, "<h", 0.385e-3, parked_count=0)],
    (2, 9): [Firmware("ADS1292R (library 1)", 125.0, "<h", 24.6e-3)],
    (2, 12): [
        Firmware("MAX30003 (older sketch)", 125.0, "<i", _MAX30003_MV / 16384, steady_bits=0x3FFC),
        Firmware("MAX30003 (2025 sketch)", 125.0, "<i", _MAX30003_MV / 64, steady_bits=0x07, tag_bits=0x3F),
        Firmware("MAX30001", 128.0, "<i", _MAX30001_MV),
    ],
    (2, 20): [Firmware("HealthyPi 3 or 4", 125.0, "<h", 24.6e-3)],
    (2, 22): [_ZEPHYR, Firmware("HealthyPi 5 (Arduino)", 128.0, "<i", _MAX30001_MV)],
    (3, 50): [_ZEPHYR._replace(ecg_layout="<8i")],
}
_HEALTHYPI_5 = {(2, 22), (3, 50)}


class ProtocentralDecoder(PacketDecoder):
    name = "protocentral"
    usual_bauds = (57600, 115200)
    sync = b"\x0a\xfa"

    def __init__(self, options: InputOptions) -> None:
        super().__init__(options)
        self._form: tuple[int, int] | None = None
        self._firmware: Firmware | None = None
        self._waiting: list[int | None] = []  # Until the firmware is known. None is a lost sample.
        self._skipped_bytes = 0
        self._has_both_end_bytes = False

    def _skip(self, junk: bytes) -> None:
        super()._skip(junk)
        self._skipped_bytes += len(junk)

    def _measure(self, data: bytes, start: int) -> int:
        if len(data) - start < HEADER_BYTES:
            return NEED_MORE
        length, kind = struct.unpack_from("<HB", data, start + 2)
        if length > MAX_PAYLOAD_BYTES or not self._may_follow(kind, length):
            return NO_PACKET
        end = start + HEADER_BYTES + length
        trailer = data[end : end + 2]
        if trailer in (b"", b"\0"):
            return NEED_MORE
        if trailer[0] == END:
            # From a board that sends both end bytes, this is a packet that has lost a byte.
            is_short = self._has_both_end_bytes and (kind, length) == self._form
            return NO_PACKET if is_short else HEADER_BYTES + length + 1
        return HEADER_BYTES + length + 2 if trailer == bytes([0, END]) else NO_PACKET

    def _may_follow(self, kind: int, length: int) -> bool:
        """A damaged length could swallow good packets, and a damaged type would hide the loss of one."""
        return self._form in (None, (kind, length)) or (kind == OTHER_SENSOR and self._form in _HEALTHYPI_5)

    def _read(self, packet: bytes) -> None:
        kind, length = packet[4], packet[2]
        if (kind, length) not in FIRMWARE:
            if kind != OTHER_SENSOR and self.recognised and self._form is None:
                self._warn_once("this ProtoCentral board sends packets of a length that is not known")
            return
        self._has_both_end_bytes |= len(packet) == HEADER_BYTES + length + 2
        candidates = FIRMWARE[kind, length]
        counts = struct.unpack_from(candidates[0].ecg_layout, packet, HEADER_BYTES)
        if self._form and self._skipped_bytes:
            # There is no counter, so the wreckage is the only measure of what was lost.
            # Between batches, a small piece of it is another sensor's packet.
            lost = max(round(self._skipped_bytes / len(packet)), 1 if len(counts) == 1 else 0)
            self._waiting += [None] * self._gap_length(lost * len(counts))
        self._form, self._skipped_bytes = (kind, length), 0
        self._waiting += counts
        if self._firmware or len(candidates) == 1 or len(self._waiting) >= OPENING_SAMPLES:
            self._release_waiting()

    def _release_waiting(self) -> None:
        if not (self._form and self._waiting):
            return
        waiting, self._waiting = self._waiting, []
        if self._firmware is None:
            counts = [count for count in waiting if count is not None]
            self._firmware = next(one for one in FIRMWARE[self._form] if _is_steady(counts, one.steady_bits))
            self.board, self._nominal_mv_per_count = self._firmware.name, self._firmware.mv_per_count
            self._learn_rate(self._firmware.rate_hz)
        firmware = self._firmware
        scale_mv = self._options.scale_mv or firmware.mv_per_count
        for count in waiting:
            if count is None:
                self._add_gap(1)
            else:
                self._add(Sample((count & ~firmware.tag_bits) * scale_mv, count == firmware.parked_count))


def _is_steady(counts: list[int], bits: int) -> bool:
    return max(Counter(count & bits for count in counts).values()) >= STEADY_SHARE * len(counts)
