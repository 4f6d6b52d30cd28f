"""Which conditions hold now. Whether each one is an alarm is decided in `lifecycle`."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import lru_cache

from monitor.alarms.conditions import CONDITIONS, Condition, Reason
from monitor.alarms.facts import Facts
from monitor.alarms.limits import AlarmLimits
from monitor.wording import SIGNAL_LOST

_ON_BEATS = [one for one in CONDITIONS if one.on_beats]
_SUPERSEDED_BY = {
    one.name: [other.name for other in CONDITIONS if one.name in other.supersedes] for one in CONDITIONS
}


@dataclass(slots=True, eq=False)
class Occurrence:
    condition: Condition
    onset_t: float
    found_t: float
    last_true_t: float
    reason: Reason  # The worst so far.
    ending: str | None = None


class Occurrences:
    def __init__(self, limits: AlarmLimits) -> None:
        self.limits = limits
        self._switched_off: Collection[str] = ()
        self.present: dict[str, Occurrence] = {}
        self.names_seen: set[str] = set()
        self.on_begin: Callable[[Occurrence], None] | None = None
        self._true_since: dict[str, float] = {}
        self._found_on_a_beat: dict[str, Reason] = {}

    def switch_off(self, names: Collection[str]) -> None:
        """These, and no others. They then supersede nothing either."""
        self._switched_off = names
        for name in names:
            self.present.pop(name, None)

    def note_beat(self, facts: Facts) -> None:
        """Two beats can come in one tick, and the second may end the run that the first completed."""
        for condition in _ON_BEATS:
            occurrence = self.present.get(condition.name)
            if reason := condition.check(facts, self.limits, occurrence is not None):
                if occurrence:
                    _renew(occurrence, reason, facts.t)
                else:
                    self._found_on_a_beat.setdefault(condition.name, reason)

    def settle(self, facts: Facts, on_the_clock: bool) -> None:
        """Once a tick, and the gravest first, so that nothing begins only to be superseded."""
        found, present = self._found_on_a_beat, self.present
        if not (found or on_the_clock):
            return
        for condition in _to_ask(frozenset((*found, *present)), on_the_clock):
            name = condition.name
            if name in present:
                if on_the_clock:
                    self._follow(present[name], facts)
            elif name in found or (on_the_clock and condition.on_the_clock):  # Or else just superseded.
                reason = found.pop(name, None) or condition.check(facts, self.limits, False)
                if (
                    reason
                    and name not in self._switched_off
                    and present.keys().isdisjoint(_SUPERSEDED_BY[name])
                ):
                    self._consider(condition, facts.t, reason)
                elif self._true_since:
                    self._true_since.pop(name, None)

    def _consider(self, condition: Condition, t: float, reason: Reason) -> None:
        since_t = self._true_since.setdefault(condition.name, t)
        if t - since_t < condition.raise_after_s:
            return
        del self._true_since[condition.name]
        self.present[condition.name] = Occurrence(
            condition, max(since_t - reason.lasted_s, 0.0), t, t, reason
        )
        self.names_seen.add(condition.name)
        if self.on_begin:
            self.on_begin(self.present[condition.name])
        for name in condition.supersedes:
            if name in self.present:
                self.present.pop(name).ending = superseded_by(condition.name)

    def _follow(self, occurrence: Occurrence, facts: Facts) -> None:
        condition = occurrence.condition
        if reason := condition.check(facts, self.limits, True):
            _renew(occurrence, reason, facts.t)
        elif facts.t - occurrence.last_true_t > condition.clear_after_s:
            # An alarm that ends because the signal was lost must not read as a recovery.
            is_blind = facts.unreadable or facts.missing_s >= 1 or facts.leads_off_s
            is_lost = is_blind and condition.priority != "technical"
            occurrence.ending = SIGNAL_LOST if is_lost else f"No more {condition.name.replace('_', ' ')}"
            del self.present[condition.name]


@lru_cache(maxsize=1024)
def _to_ask(names: frozenset[str], on_the_clock: bool) -> list[Condition]:
    return [one for one in CONDITIONS if one.name in names or (on_the_clock and one.on_the_clock)]


def superseded_by(name: str) -> str:
    return f"Superseded by {name.replace('_', ' ')}"


def _renew(occurrence: Occurrence, reason: Reason, t: float) -> None:
    occurrence.last_true_t = t
    if reason.severity >= occurrence.reason.severity:
        occurrence.reason = reason
