"""OpenBCI's Cyton, alone or with a Daisy, whose eight channels take every other packet."""

import re
from statistics import median

from monitor.sources.block import LEADS_OFF
from monitor.sources.boards.protocols.base import Handshake
from monitor.sources.boards.protocols.packets import NEED_MORE, NO_PACKET, PacketDecoder
from monitor.sources.boards.protocols.unchecked import Sample
from monitor.sources.options import InputOptions

PACKETS_PER_S = 250.0
MV_PER_COUNT = 0.02235e-3  # At the default gain of 24, which `v` restores.
PACKET_BYTES = 33
CHANNELS = 8
# The inputs are DC-coupled, so an open one drifts to a rail.
RAILED_COUNT = 0.99 * 2**23
TEXT_KEPT_BYTES = 256
# With no reply to go by, a Daisy shows in this many packets: each differs far more from the next than from
# the next but one. Mains hum does not do that at 250 Hz.
OPENING_PACKETS = 16
ALTERNATION = 4

_REPLY = re.compile(rb"(Daisy[\r\n -~]{0,160}?)?\$\$\$")


class CytonDecoder(PacketDecoder):
    name = "cyton"
    handshake = Handshake(ask=b"v", reply=_REPLY, start=b"b", stop=b"s")
    most_leads = 2 * CHANNELS
    sync = b"\xa0"

    def __init__(self, options: InputOptions) -> None:
        super().__init__(options)
        self._nominal_mv_per_count = MV_PER_COUNT
        self._scale_mv = options.scale_mv or MV_PER_COUNT
        self._text = b""
        self._has_daisy: bool | None = None
        self._waiting: list[bytes] = []
        self._last_counter: int | None = None

    def _skip(self, junk: bytes) -> None:
        super()._skip(junk)
        self._text = (self._text + junk)[-TEXT_KEPT_BYTES:]

    def _measure(self, data: bytes, start: int) -> int:
        if len(data) - start < PACKET_BYTES:
            return NEED_MORE
        return PACKET_BYTES if data[start + PACKET_BYTES - 1] >> 4 == 0xC else NO_PACKET

    def _read(self, packet: bytes) -> None:
        if self._has_daisy is None and not self._waiting and (reply := _REPLY.search(self._text)):
            self.calibrated = True  # A board that was not reset may have been left at any gain.
            self._learn_board(has_daisy=bool(reply[1]))
        self._waiting.append(packet)
        if self._has_daisy is not None or len(self._waiting) >= OPENING_PACKETS:
            self._release_waiting()

    def _release_waiting(self) -> None:
        waiting, self._waiting = self._waiting, []
        if waiting and self._has_daisy is None:
            self._learn_board(has_daisy=len(waiting) >= OPENING_PACKETS and _alternate(waiting))
        for packet in waiting:
            self._read_lead(packet)

    def _learn_board(self, *, has_daisy: bool) -> None:
        self._has_daisy, self.board = has_daisy, "with a Daisy" if has_daisy else ""
        self.counter_period = 128 if has_daisy else 256
        self._learn_rate(PACKETS_PER_S / 2 if has_daisy else PACKETS_PER_S)

    def _read_lead(self, packet: bytes) -> None:
        counter, last_counter = packet[1], self._last_counter
        self._last_counter = counter
        count = _count(packet, self._lead % CHANNELS)
        sample = Sample(count * self._scale_mv if abs(count) < RAILED_COUNT else LEADS_OFF)
        if self._has_daisy:
            # Odd packets are the Cyton's. A damaged counter must not let the other board's value in.
            if counter % 2 == (self._lead < CHANNELS) and last_counter == (counter - 1) % 256:
                self._add_numbered(counter // 2, sample, self.counter_period)
        elif self._lead < CHANNELS:
            self._add_numbered(counter, sample)
        else:
            self._warn_once(f"no lead {self._lead}: without a Daisy the board has leads 0 to {CHANNELS - 1}")


def _count(packet: bytes, channel: int) -> int:
    return int.from_bytes(packet[2 + 3 * channel : 5 + 3 * channel], signed=True)


def _alternate(packets: list[bytes]) -> bool:
    def usual_change(apart: int) -> float:
        return median(
            sum(abs(_count(later, channel) - _count(earlier, channel)) for channel in range(CHANNELS))
            for earlier, later in zip(packets, packets[apart:], strict=False)
        )

    return usual_change(1) > ALTERNATION * usual_change(2)
