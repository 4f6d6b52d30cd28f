"""One bed's settings: a TOML file, with flags overriding it."""

import codecs
import difflib
import math
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from monitor.alarms.limits import AlarmLimits
from monitor.errors import InputError
from monitor.outputs.broker import Broker
from monitor.sources import InputOptions

MAX_FILE_BYTES = 1 << 20

_TEXT = ((str,), "text in quotes")
_NUMBER = ((int, float), "a number")
# Each setting has the name of its flag.
SETTING_TYPES: dict[str, tuple[tuple[type, ...], str]] = {
    "source": _TEXT,
    "speed": _NUMBER,
    "bed": ((str, int), "a name"),
    "broker": _TEXT,
    "state_dir": _TEXT,
    "quiet": ((bool,), "true or false"),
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
    state_dir: Path | None = None
    quiet: bool = False
    input: InputOptions = field(default_factory=InputOptions)
    limits: AlarmLimits = field(default_factory=AlarmLimits)

    def __post_init__(self) -> None:
        if not (math.isfinite(self.speed) and self.speed >= 0):
            raise InputError(f"speed must be 0 (unpaced) or more, not {self.speed:g}")
        # The name becomes a level of each topic, so it must not hold / + or #.
        if not re.fullmatch(r"\w[\w.-]{0,63}", self.bed):
            raise InputError(
                f"bed must be 1 to 64 letters, digits or _ . - and not start with . or -, not {self.bed!r}"
            )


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
        source=str(Path(values["source"]).expanduser()) if values["source"][:2] == "~/" else values["source"],
        speed=values.get("speed", Settings.speed),
        bed=str(values.get("bed", Settings.bed)),
        broker=parse_broker(values["broker"]) if "broker" in values else None,
        state_dir=Path(values["state_dir"]) if values.get("state_dir") else None,
        quiet=values.get("quiet", False),
        input=input_options(values),
        limits=AlarmLimits(**values.get("alarms", {})),
    )


def input_options(values: Mapping[str, Any]) -> InputOptions:
    mains: Any = "auto" if values.get("mains") is None else str(values["mains"]).strip().lower()
    return InputOptions(
        lead=values.get("lead"),
        rate_hz=values.get("rate"),
        units=values.get("units"),
        mv_per_count=values.get("mv_per_count"),
        protocol=values["protocol"].strip().lower() if values.get("protocol") else None,
        baud=values.get("baud"),
        mains={"50": 50, "60": 60}.get(mains, mains),  # type: ignore[arg-type]
    )


def parse_broker(url: str) -> Broker:
    url = url.strip()
    if "@" in url:  # Not repeated in the message, since it may hold a password.
        raise InputError("broker must not hold a user name or password")
    problem = InputError(f"broker must look like mqtt://HOST:PORT or mqtts://HOST:PORT, not {url!r}")
    try:
        parts = urlsplit(url if "://" in url else f"mqtt://{url}")
        host, port = parts.hostname or "", parts.port
        host.encode("idna")
    except ValueError:
        raise problem from None
    has_extras = parts.path.strip("/") or parts.query or parts.fragment
    if (
        parts.scheme not in ("mqtt", "mqtts")
        or not re.fullmatch(r"[\w.:%-]+", host)
        or port == 0
        or has_extras
    ):
        raise problem
    tls = parts.scheme == "mqtts"
    return Broker(host, port or (8883 if tls else 1883), tls)


def read_settings_file(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
        if len(raw) > MAX_FILE_BYTES:
            raise InputError("too large for a settings file")
        values = _known_names(tomllib.loads(_decode(raw)), SETTING_TYPES)
        for name, value in values.items():
            types, description = SETTING_TYPES[name]
            if type(value) not in types:
                raise InputError(f"{name} must be {description}, not {value!r}")
            if isinstance(value, str) and ("\0" in value or "\ufffd" in value):
                raise InputError(f"{name} holds a character that cannot be read; save the file as UTF-8")
        values["alarms"] = _known_names(values.get("alarms", {}), _limit_names(), table="alarms")
        AlarmLimits(**values["alarms"])
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, InputError) as error:
        raise InputError(f"{path}: {error}") from None
    return values


def _limit_names() -> list[str]:
    return [limit.name for limit in fields(AlarmLimits)]


def _decode(raw: bytes) -> str:
    """Editors add byte-order marks, and a comment in a legacy code page does no harm."""
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = raw.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace")
    return re.sub(r"\r\n?", "\n", text)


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
