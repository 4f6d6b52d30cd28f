"""What the lines above a text file's table say: the columns' names and units, and the sample rate."""

import json
import re
from dataclasses import dataclass, field
from enum import Enum, auto

from monitor.errors import InputError
from monitor.sources.files.lead import is_count_unit, voltage_mv
from monitor.sources.files.text.cells import Kind, kind_of, unquote
from monitor.sources.files.text.table import Table

_SECONDS = {
    r"s|secs?|seconds?": 1.0,
    r"ms|msecs?|millis|milliseconds?": 1e-3,
    r"[uμ]s|[uμ]secs?|micros|microseconds?": 1e-6,
    r"ns|nsecs?|nanos|nanoseconds?": 1e-9,
    r"min|minutes?": 60.0,
    r"hours?": 3600.0,
}
_TIME_NAME = re.compile(r"time|elapsed|zeit|temps|tempo|tiempo|tijd|czas|^(t|ts|tid|date|clock)$")
_COUNTER_NAME = re.compile(
    r"(sample|row|frame|packet)s?[ _]*(#|no\.?|nr|num|number|index|idx|id|count|counter)?"
    r"|#|n|no\.?|nr|index|idx|id|n?seq|counter|unnamed: 0"
)
_CLOCK_UNIT = re.compile(r"[hms:.]*:[hms:.]+( [dmy/]+)?")
_UNIT_IN_NAME = re.compile(r"(.*?)\s*(?:[(\[]\s*([^()\[\]]*?)\s*[)\]]|(?:/| in )\s*(\S+))", re.IGNORECASE)
_NUMBER = r"(\d{1,9}(?:[.,]\d+)?)"
_RATE_NAME = (
    r"sampl(?:e|ing)[ _-]?(?:rate|freq)|samples per sec|(?<![a-z])(?:fs|srate)(?![a-z])|^\W*rate\b"
    r"|abtast|messrate|chantillon|muestreo|campionamento|amostragem"
)
_RATE = re.compile(rf"(?:{_RATE_NAME})(\D{{0,30}}?){_NUMBER}\W{{0,2}}(khz)?")
# Apple Health translates the name of the field, but spells the unit out.
_RATE_IN_HERTZ = re.compile(rf"{_NUMBER}\s*h[ea]rt?z")


class Role(Enum):
    SIGNAL = auto()
    TIME = auto()
    COUNTER = auto()
    OTHER = auto()


@dataclass
class Column:
    index: int
    name: str = ""
    unit: str = ""
    role: Role = Role.SIGNAL
    # Known only from a vendor's own heading:
    mv_per_count: float | None = None  # from nominal gains
    zero_count: float = 0.0
    counts_to: int | None = None  # where a counter starts again at 0


@dataclass
class Heading:
    columns: list[Column]
    rates_hz: set[float] = field(default_factory=set)
    ecg_name: str | None = None


def seconds_per_unit(unit: str) -> float | None:
    """PhysioNet gives the unit of a column of sample numbers as, say, `0.004 sec`."""
    factor, _, word = unit.casefold().strip().rpartition(" ")
    seconds = next((value for pattern, value in _SECONDS.items() if re.fullmatch(pattern, word)), None)
    if seconds and factor:
        return seconds * float(factor) if re.fullmatch(r"\d*\.?\d+", factor) else None
    return seconds


def read_heading(table: Table) -> Heading:
    lines = [line.strip().lstrip("#%/\ufeff ") for line in table.heading if line.strip(' \t,;|"')]
    if any("opensignals text file format" in line.lower() for line in lines):
        return _opensignals(lines, len(table.kinds))
    columns = [Column(index) for index in range(len(table.kinds))]
    _name_columns(columns, table)
    stated_unit = next((unit for line in reversed(lines) if (unit := _unit_of_file(line))), "")
    for column, kind in zip(columns, table.kinds, strict=True):
        column.role = _role(column, kind) if len(columns) > 1 else Role.SIGNAL
        if column.role is Role.SIGNAL:
            column.unit = column.unit or stated_unit
    return Heading(columns, {rate_hz for line in lines if (rate_hz := _rate_hz(line.casefold()))})


def _name_columns(columns: list[Column], table: Table) -> None:
    """From the bottom up: a row of units may stand below the names, and anything at all above them."""
    for line in reversed(table.heading):
        text = line.lstrip("#%/\ufeff ")
        cells = [unquote(cell)[:200] for cell in ([text] if len(columns) == 1 else table.split(text))]
        is_full_width = len(cells) == len(columns) and sum(map(bool, cells)) > 1
        while cells and not cells[-1]:
            cells.pop()
        if not any(cell.strip("-=_ ,;") for cell in cells):
            continue
        units = [cell.strip("()[] ,;") for cell in cells]
        if len(cells) <= len(columns) and _are_units(units):
            for column, unit in zip(columns, units, strict=False):
                column.unit = unit
        elif _holds_a_value(cells):
            continue
        elif is_full_width or len(cells) >= len(columns):
            if len(cells) > len(columns) and table.delimiter == " ":
                continue  # a title, or names with spaces in them
            for column, cell in zip(columns, cells, strict=False):
                column.name, unit = _name_and_unit(cell.strip(",;"))
                column.unit = column.unit or unit
            return
        elif table.delimiter == "," and 1 < len(cells) < len(columns) and _TIME_NAME.search(cells[0].lower()):
            raise InputError(
                f"{len(cells)} names head {len(columns)} columns; "
                "if commas are also decimal marks, save the file with semicolons"
            )


def _holds_a_value(cells: list[str]) -> bool:
    """As a setting or a damaged first row does, unlike a row of names."""
    if re.search(r"[:=,;\t][\s\"]*\d", cells[0]):
        return True
    return bool(cells[0]) and any(kind_of(cell) in (Kind.NUMBER, Kind.CLOCK) for cell in cells[:2])


def _are_units(cells: list[str]) -> bool:
    is_time = [bool(seconds_per_unit(cell) or _CLOCK_UNIT.fullmatch(cell.lower())) for cell in cells]
    if is_time[0] and any(voltage_mv(cell) and cell.upper() != "V" for cell in cells):  # V is also a lead.
        return True
    return all(
        time or voltage_mv(cell) or is_count_unit(cell) for time, cell in zip(is_time, cells, strict=True)
    )


def _name_and_unit(cell: str) -> tuple[str, str]:
    if found := _UNIT_IN_NAME.fullmatch(cell):
        unit = found[2] or found[3] or ""
        if voltage_mv(unit) or seconds_per_unit(unit) or is_count_unit(unit):
            return found[1] or cell, unit
    # ecg_mV, timeMs and millis, but not lead V, aVs or T.
    last = re.split(r"[ _.,;:-]|(?<=[a-z]{3})(?=[A-Z])", cell)[-1]
    has_unit = (voltage_mv(last) and last.upper() not in ("V", "VS")) or seconds_per_unit(last)
    return cell, last if has_unit else ""


def _role(column: Column, kind: Kind) -> Role:
    name = column.name.casefold()
    if kind is Kind.CLOCK:
        return Role.TIME
    if seconds_per_unit(column.unit) or (_TIME_NAME.search(name) and not voltage_mv(column.unit)):
        return Role.TIME
    if kind is Kind.TEXT:
        return Role.OTHER
    return Role.COUNTER if _COUNTER_NAME.fullmatch(name) else Role.SIGNAL


def _unit_of_file(line: str) -> str:
    """From a line such as `Unit,µV`, in any language."""
    found = re.fullmatch(r"""([^,;:=\t]{1,40})[,;:=\t][\s"']*(\w+)[\s"',;]*""", line)
    if not found or not voltage_mv(found[2]):
        return ""
    return found[2] if found[2].upper() != "V" or "unit" in found[1].lower() else ""


def _rate_hz(line: str) -> float | None:
    if found := _RATE.search(line):
        number, is_kilohertz = found[2], bool(found[3]) or "khz" in found[1]
    elif (found := _RATE_IN_HERTZ.search(line)) and not re.search("filter|notch|mains|pass", line):
        number, is_kilohertz = found[1], False
    else:
        return None
    is_grouped = re.fullmatch(r"[1-4][.,]\d{3}", number)  # 1,000 Hz: no ECG is sampled once a second.
    return float(number.replace(",", ".")) * (1000 if is_kilohertz or is_grouped else 1)


def _opensignals(lines: list[str], width: int) -> Heading:
    """A line of JSON describes each device; their columns stand side by side."""
    heading = Heading([])
    try:
        line = next(line for line in lines if "{" in line)
        # A spreadsheet quotes the line, and doubles the quotes within it.
        text = line[line.index("{") :]
        devices, _ = json.JSONDecoder().raw_decode(text.replace('""', '"') if text[1:3] == '""' else text)
        for device in sorted(devices.values(), key=lambda device: device.get("position", 0)):
            heading.rates_hz.add(float(device["sampling rate"]))
            for position in range(len(device["column"])):
                _add_opensignals_column(heading, device, position)
    except (
        StopIteration,
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        ArithmeticError,
        RecursionError,
    ):
        raise InputError("damaged OpenSignals header") from None
    if len(heading.columns) != width:
        raise InputError(
            f"the OpenSignals header lists {len(heading.columns)} columns, but rows have {width}"
        )
    return heading


def _add_opensignals_column(heading: Heading, device: dict, position: int) -> None:
    names, labels, resolutions = device["column"], device["label"], device["resolution"]
    column = Column(len(heading.columns), str(names[position]), role=Role.OTHER)
    heading.columns.append(column)
    is_bitalino = "bitalino" in device["device"].lower()
    channel = position - (len(names) - len(labels))  # The analogue channels come last.
    if column.name == "nSeq":
        column.role, column.counts_to = Role.COUNTER, 16 if is_bitalino else None
    elif channel >= 0:
        column.role = Role.SIGNAL
        if "ECG" not in device["sensor"][channel].upper():
            return
        heading.ecg_name = heading.ecg_name or column.name
        if device.get("convertedValues"):
            column.unit = "mV"
            return
        bits = float(resolutions[position if len(resolutions) == len(names) else channel])
        span_mv = 3300 / 1100 if is_bitalino else 3000 / 1019  # the supply over the sensor's gain
        column.mv_per_count, column.zero_count = span_mv / 2**bits, 2 ** (bits - 1)
