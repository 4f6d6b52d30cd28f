"""The commands that come in over MQTT."""

import json
from dataclasses import dataclass, field
from typing import Any

from monitor.alarms.choices import check_priorities
from monitor.alarms.limits import RANGES
from monitor.errors import InputError
from monitor.system.console import printable

MAX_COMMAND_BYTES = 1024
LONGEST_STANDBY_MINUTES = 60
MAX_NOTE_CHARS = 200
# The fields of each: those that it needs, and those that it may have.
FIELDS: dict[str, tuple[set[str], set[str]]] = {
    "acknowledge": (set(), {"id"}),
    "pause_audio": (set(), set()),
    "resume_audio": (set(), set()),
    "standby": ({"minutes"}, set()),
    "resume": (set(), set()),
    "set_limits": ({"limits"}, set()),
    "set_priority": ({"name", "priority"}, set()),
    "mark": (set(), {"note"}),
}


@dataclass(frozen=True)
class Command:
    name: str
    alarm_id: str | None = None
    minutes: float = 0.0
    limits: dict[str, float | None] = field(default_factory=dict)  # None is the value of the settings.
    alarm_name: str = ""
    priority: str = ""
    note: str = ""


def parse_command(payload: bytes) -> Command:
    """A JSON object, or a command's bare name. Strict: a mistyped `id` would acknowledge every alarm."""
    body = _read(payload)
    name = body.get("command") if isinstance(body, dict) else None
    if not isinstance(name, str) or name not in FIELDS:
        raise InputError(f'"command" must be one of {", ".join(FIELDS)}')
    needed, optional = FIELDS[name]
    if unknown := body.keys() - needed - optional - {"command"}:
        raise InputError(f"unknown field {min(unknown)!r}")
    if missing := needed - body.keys():
        raise InputError(f'{name} needs "{min(missing)}"')
    for key in ("id", "name", "priority", "note"):
        if not isinstance(body.get(key, ""), str):
            raise InputError(f'"{key}" must be text')
    if name == "standby":
        return Command(name, minutes=_minutes(body["minutes"]))
    if name == "set_limits":
        return Command(name, limits=_limits(body["limits"]))
    if name == "set_priority":
        check_priorities({body["name"]: body["priority"]})
        return Command(name, alarm_name=body["name"], priority=body["priority"])
    return Command(name, body.get("id"), note=printable(body.get("note", "")).strip()[:MAX_NOTE_CHARS])


def _read(payload: bytes) -> Any:
    if len(payload) > MAX_COMMAND_BYTES:
        raise InputError(f"longer than {MAX_COMMAND_BYTES} bytes")
    try:
        text = payload.decode("utf-8-sig").strip()
        return {"command": text} if text in FIELDS else json.loads(text)
    except (ValueError, RecursionError):
        raise InputError("neither JSON nor the name of a command") from None


def _minutes(value: Any) -> float:
    if type(value) not in (int, float) or not 0 < value <= LONGEST_STANDBY_MINUTES:
        raise InputError(f'"minutes" must be a number above 0, and at most {LONGEST_STANDBY_MINUTES}')
    return value


def _limits(value: Any) -> dict[str, float | None]:
    """Their values are judged together with the bed's other limits."""
    if not isinstance(value, dict):
        raise InputError('"limits" must be an object')
    if unknown := value.keys() - RANGES.keys():
        raise InputError(f"there is no limit {min(unknown)!r}")
    return value
