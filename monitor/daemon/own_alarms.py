"""Alarms that no pipeline holds: the daemon's own, and those latched in an earlier run."""

import secrets
from collections.abc import Iterable
from dataclasses import replace

from monitor.alarms.lifecycle import MAX_LATCHED, StandingAlarm, StandingAlarms
from monitor.events import Alarm


class DaemonAlarms(StandingAlarms):
    def raise_(self, t: float, name: str, message: str) -> list[Alarm]:
        """A new cause is a new episode, since the last may have been acknowledged."""
        if name in self.active and self.active[name].alarm.message == message:
            return []
        closed = self.clear(t, name, "Its cause has changed")
        alarm = Alarm(t, secrets.token_hex(6), name, "technical", "raised", t, message)
        self.active[name] = StandingAlarm(alarm)
        return [*closed, alarm]

    def clear(self, t: float, name: str, message: str) -> list[Alarm]:
        ended = self.active.pop(name, None)
        return [replace(ended.alarm, t=t, state="cleared", message=message)] if ended else []

    def remind_all(self, t: float, reminder_s: float) -> None:
        for name in self.active:
            self.remind(name, t, reminder_s)

    def inherit(self, t: float, standing: Iterable[StandingAlarm], message: str) -> list[Alarm]:
        """Take over from a stream that is gone: close its open episodes, and keep what must stay latched."""
        closed = []
        self._acknowledged_t = dict.fromkeys(self._acknowledged_t, t)
        for one in standing:
            if one.active:
                closed.append(replace(one.alarm, t=t, state="cleared", message=message))
            kin = sum(other.alarm.name == one.alarm.name for other in self._latched)
            if one.alarm.priority == "high" and not one.acknowledged and kin < MAX_LATCHED:
                self._latched.append(replace(one, active=False, end_unknown=one.active or one.end_unknown))
        return closed

    def standing(self) -> list[StandingAlarm]:
        return self.beside([])  # Not by `t`, which starts anew in each run.

    def beside(self, others: Iterable[StandingAlarm]) -> list[StandingAlarm]:
        """These alarms and a pipeline's, most urgent first."""
        return sorted([*others, *self.active.values(), *self._latched], key=lambda one: one.rank)
