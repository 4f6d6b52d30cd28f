"""What the dashboard knows of one bed. Freshness goes by arrival, since a bed's own clock may be wrong."""

import math
from collections import deque

from monitor.alarms import order
from monitor.dashboard.history import History
from monitor.dashboard.intake import MAX_STANDING_ALARMS
from monitor.mqtt.messages import Message

STALE_S = 4.0  # Leaves a second for the news to reach the screen.
TRACE_KEPT_S = 15.0
MAX_TRACE_MESSAGES = 128
MAX_RETOLD = 256
DUPLICATE_S = 7.0
NOTHING_STANDS: Message = {
    "alarms": [],
    "paused_until_s": None,
    "run": None,
    "ended": None,
    "standby_until_s": None,
    "priorities": {},
}
NO_SETTINGS: Message = {"label": None, "patient": None, "limits": {}}


class Bed:
    """`version` counts the ward's changes, so a browser can ask for those after the last one it saw."""

    def __init__(self, now_s: float, history: History, saved: Message) -> None:
        self.version = 0  # Of the summary.
        self.state = "connecting"  # Or live, stale, offline, contested, finished.
        self.knows_alarms = False  # Whether `standing` is how things are now.
        self.faults: list[str] = []  # Any of unreachable, alarms and duplicate.
        self.watched_s = -math.inf  # When a browser last asked for the trace.
        self.history = history
        self.standing = NOTHING_STANDS | saved.get("standing", {})
        self.settings = NO_SETTINGS | saved.get("settings", {})
        self.new_high_ids: deque[str] = deque(maxlen=MAX_STANDING_ALARMS)
        self._online = True
        self._expected_since_s = self._alarms_due_since_s = now_s
        self._standing_at_s: float | None = None
        self._duplicate_at_s = self._contested_at_s = -math.inf
        self._vitals: Message | None = None
        self._runs: deque[str | None] = deque(maxlen=2)
        self._raised_since: dict[str, Message] = {}  # Since `standing` came, which may be the last to come.
        self._retold: deque[tuple[str, str]] = deque(maxlen=MAX_RETOLD)
        self._trace: deque[tuple[int, float, Message]] = deque(maxlen=MAX_TRACE_MESSAGES)
        self._history_version = 0
        self._last_alarm = history.last_alarm()

    @property
    def vitals(self) -> Message | None:
        """No number leaves here unless it is live."""
        return self._vitals if self.state == "live" else None

    @property
    def alarms(self) -> list[Message]:
        """The most urgent first."""
        alarms = self.standing["alarms"] + ([] if self.knows_alarms else list(self._raised_since.values()))
        ranked = [one | {"rank": order.rank(one["name"], one["priority"], one["active"])} for one in alarms]
        return sorted(ranked, key=lambda alarm: alarm["rank"])

    @property
    def saved(self) -> Message:
        return {"standing": self.standing, "settings": self.settings}

    @property
    def pause_left_s(self) -> int:
        return self._seconds_until(self.standing["paused_until_s"])

    def take(self, kind: str, message: Message, now_s: float, version: int, retained: bool = False) -> None:
        match kind:
            case "wave" | "beat":
                self._trace.append((version, now_s, message))
                return
            case "status":
                if message["online"] and not self._online:
                    self._expected_since_s = now_s
                self._online = message["online"]
                if not self._online:
                    self._vitals = None
            case "vitals" if self._online:
                self._take_vitals(message, now_s)
            case "alarms":
                self._take_standing(message, -math.inf if retained else now_s, version)
            case "alarm":
                self._take_change(message, now_s, version)
            case "settings":
                self.settings = {key: message[key] for key in NO_SETTINGS}
                for change in message["changes"]:
                    self._note(change, version)
            case "strip":
                self.history.keep_strip(message)
                if message["mark"] and not self.history.episode(message["id"]):
                    self._note(message["mark"], version)
                self._history_version = version
        self.version = version

    def add_gap(self, since_s: float) -> None:
        self.history.add_gap(since_s)
        self._history_version = self.version

    def review(self, now_s: float, version: int) -> None:
        """Bring the state up to date, since silence changes it too."""
        state = self._state_at(now_s)
        knows_alarms = state == "live" and self._is_standing_fresh(now_s)
        if state != "live":
            self._alarms_due_since_s = now_s
        faults = {
            "unreachable": state in ("offline", "stale"),
            "alarms": state == "live" and not knows_alarms and now_s - self._alarms_due_since_s > STALE_S / 2,
            "duplicate": now_s - self._duplicate_at_s < DUPLICATE_S,
        }
        found = state, knows_alarms, [name for name, holds in faults.items() if holds]
        if found != (self.state, self.knows_alarms, self.faults):
            (self.state, self.knows_alarms, self.faults), self.version = found, version

    def summary(self) -> Message:
        return {
            "state": self.state,
            "knows_alarms": self.knows_alarms,
            "faults": self.faults,
            "vitals": self.vitals,
            "alarms": self.alarms,
            "pause_left_s": self.pause_left_s,
            "standby_left_s": self.standing["standby_until_s"]
            and self._seconds_until(self.standing["standby_until_s"]),
            "priorities": self.standing["priorities"],
            **self.settings,
            "last_alarm": self._last_alarm,
            "history_version": self._history_version,
        }

    def trace(self, after_version: int, now_s: float) -> list[Message]:
        """Waves and beats, in order of arrival."""
        return [
            message | {"age_s": round(now_s - at_s, 2)}
            for version, at_s, message in self._trace
            if version > after_version and now_s - at_s < TRACE_KEPT_S
        ]

    def _seconds_until(self, until_s: float | None) -> int:
        """By the bed's own clock."""
        vitals = self.vitals
        return (
            max(0, math.floor(until_s - vitals["time_s"])) if until_s and vitals and vitals["time_s"] else 0
        )

    def _state_at(self, now_s: float) -> str:
        is_silent = now_s - self._expected_since_s > STALE_S
        if self.standing["ended"] == "finished" and (is_silent or not self._vitals):
            return "finished"
        if now_s - self._contested_at_s < DUPLICATE_S:
            return "contested"
        if not self._online:
            return "offline"
        return "stale" if is_silent else "live" if self._vitals else "connecting"

    def _is_standing_fresh(self, now_s: float) -> bool:
        """A bed of an earlier release names no run, and sends `alarms` only when they change."""
        if not self._vitals or self._standing_at_s is None:
            return False
        run = self._vitals["run"]
        return run is None or (run == self.standing["run"] and now_s - self._standing_at_s <= STALE_S)

    def _take_vitals(self, vitals: Message, now_s: float) -> None:
        self._vitals, self._expected_since_s = vitals, now_s
        run = vitals["run"]
        if run != self.standing["run"] and self.standing["ended"]:
            self.standing = self.standing | {"ended": None}
        if vitals["heart_rate"] is None:  # As in a will, which may come late.
            return
        self.history.add_rate(vitals["heart_rate"], vitals["pvc_per_min"])
        if not self._runs or run != self._runs[-1]:
            if (
                run in self._runs
            ):  # Two daemons take turns, since their ACL keeps each from hearing the other.
                self._duplicate_at_s = self._contested_at_s = now_s
            self._runs.append(run)

    def _take_standing(self, message: Message, at_s: float, version: int) -> None:
        standing = {key: message[key] for key in NOTHING_STANDS}
        if standing["alarms"] != self.standing["alarms"]:
            for alarm in reversed(standing["alarms"]):  # It may have been raised before we listened.
                self._note(alarm, version)
        for change in message["recent"]:
            if (key := (change["id"], change["state"])) not in self._retold:
                self._retold.append(key)
                self._note(change, version)
        self.standing, self._standing_at_s = standing, at_s
        self._raised_since.clear()

    def _take_change(self, change: Message, now_s: float, version: int) -> None:
        is_news, is_raised = self._note(change, version), change["state"] == "raised"
        if change["name"] == "duplicate_bed":
            self._duplicate_at_s = now_s if is_raised else -math.inf
        elif is_raised and is_news and len(self._raised_since) < MAX_STANDING_ALARMS:
            self._raised_since[change["id"]] = change | {"active": True, "acknowledged": False}
        elif change["state"] == "acknowledged" or (not is_raised and change["priority"] != "high"):
            self._raised_since.pop(change["id"], None)

    def _note(self, alarm: Message, version: int) -> bool:
        if not self.history.note(alarm):
            return False
        self._history_version, self._last_alarm = version, self.history.last_alarm()
        if alarm["priority"] == "high" and alarm.get("state", "raised") == "raised":
            self.new_high_ids.append(alarm["id"])
        return True
