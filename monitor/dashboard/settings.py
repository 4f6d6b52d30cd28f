"""The dashboard's settings: a TOML file, with flags overriding it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from monitor.dashboard.access import LOOPBACK, Access, load_access
from monitor.errors import InputError
from monitor.mqtt.broker import BROKER_SETTINGS, Broker, load_broker
from monitor.reach.settings import REACH_SETTINGS, ReachSettings, load_reach
from monitor.system.settings_file import (
    NUMBER,
    TEXT,
    TEXTS,
    WHOLE,
    as_list,
    given_flags,
    read_settings,
    with_home,
)

DEFAULT_PORT = 8080
DEFAULT_KEEP_DAYS, MAX_KEEP_DAYS = 7, 366
# Each setting has the name of its flag.
SETTINGS = {
    **BROKER_SETTINGS,
    **REACH_SETTINGS,
    "host": TEXT,
    "port": WHOLE,
    "token_file": TEXT._replace(is_secret=True),
    "server_name": TEXTS,
    "state_dir": TEXT,
    "keep_days": NUMBER,
}


@dataclass(frozen=True)
class Settings:
    broker: Broker
    access: Access = field(default_factory=Access)
    reach: ReachSettings = field(default_factory=ReachSettings)
    state_dir: Path | None = None
    keep_days: float = DEFAULT_KEEP_DAYS


def load_settings(path: Path | None, flags: Mapping[str, Any]) -> Settings:
    values = (read_settings(path, SETTINGS) if path else {}) | given_flags(flags, SETTINGS)
    if not (broker := load_broker(values)):
        raise InputError("no broker: give --broker, or set broker in the file named by --config")
    if not 1 <= (keep_days := values.get("keep_days", DEFAULT_KEEP_DAYS)) <= MAX_KEEP_DAYS:
        raise InputError(f"keep_days must be from 1 to {MAX_KEEP_DAYS}, not {keep_days:g}")
    where = values.get("host", LOOPBACK), values.get("port", DEFAULT_PORT)
    access = load_access(*where, values.get("token_file"), as_list(values.get("server_name", [])))
    state_dir = Path(with_home(values["state_dir"])) if values.get("state_dir") else None
    return Settings(broker, access, load_reach(values), state_dir, keep_days)
