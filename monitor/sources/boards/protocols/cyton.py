"""OpenBCI's Cyton."""

import re

from monitor.sources.block import LEADS_OFF
from monitor.sources.boards.protocols.base import Handshake
from monitor.sources.boards.protocols.packets import NEED_MORE, NO_PACKET, PacketDecoder
from monitor.sources.boards.protocols.unchecked import Sample
from monitor.sources.options import InputOptions

RATE_HZ = 250.0
MV_PER_COUNT = 0.02235e-3  # At the default gain of 24, which `v` restores.
PACKET_BYTES = 33
# The inputs are DC-coupled, so an open one drifts to a rail.
RAILED_COUNT = 0.99 * 2**23


class CytonDecoder(PacketDecoder):
    name = "cyton"
    handshake = Handshake(ask=b"v", reply=re.compile(rb"\$\$\$"), start=b"b", stop=b"s")
    most_leads = 8
    sync = b"\xa0"

    def __init__(self, options: InputOptions) -> None:
        super().__init__(options)
        self._learn_rate(RATE_HZ)
        self.counter_period = 256
        self._scale_mv = options.scale_mv or MV_PER_COUNT

    def _measure(self, data: bytes, start: int) -> int:
        if len(data) - start < PACKET_BYTES:
            return NEED_MORE
        return PACKET_BYTES if data[start + PACKET_BYTES - 1] >> 4 == 0xC else NO_PACKET

    def _read(self, packet: bytes) -> None:
        at = 2 + 3 * self._lead
        count = int.from_bytes(packet[at : at + 3], signed=True)
        self._add_numbered(
            packet[1], Sample(count * self._scale_mv if abs(count) < RAILED_COUNT else LEADS_OFF)
        )
