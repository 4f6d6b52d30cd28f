"""OpenEEG's P2 packets, as Olimex's SHIELD-EKG-EMG sends them."""

import re

from monitor.sources.boards.protocols.packets import NEED_MORE, NO_PACKET, PacketDecoder
from monitor.sources.boards.protocols.unchecked import Sample
from monitor.sources.options import InputOptions

NOMINAL_MV_PER_COUNT = 0.0017
PACKET_BYTES = 17
# There is no end mark. In a packet that has lost bytes, the next one's sync lands where it cannot belong.
_PACKET = re.compile(rb"\xa5\x5a\x02.(?:[\x00-\x03].){6}[^\xa5\x5a]", re.DOTALL)


class OlimexDecoder(PacketDecoder):
    name = "olimex"
    usual_bauds = (57600, 115200)
    most_leads = 6
    sync = b"\xa5\x5a\x02"

    def __init__(self, options: InputOptions) -> None:
        super().__init__(options)
        self.counter_period = 256
        self._nominal_mv_per_count = NOMINAL_MV_PER_COUNT
        self._scale_mv = options.scale_mv or NOMINAL_MV_PER_COUNT

    def _measure(self, data: bytes, start: int) -> int:
        if len(data) - start < PACKET_BYTES:
            return NEED_MORE
        return PACKET_BYTES if _PACKET.match(data, start) else NO_PACKET

    def _read(self, packet: bytes) -> None:
        at = 4 + 2 * self._lead
        count = int.from_bytes(packet[at : at + 2])
        self._add_numbered(packet[3], Sample((count - 512) * self._scale_mv, parked=count in (0, 1023)))
