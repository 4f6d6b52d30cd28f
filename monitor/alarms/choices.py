"""Which alarms a person may switch off or lower."""

from collections.abc import Mapping
from typing import Any

from monitor.alarms.conditions import BLINDING, CONDITIONS, LETHAL
from monitor.errors import InputError

OFF = "off"
_LOWEST_FIRST = (OFF, "low", "medium", "high")
# The last of each is its usual priority.
CHOICES = {
    one.name: _LOWEST_FIRST[: _LOWEST_FIRST.index(one.priority) + 1]
    for one in CONDITIONS
    if one.name not in (*LETHAL, *BLINDING)
}


def check_priorities(priorities: Mapping[str, Any]) -> None:
    for name, priority in priorities.items():
        if name in (*LETHAL, *BLINDING):
            raise InputError(f"{name} cannot be switched off or lowered")
        if name not in CHOICES:
            raise InputError(f"there is no alarm {name!r} to switch off or lower")
        if priority not in CHOICES[name]:
            raise InputError(
                f"the priority of {name} must be one of {', '.join(CHOICES[name])}, not {priority!r}"
            )


def lowered(priorities: Mapping[str, str]) -> dict[str, str]:
    """Without those at their usual priority."""
    return {name: priority for name, priority in priorities.items() if priority != CHOICES[name][-1]}
