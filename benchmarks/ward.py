"""One bed as real processes on loopback: simulated board, daemon, Mosquitto, dashboard and a subscriber."""

import json
import os
import pwd
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Self

import paho.mqtt.client as paho

from monitor.alarms.choices import CHOICES
from monitor.mqtt.messages import Message

ROOT = Path(__file__).parents[1]
PATIENCE_S = 120  # a first start compiles the kernels
MOSQUITTO = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin:/usr/local/sbin")
_READY = {
    "broker": b" running",
    "daemon": b": monitoring ",
    "duplicate": b"ALARM duplicate_bed",
    "dashboard": b"Dashboard:",
}
# The lines of the shipped example that bear on delivery.
_DELIVERY_OPTIONS = ("persistence ", "autosave_", "max_queued_", "max_packet_", "set_tcp_")


def change(alarm: Message) -> tuple[str, str]:
    """What a subscriber drops repeats by."""
    return alarm["id"], alarm["state"]


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until(
    condition: Callable[[], object], what: str, patience_s: float = PATIENCE_S, every_s: float = 0.02
) -> None:
    give_up_s = time.monotonic() + patience_s
    while not condition():
        if time.monotonic() > give_up_s:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(every_s)


def access_rules(refused: tuple[str, str] | None = None) -> str:
    """Each login may do anything, but that one with that topic of bed1."""
    rules = dict.fromkeys(("bed1", "dashboard", "station"), "topic readwrite #\n")
    if refused:
        rules[refused[0]] = f"topic deny ecg/bed1/{refused[1]}\n{rules[refused[0]]}"
    return "topic readwrite #\n" + "".join(f"user {user}\n{text}" for user, text in rules.items())


class Ward:
    def __init__(
        self,
        folder: Path,
        speed: float,
        played: str = "--scenario=demo",
        dashboard: Sequence[str] | None = None,
    ) -> None:
        """`played` is the simulator's flag for what to play. With flags for a `dashboard`, one runs too."""
        self._folder, self._has_dashboard = folder, dashboard is not None
        self._running: dict[str, subprocess.Popen[bytes]] = {}
        self.received: list[tuple[float, Message]] = []  # All about alarms, with when it came.
        self.standing: list[Message] = []
        self._is_subscribed = False
        self._port, web_port = free_port(), free_port()
        self.dashboard_url, self.store = f"http://127.0.0.1:{web_port}/", folder / "station/dashboard.sqlite3"
        broker, monitor = f"--broker=mqtt://127.0.0.1:{self._port}", (sys.executable, "-m", "monitor")
        board = ("--protocol=framed", f"--link={folder}/board", played, f"--speed={speed}")
        daemon = (f"--source={folder}/board", "--protocol=framed", f"--state-dir={folder}/state", "--quiet")
        station = (f"--port={web_port}", f"--state-dir={self.store.parent}", "--username=dashboard")
        witness = (sys.executable, "-m", "benchmarks.witness", f"{folder}/notes")
        # Kept open, these would leave the page no moment of calm in which to be wrong.
        (folder / "bed.toml").write_text("[priorities]\n" + "".join(f'{name} = "off"\n' for name in CHOICES))
        (folder / "other.txt").write_text("0.1\n0.0\n" * 20_000)
        other = (f"--source={folder}/other.txt", "--rate=250", "--units=mV", "--quiet")
        self.commands = {
            "broker": [str(MOSQUITTO), "-c", str(self._configure_broker())],
            "board": [sys.executable, "-m", "firmware_sim", *board],
            "daemon": [*witness, "run", *daemon, f"--config={folder}/bed.toml", broker, "--username=bed1"],
            "duplicate": [*monitor, "run", *other, broker, "--username=bed1"],
            "dashboard": [*witness, "dashboard", broker, *station, *(dashboard or ())],
        }
        self._subscriber = paho.Client(paho.CallbackAPIVersion.VERSION2, "station", clean_session=False)
        self._subscriber.username_pw_set("station")

    def __enter__(self) -> Self:
        try:
            self.start("broker")
            self._subscribe()
            if self._has_dashboard:
                self.start("dashboard")
                wait_until(lambda: b"for alarms" in self.log("dashboard"), "the dashboard's session")
            self.start("board")
            wait_until((self._folder / "board").exists, "the board")
            self.start("daemon")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for part in list(self._running):
            self.kill(part)
        self._subscriber.loop_stop()

    def start(self, part: str) -> None:
        """And wait until it is at work."""
        earlier = len(self.log(part))
        with (self._folder / f"{part}.log").open("ab") as log:
            self._running[part] = subprocess.Popen(self.commands[part], stdout=log, stderr=log, cwd=ROOT)

        def is_ready() -> bool:
            self.check_running()
            return _READY.get(part, b"") in self.log(part)[earlier:]

        wait_until(is_ready, f"the {part}")

    def kill(self, part: str) -> None:
        if process := self._running.pop(part, None):
            process.kill()
            process.wait()
            if part == "board":  # Another program may be given the pseudo-terminal that it points to.
                (self._folder / "board").unlink(missing_ok=True)

    def send_signal(self, part: str, number: int) -> None:
        if process := self._running.get(part):
            process.send_signal(number)

    def refuse(self, refused: tuple[str, str] | None) -> None:
        (self._folder / "acl").write_text(access_rules(refused))
        self.send_signal("broker", signal.SIGHUP)

    def acknowledge(self, alarm_id: str) -> None:
        self._subscriber.publish("ecg/bed1/command", json.dumps({"command": "acknowledge", "id": alarm_id}))

    def check_running(self) -> None:
        for part, process in self._running.items():
            if process.poll() is not None:
                raise RuntimeError(f"the {part} ended by itself: {self.log(part)[-1000:].decode()}")

    def log(self, part: str) -> bytes:
        path = self._folder / f"{part}.log"
        return path.read_bytes() if path.exists() else b""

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
            f"acl_file {self._folder}/acl",
            f"user {pwd.getpwuid(os.getuid()).pw_name}",
            f"persistence_location {self._folder}/",
            *(line for line in example if line.startswith(_DELIVERY_OPTIONS)),
        ]
        self.refuse(None)
        path = self._folder / "mosquitto.conf"
        path.write_text("\n".join(lines) + "\n")
        return path

    def _subscribe(self) -> None:
        client, topics = (
            self._subscriber,
            [("ecg/bed1/alarm", 1), ("ecg/bed1/strip", 1), ("ecg/bed1/alarms", 0)],
        )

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
        self.received.append((time.monotonic(), body := json.loads(payload)))
        self.standing = body.get("alarms", self.standing)
