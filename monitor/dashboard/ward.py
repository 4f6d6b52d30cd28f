"""Every bed on the broker. Nothing is kept for a browser, so a slow one costs the others nothing."""

import json
import logging
import math
import secrets
import time
from collections.abc import Callable, Mapping

from monitor.dashboard import intake
from monitor.dashboard.bed import STALE_S, Bed
from monitor.dashboard.history import History, read_json
from monitor.dashboard.settings import DEFAULT_KEEP_DAYS
from monitor.dashboard.store import Store
from monitor.mqtt.messages import Message

log = logging.getLogger(__name__)

MAX_BEDS = 500
COMPLAINT_INTERVAL_S = 10.0
ALWAYS_TRACED_BEDS = 32
TRACED_FOR_S = 10.0
SAVE_EVERY_S, PRUNE_EVERY_S = 5.0, 3600.0
_ONLY_LIVE = ("vitals", "wave", "beat")


class Ward:
    def __init__(
        self,
        store: Store | None = None,
        keep_days: float = DEFAULT_KEEP_DAYS,
        clock: Callable[[], float] = time.monotonic,
        wall_clock: Callable[[], float] = time.time,
    ) -> None:
        self.beds: dict[str, Bed] = {}
        self.store, self._keep_s = store or Store(), 86400 * keep_days
        self.clock, self._wall_clock = clock, wall_clock
        self._heard_s: dict[str, float | None] = {}  # By the wall clock, as it outlives a restart.
        self._saved_at_s, self._pruned_at_s = clock(), -math.inf
        self._epoch = secrets.token_hex(8)  # A browser that names another must start afresh.
        self._version = 0
        self._is_overfull = False
        self._complained_s = -math.inf
        for name, saved, heard_s in self.store.run(
            "SELECT name, json, heard_s FROM beds WHERE NOT is_removed"
        ):
            self._add(name, read_json(saved) or {}, heard_s)

    def receive(self, topic: str, payload: bytes, retained: bool = False) -> None:
        if not (address := intake.split_topic(topic)):
            return
        name, kind = address
        # A retained trace or number is of unknown age, and no payload is how a retained message is deleted.
        if (retained and kind in _ONLY_LIVE) or not payload:
            return
        try:
            message = intake.parse(kind, payload)
        except intake.Malformed as error:
            self._complain(f"ignored a message on {topic}: {error}")
            return
        is_new = name not in self.beds
        if is_new and not self._admit(name, not retained and _is_sign_of_life(kind, message)):
            return
        self._version += 1
        bed = self.beds[name]
        saved = bed.saved
        bed.take(kind, message, self.clock(), self._version, retained)
        if is_new or bed.saved != saved:
            self._save(name)
            self.store.commit()

    def review(self) -> None:
        """Call several times a second, since silence changes things too."""
        now_s, wall_s = self.clock(), self._wall_clock()
        self._version += 1
        for name, bed in self.beds.items():
            bed.review(now_s, self._version)
            if bed.knows_alarms:
                if (heard_s := self._heard_s[name]) and wall_s - heard_s > STALE_S / 2:
                    bed.add_gap(heard_s)
                self._heard_s[name] = wall_s
        if now_s - self._saved_at_s >= SAVE_EVERY_S:
            self.save()

    def save(self) -> None:
        self._saved_at_s = self.clock()
        for name in self.beds:
            self._save(name)
        if self._saved_at_s - self._pruned_at_s >= PRUNE_EVERY_S:
            self._pruned_at_s = self._saved_at_s
            for (name,) in self.store.run("SELECT name FROM beds"):
                self._history(name).prune()
        self.store.commit()

    def gaps(self, name: str) -> list[Message]:
        """The latest first. One that goes on has no end."""
        bed, heard_s = self.beds[name], self._heard_s[name]
        is_open = heard_s and not bed.knows_alarms
        return ([{"time_s": heard_s, "ended_s": None}] if is_open else []) + bed.history.gaps()

    def remove(self, name: str) -> bool:
        """Only a silent bed, and only a person does it. Its history stays until it is old."""
        self.review()
        if self.beds[name].state not in ("offline", "stale", "finished"):
            return False
        del self.beds[name], self._heard_s[name]
        self.store.run("UPDATE beds SET is_removed = 1 WHERE name = ?", name)
        self.store.commit()
        self._epoch, self._is_overfull = secrets.token_hex(8), False
        return True

    def traced_beds(self) -> list[str]:
        """Traces are most of the traffic, so a large ward takes only those that a browser has in sight."""
        if len(self.beds) <= ALWAYS_TRACED_BEDS:
            return ["+"]  # MQTT's word for every bed.
        return [name for name, bed in self.beds.items() if self.clock() - bed.watched_s < TRACED_FOR_S]

    def changes(self, epoch: str, after_version: int, traces: Mapping[str, int]) -> Message:
        """The summaries newer than `after_version`, and each named bed's trace after its own version."""
        now_s, is_known = self.clock(), epoch == self._epoch
        self.review()
        for name in traces.keys() & self.beds.keys():
            self.beds[name].watched_s = now_s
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

    def _admit(self, name: str, is_sign_of_life: bool) -> bool:
        """What the broker has retained of a removed bed does not bring it back."""
        if not is_sign_of_life and self.store.run("SELECT 1 FROM beds WHERE name = ? AND is_removed", name):
            return False
        if len(self.beds) >= MAX_BEDS:
            self._is_overfull = True
            self._complain(f"bed {name} is not shown: a dashboard holds {MAX_BEDS} beds")
            return False
        self._add(name, {}, None)
        return True

    def _add(self, name: str, saved: Message, heard_s: float | None) -> None:
        self.beds[name], self._heard_s[name] = Bed(self.clock(), self._history(name), saved), heard_s

    def _history(self, name: str) -> History:
        return History(self.store, name, self._wall_clock, self._keep_s)

    def _save(self, name: str) -> None:
        saved = json.dumps(self.beds[name].saved)
        self.store.run("INSERT OR REPLACE INTO beds VALUES (?, ?, ?, 0)", name, saved, self._heard_s[name])

    def _complain(self, text: str) -> None:
        if self.clock() - self._complained_s >= COMPLAINT_INTERVAL_S:
            self._complained_s = self.clock()
            log.warning("%s", text)


def _is_sign_of_life(kind: str, message: Message) -> bool:
    """All but the wills."""
    return bool({"status": message.get("online"), "vitals": message.get("quality")}.get(kind, True))
