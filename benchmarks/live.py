"""The cost of a real `ecg-monitor run`: simulated board, pseudo-terminal, daemon, broker, subscriber."""

import asyncio
import sys
import tempfile
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

import aiomqtt

from benchmarks.common import MONITOR, peak_resident_mb, process_cpu_s
from monitor.evaluation.tables import markdown_table
from monitor.mqtt.broker import Broker
from monitor.onboarding.demo import embedded_broker
from monitor.system.tasks import race

RATE_HZ = 250
PROTOCOLS = ("ascii", "framed")
SETTLE_S = 5
PATIENCE_S = 180  # a first start compiles the kernels


def measure(quick: bool) -> str:
    seconds = 10 if quick else 60
    rows = asyncio.run(_measure_protocols(seconds))
    heading = ["Protocol", "CPU, % of a core", "Peak resident, MB", "First vitals, s", "CPU until then, s"]
    return (
        f"## Live\n\nThe daemon alone, for {seconds} s of the `pvcs` scenario at {RATE_HZ} Hz, publishing "
        "to a broker, with outbox and recorder. First vitals is the wall time "
        "from a warm launch to a subscriber.\n\n" + markdown_table(heading, rows)
    )


async def _measure_protocols(seconds: int) -> list[list[str]]:
    async with embedded_broker() as broker:
        await _watch(broker, "warm-up", PROTOCOLS[0], 0)
        return [[protocol, *await _watch(broker, protocol, protocol, seconds)] for protocol in PROTOCOLS]


async def _watch(broker: Broker, bed: str, protocol: str, seconds: int) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, "board")
        stream = ("--protocol", protocol, "--rate", RATE_HZ)
        simulator = (sys.executable, "-m", "firmware_sim", "--scenario", "pvcs", "--link", link, *stream)
        daemon = (*MONITOR, "run", "--source", link, "--bed", bed, "--broker", broker, *stream)
        async with (
            asyncio.timeout(PATIENCE_S + seconds),
            aiomqtt.Client(broker.host, broker.port) as subscriber,
            _running(*simulator, stdout=asyncio.subprocess.PIPE) as board,
        ):
            assert board.stdout is not None
            await board.stdout.readline()  # the link exists
            topic = f"ecg/{bed}/vitals"
            await subscriber.subscribe(topic)
            launched_at = time.monotonic()
            async with _running(*daemon, f"--state-dir={folder}/state", f"--record-dir={folder}") as process:
                await _receive(subscriber, topic, process, 1)
                start_s, start_cpu_s = time.monotonic() - launched_at, process_cpu_s(process.pid)
                if not seconds:
                    return []
                # Vitals come once a second. Counting them proves that the daemon was at work throughout.
                await _receive(subscriber, topic, process, SETTLE_S)
                began_at, began_cpu_s = time.monotonic(), process_cpu_s(process.pid)
                await _receive(subscriber, topic, process, seconds)
                share = (process_cpu_s(process.pid) - began_cpu_s) / (time.monotonic() - began_at)
                peak_mb = peak_resident_mb(process.pid)
    return [f"{100 * share:.2f}", f"{peak_mb:.0f}", f"{start_s:.1f}", f"{start_cpu_s:.1f}"]


async def _receive(
    subscriber: aiomqtt.Client, topic: str, daemon: asyncio.subprocess.Process, count: int
) -> None:
    async def count_down() -> None:
        for _ in range(count):
            # amqtt also hands a new client the messages that were retained for earlier clients' topics.
            while not (await anext(subscriber.messages)).topic.matches(topic):
                pass

    await race(count_down(), daemon.wait())
    if daemon.returncode is not None:
        raise RuntimeError(f"the daemon ended early with status {daemon.returncode}")


@asynccontextmanager
async def _running(
    *command: object, stdout: int = asyncio.subprocess.DEVNULL
) -> AsyncIterator[asyncio.subprocess.Process]:
    process = await asyncio.create_subprocess_exec(*map(str, command), stdout=stdout)
    try:
        yield process
    finally:
        if process.returncode is None:
            process.terminate()
        await process.wait()
