"""A serial port or pyserial URL that never blocks a reader."""

import contextlib
import errno
import os
import termios
import time
from pathlib import Path
from urllib.parse import urlsplit

import serial

from monitor.errors import InputError

READ_BYTES = 4096
WRITE_PATIENCE_S = 0.2

_BRIDGE_SCHEMES = ("socket://", "rfc2217://")
_THIS_MACHINE = ("localhost", "127.0.0.1", "::1")
_PORT_ERRORS = (OSError, termios.error, ValueError, OverflowError)
_HINTS = {
    errno.EACCES: "permission denied; join the group that owns it (often dialout)",
    errno.EAGAIN: "another program is using it",
    errno.EBUSY: "another program is using it",
}


class PortLost(Exception):
    """The cable was pulled, or the far end hung up."""


def is_port(name: str) -> bool:
    try:
        return "://" in name or Path(name).is_char_device()
    except OSError:
        return False


class Port:
    def __init__(self, name: str, baud: int) -> None:
        """Opens the port, which for a URL may take seconds."""
        self.name, self.baud = name, baud
        # True when the last read was so large that more is probably waiting.
        self.backlog = False
        # A network bridge that loses power closes nothing: its port stays open, and silent, for ever.
        self.is_bridge = name.lower().startswith(_BRIDGE_SCHEMES)
        self.last_byte_s: float | None = None
        try:
            self._serial = serial.serial_for_url(
                name,
                baudrate=baud,
                timeout=0,
                write_timeout=None if name.lower().startswith("rfc2217:") else WRITE_PATIENCE_S,
                exclusive=True,
            )
        except (*_PORT_ERRORS, KeyError, TypeError) as error:  # pyserial trips over some malformed URLs.
            code = getattr(error, "errno", None)
            cause = _HINTS.get(code, os.strerror(code)) if isinstance(code, int) else error
            raise InputError(f"cannot open port {name}: {cause}") from None

    @property
    def may_be_simulator(self) -> bool:
        """Whether the far end is a program on this machine."""
        if self.is_bridge:
            return urlsplit(self.name).hostname in _THIS_MACHINE
        return os.path.realpath(self.name).startswith("/dev/pts/")

    def read(self) -> bytes:
        data = b""
        try:
            data = self._serial.read(READ_BYTES)
            # Some URL handlers give a single byte for each call.
            while data and len(data) < READ_BYTES and self._serial.in_waiting:
                data += self._serial.read(READ_BYTES - len(data))
        except _PORT_ERRORS:
            if not data:  # Otherwise the next read will fail.
                raise PortLost from None
        self.last_byte_s = time.monotonic() if data else self.last_byte_s
        self.backlog = len(data) >= READ_BYTES // 4
        return data

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
        except _PORT_ERRORS:
            raise PortLost from None

    def set_baud(self, baud: int) -> bool:
        """False if the adapter cannot. The port stays open, since opening it resets most Arduinos."""
        try:
            if baud != self._serial.baudrate:
                self._serial.baudrate = baud
        except _PORT_ERRORS as error:
            if self.is_bridge and isinstance(error, OSError):  # No answer, as against a refusal.
                raise PortLost from None
            return False
        self.baud = baud
        return True

    def close(self, farewell: bytes = b"") -> None:
        if farewell:
            with contextlib.suppress(PortLost):
                self.write(farewell)
        with contextlib.suppress(*_PORT_ERRORS):
            self._serial.close()
