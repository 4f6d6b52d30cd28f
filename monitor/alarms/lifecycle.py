"""The life of an alarm, after IEC 60601-1-8: raised, cleared, latched if it is high, acknowledged."""

from dataclasses import dataclass, replace
from typing import Any

from monitor.alarms.conditions import CONDITIONS, Condition
from monitor.alarms.facts import Facts
from monitor.alarms.limits import AlarmLimits
from monitor.events import MOST_URGENT_FIRST, Alarm, Priority
from monitor.wording import SIGNAL_LOST

# Of each name. An older one gives way: the newer ones call just as loudly.
MAX_LATCHED = 5
_ON_BEATS = [one for one in CONDITIONS if one.on_beats]
_ON_THE_CLOCK = [one for one in CONDITIONS if one.on_the_clock]
_SUPERSEDED_BY = {
    one.name: [other.name for other in CONDITIONS if one.name in other.supersedes] for one in CONDITIONS
}


@dataclass(frozen=True, slots=True)
class StandingAlarm:
    """An alarm that is active, or is latched: high, over, and not yet acknowledged."""

    alarm: Alarm
    active: bool = True
    acknowledged: bool = False
    end_unknown: bool = False  # It is latched because the signal or the monitor was lost, and may go on.

    @property
    def rank(self) -> tuple[int, bool]:
        """Lowest for the most urgent."""
        return MOST_URGENT_FIRST.index(self.alarm.priority), not self.active

    def to_dict(self) -> dict[str, Any]:
        state = {"active": self.active, "acknowledged": self.acknowledged, "end_unknown": self.end_unknown}
        return self.alarm.to_dict() | state


class StandingAlarms:
    def __init__(self) -> None:
        self.active: dict[str, StandingAlarm] = {}
        self._latched: list[StandingAlarm] = []

    def standing(self) -> list[StandingAlarm]:
        return sorted([*self.active.values(), *self._latched], key=lambda one: (one.rank, -one.alarm.t))

    def acknowledge(self, t: float, alarm_id: str | None) -> list[Alarm]:
        chosen = [one for one in self.standing() if alarm_id in (None, one.alarm.id) and not one.acknowledged]
        for one in chosen:
            if one.active:
                self.active[one.alarm.name] = replace(one, acknowledged=True)
            else:
                self._latched.remove(one)
        return [replace(one.alarm, t=t, state="acknowledged") for one in chosen]


class AlarmBoard(StandingAlarms):
    def __init__(self, limits: AlarmLimits, stream_id: str) -> None:
        super().__init__()
        self._limits = limits
        self._id_prefix = f"{stream_id}-" if stream_id else ""
        self._episodes = 0
        self._true_since: dict[str, float] = {}
        self._last_true: dict[str, float] = {}

    def update(self, facts: Facts) -> list[Alarm]:
        """Call every half second."""
        if not self.active:
            return self._check(_ON_THE_CLOCK, facts)
        return self._check([one for one in CONDITIONS if one.on_the_clock or one.name in self.active], facts)

    def after_beat(self, facts: Facts) -> list[Alarm]:
        return self._check(_ON_BEATS, facts)

    def _check(self, due: list[Condition], facts: Facts) -> list[Alarm]:
        changes: list[Alarm] = []
        active, limits = self.active, self._limits
        for condition in due:
            if active and condition.name in active:
                changes += self._follow(condition, facts)
            elif (reason := condition.check(facts, limits, False)) and active.keys().isdisjoint(
                _SUPERSEDED_BY[condition.name]
            ):
                changes += self._consider(condition, facts.t, *reason)
            elif self._true_since:
                self._true_since.pop(condition.name, None)
        return changes

    def _consider(self, condition: Condition, t: float, message: str, lasted_s: float) -> list[Alarm]:
        since_t = self._true_since.setdefault(condition.name, t)
        if t - since_t < condition.raise_after_s:
            return []
        del self._true_since[condition.name]
        raised = self._raise(condition.name, condition.priority, t, max(since_t - lasted_s, 0.0), message)
        lesser = [name for name in condition.supersedes if name in self.active]
        return [raised, *(self._clear(name, t, f"Superseded by {_words(condition.name)}") for name in lesser)]

    def _follow(self, condition: Condition, facts: Facts) -> list[Alarm]:
        name, t = condition.name, facts.t
        if not condition.check(facts, self._limits, True):
            if t - self._last_true[name] <= condition.clear_after_s:
                return []
            # An alarm that ends because the signal was lost must not read as a recovery.
            blind = facts.unreadable or facts.missing_s >= 1 or facts.leads_off_s
            lost = blind and condition.priority != "technical"
            return [self._clear(name, t, SIGNAL_LOST if lost else f"No more {_words(name)}")]
        self._last_true[name] = t
        alarm = self.active[name].alarm
        if alarm.priority != "technical" or t - alarm.t < self._limits.escalate_technical_s:
            return []
        # A new episode, as subscribers drop a repeat of the same id, and as it must sound again.
        return [
            self._clear(name, t, "Escalated to medium priority"),
            self._raise(
                name, "medium", t, alarm.onset_t, f"For {t - alarm.onset_t:.0f} s now. {alarm.message}"
            ),
        ]

    def _raise(self, name: str, priority: Priority, t: float, onset_t: float, message: str) -> Alarm:
        self._episodes += 1
        alarm = Alarm(
            t, f"{self._id_prefix}{self._episodes}", name, priority, "raised", round(onset_t, 3), message
        )
        self.active[name] = StandingAlarm(alarm)
        self._last_true[name] = t
        return alarm

    def _clear(self, name: str, t: float, message: str) -> Alarm:
        ended = self.active.pop(name)
        if ended.alarm.priority == "high" and not ended.acknowledged:
            kin = [one for one in self._latched if one.alarm.name == name]
            if len(kin) >= MAX_LATCHED:
                self._latched.remove(kin[0])
            self._latched.append(replace(ended, active=False, end_unknown=message == SIGNAL_LOST))
        return replace(ended.alarm, t=t, state="cleared", message=message)


def _words(name: str) -> str:
    return name.replace("_", " ")
