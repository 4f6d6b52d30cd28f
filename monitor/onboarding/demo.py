"""The whole path on one machine: simulated board, serial port, daemon, embedded broker, dashboard."""

import asyncio
import contextlib
import functools
import json
import logging
import math
import signal
import socket
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from pathlib import Path

import aiomqtt
import amqtt.broker

from monitor.daemon.terminal import Terminal
from monitor.dashboard.server import serving
from monitor.dashboard.settings import Settings
from monitor.dashboard.store import Store
from monitor.mqtt.broker import Broker
from monitor.reach.settings import ReachSettings
from monitor.reach.ways import Reach
from monitor.system.console import Console
from monitor.system.tasks import race

log = logging.getLogger(__name__)

BED = "demo"
SHOWN_TOPICS = ("beat", "vitals", "alarm", "alarms")
EXIT_TIMEOUT_S = 10.0
PROGRESS_LINE_S = 5.0


class _PartEnded(Exception):
    """The simulator or the daemon ended by itself."""


class _Progress:
    """The wait for the daemon's first message, as the terminal and the page show it."""

    def __init__(self, console: Console) -> None:
        self._console = console
        self._began_s = time.monotonic()
        self._is_over = False

    def text(self) -> str:
        if self._is_over:
            return ""
        waited_s = time.monotonic() - self._began_s
        return f"Not monitoring yet: compiling and loading the signal processing, {waited_s:.0f} s"

    def end(self) -> None:
        if not self._is_over:
            self._is_over = True
            self._console.status("")

    async def show(self) -> None:
        """Until cancelled. A pipe has no status line, so it gets whole lines, less often."""
        console = self._console
        write, period_s = (console.status, 1.0) if console.is_terminal else (console.line, PROGRESS_LINE_S)
        while text := self.text():
            write(text)
            await asyncio.sleep(period_s)
        await asyncio.Future()


def run(seconds: float | None) -> int:
    """Until Ctrl-C, or for `seconds` of signal. Returns the exit status."""
    logging.getLogger("amqtt").setLevel(logging.ERROR)
    logging.getLogger("transitions").setLevel(logging.ERROR)
    with Console() as console, tempfile.TemporaryDirectory(prefix="ecg-demo-") as folder:
        try:
            asyncio.run(_demonstrate(console, Path(folder) / "board", seconds or math.inf))
        except (_PartEnded, aiomqtt.MqttError) as error:
            log.error("the demo stopped: %s", error)
            return 1
    return 0


async def _demonstrate(console: Console, port: Path, seconds: float) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    progress = _Progress(console)
    async with (
        embedded_broker() as broker,
        serving(Settings(broker), Store(), Reach(ReachSettings()), progress.text) as (url, work),
        broker.client() as subscriber,
    ):
        await subscriber.subscribe([(f"ecg/{BED}/{topic}", 1) for topic in SHOWN_TOPICS])
        console.line(f"Dashboard: {url}", "1")
        console.line("A simulated patient: normal beats, PVCs, then an alarm after about 15 s.")
        console.line(f"Everything below arrives from {broker}, topics ecg/{BED}/#. Ctrl-C stops.")
        console.line("The first start can take a minute or more, while the signal processing is compiled.")
        show = functools.partial(_show, subscriber, Terminal(console), progress, seconds)
        try:
            await race(_play(show, broker, port, stop), work(), progress.show())
        except _PartEnded:
            if not stop.is_set():  # Ctrl-C reaches the other processes too.
                raise


async def _play(show: Callable[[], Awaitable[None]], broker: Broker, port: Path, stop: asyncio.Event) -> None:
    async with _process("firmware_sim", "--scenario=demo", "--protocol=framed", f"--link={port}") as board:
        await race(_appearance(port), _end_of(board, "simulator"))
        flags = (f"--source={port}", "--protocol=framed", f"--bed={BED}", f"--broker={broker}")
        async with _process("monitor", "run", *flags) as daemon:
            await race(show(), _end_of(board, "simulator"), _end_of(daemon, "daemon"), stop.wait())


async def _show(subscriber: aiomqtt.Client, terminal: Terminal, progress: _Progress, seconds: float) -> None:
    async for received in subscriber.messages:
        progress.end()
        try:
            message = json.loads(received.payload)
            terminal.publish(message["type"], message)
            if message["t"] >= seconds:
                return
        except (ValueError, KeyError, TypeError):  # Anyone on this machine may try the broker out.
            log.warning("ignored a malformed message on %s", received.topic)


@contextlib.asynccontextmanager
async def embedded_broker() -> AsyncIterator[Broker]:
    """An MQTT broker inside this process, on a free loopback port, open to anyone."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = Broker(*probe.getsockname())
    broker = amqtt.broker.Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{address.host}:{address.port}"}},
            "plugins": {"amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}},
        }
    )
    await broker.start()
    try:
        yield address
    finally:
        await broker.shutdown()


@contextlib.asynccontextmanager
async def _process(module: str, *arguments: str) -> AsyncIterator[asyncio.subprocess.Process]:
    # -P keeps a folder called `monitor` in the working directory from standing in for the package.
    process = await asyncio.create_subprocess_exec(
        sys.executable,
        *("-P", "-m", module, *arguments),
        stdin=asyncio.subprocess.DEVNULL,
        stdout=asyncio.subprocess.DEVNULL,
        stderr=asyncio.subprocess.PIPE,
    )
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.terminate()
        try:
            await asyncio.wait_for(process.wait(), EXIT_TIMEOUT_S)
        except TimeoutError:
            process.kill()
            await process.wait()


async def _end_of(process: asyncio.subprocess.Process, name: str) -> None:
    """Pass on what the process reports, and raise when it ends."""
    assert process.stderr
    async for line in process.stderr:
        log.info("%s", line.decode(errors="replace").rstrip().removeprefix("ecg-monitor: "))
    raise _PartEnded(f"the {name} ended with status {await process.wait()}")


async def _appearance(path: Path) -> None:
    while not path.exists():  # noqa: ASYNC110, ASYNC240
        await asyncio.sleep(0.05)
