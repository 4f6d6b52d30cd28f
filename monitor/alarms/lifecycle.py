"""The life of an alarm, after IEC 60601-1-8: raised, cleared, latched if it is high, acknowledged."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, cast

from monitor.alarms import order
from monitor.alarms.choices import OFF
from monitor.alarms.conditions import BLINDING
from monitor.alarms.facts import Facts
from monitor.alarms.limits import AlarmLimits
from monitor.alarms.occurrences import Occurrence, Occurrences, superseded_by
from monitor.alarms.repeats import Repeats
from monitor.events import Alarm, Priority
from monitor.wording import ON_STANDBY, UNKNOWN_ENDINGS

# Of each name. An older one gives way: the newer ones call just as loudly.
MAX_LATCHED = 5


@dataclass(frozen=True, slots=True)
class StandingAlarm:
    """An alarm that is active, or is latched: high, over, and not yet acknowledged."""

    alarm: Alarm
    active: bool = True
    acknowledged: bool = False
    end_unknown: bool = False  # It is latched because the signal or the monitor was lost, and may go on.

    @property
    def rank(self) -> int:
        return order.rank(self.alarm.name, self.alarm.priority, self.active)

    def to_dict(self) -> dict[str, Any]:
        state = {"active": self.active, "acknowledged": self.acknowledged, "end_unknown": self.end_unknown}
        return self.alarm.to_dict() | state


class StandingAlarms:
    def __init__(self) -> None:
        self.active: dict[str, StandingAlarm] = {}
        self._latched: list[StandingAlarm] = []
        self._acknowledged_t: dict[str, float] = {}

    def standing(self) -> list[StandingAlarm]:
        return sorted([*self.active.values(), *self._latched], key=lambda one: (one.rank, -one.alarm.t))

    def acknowledge(self, t: float, alarm_id: str | None) -> list[Alarm]:
        chosen = [one for one in self.standing() if alarm_id in (None, one.alarm.id) and not one.acknowledged]
        for one in chosen:
            if one.active:
                self.active[one.alarm.name] = replace(one, acknowledged=True)
                self._acknowledged_t[one.alarm.name] = t
            else:
                self._latched.remove(one)
        return [replace(one.alarm, t=t, state="acknowledged") for one in chosen]

    def remind(self, name: str, t: float, reminder_s: float) -> None:
        """An acknowledged alarm of a lethal rhythm or a fault is never silent for good."""
        one = self.active[name]
        must_remind = one.alarm.priority in ("high", "technical") or name in BLINDING
        if one.acknowledged and must_remind and t - self._acknowledged_t[name] >= reminder_s:
            self.active[name] = replace(one, acknowledged=False)


class AlarmBoard(StandingAlarms):
    def __init__(self, limits: AlarmLimits, stream_id: str) -> None:
        super().__init__()
        self.occurrences = Occurrences(limits)
        self._id_prefix = f"{stream_id}-" if stream_id else ""
        self._episodes = 0
        self._repeats = Repeats()
        self._latest: dict[str, Occurrence] = {}  # Of each active alarm.
        self._priorities: Mapping[str, str] = {}
        self._is_on_standby = False

    def control(
        self, t: float, limits: AlarmLimits, priorities: Mapping[str, str], is_on_standby: bool
    ) -> list[Alarm]:
        """What still holds afterwards is raised anew at the next half second."""
        if (limits, priorities, is_on_standby) == (
            self.occurrences.limits,
            self._priorities,
            self._is_on_standby,
        ):
            return []
        changes = []
        for name in list(self.active):
            if is_on_standby:
                changes.append(self._clear(name, t, ON_STANDBY))
            elif priorities.get(name) != self._priorities.get(name):
                changes.append(
                    self._clear(
                        name, t, "Switched off" if priorities.get(name) == OFF else "Its priority was changed"
                    )
                )
        self.occurrences.limits, self._priorities, self._is_on_standby = limits, priorities, is_on_standby
        self.occurrences.switch_off({name for name, priority in priorities.items() if priority == OFF})
        self._repeats.forget()
        return changes

    def settle(self, facts: Facts, on_the_clock: bool) -> list[Alarm]:
        """Call at the end of each tick, and `on_the_clock` every half second."""
        self.occurrences.settle(facts, on_the_clock)
        present, t = self.occurrences.present, facts.t
        if not (present or self.active) or self._is_on_standby:
            return []
        changes: list[Alarm] = []
        for name, occurrence in present.items():
            if self._repeats.is_news(occurrence, self.active, t):
                changes += self._announce(occurrence, t)
            if name in self.active:
                self._latest[name] = occurrence
        if on_the_clock:
            for name in list(self.active):
                changes += self._follow(name, t)
        return changes

    def _announce(self, occurrence: Occurrence, t: float) -> list[Alarm]:
        condition, name = occurrence.condition, occurrence.condition.name
        changes = [self._clear(name, t, "It has got worse")] if name in self.active else []
        priority = cast(Priority, self._priorities.get(name, condition.priority))
        changes.append(self._raise(name, priority, t, occurrence.onset_t, occurrence.reason.message))
        self._repeats.note_alarm(occurrence, t)
        lesser = [one for one in condition.supersedes if one in self.active]
        return changes + [self._clear(one, t, superseded_by(name)) for one in lesser]

    def _follow(self, name: str, t: float) -> list[Alarm]:
        latest, alarm, limits = self._latest[name], self.active[name].alarm, self.occurrences.limits
        if not self._repeats.stays_open(name, latest, t):
            return [self._clear(name, t, latest.ending or "")]
        if latest.last_true_t < t:
            return []
        self.remind(name, t, limits.reminder_s)
        if alarm.priority != "technical" or t - alarm.t < limits.escalate_technical_s:
            return []
        # A new episode, as subscribers drop a repeat of the same id, and as it must sound again.
        message = f"For {t - alarm.onset_t:.0f} s now. {alarm.message}"
        return [
            self._clear(name, t, "Escalated to medium priority"),
            self._raise(name, "medium", t, alarm.onset_t, message),
        ]

    def _raise(self, name: str, priority: Priority, t: float, onset_t: float, message: str) -> Alarm:
        self._episodes += 1
        alarm = Alarm(
            t, f"{self._id_prefix}{self._episodes}", name, priority, "raised", round(onset_t, 3), message
        )
        self.active[name] = StandingAlarm(alarm)
        return alarm

    def _clear(self, name: str, t: float, message: str) -> Alarm:
        ended = self.active.pop(name)
        if ended.alarm.priority == "high" and not ended.acknowledged:
            kin = [one for one in self._latched if one.alarm.name == name]
            if len(kin) >= MAX_LATCHED:
                self._latched.remove(kin[0])
            self._latched.append(replace(ended, active=False, end_unknown=message in UNKNOWN_ENDINGS))
        return replace(ended.alarm, t=t, state="cleared", message=message)
