"""A board on a serial port. It may fall silent or be unplugged; the stream goes on with missing samples."""

import asyncio
import contextlib
import errno
import logging
import os
import termios
import time
from collections.abc import AsyncGenerator
from pathlib import Path

import serial

from monitor.errors import InputError
from monitor.sources.block import Block
from monitor.sources.options import InputOptions
from monitor.sources.protocols import make_decoder
from monitor.sources.timeline import Timeline

log = logging.getLogger(__name__)

DEFAULT_BAUD = 115200
# Waking for every byte would cost far more than the analysis. The kernel holds 4 kB between polls.
POLL_S = 0.1
READ_BYTES = 4096
BACKLOG_BYTES = 1024
REOPEN_S = 0.5
UNREADABLE_BYTES = 1000

_PORT_ERRORS = (OSError, termios.error, ValueError, OverflowError)
_HINTS = {
    errno.EACCES: "permission denied; join the group that owns it (often dialout)",
    errno.EAGAIN: "another program is using it",
    errno.EBUSY: "another program is using it",
}


def is_port(name: str) -> bool:
    try:
        return "://" in name or Path(name).is_char_device()
    except OSError:
        return False


class Board:
    speed = 1.0

    def __init__(self, name: str, options: InputOptions) -> None:
        self._name = name
        self._baud = options.baud or DEFAULT_BAUD
        self._decoder = make_decoder(options)
        self._port: serial.Serial | None = None
        self._reopening: asyncio.Task[None] | None = None
        self._bytes_in_silence = 0

    @property
    def rate_hz(self) -> float:
        return self._decoder.rate_hz

    async def open(self) -> None:
        try:
            self._port = await asyncio.to_thread(
                serial.serial_for_url, self._name, baudrate=self._baud, timeout=0, exclusive=True
            )
        except _PORT_ERRORS as error:
            code = getattr(error, "errno", None)
            cause = _HINTS.get(code, os.strerror(code)) if isinstance(code, int) else error
            raise InputError(f"cannot open port {self._name}: {cause}") from None

    async def blocks(self) -> AsyncGenerator[Block, None]:
        timeline = Timeline(time.monotonic())
        try:
            while True:
                data = self._read()
                for block in timeline.advance(self._decoder.feed(data), self.rate_hz, time.monotonic()):
                    yield block
                self._explain_silence(timeline.silent, len(data))
                await asyncio.sleep(0 if len(data) >= BACKLOG_BYTES else POLL_S)
        finally:
            if self._reopening:
                self._reopening.cancel()
            self._close()

    def _read(self) -> bytes:
        if self._port is None:
            return b""
        try:
            return self._port.read(READ_BYTES)
        except _PORT_ERRORS:
            log.warning("lost port %s; waiting for it to come back", self._name)
            self._close()
            self._decoder.resynchronise()
            self._reopening = asyncio.create_task(self._reopen(), name="reopen port")
            return b""

    async def _reopen(self) -> None:
        while self._port is None:
            await asyncio.sleep(REOPEN_S)
            with contextlib.suppress(InputError):
                await self.open()
        log.info("port %s is back", self._name)

    def _close(self) -> None:
        port, self._port = self._port, None
        if port:
            with contextlib.suppress(*_PORT_ERRORS):
                port.close()

    def _explain_silence(self, silent: bool, byte_count: int) -> None:
        before = self._bytes_in_silence
        self._bytes_in_silence = before + byte_count if silent else 0
        if before < UNREADABLE_BYTES <= self._bytes_in_silence:
            log.warning("%s sends bytes but no samples: check --protocol and --baud", self._name)
