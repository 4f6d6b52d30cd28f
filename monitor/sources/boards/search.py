"""Finds a board's baud rate and protocol, and wakes it if need be.

The steps are generators that yield whenever they must wait, so the daemon and `probe` can each wait in
their own way, and nothing here blocks.
"""

import re
import time
from collections.abc import Generator
from typing import NamedTuple, TypeVar

from monitor.sources.boards.port import Port
from monitor.sources.boards.protocols import DECODERS, decoder_type
from monitor.sources.boards.protocols.base import Decoder, Handshake
from monitor.sources.options import InputOptions

Result = TypeVar("Result")
Steps = Generator[None, None, Result]

# Waking for every byte would cost far more than the analysis. The kernel holds 4 kB between polls.
POLL_S = 0.1
BAUDS = (115200, 9600, 57600, 230400, 38400, 19200, 250000, 460800, 500000, 921600, 1000000)
# Opening a port resets most Arduinos, and their boot loader then waits this long.
BOOT_S = 2.2
LISTEN_S = 0.6
# Older Chords firmware takes a command only after a second without further bytes.
REPLY_S = 1.6
MAX_HEARD_BYTES = 1 << 16

_TEXT = re.compile(rb"[\t\r\n -~]*")


class Found(NamedTuple):
    protocol: type[Decoder]
    # The bytes read so far, which hold the first samples.
    heard: bytes


def bauds_to_try(options: InputOptions) -> list[int]:
    usual = decoder_type(options.protocol).usual_bauds if options.protocol else ()
    return [options.baud] if options.baud else list(dict.fromkeys((*usual, *BAUDS)))


class Search:
    def __init__(self, port: Port, options: InputOptions, *, may_send: bool = True) -> None:
        self._port, self._options, self._may_send = port, options, may_send
        self._protocols = [decoder_type(options.protocol)] if options.protocol else list(DECODERS.values())
        self._heard = b""
        self._is_quiet = True
        self.has_heard_bytes = False
        # What the board speaks, if that is not the protocol that was asked for.
        self.other_protocol: str | None = None

    def sweep(self) -> Steps[Found | None]:
        """Try each baud rate once, beginning with the port's present one."""
        # A board that is known to need waking is asked at once.
        patience_s = 0.0 if all(kind.handshake for kind in self._protocols) else BOOT_S
        for baud in dict.fromkeys((self._port.baud, *bauds_to_try(self._options))):
            if not self._port.set_baud(baud):
                continue
            self._heard = b""
            found = yield from self._listen(list(DECODERS.values()), patience_s)
            if found and found.protocol not in self._protocols:
                self.other_protocol = found.protocol.name
                return None
            if found := (yield from self._greet(found)) if self._may_send else found:
                return found
            patience_s = LISTEN_S / 2
        return None

    def _greet(self, found: Found | None) -> Steps[Found | None]:
        if found:
            handshake = found.protocol.handshake
            if handshake and handshake.reply_matters:
                return (yield from self._wake(found.protocol, handshake, is_certain=True))
            return found
        for kind in self._protocols:
            # If the board is talking, the baud rate is wrong, and commands would arrive garbled.
            if (
                kind.handshake
                and self._is_quiet
                and self._port.baud in (*kind.usual_bauds, self._options.baud)
            ):
                found = yield from self._wake(kind, kind.handshake, is_certain=bool(self._options.protocol))
                if found:
                    return found
        return None

    def _wake(self, kind: type[Decoder], handshake: Handshake, is_certain: bool) -> Steps[Found | None]:
        self._heard = b""
        # The first command may be lost in a boot loader.
        for _ in range(2 if is_certain else 1):
            self._port.write(handshake.ask)
            deadline_s = time.monotonic() + REPLY_S
            while time.monotonic() < deadline_s and not handshake.reply.search(self._heard):
                yield
                self._read()
            if handshake.reply.search(self._heard):
                break
        reply = handshake.reply.search(self._heard)
        if not reply and not is_certain:
            # A board that is slow to boot may have begun to send meanwhile.
            return (yield from self._listen(self._protocols, 0.0))
        # Whatever was sent before the reply does not join up with what follows the start.
        self._heard = self._heard[max(0, reply.start() - 32) : reply.end()] if reply else b""
        self._port.write(handshake.start)
        return (yield from self._listen([kind], REPLY_S))

    def _listen(self, protocols: list[type[Decoder]], patience_s: float) -> Steps[Found | None]:
        decoders = [kind(InputOptions(units="mV")) for kind in protocols]  # With a scale, none complains.
        began_s = time.monotonic()
        first_byte_s = last_byte_s = None
        data = self._heard + self._read()
        while True:
            now_s = time.monotonic()
            if data:
                first_byte_s, last_byte_s = first_byte_s or now_s, now_s
            for decoder in decoders:
                decoder.feed(data)
                if decoder.recognised:
                    return Found(type(decoder), self._heard)
            deadline_s = began_s + patience_s
            if first_byte_s and _TEXT.fullmatch(self._heard):  # A banner: the baud rate is right.
                deadline_s = first_byte_s + max(BOOT_S, patience_s)
            elif first_byte_s:
                deadline_s = first_byte_s + LISTEN_S
            if now_s >= deadline_s:
                self._is_quiet = last_byte_s is None or now_s - last_byte_s > LISTEN_S / 2
                return None
            yield
            data = self._read()

    def _read(self) -> bytes:
        data = self._port.read()
        self._heard = (self._heard + data)[-MAX_HEARD_BYTES:]
        self.has_heard_bytes |= bool(data)
        return data
