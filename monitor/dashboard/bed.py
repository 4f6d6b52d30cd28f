"""What the dashboard knows of one bed. Freshness goes by arrival, since a bed's own clock may be wrong."""

import math
from collections import deque

from monitor.dashboard.trend import Trend
from monitor.mqtt.messages import Message

STALE_S = 4.0  # Leaves a second for the news to reach the screen.
TRACE_KEPT_S = 15.0
MAX_TRACE_MESSAGES = 128
MAX_HISTORY = 200
MAX_STRIPS = 50


class Bed:
    """`version` counts the ward's changes, so a browser can ask for those after the last one it saw."""

    def __init__(self, now_s: float) -> None:
        self.version = 0  # Of the summary.
        self.state = "connecting"  # Or live, stale, offline.
        self.watched_s = -math.inf  # When a browser last asked for the trace.
        self.trend = Trend()
        self.strips: dict[str, Message] = {}
        self._online = True
        self._expected_since_s = now_s
        self._vitals: Message | None = None
        self._standing: Message = {"alarms": [], "paused_until_s": None}
        self._trace: deque[tuple[int, float, Message]] = deque(maxlen=MAX_TRACE_MESSAGES)
        self._history: dict[str, Message] = {}
        self._history_version = 0

    def take(self, kind: str, message: Message, now_s: float, version: int) -> None:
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
                self._vitals, self._expected_since_s = message, now_s
                if message["heart_rate"] is not None:
                    self.trend.add(now_s, message["heart_rate"], message["pvc_per_min"])
            case "alarms":
                self._standing = message
                for alarm in reversed(message["alarms"]):  # It may have been raised before we listened.
                    self._episode(alarm)["acknowledged"] |= alarm["acknowledged"]
            case "alarm":
                self._note_change(message)
            case "strip":
                self._keep_strip(message)
        self.version = version
        if kind in ("alarms", "alarm", "strip"):
            self._history_version = version

    def review(self, now_s: float, version: int) -> None:
        """Bring `state` up to date, since silence changes it too."""
        if not self._online:
            state = "offline"
        elif now_s - self._expected_since_s > STALE_S:
            state = "stale"
        else:
            state = "live" if self._vitals else "connecting"
        if state != self.state:
            self.state, self.version = state, version

    def summary(self) -> Message:
        """No number leaves here unless it is live."""
        vitals = self._vitals if self.state == "live" else None
        until_s = self._standing["paused_until_s"]
        pause_left_s = until_s - vitals["time_s"] if until_s and vitals and vitals["time_s"] else 0
        return {
            "state": self.state,
            "vitals": vitals,
            "alarms": self._standing["alarms"],
            "pause_left_s": max(0, math.floor(pause_left_s)),
            "last_alarm": next(reversed(self._history.values()), None),
            "history_version": self._history_version,
        }

    def trace(self, after_version: int, now_s: float) -> list[Message]:
        """Waves and beats, in order of arrival."""
        return [
            message | {"age_s": round(now_s - at_s, 2)}
            for version, at_s, message in self._trace
            if version > after_version and now_s - at_s < TRACE_KEPT_S
        ]

    def history(self) -> list[Message]:
        """The latest first."""
        return [one | {"has_strip": one["id"] in self.strips} for one in reversed(self._history.values())]

    def _episode(self, alarm: Message) -> Message:
        if alarm["id"] not in self._history:
            known = {key: alarm[key] for key in ("id", "name", "priority", "message")}
            raised_s = alarm["time_s"] if alarm.get("state", "raised") == "raised" else None
            self._history[alarm["id"]] = known | {"time_s": raised_s, "ended_s": None, "acknowledged": False}
            _trim(self._history, MAX_HISTORY)
        return self._history[alarm["id"]]

    def _note_change(self, alarm: Message) -> None:
        """A repeat changes nothing."""
        episode = self._episode(alarm)
        if alarm["state"] == "raised":
            episode.update(time_s=alarm["time_s"], message=alarm["message"])
        elif alarm["state"] == "cleared":
            episode.update(ended_s=alarm["time_s"], end_message=alarm["message"])
        else:
            episode["acknowledged"] = True

    def _keep_strip(self, strip: Message) -> None:
        known = self.strips.get(strip["id"])
        if not known or len(strip["samples_uv"]) > len(known["samples_uv"]):
            self.strips[strip["id"]] = strip
            _trim(self.strips, MAX_STRIPS)


def _trim(entries: dict[str, Message], most: int) -> None:
    while len(entries) > most:
        del entries[next(iter(entries))]
