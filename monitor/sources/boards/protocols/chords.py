"""Upside Down Labs' Chords firmware, for BioAmp boards."""

import re
import struct

from monitor.sources.boards.protocols.base import NOMINAL_RANGE_MV, Handshake
from monitor.sources.boards.protocols.packets import NEED_MORE, NO_PACKET, PacketDecoder
from monitor.sources.boards.protocols.unchecked import MISSING, Sample
from monitor.sources.options import InputOptions

_AVR = ("UNO-R3", "UNO-CLONE", "GENUINO-UNO", "NANO-CLASSIC", "NANO-CLONE", "MEGA-2560-R3", "MEGA-2560-CLONE")
_12_BIT = ("RPI-PICO-RP2040", "NPG-LITE", "STM32F4-BLACK-PILL", "STM32G4-CORE-BOARD")
# The rate in Hz and the converter's bits.
BOARDS = {
    **dict.fromkeys(_AVR, (250.0, 10)),
    **dict.fromkeys(_12_BIT, (500.0, 12)),
    "UNO-R4": (500.0, 14),
    "GIGA-R1": (500.0, 16),
}
END = 0x01
TEXT_KEPT_BYTES = 512

_KNOWN_NAME = re.compile(f"({'|'.join(BOARDS)})[\r\n]".encode())


class ChordsDecoder(PacketDecoder):
    name = "chords"
    usual_bauds = (230400, 115200)
    handshake = Handshake(
        ask=b"WHORU\n",
        reply=re.compile(rb"[A-Z0-9]{2}-[A-Z0-9]{2,20}[\r\n]"),
        start=b"START\n",
        stop=b"STOP\n",
        reply_matters=True,
    )
    most_leads = 16
    sync = b"\xc7\x7c"

    def __init__(self, options: InputOptions) -> None:
        super().__init__(options)
        self.counter_period = 256
        self._text = b""
        self._size = self._levels = 0
        self._scale_mv = 0.0

    def _skip(self, junk: bytes) -> None:
        super()._skip(junk)
        self._text = (self._text + junk)[-TEXT_KEPT_BYTES:]

    def _measure(self, data: bytes, start: int) -> int:
        if not self._size:
            return self._learn_size(data, start)
        if len(data) - start < self._size:
            return NEED_MORE
        return self._size if data[start + self._size - 1] == END else NO_PACKET

    def _learn_size(self, data: bytes, start: int) -> int:
        """People change the number of channels, so three evenly spaced packets tell it, not the name."""
        for size in range(6, 6 + 2 * self.most_leads, 2):
            if len(data) - start < 2 * size + 3:
                return NEED_MORE
            joints = [data[start + n * size - 1 : start + n * size + 3] for n in (1, 2)]
            if joints == [bytes([END, *self.sync, (data[start + 2] + n) % 256]) for n in (1, 2)]:
                self._size = size
                self._learn_board(struct.unpack_from(f">{size // 2 - 2}H", data, start + 3))
                return size
        return NO_PACKET

    def _learn_board(self, first_counts: tuple[int, ...]) -> None:
        if named := _KNOWN_NAME.search(self._text):
            self.board = named[1].decode()
            rate_hz, bits = BOARDS[self.board]
            self._learn_rate(rate_hz)
        else:
            bits = next(bits for bits in (10, 12, 14, 16) if max(first_counts) < 2**bits)
        self._levels = 2**bits
        self._nominal_mv_per_count = NOMINAL_RANGE_MV / self._levels
        self._scale_mv = self._options.scale_mv or self._nominal_mv_per_count

    def _read(self, packet: bytes) -> None:
        at = 3 + 2 * self._lead
        if at + 2 >= len(packet):
            self._warn_once(f"no lead {self._lead}: this board sends leads 0 to {len(packet) // 2 - 3}")
            return
        count = int.from_bytes(packet[at : at + 2])
        sample = Sample((count - self._levels // 2) * self._scale_mv, parked=count in (0, self._levels - 1))
        self._add_numbered(packet[2], MISSING if self.board and count >= self._levels else sample)
