"""ProtoCentral's breakout boards and HealthyPi."""

import struct
from typing import NamedTuple

from monitor.sources.boards.protocols.packets import NEED_MORE, NO_PACKET, PacketDecoder
from monitor.sources.boards.protocols.unchecked import Sample
from monitor.sources.options import InputOptions

HEADER_BYTES = 5
MAX_PAYLOAD_BYTES = 255
END = 0x0B


class Model(NamedTuple):
    name: str
    rate_hz: float
    ecg_layout: str
    mv_per_count: float
    # The value, if any, that the firmware sends for a loose lead.
    parked_count: int | None = None


_ADS1292R = Model("ADS1292R", 125.0, "<h", 0.00615, parked_count=0)
# By packet type and payload length. No HealthyPi scale is published: each gets that of its converter's kin.
MODELS = {
    (2, 8): _ADS1292R,
    (2, 9): _ADS1292R,
    (2, 12): Model("MAX30003", 125.0, "<i", 0.000381 / 16384),
    (2, 20): _ADS1292R._replace(name="HealthyPi 4"),
    (2, 22): Model("HealthyPi 5", 128.0, "<i", 0.000381),
    (3, 50): Model("HealthyPi 5", 128.0, "<8i", 0.000381),
}


class ProtocentralDecoder(PacketDecoder):
    name = "protocentral"
    usual_bauds = (57600, 115200)
    sync = b"\x0a\xfa"

    def __init__(self, options: InputOptions) -> None:
        super().__init__(options)
        self._model: Model | None = None
        self._skipped_bytes = 0
        self._with_both_end_bytes: set[tuple[int, int]] = set()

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
            return NO_PACKET if (kind, length) in self._with_both_end_bytes else HEADER_BYTES + length + 1
        return HEADER_BYTES + length + 2 if trailer == bytes([0, END]) else NO_PACKET

    def _may_follow(self, kind: int, length: int) -> bool:
        """A damaged length could swallow good packets, and a damaged type would hide the loss of one."""
        if self._model is None or MODELS.get((kind, length)) == self._model:
            return True
        return kind == 4 and self._model.name == "HealthyPi 5"

    def _read(self, packet: bytes) -> None:
        kind, length = packet[4], packet[2]
        model = MODELS.get((kind, length))
        if model is None:
            if kind != 4 and self.recognised and self._model is None:
                self._warn_once("this ProtoCentral board sends packets of a length that is not known")
            return
        if len(packet) == HEADER_BYTES + length + 2:
            self._with_both_end_bytes.add((kind, length))
        counts = struct.unpack_from(model.ecg_layout, packet, HEADER_BYTES)
        if self._model is None:
            self._model, self.board, self._nominal_mv_per_count = model, model.name, model.mv_per_count
            self._learn_rate(model.rate_hz)
        elif self._skipped_bytes:
            # There is no counter, so the wreckage is the only measure of what was lost.
            # Between batches, a small piece of it is another sensor's packet.
            lost = max(round(self._skipped_bytes / len(packet)), 1 if len(counts) == 1 else 0)
            self._add_gap(lost * len(counts))
        self._skipped_bytes = 0
        scale_mv = self._options.scale_mv or model.mv_per_count
        for count in counts:
            self._add(Sample(count * scale_mv, parked=count == model.parked_count))
