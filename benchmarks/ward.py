"""One bed as real processes on loopback: simulated board, daemon, Mosquitto, and a lasting subscriber."""

import json
import os
import pwd
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import paho.mqtt.client as paho

from monitor.mqtt.messages import Message

ROOT = Path(__file__).parents[1]
PATIENCE_S = 120  # a first start compiles the kernels
MOSQUITTO = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin")
# The lines of the shipped example that bear on delivery.
_DELIVERY_OPTIONS = ("persistence ", "autosave_", "max_queued_", "max_packet_", "set_tcp_")


def change(alarm: Message) -> tuple[str, str]:
    """What a subscriber drops repeats by."""
    return alarm["id"], alarm["state"]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until(condition: Callable[[], object], what: str, patience_s: float = PATIENCE_S) -> None:
    give_up_s = time.monotonic() + patience_s
    while not condition():
        if time.monotonic() > give_up_s:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.02)


class Ward:
    def __init__(self, folder: Path, speed: float, signal: str = "--scenario=demo") -> None:
        """`signal` is the simulator's flag for what to play."""
        self._folder = folder
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        self._log_start: dict[str, int] = {}
        self.received: list[tuple[float, Message]] = []  # Alarms and strips, with when they came.
        self._is_subscribed = False
        self._port = free_port()
        board = ("--protocol=framed", f"--link={folder}/board", signal, f"--speed={speed}")
        daemon = (f"--source={folder}/board", "--protocol=framed", f"--state-dir={folder}/state", "--quiet")
        witness = (sys.executable, "-m", "benchmarks.witness", f"{folder}/notes")
        self._commands = {
            "broker": (str(MOSQUITTO), "-c", str(self._configure_broker())),
            "board": (sys.executable, "-m", "firmware_sim", *board),
            "daemon": (*witness, "run", *daemon, f"--broker=mqtt://127.0.0.1:{self._port}"),
        }
        self._subscriber = paho.Client(paho.CallbackAPIVersion.VERSION2, "station", clean_session=False)

    def __enter__(self) -> Self:
        try:
            self.start("broker")
            self._subscribe()
            self.start("board")
            wait_until((self._folder / "board").exists, "the board")
            self.start("daemon")
            self.wait_for_daemon()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for part in list(self._running):
            self.kill(part)
        self._subscriber.loop_stop()

    def start(self, part: str) -> None:
        if part not in self._running:
            with (self._folder / f"{part}.log").open("ab") as log:
                self._log_start[part] = log.tell()
                self._running[part] = subprocess.Popen(self._commands[part], stdout=log, stderr=log, cwd=ROOT)

    def kill(self, part: str) -> None:
        if process := self._running.pop(part, None):
            process.kill()
            process.wait()
            if part == "board":  # Another program may be given the pseudo-terminal that it points to.
                (self._folder / "board").unlink(missing_ok=True)

    def wait_for_daemon(self) -> None:
        def is_monitoring() -> bool:
            self.check_running()
            return b"ecg-monitor: monitoring " in self.log("daemon")[self._log_start["daemon"] :]

        wait_until(is_monitoring, "the daemon")

    def check_running(self) -> None:
        for part, process in self._running.items():
            if process.poll() is not None:
                raise RuntimeError(f"the {part} ended by itself: {self.log(part)[-1000:].decode()}")

    def log(self, part: str) -> bytes:
        return (self._folder / f"{part}.log").read_bytes()

    def notes(self, stage: str) -> list[dict[str, Any]]:
        """What benchmarks.witness wrote down, in order."""
        whole_lines = (self._folder / "notes").read_text().split("\n")[:-1]
        return [note for note in map(json.loads, whole_lines) if note["stage"] == stage]

    def bodies(self, topic: str) -> list[Message]:
        return [body for _, body in list(self.received) if body["type"] == topic]

    def _configure_broker(self) -> Path:
        example = (ROOT / "examples/mosquitto/mosquitto.conf").read_text().splitlines()
        lines = [
            f"listener {self._port} 127.0.0.1",
            "allow_anonymous true",
            f"user {pwd.getpwuid(os.getuid()).pw_name}",
            f"persistence_location {self._folder}/",
            *(line for line in example if line.startswith(_DELIVERY_OPTIONS)),
        ]
        path = self._folder / "mosquitto.conf"
        path.write_text("\n".join(lines) + "\n")
        return path

    def _subscribe(self) -> None:
        client, topics = self._subscriber, [("ecg/bed1/alarm", 1), ("ecg/bed1/strip", 1)]

        def subscribe(*_: object) -> None:
            client.subscribe(topics)

        client.on_connect = subscribe
        client.on_subscribe = lambda *_: setattr(self, "_is_subscribed", True)
        client.on_message = lambda _client, _data, message: self._receive(message.payload)
        client.reconnect_delay_set(1, 1)
        client.connect_async("127.0.0.1", self._port)
        client.loop_start()
        wait_until(lambda: self._is_subscribed, "the subscription")

    def _receive(self, payload: bytes | bytearray) -> None:
        self.received.append((time.monotonic(), json.loads(payload)))
