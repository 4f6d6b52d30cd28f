"""What a person has changed at a running bed: limits, priorities and standby. It outlives a restart."""

import contextlib
import logging
import secrets
import time
from collections import deque
from dataclasses import asdict, replace
from typing import Any

from monitor.alarms.choices import CHOICES, OFF, check_priorities, lowered
from monitor.daemon.settings import Settings
from monitor.errors import InputError
from monitor.mqtt.commands import Command
from monitor.mqtt.messages import Message, iso_time
from monitor.wording import alarm_words

log = logging.getLogger(__name__)

FORMAT = 1
MAX_CHANGES = 10
# Standby ends early after so many seconds without a signal, and then so many of a good one.
LEADS_OFF_S, GOOD_ECG_S, GOOD_QUALITY = 3, 10, 0.7


class Control:
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.limits, self.priorities = settings.limits, lowered(settings.priorities)
        self._changes: deque[Message] = deque(maxlen=MAX_CHANGES)
        self._standby_ends_s: float | None = None  # On the monotonic clock, which cannot jump.
        self.standby_until: str | None = None
        self._off_s = self._good_s = 0

    @property
    def is_on_standby(self) -> bool:
        return self._standby_ends_s is not None

    def message(self) -> Message:
        return {
            "type": "settings",
            "label": self._settings.label,
            "patient": self._settings.patient,
            "limits": asdict(self.limits),
            "switched_off": [name for name, priority in self.priorities.items() if priority == OFF],
            "priorities": self.priorities,
            "changes": list(self._changes),
        }

    def obey(self, command: Command) -> None:
        """Raises InputError, and then has changed nothing."""
        if command.name == "standby":
            self._stand_by(60 * command.minutes)
            self.note("standby", f"For {command.minutes:g} minutes")
        elif command.name == "resume":
            self._resume("By a person")
        elif command.name == "set_limits":
            usual, before = asdict(self._settings.limits), asdict(self.limits)
            asked: dict[str, Any] = {
                name: usual[name] if value is None else value for name, value in command.limits.items()
            }
            self.limits = replace(self.limits, **asked)
            if changed := [
                f"{name} {before[name]:g} to {to:g}" for name, to in asked.items() if to != before[name]
            ]:
                self.note("limits_changed", ", ".join(changed))
        elif command.name == "set_priority":
            self.priorities = lowered(self.priorities | {command.alarm_name: command.priority})
            self.note("priority_changed", f"{alarm_words(command.alarm_name)}: {command.priority}")

    def follow(self, vitals: Message) -> bool:
        """Call once a second. Returns whether standby has just ended."""
        if self._standby_ends_s is None:
            return False
        rate_bpm, quality = vitals["heart_rate"], vitals["quality"]
        is_fibrillating = rate_bpm is None and vitals["rhythm"] == "other"
        self._off_s = self._off_s + 1 if quality == 0 or self._off_s >= LEADS_OFF_S else 0
        self._good_s = self._good_s + 1 if quality >= GOOD_QUALITY and (rate_bpm or is_fibrillating) else 0
        if time.monotonic() >= self._standby_ends_s:
            self._resume("The time of the standby is up")
        elif self._off_s >= LEADS_OFF_S and self._good_s >= GOOD_ECG_S:
            self._resume("A good ECG has returned")
        return not self.is_on_standby

    def note(self, name: str, message: str) -> Message:
        log.info("%s: %s", name.replace("_", " "), message)
        change = {"id": secrets.token_hex(6), "name": name, "message": message, "time": iso_time(time.time())}
        self._changes.append(change)
        return change

    def saved(self) -> Message:
        """Each change beside the setting that it overrode, so that a later edit of the settings wins."""
        settings, usual = self._settings, asdict(self._settings.limits)
        priorities = {
            name: [settings.priorities.get(name), self.priorities.get(name, CHOICES[name][-1])]
            for name in {*settings.priorities, *self.priorities}
        }
        return {
            "format": FORMAT,
            "patient": settings.patient,
            "limits": {
                name: [usual[name], to] for name, to in asdict(self.limits).items() if to != usual[name]
            },
            "priorities": priorities,
            "standby": self._standby_ends_s and [time.time(), self._standby_ends_s - time.monotonic()],
            "changes": list(self._changes),
        }

    def restore(self, saved: Message) -> None:
        """In doubt the settings hold, and the patient is monitored."""
        settings, usual = self._settings, asdict(self._settings.limits)
        with contextlib.suppress(KeyError, TypeError, ValueError, AttributeError):
            if saved["format"] != FORMAT:
                raise InputError("a later release saved them")
            self._changes.extend(saved["changes"])
            if saved["standby"]:
                saved_s, left_s = saved["standby"]
                if saved_s <= time.time() < saved_s + left_s:  # A Pi's clock may have gone back.
                    self._stand_by(saved_s + left_s - time.time())
                else:
                    self.note("monitoring_resumed", "The standby ended while the monitor was down")
            is_same_patient = saved["patient"] == settings.patient
            limits = _still_overriding(saved["limits"], usual) if is_same_patient else {}
            priorities = (
                _still_overriding(saved["priorities"], settings.priorities) if is_same_patient else {}
            )
            check_priorities(priorities)
            self.priorities = lowered(self.priorities | priorities)
            self.limits = replace(settings.limits, **limits)
            if len(limits) == len(saved["limits"]) and len(priorities) == len(saved["priorities"]):
                return
        self.note(
            "limits_changed", "The settings have changed, and take the place of what was set while running"
        )

    def _stand_by(self, seconds: float) -> None:
        self._standby_ends_s, self.standby_until = time.monotonic() + seconds, iso_time(time.time() + seconds)
        self._off_s = self._good_s = 0

    def _resume(self, reason: str) -> None:
        if self.is_on_standby:
            self._standby_ends_s = self.standby_until = None
            self.note("monitoring_resumed", reason)


def _still_overriding(pairs: dict[str, list[Any]], settings: Any) -> dict[str, Any]:
    return {name: value for name, (overridden, value) in pairs.items() if settings.get(name) == overridden}
