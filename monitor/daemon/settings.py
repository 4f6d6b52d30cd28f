"""One bed's settings: a TOML file, with flags overriding it."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from monitor.alarms.limits import AlarmLimits
from monitor.errors import InputError
from monitor.mqtt.broker import BROKER_SETTINGS, Broker, load_broker
from monitor.mqtt.home_assistant import BED_PATTERN
from monitor.reach.settings import REACH_SETTINGS, ReachSettings, load_reach
from monitor.sources.options import InputOptions, input_options
from monitor.system.settings_file import (
    NUMBER,
    SWITCH,
    TEXT,
    WHOLE,
    Kind,
    given_flags,
    read_settings,
    with_home,
)

MAX_RECORD_QUOTA_MB = 100_000

# Each setting has the name of its flag.
SETTINGS = {
    "source": TEXT,
    "speed": NUMBER,
    "bed": Kind((str, int), "a name"),
    **BROKER_SETTINGS,
    **REACH_SETTINGS,
    "home_assistant": SWITCH,
    "state_dir": TEXT,
    "record_dir": TEXT,
    "record_quota_mb": NUMBER,
    "quiet": SWITCH,
    "lead": Kind((str, int), "a name or an index"),
    "rate": NUMBER,
    "units": TEXT,
    "mv_per_count": NUMBER,
    "protocol": TEXT,
    "baud": WHOLE,
    "mains": Kind((str, int), '50, 60 or "auto"'),
    "alarms": Kind((dict,), "a table, [alarms]", keys=[limit.name for limit in fields(AlarmLimits)]),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    source: str
    speed: float = 1.0
    bed: str = "bed1"
    broker: Broker | None = None
    home_assistant: bool = False
    state_dir: Path | None = None
    reach: ReachSettings = field(default_factory=ReachSettings)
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
    values = read_settings_file(path) if path else {}
    given = given_flags(flags, SETTINGS)
    if "units" in given or "mv_per_count" in given:  # Two ways to give one scale.
        values = {name: value for name, value in values.items() if name not in ("units", "mv_per_count")}
    values |= given
    if not values.get("source"):
        raise InputError("no source: give --source, or set source in the file named by --config")
    return Settings(
        source=with_home(values["source"]),
        speed=values.get("speed", Settings.speed),
        bed=str(values.get("bed", Settings.bed)),
        broker=load_broker(values),
        home_assistant=values.get("home_assistant", False),
        state_dir=Path(with_home(values["state_dir"])) if values.get("state_dir") else None,
        reach=load_reach(values),
        record_dir=Path(with_home(values["record_dir"])) if values.get("record_dir") else None,
        record_quota_mb=values.get("record_quota_mb", Settings.record_quota_mb),
        quiet=values.get("quiet", False),
        input=input_options(values),
        limits=AlarmLimits(**values.get("alarms", {})),
    )


def read_settings_file(path: Path) -> dict[str, Any]:
    values: dict[str, Any] = {"alarms": {}} | read_settings(path, SETTINGS)
    try:
        AlarmLimits(**values["alarms"])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return values
