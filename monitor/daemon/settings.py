"""One bed's settings: a TOML file, with flags overriding it."""

import difflib
import math
import re
import shlex
import shutil
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from monitor.alarms.limits import AlarmLimits
from monitor.errors import InputError
from monitor.mqtt.broker import ACCESS_SETTINGS, Broker, load_broker
from monitor.mqtt.home_assistant import BED_PATTERN
from monitor.sources.options import InputOptions, input_options
from monitor.system.saved_text import read_saved_text

MAX_FILE_BYTES = 1 << 20
MAX_RECORD_QUOTA_MB = 100_000

_TEXT = ((str,), "text in quotes")
_NUMBER = ((int, float), "a number")
_SWITCH = ((bool,), "true or false")
# Each setting has the name of its flag.
SETTING_TYPES: dict[str, tuple[tuple[type, ...], str]] = {
    "source": _TEXT,
    "speed": _NUMBER,
    "bed": ((str, int), "a name"),
    "broker": _TEXT,
    **dict.fromkeys(ACCESS_SETTINGS, _TEXT),
    "home_assistant": _SWITCH,
    "state_dir": _TEXT,
    "alarm_command": _TEXT,
    "record_dir": _TEXT,
    "record_quota_mb": _NUMBER,
    "quiet": _SWITCH,
    "lead": ((str, int), "a name or an index"),
    "rate": _NUMBER,
    "units": _TEXT,
    "mv_per_count": _NUMBER,
    "protocol": _TEXT,
    "baud": ((int,), "a whole number"),
    "mains": ((str, int), '50, 60 or "auto"'),
    "alarms": ((dict,), "a table, [alarms]"),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    source: str
    speed: float = 1.0
    bed: str = "bed1"
    broker: Broker | None = None
    home_assistant: bool = False
    state_dir: Path | None = None
    alarm_command: tuple[str, ...] = ()
    record_dir: Path | None = None
    record_quota_mb: float = 2000.0
    quiet: bool = False
    input: InputOptions = field(default_factory=InputOptions)
    limits: AlarmLimits = field(default_factory=AlarmLimits)

    def __post_init__(self) -> None:
        if not (math.isfinite(self.speed) and self.speed >= 0):
            raise InputError(f"speed must be 0 (unpaced) or more, not {self.speed:g}")
        if not 1 <= self.record_quota_mb <= MAX_RECORD_QUOTA_MB:
            raise InputError(
                f"record_quota_mb must be from 1 to {MAX_RECORD_QUOTA_MB}, not {self.record_quota_mb:g}"
            )
        # The name becomes a level of each topic, so it must not hold / + or #.
        if not re.fullmatch(r"\w[\w.-]{0,63}", self.bed):
            raise InputError(
                f"bed must be 1 to 64 letters, digits or _ . - and not start with . or -, not {self.bed!r}"
            )
        if self.home_assistant and not self.broker:
            raise InputError("home_assistant is set, but no broker")
        if self.home_assistant and not re.fullmatch(BED_PATTERN, self.bed):
            raise InputError(f"with home_assistant, bed may hold only A-Z a-z 0-9 _ and -, not {self.bed!r}")


def load_settings(path: Path | None, flags: Mapping[str, Any]) -> Settings:
    """Flags that are None were not given."""
    values = read_settings_file(path) if path else {}
    given = {name: value for name, value in flags.items() if name in SETTING_TYPES and value is not None}
    if "units" in given or "mv_per_count" in given:  # Two ways to give one scale.
        values = {name: value for name, value in values.items() if name not in ("units", "mv_per_count")}
    values |= given
    if not values.get("source"):
        raise InputError("no source: give --source, or set source in the file named by --config")
    return Settings(
        source=_with_home(values["source"]),
        speed=values.get("speed", Settings.speed),
        bed=str(values.get("bed", Settings.bed)),
        broker=load_broker(values),
        home_assistant=values.get("home_assistant", False),
        state_dir=Path(_with_home(values["state_dir"])) if values.get("state_dir") else None,
        alarm_command=_split_command(values.get("alarm_command", "")),
        record_dir=Path(_with_home(values["record_dir"])) if values.get("record_dir") else None,
        record_quota_mb=values.get("record_quota_mb", Settings.record_quota_mb),
        quiet=values.get("quiet", False),
        input=input_options(values),
        limits=AlarmLimits(**values.get("alarms", {})),
    )


def _with_home(text: str) -> str:
    return str(Path(text).expanduser()) if text.startswith("~/") else text


def _split_command(text: str) -> tuple[str, ...]:
    """Checked now: the first alarm is too late to learn that the buzzer is missing."""
    try:
        words = [_with_home(word) for word in shlex.split(text)]
    except ValueError as error:
        raise InputError(f"alarm_command: {str(error).lower()}") from None
    if words and not shutil.which(words[0]):
        raise InputError(f"alarm_command: {words[0]!r} is not a program that can be run")
    if operators := [word for word in words if word in ("|", "||", "&", "&&", ">", ">>", "<")]:
        raise InputError(f"alarm_command runs without a shell, so {operators[0]} will not work; use a script")
    return tuple(words)


def read_settings_file(path: Path) -> dict[str, Any]:
    try:
        values = _known_names(tomllib.loads(read_saved_text(path, MAX_FILE_BYTES)), SETTING_TYPES)
        for name, value in values.items():
            types, description = SETTING_TYPES[name]
            if type(value) not in types:
                raise InputError(f"{name} must be {description}, not {value!r}")
            if isinstance(value, int) and value.bit_length() > 63:
                raise InputError(f"{name} is too large")
            if isinstance(value, str) and ("\0" in value or "\ufffd" in value):
                raise InputError(f"{name} holds a character that cannot be read; save the file as UTF-8")
        values["alarms"] = _known_names(values.get("alarms", {}), _limit_names(), table="alarms")
        AlarmLimits(**values["alarms"])
    except (ValueError, RecursionError) as error:  # InputError, and all that tomllib raises
        raise InputError(f"{path}: {error}") from None
    return values


def _limit_names() -> list[str]:
    return [limit.name for limit in fields(AlarmLimits)]


def _known_names(values: dict[str, Any], known: Collection[str], table: str = "") -> dict[str, Any]:
    """The values under their proper names. A mistyped limit must never be ignored."""
    named: dict[str, Any] = {}
    for written, value in values.items():
        name = written.lower().replace("-", "_")
        if name in named:
            raise InputError(f"{name} is set twice")
        if name not in known:
            raise InputError(f"unknown setting {written!r}{_hint(name, known, table)}")
        named[name] = value
    return named


def _hint(name: str, known: Collection[str], table: str) -> str:
    if table and name in SETTING_TYPES:
        return f" in [{table}]; move it above that line"
    if not table and name in _limit_names():
        return "; it belongs under [alarms]"
    closest = difflib.get_close_matches(name, known, n=1)
    return f"; did you mean {closest[0]}?" if closest else ""
