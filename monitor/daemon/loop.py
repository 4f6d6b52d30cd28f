"""The live loop: one source, one bed and its outputs, until the source ends or a signal arrives."""

import asyncio
import contextlib
import logging
import math
import os
import signal

from monitor.daemon.bedside import Bedside, warm_up
from monitor.daemon.delivery.outbox import Outbox
from monitor.daemon.delivery.publisher import MqttLink
from monitor.daemon.recorder import Recorder
from monitor.daemon.settings import Settings
from monitor.daemon.state_dir import own_state_dir
from monitor.daemon.terminal import Terminal
from monitor.mqtt.commands import Command
from monitor.mqtt.messages import Output
from monitor.reach.bedside import BedsideCalls
from monitor.reach.ways import Reach
from monitor.sources import Block, Source, make_source
from monitor.sources.boards.board import Board
from monitor.sources.boards.port import is_port
from monitor.system.console import Console
from monitor.system.systemd import Supervisor
from monitor.system.tasks import race

log = logging.getLogger(__name__)

# How long to wait for a broker that takes nothing, at the end of a file and after a signal.
END_PATIENCE_S, STOP_PATIENCE_S = 10.0, 2.0
UNPACED_BACKLOG = 100
# Even an unplugged board gives blocks, of missing samples. This long without one is a fault of ours.
LONGEST_IDLE_S = 20
WATCH_EVERY_S = 0.5


def run(settings: Settings) -> int:
    """Monitor one bed. Returns the exit status."""
    reach = Reach(settings.reach)
    with own_state_dir(settings) as outbox:
        source = _make_source(settings, outbox)
        warm_up(settings, source.rate_hz)
        with Console() as console:
            return asyncio.run(Daemon(settings, source, console, outbox, reach).run())


def _make_source(settings: Settings, outbox: Outbox | None) -> Source:
    """A port that the last run used is no typing error: if it is gone, that is an alarm."""
    name = settings.source
    if outbox and outbox.port == name and (is_port(name) or not os.access(name, os.F_OK)):
        return Board(name, settings.input, is_known=True, replay_speed=settings.speed)
    return make_source(name, settings.input, settings.speed)


class Daemon:
    def __init__(
        self,
        settings: Settings,
        source: Source,
        console: Console,
        outbox: Outbox | None = None,
        reach: Reach | None = None,
    ) -> None:
        self._settings, self._source, self._outbox = settings, source, outbox
        self._supervisor = Supervisor()
        self._idle_s = 0
        self._stop = asyncio.Event()
        outputs: list[Output] = [Terminal(console, show_beats=not settings.quiet)]
        self._bedside = Bedside(
            settings, source.rate_hz, source.speed, outputs, outbox, calibrated=source.calibrated
        )
        self._reach = reach or Reach(settings.reach)
        if self._reach.ways:
            outputs.append(BedsideCalls(self._reach))
        self._recorder: Recorder | None = None
        if settings.record_dir:
            self._recorder = Recorder(
                settings.record_dir / settings.bed, settings.record_quota_mb, source.speed
            )
            outputs.append(self._recorder)
        self._link: MqttLink | None = None
        if settings.broker:
            self._link = MqttLink(
                settings.broker, settings.bed, self._bedside.obey, outbox, settings.home_assistant
            )
            outputs.append(self._link)
            self._bedside.resend = self._link.publish

    async def run(self) -> int:
        for number in (signal.SIGINT, signal.SIGTERM):
            asyncio.get_running_loop().add_signal_handler(number, self._stop.set)
        await self._source.open()  # Before the link, so that a bed with a wrong port is never online.
        if self._outbox and isinstance(self._source, Board):
            self._outbox.remember_port(self._settings.source)
        self._bedside.start()
        acknowledge = Command("acknowledge")
        asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, self._bedside.obey, acknowledge)
        self._supervisor.ready()
        log.info("monitoring %s as %s", self._settings.source, self._settings.bed)
        if not self._link:
            log.info("no broker is set, so no dashboard shows this bed")
            await self._monitor()
            return 0
        self._describe_delivery()
        # If either job fails the other ends too: the process never idles while it looks online.
        await race(self._monitor_and_deliver(self._link), self._link.run())
        if self._link.waiting:
            kept = "; the next start sends the alarms" if self._outbox and not self._outbox.problem else ""
            log.error("%d messages never reached %s%s", self._link.waiting, self._settings.broker, kept)
        return 1 if self._link.waiting and not self._stop.is_set() else 0

    def _describe_delivery(self) -> None:
        if self._outbox:
            log.info("alarms wait for the broker in %s", self._outbox.path)
        else:
            log.info("alarms wait for the broker in memory; with --state-dir they would survive a restart")
        broker = self._settings.broker
        if (
            broker
            and broker.password
            and not broker.tls
            and broker.host not in ("localhost", "127.0.0.1", "::1")
        ):
            log.warning("the password crosses the network unencrypted; use mqtts://")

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
        with self._recorder or contextlib.nullcontext():
            await race(self._analyse_to_the_end(), self._reach.run(), self._watch_own_parts())

    async def _analyse_to_the_end(self) -> None:
        guards = [self._refuse_to_idle()] if isinstance(self._source, Board) else []
        await race(self._analyse(), self._stop.wait(), *guards)
        self._supervisor.stopping()
        self._bedside.finish(was_stopped=self._stop.is_set())
        await race(self._reach.drain(END_PATIENCE_S), self._stop.wait())
        await self._reach.drain(STOP_PATIENCE_S)

    async def _watch_own_parts(self) -> None:
        follow, link = self._bedside.follow, self._link
        while True:
            follow("reach_failed", self._reach.failure, "Every way of reaching a person works again")
            if link:
                follow("delivery_failed", link.problem, "The broker takes this bed's messages again")
                follow("duplicate_bed", link.rivalry, "The other monitor has gone, and this one has the name")
            await asyncio.sleep(WATCH_EVERY_S)

    async def _refuse_to_idle(self) -> None:
        # Counted, not timed: a machine that wakes from suspend has not idled.
        while self._idle_s < LONGEST_IDLE_S:
            await asyncio.sleep(1)
            self._idle_s += 1
        raise RuntimeError(f"the analysis has had no input for {LONGEST_IDLE_S} s")

    async def _record(self, block: Block) -> Block:
        """The block as a replay will give it."""
        if not (recorder := self._recorder):
            return block
        while math.isinf(self._source.speed) and recorder.is_behind:  # noqa: ASYNC110 (a thread ends the wait)
            await asyncio.sleep(0.01)
        problem = recorder.failure and f"The ECG is not being recorded: {recorder.failure}"
        self._bedside.follow("recording_failed", problem, "The ECG is being recorded again")
        return block._replace(samples_mv=recorder.take(*block, self._source.rate_hz, self._source.calibrated))

    async def _analyse(self) -> None:
        source = self._source
        link = self._link if math.isinf(source.speed) else None
        async with contextlib.aclosing(source.blocks()) as blocks:
            async for block in blocks:
                self._bedside.push(await self._record(block), source.rate_hz, source.calibrated, source.fault)
                self._idle_s = 0
                self._supervisor.feed_watchdog()  # Here alone, so that a stalled analysis starves it.
                if self._link:
                    await self._link.let_alarms_out()
                # An unpaced file would outrun any broker.
                if link and link.waiting > UNPACED_BACKLOG and not link.failing:
                    await link.drain(STOP_PATIENCE_S)
