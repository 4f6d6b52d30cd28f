"""Finding binary packets in a stream that may hold anything."""

from abc import abstractmethod
from typing import ClassVar

from monitor.sources.boards.protocols.unchecked import UncheckedDecoder
from monitor.sources.options import InputOptions

NO_PACKET, NEED_MORE = 0, -1


class PacketDecoder(UncheckedDecoder):
    """Holds back no more than `_measure` asks to see."""

    sync: ClassVar[bytes]

    def __init__(self, options: InputOptions) -> None:
        super().__init__(options)
        self._partial = b""

    @abstractmethod
    def _measure(self, data: bytes, start: int) -> int:
        """The size of the packet whose sync bytes are at `start`, or NO_PACKET or NEED_MORE."""

    @abstractmethod
    def _read(self, packet: bytes) -> None: ...

    def _skip(self, junk: bytes) -> None:
        self._streak = 0

    def _parse(self, data: bytes) -> None:
        data, at = self._partial + data, 0
        while (start := data.find(self.sync, at)) >= 0:
            if start > at:
                self._skip(data[at:start])
            size = self._measure(data, start)
            if size == NEED_MORE:
                break
            if size == NO_PACKET:
                # A true packet may begin inside a false or truncated one.
                self._skip(data[start : start + 1])
                at = start + 1
            else:
                self._count_good_packet()
                self._read(data[start : start + size])
                at = start + size
        else:
            start = max(at, len(data) - len(self.sync) + 1)
            if start > at:
                self._skip(data[at:start])
        self._partial = data[start:]
