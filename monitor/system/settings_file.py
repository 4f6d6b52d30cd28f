"""A TOML file whose keys are the names of a command's flags."""

import difflib
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from monitor.errors import InputError
from monitor.system.saved_text import read_saved_text

MAX_FILE_BYTES = 1 << 20
MAX_DOTS_A_LINE, MAX_DOTS = 200, 20_000


class Kind(NamedTuple):
    types: tuple[type, ...]
    description: str
    is_secret: bool = False
    keys: Collection[str] = ()  # of a table


TEXT = Kind((str,), "text in quotes")
TEXTS = Kind((str, list), "text in quotes, or a list of such")
NUMBER = Kind((int, float), "a number")
WHOLE = Kind((int,), "a whole number")
SWITCH = Kind((bool,), "true or false")


def read_settings(path: Path, kinds: Mapping[str, Kind]) -> dict[str, Any]:
    """The values under their proper names. A mistyped name must never be ignored."""
    try:
        values = _known_names(_parse(read_saved_text(path, MAX_FILE_BYTES)), kinds)
        for name, value in values.items():
            _check(name, value, kinds[name])
            if isinstance(value, dict):
                values[name] = _known_names(value, kinds, table=name)
    except (ValueError, RecursionError) as error:  # InputError, and all that tomllib raises
        raise InputError(f"{path}: {error}") from None
    return values


def given_flags(flags: Mapping[str, Any], kinds: Mapping[str, Kind]) -> dict[str, Any]:
    """Flags that are None were not given."""
    return {name: value for name, value in flags.items() if name in kinds and value is not None}


def as_list(value: str | list[str]) -> list[str]:
    return [value] if isinstance(value, str) else value


def with_home(text: str) -> str:
    return str(Path(text).expanduser()) if text.startswith("~/") else text


def _parse(text: str) -> dict[str, Any]:
    """tomllib's memory grows with the square of the parts in a dotted key."""
    for number, line in enumerate(text.split("\n"), 1):
        if line.count(".") > MAX_DOTS_A_LINE and not line.lstrip().startswith("#"):
            raise InputError(
                f"line {number} holds over {MAX_DOTS_A_LINE} dots, and no setting has such a name"
            )
    if text.count(".") > MAX_DOTS:
        raise InputError(f"it holds over {MAX_DOTS} dots, which no settings do")
    return tomllib.loads(text)


def _check(name: str, value: Any, kind: Kind) -> None:
    items = value if isinstance(value, list) else [value]
    if type(value) not in kind.types or (items is value and not all(isinstance(one, str) for one in items)):
        raise InputError(
            f"{name} must be {kind.description}" + ("" if kind.is_secret else f", not {value!r}")
        )
    if isinstance(value, int) and value.bit_length() > 63:
        raise InputError(f"{name} is too large")
    if any(isinstance(one, str) and ("\0" in one or "\ufffd" in one) for one in items):
        raise InputError(f"{name} holds a character that cannot be read; save the file as UTF-8")


def _known_names(values: dict[str, Any], kinds: Mapping[str, Kind], table: str = "") -> dict[str, Any]:
    named: dict[str, Any] = {}
    for written, value in values.items():
        name = written.lower().replace("-", "_")
        if name in named:
            raise InputError(f"{name} is set twice")
        if name not in (kinds[table].keys if table else kinds):
            raise InputError(f"unknown setting {written!r}{_hint(name, kinds, table)}")
        named[name] = value
    return named


def _hint(name: str, kinds: Mapping[str, Kind], table: str) -> str:
    if table and name in kinds:
        return f" in [{table}]; move it above that line"
    closest = difflib.get_close_matches(name, kinds[table].keys if table else kinds, n=1)
    homes = [other for other, kind in kinds.items() if name in kind.keys]
    if homes and not (table and closest):
        return f"; it belongs under [{homes[0]}]"
    return f"; did you mean {closest[0]}?" if closest else ""
