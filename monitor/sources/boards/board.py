"""A board on a serial port. It may fall silent or be unplugged; the stream goes on with missing samples."""

import asyncio
import contextlib
import logging
import os
import time
from collections.abc import AsyncGenerator

import numpy as np

from monitor.errors import InputError
from monitor.sources.block import LEADS_OFF, Block, to_blocks
from monitor.sources.boards.connection import Connection
from monitor.sources.boards.port import Port, PortLost
from monitor.sources.boards.port_names import stable_name
from monitor.sources.boards.protocols import make_decoder
from monitor.sources.boards.protocols.base import RATE_UNTIL_KNOWN_HZ
from monitor.sources.boards.retime import Retimer
from monitor.sources.boards.search import POLL_S, bauds_to_try
from monitor.sources.boards.timeline import Timeline
from monitor.sources.options import InputOptions

log = logging.getLogger(__name__)

REOPEN_S = 0.5


class Board:
    speed = 1.0

    def __init__(
        self, name: str, options: InputOptions, *, is_known: bool = False, replay_speed: float = 1.0
    ) -> None:
        """A port that is known to be right may be absent at the start, like any unplugged board.

        `replay_speed` is that of a simulator at the far end, which is then no fault.
        """
        if options.protocol:
            make_decoder(options)  # A wrong protocol or lead is reported before the port is touched.
        self.rate_hz = options.rate_hz or RATE_UNTIL_KNOWN_HZ
        self._name, self._options, self._is_known = name, options, is_known
        self.calibrated = True  # Until a board is found that is not.
        self.fault: str | None = None
        self._replay_speed = replay_speed or 1.0
        self._said: dict[str, str] = {}
        self._baud = bauds_to_try(options)[0]
        self._connection: Connection | None = None
        self._reopening: asyncio.Task[None] | None = None
        self._board_hz, self._counter_period = self.rate_hz, 1
        self._retimer, self._position = Retimer(), 0.0

    async def open(self) -> None:
        if (stable := stable_name(self._name)) != self._name:
            log.warning("%s may be another patient's board after a restart: use %s", self._name, stable)
        try:
            await self._connect()
        except InputError as error:
            if not self._is_known or os.access(self._name, os.F_OK):
                raise
            log.warning("%s; waiting for it to come back", error)
            self._reopening = asyncio.create_task(self._reopen(), name="reopen port")

    async def _connect(self) -> None:
        port = await asyncio.to_thread(Port, self._name, self._baud)
        self._connection = Connection(port, self._options, self._replay_speed, self._said)

    async def blocks(self) -> AsyncGenerator[Block, None]:
        timeline = Timeline(time.monotonic())
        try:
            while True:
                decoded = self._poll()
                connection = self._connection
                self._note_fault(connection.fault if connection else None)
                if self.fault:  # The timeline fills in missing samples, and by the host's clock.
                    decoded = []
                if not (connection and connection.is_measuring):
                    if not timeline.has_begun and self.rate_hz != self._board_hz:
                        self.rate_hz, timeline = self._board_hz, Timeline(time.monotonic())
                    decoded = self._at_stream_rate(decoded)
                    for block in timeline.advance(
                        decoded, self.rate_hz, time.monotonic(), self._counter_period
                    ):
                        yield block
                await asyncio.sleep(0 if connection and connection.port.backlog else POLL_S)
        finally:
            if self._reopening:
                self._reopening.cancel()
            if self._connection:
                self._connection.close()

    def _poll(self) -> list[Block]:
        connection = self._connection
        if connection is None:
            if self._reopening and self._reopening.done():
                self._reopening.result()  # Its failure is ours: nothing else would ever try the port.
            return []
        try:
            decoded = connection.poll()
        except PortLost:
            is_redial = connection.port.is_bridge and self._said and not connection.port.last_byte_s
            if not is_redial:
                log.warning("lost port %s; waiting for it to come back", self._name)
                self._said.clear()
            decoded, self._connection = connection.close(), None
            self._reopening = asyncio.create_task(self._reopen(), name="reopen port")
        if decoded and connection.rate_hz:
            self._baud, self._board_hz = connection.port.baud, connection.rate_hz
            self.calibrated &= connection.calibrated
            self._counter_period = max(1, round(connection.counter_period * self.rate_hz / self._board_hz))
        return decoded

    def _note_fault(self, cause: str | None) -> None:
        """The first words stand while the fault does, though each measurement differs a little."""
        if cause and not self.fault:
            self.fault = f"{cause}: the patient is not being monitored"
            log.warning("%s: %s", self._name, self.fault)
        elif not cause:
            self.fault = None

    def _at_stream_rate(self, decoded: list[Block]) -> list[Block]:
        """A new rate would need a new pipeline, which would forget the patient and their alarms."""
        if self._board_hz == self.rate_hz or not decoded:
            return decoded
        samples_mv = np.concatenate(
            [np.where(block.leads_off, LEADS_OFF, block.samples_mv) for block in decoded]
        )
        positions = self._position + np.arange(1, len(samples_mv) + 1) * self.rate_hz / self._board_hz
        self._position = positions[-1]
        return to_blocks(self._retimer.push(samples_mv, positions.tolist()))

    async def _reopen(self) -> None:
        while self._connection is None:
            await asyncio.sleep(REOPEN_S)
            with contextlib.suppress(InputError):
                await self._connect()
        if not self._said:
            log.info("port %s is back", self._name)
