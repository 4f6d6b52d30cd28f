"""A condition that keeps coming back is one alarm, unless it gets worse."""

import math
from collections.abc import Collection
from dataclasses import dataclass

from monitor.alarms.conditions import BLINDING, LETHAL
from monitor.alarms.occurrences import Occurrence

# After its alarm has cleared, a lesser condition is held back for so long, unless it is medium and lasts.
HOLD_S, LASTING_S = 600.0, 30.0
# The alarm of one that has come back stays open until it has been absent for so long.
KEPT_OPEN_S = 300.0
# After so long, an occurrence is a first one again.
FORGOTTEN_S = 1800.0
# While an alarm is open, it stands for repeats of those after it.
_CHAINS = (
    ("ventricular_tachycardia", "ventricular_run", "bigeminy", "trigeminy", "frequent_pvcs"),
    ("frequent_pvcs", "trigeminy", "bigeminy"),
    ("extreme_bradycardia", "pause", "bradycardia"),
    ("extreme_tachycardia", "supraventricular_tachycardia", "tachycardia"),
)
_NEVER_HELD = frozenset((*LETHAL, *BLINDING))


@dataclass(slots=True)
class _Told:
    first: Occurrence  # of its latest alarm
    severity: float  # The worst that an alarm has stood for.
    stood_t: float  # When its alarm last was open.
    has_come_back: bool


class Repeats:
    def __init__(self) -> None:
        self._told: dict[str, _Told] = {}

    def forget(self) -> None:
        self._told.clear()

    def is_news(self, occurrence: Occurrence, open_names: Collection[str], t: float) -> bool:
        """Whether it calls for a new alarm now."""
        name = occurrence.condition.name
        told = self._told.get(name)
        if name in open_names and (not told or told.first is occurrence):
            return False
        if not told or t - told.stood_t > FORGOTTEN_S or occurrence.reason.severity >= told.severity + 1:
            return True
        if name in open_names or any(_stands_for(other, name) for other in open_names):
            return False
        priority, lasted_s = occurrence.condition.priority, occurrence.last_true_t - occurrence.found_t
        return (
            priority == "high"
            or (priority == "medium" and lasted_s >= LASTING_S)
            or t - told.stood_t > HOLD_S
        )

    def note_alarm(self, occurrence: Occurrence, t: float) -> None:
        name = occurrence.condition.name
        if name not in _NEVER_HELD:
            told = self._told.get(name)
            worst = told.severity if told and t - told.stood_t <= FORGOTTEN_S else -math.inf
            self._told[name] = _Told(occurrence, max(worst, occurrence.reason.severity), t, worst > -math.inf)

    def stays_open(self, name: str, latest: Occurrence, t: float) -> bool:
        """Call on each half second of an open alarm, with its latest occurrence."""
        if told := self._told.get(name):
            told.stood_t = t
            if latest is told.first:
                told.severity = max(told.severity, latest.reason.severity)
        return latest.ending is None or bool(
            told and told.has_come_back and t - latest.last_true_t < KEPT_OPEN_S
        )


def _stands_for(open_name: str, name: str) -> bool:
    return any(name in chain[chain.index(open_name) + 1 :] for chain in _CHAINS if open_name in chain)
