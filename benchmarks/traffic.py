"""A bed's MQTT traffic, recorded from the daemon's own code and played back as many beds."""

import heapq
import itertools
import socket
import time
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import paho.mqtt.client as paho

from monitor.daemon.bedside import Bedside
from monitor.daemon.delivery.courier import QOS, RETAINED, RETOLD
from monitor.daemon.settings import Settings
from monitor.mqtt.messages import Message, iso_time, to_json
from monitor.sources import Block

STEP_S = 0.25
NAME, RUN = "bed000", "0123abcd"


class Sent(NamedTuple):
    at_s: float
    topic: str
    body: Message
    payload: str
    qos: int
    retain: bool

    @property
    def packet_bytes(self) -> int:
        """The whole PUBLISH packet, without TCP or TLS."""
        rest = 2 + len(f"ecg/{NAME}/{self.topic}") + 2 * self.qos + len(self.payload.encode())
        return 1 + (rest.bit_length() + 6) // 7 + rest


def record(samples_mv: np.ndarray, rate_hz: float, leads_off: np.ndarray | None = None) -> list[Sent]:
    sent: list[Sent] = []
    size, start = round(STEP_S * rate_hz), 0

    changes: deque[Message] = deque(maxlen=RETOLD)
    standing: Message = {}

    def add(topic: str, message: Message, qos: int, retain: bool) -> None:
        sent.append(Sent(start / rate_hz, topic, message, to_json(message), qos, retain))

    class Tape:
        """Adds what the courier would."""

        def publish(self, topic: str, message: Message) -> None:
            if topic == "alarm":
                changes.append(message)
            elif topic == "alarms":
                standing.update(message := message | {"run": RUN, "held_s": 1000.0, "recent": []})
            if topic == "vitals":
                add(topic, message | {"run": RUN}, 0, True)
                add("alarms", standing | {"recent": list(changes)}, 0, False)
            elif topic in QOS:
                add(topic, message, QOS[topic], topic in RETAINED)

    bedside = Bedside(Settings(source="recorded", bed=NAME), rate_hz, 1, [Tape()])
    bedside.start()
    for start in range(0, len(samples_mv), size):
        is_loose = leads_off is not None and bool(leads_off[start])
        bedside.push(Block(samples_mv[start : start + size], is_loose), rate_hz)
    return sent


class Player:
    """Each bed has its own connection. All run on the caller's thread."""

    def __init__(self, port: int, tapes: dict[str, tuple[list[Sent], float]]) -> None:
        """`tapes` gives each bed's recording, and the time in it at which to start."""
        self.alarms: list[tuple[float, str, Message]] = []  # When each change was due, and at which bed.
        self.count = 0
        self.most_late_s = 0.0  # On a starved machine the beds themselves fall behind.
        self._tapes = tapes
        self._clients = {bed: paho.Client(paho.CallbackAPIVersion.VERSION2) for bed in tapes}
        for bed, client in self._clients.items():
            client.will_set(f"ecg/{bed}/status", "offline", qos=1, retain=True)
            client.connect("127.0.0.1", port, keepalive=0)
            client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # type: ignore[union-attr]
            client.loop(timeout=1)
            client.publish(f"ecg/{bed}/status", "online", qos=1, retain=True)

    def play(self, seconds: float) -> None:
        began_s = time.time()
        schedule = heapq.merge(*map(self._schedule, self._tapes), key=lambda entry: entry[0])
        for offset_s, bed, sent in itertools.takewhile(lambda entry: entry[0] < seconds, schedule):
            due_s = began_s + offset_s
            if (wait_s := due_s - time.time()) > 0:
                time.sleep(wait_s)
            payload = sent.payload.replace(sent.body["time"], iso_time(due_s)).replace(NAME, bed)
            client = self._clients[bed]
            client.publish(f"ecg/{bed}/{sent.topic}", payload, sent.qos, sent.retain)
            if sent.topic == "vitals":
                client.loop(timeout=0)  # Takes in the broker's acknowledgements.
            elif sent.topic == "alarm":
                self.alarms.append((due_s, bed, sent.body))
            self.count += 1
            self.most_late_s = max(self.most_late_s, time.time() - due_s)

    def close(self) -> None:
        for client in self._clients.values():
            client.disconnect()

    def _schedule(self, bed: str) -> Iterator[tuple[float, str, Sent]]:
        tape, start_s = self._tapes[bed]
        return ((sent.at_s - start_s, bed, sent) for sent in tape if sent.at_s >= start_s)
