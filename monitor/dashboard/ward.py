"""Every bed on the broker. Nothing is kept for a browser, so a slow one costs the others nothing."""

import logging
import math
import secrets
import time
from collections.abc import Callable, Mapping

from monitor.dashboard import intake
from monitor.dashboard.bed import Bed
from monitor.mqtt.messages import Message

log = logging.getLogger(__name__)

MAX_BEDS = 500
COMPLAINT_INTERVAL_S = 10.0
ALWAYS_TRACED_BEDS = 32
TRACED_FOR_S = 10.0
_ONLY_LIVE = ("vitals", "wave", "beat")


class Ward:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.beds: dict[str, Bed] = {}
        self.clock = clock
        self._epoch = secrets.token_hex(8)  # A browser that names another must start afresh.
        self._version = 0
        self._is_overfull = False
        self._complained_s = -math.inf

    def receive(self, topic: str, payload: bytes, retained: bool = False) -> None:
        if not (address := intake.split_topic(topic)):
            return
        name, kind = address
        if retained and kind in _ONLY_LIVE:  # Of unknown age.
            return
        if not payload:  # How a retained message is deleted.
            if kind == "status":
                self._forget(name)
            return
        try:
            message = intake.parse(kind, payload)
        except intake.Malformed as error:
            self._complain(f"ignored a message on {topic}: {error}")
            return
        if name not in self.beds:
            if len(self.beds) >= MAX_BEDS:
                self._is_overfull = True
                self._complain(f"bed {name} is not shown: a dashboard holds {MAX_BEDS} beds")
                return
            self.beds[name] = Bed(self.clock())
        self._version += 1
        self.beds[name].take(kind, message, self.clock(), self._version)

    def traced_beds(self) -> list[str]:
        """Traces are most of the traffic, so a large ward takes only those that a browser has in sight."""
        if len(self.beds) <= ALWAYS_TRACED_BEDS:
            return ["+"]  # MQTT's word for every bed.
        return [name for name, bed in self.beds.items() if self.clock() - bed.watched_s < TRACED_FOR_S]

    def changes(self, epoch: str, after_version: int, traces: Mapping[str, int]) -> Message:
        """The summaries newer than `after_version`, and each named bed's trace after its own version."""
        now_s, is_known = self.clock(), epoch == self._epoch
        self._version += 1
        for name, bed in self.beds.items():
            bed.review(now_s, self._version)
            if name in traces:
                bed.watched_s = now_s
        return {
            "epoch": self._epoch,
            "version": self._version,
            "overfull": self._is_overfull,
            "beds": {
                name: bed.summary()
                for name, bed in self.beds.items()
                if bed.version > after_version or not is_known
            },
            "traces": {
                name: self.beds[name].trace(version if is_known else 0, now_s)
                for name, version in traces.items()
                if name in self.beds
            },
        }

    def _forget(self, name: str) -> None:
        if bed := self.beds.get(name):
            self._version += 1
            bed.review(self.clock(), self._version)
            if bed.state in ("offline", "stale"):
                del self.beds[name]
                self._epoch = secrets.token_hex(8)

    def _complain(self, text: str) -> None:
        if self.clock() - self._complained_s >= COMPLAINT_INTERVAL_S:
            self._complained_s = self.clock()
            log.warning("%s", text)
