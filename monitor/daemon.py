"""The live loop: one source, one bed and its outputs, until the source ends or a signal arrives."""

import asyncio
import contextlib
import fcntl
import logging
import math
import signal
from collections.abc import Iterator
from pathlib import Path

from monitor.bedside import Bedside, warm_up
from monitor.config import Settings
from monitor.errors import InputError
from monitor.outputs import Output
from monitor.outputs.console import Console
from monitor.outputs.mqtt import MqttLink
from monitor.outputs.tasks import race
from monitor.outputs.terminal import Terminal
from monitor.sources import Source, make_source

log = logging.getLogger(__name__)

# How long to wait for a broker that takes nothing, at the end of a file and after a signal.
END_PATIENCE_S, STOP_PATIENCE_S = 10.0, 2.0
UNPACED_BACKLOG = 100


def run(settings: Settings) -> int:
    """Monitor one bed. Returns the exit status."""
    source = make_source(settings.source, settings.input, settings.speed)
    with _own_state_dir(settings.state_dir):
        warm_up(settings, source.rate_hz)
        with Console() as console:
            return asyncio.run(Daemon(settings, source, console).run())


class Daemon:
    def __init__(self, settings: Settings, source: Source, console: Console) -> None:
        self._settings, self._source = settings, source
        self._stop = asyncio.Event()
        outputs: list[Output] = [Terminal(console, show_beats=not settings.quiet)]
        self._bedside = Bedside(settings, source.rate_hz, source.speed, outputs)
        self._link = MqttLink(settings.broker, settings.bed, self._bedside.obey) if settings.broker else None
        if self._link:
            outputs.append(self._link)

    async def run(self) -> int:
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, self._stop.set)
        await self._source.open()  # Before the link, so that a bed without a port is never online.
        log.info("monitoring %s as %s", self._settings.source, self._settings.bed)
        if not self._link:
            log.info("no broker is set, so alarms show only here")
            await self._monitor()
            return 0
        # If either job fails the other ends too: the process never idles while it looks online.
        await race(self._monitor_and_deliver(self._link), self._link.run())
        if self._link.waiting:
            log.error("%d messages never reached %s", self._link.waiting, self._settings.broker)
        return 1 if self._link.waiting and not self._stop.is_set() else 0

    async def _monitor_and_deliver(self, link: MqttLink) -> None:
        try:
            await self._monitor()
            await race(link.drain(END_PATIENCE_S), self._stop.wait())
        except Exception:
            await link.drain(STOP_PATIENCE_S)  # Alarms raised before the failure still go out.
            raise
        if self._stop.is_set():
            await link.drain(STOP_PATIENCE_S)

    async def _monitor(self) -> None:
        self._bedside.publish_standing()
        await race(self._analyse(), self._stop.wait())
        self._bedside.finish()

    async def _analyse(self) -> None:
        link = self._link if math.isinf(self._source.speed) else None
        async with contextlib.aclosing(self._source.blocks()) as blocks:
            async for block in blocks:
                self._bedside.push(block, self._source.rate_hz)
                # An unpaced file would outrun any broker. Nothing else ever waits for one.
                if link and link.waiting > UNPACED_BACKLOG and not link.failing:
                    await link.drain(STOP_PATIENCE_S)


@contextlib.contextmanager
def _own_state_dir(folder: Path | None) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        if folder:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                lock = stack.enter_context((folder / "lock").open("a"))
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise InputError(f"state directory {folder} is in use by another monitor") from None
            except OSError as error:
                raise InputError(f"state directory {folder}: {error.strerror}") from None
        yield
