"""One bed's settings: a TOML file, with flags overriding it."""

import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from monitor.alarms.choices import check_priorities
from monitor.alarms.conditions import CONDITIONS
from monitor.alarms.limits import RANGES, AlarmLimits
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
MAX_LABEL_CHARS = 64

# Each setting has the name of its flag.
SETTINGS = {
    "source": TEXT,
    "speed": NUMBER,
    "bed": Kind((str, int), "a name"),
    "label": TEXT,
    "patient": TEXT,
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
    "alarms": Kind((dict,), "a table, [alarms]", keys=RANGES),
    "priorities": Kind((dict,), "a table, [priorities]", keys=[one.name for one in CONDITIONS]),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    source: str
    speed: float = 1.0
    bed: str = "bed1"
    label: str | None = None
    patient: str = "adult"
    broker: Broker | None = None
    home_assistant: bool = False
    state_dir: Path | None = None
    reach: ReachSettings = field(default_factory=ReachSettings)
    record_dir: Path | None = None
    record_quota_mb: float = 2000.0
    quiet: bool = False
    input: InputOptions = field(default_factory=InputOptions)
    limits: AlarmLimits = field(default_factory=AlarmLimits)
    priorities: Mapping[str, str] = field(default_factory=dict)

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
        if self.label and not (
            self.label.replace("\N{ZERO WIDTH JOINER}", "").isprintable()
            and len(self.label) <= MAX_LABEL_CHARS
        ):
            raise InputError(f"label must be one line of at most {MAX_LABEL_CHARS} characters")
        check_priorities(self.priorities)
        if self.record_dir and _is_inside(self.source, self.record_dir / self.bed):
            raise InputError(
                f"{self.source} is this bed's own recording: a replay would record it again, and the quota "
                'could then delete the original. Give --record-dir "" to replay it without recording'
            )
        if self.home_assistant and not self.broker:
            raise InputError("home_assistant is set, but no broker")
        if self.home_assistant and not re.fullmatch(BED_PATTERN, self.bed):
            raise InputError(f"with home_assistant, bed may hold only A-Z a-z 0-9 _ and -, not {self.bed!r}")


def _is_inside(name: str, folder: Path) -> bool:
    return Path(os.path.realpath(name)).is_relative_to(os.path.realpath(folder))


def load_settings(path: Path | None, flags: Mapping[str, Any]) -> Settings:
    values = read_settings(path, SETTINGS) if path else {}
    given = given_flags(flags, SETTINGS)
    if "units" in given or "mv_per_count" in given:  # Two ways to give one scale.
        values = {name: value for name, value in values.items() if name not in ("units", "mv_per_count")}
    values |= given
    if not values.get("source"):
        raise InputError("no source: give --source, or set source in the file named by --config")
    patient, limits = patient_and_limits(values, path)
    return Settings(
        source=with_home(values["source"]),
        speed=values.get("speed", Settings.speed),
        bed=str(values.get("bed", Settings.bed)),
        label=" ".join(values.get("label", "").split()) or None,
        patient=patient,
        broker=load_broker(values),
        home_assistant=values.get("home_assistant", False),
        state_dir=Path(with_home(values["state_dir"])) if values.get("state_dir") else None,
        reach=load_reach(values),
        record_dir=Path(with_home(values["record_dir"])) if values.get("record_dir") else None,
        record_quota_mb=values.get("record_quota_mb", Settings.record_quota_mb),
        quiet=values.get("quiet", False),
        input=input_options(values),
        limits=limits,
        priorities=values.get("priorities", {}),
    )


def patient_and_limits(values: Mapping[str, Any], path: Path | None) -> tuple[str, AlarmLimits]:
    patient = values.get("patient", Settings.patient).strip().lower()
    AlarmLimits.for_patient(patient)
    try:
        return patient, AlarmLimits.for_patient(patient, **values.get("alarms", {}))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
