"""A file's columns of numbers, whatever its format, and what their names say."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from enum import Enum, auto

from monitor.sources.files.lead import Floats, is_count_unit, voltage_mv

_SECONDS = {
    r"s|secs?|seconds?|с|сек|秒|초": 1.0,
    r"ms|msecs?|millis|milliseconds?|мс|毫秒|ミリ秒": 1e-3,
    r"[uμ]s|[uμ]secs?|micros|microseconds?": 1e-6,
    r"ns|nsecs?|nanos|nanoseconds?": 1e-9,
    r"min|minutes?": 60.0,
    r"hours?": 3600.0,
}
_TIME_NAME = re.compile(
    r"time|elapsed|zeit|temps|tempo|tiempo|tijd|czas|время|时间|時間|시간|^(t|ts|tm|tid|date|clock)$"
)
_COUNTER_NAME = re.compile(
    r"(sample|row|frame|packet)s?[ _]*(#|no\.?|nr|num|number|index|idx|id|count|counter)?"
    r"|#|n|no\.?|nr|index|idx|id|n?seq|counter|unnamed: 0"
)
_UNIT_IN_NAME = re.compile(
    r"(.*?)\s*(?:[(\[\uff08]\s*([^()\[\]]*?)\s*[)\]\uff09]|(?:/| in )\s*(\S+))", re.IGNORECASE
)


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
    written: str = ""  # Its name as the file has it, unit and all.
    is_clock: bool = False  # It holds times of day, which are read as seconds.
    unreadable: str = ""  # A cell of it that is no number.
    # Known only from a maker's own heading:
    mv_per_count: float | None = None  # from nominal gains
    zero_count: float = 0.0

    def set_name(self, written: str) -> None:
        self.written, self.name = written, written
        found = _UNIT_IN_NAME.fullmatch(written)
        unit = (found[2] or found[3] or "") if found else ""
        if found and found[3] and seconds_per_unit(unit) and not is_time_name(found[1]):
            return  # L/s is a flow, and no time.
        if found and is_unit(unit):
            self.name, self.unit = found[1] or written, self.unit or unit
            return
        # ecg_mV, timeMs and millis, but not lead V, aVs or T.
        last = re.split(r"[ _.,;:-]|(?<=[a-z]{3})(?=[A-Z])", written)[-1]
        if (voltage_mv(last) and last.upper() not in ("V", "VS")) or seconds_per_unit(last):
            self.unit = self.unit or last

    def take_role_from_name(self) -> None:
        if (
            self.is_clock
            or seconds_per_unit(self.unit)
            or (is_time_name(self.name) and not voltage_mv(self.unit))
        ):
            self.role = Role.TIME
        elif self.role is Role.SIGNAL and _COUNTER_NAME.fullmatch(self.name.casefold()):
            self.role = Role.COUNTER


@dataclass
class Sheet:
    columns: list[Column]
    # The first rows of a column, which settle what it is. NaN is what is no number.
    survey: Callable[[int], Floats]
    # All rows of these columns, in pieces.
    pieces: Callable[[Sequence[int]], Iterator[list[Floats]]]
    rates_hz: set[float] = field(default_factory=set)
    ecg_name: str | None = None
    start_time: datetime | None = None
    patient: str = ""


def seconds_per_unit(unit: str) -> float | None:
    """PhysioNet gives the unit of a column of sample numbers as, say, `0.004 sec`."""
    factor, _, word = unit.casefold().strip().rpartition(" ")
    seconds = next((value for pattern, value in _SECONDS.items() if re.fullmatch(pattern, word)), None)
    if seconds and factor:
        return seconds * float(factor) if re.fullmatch(r"\d*\.?\d+", factor) else None
    return seconds


def is_unit(text: str) -> bool:
    return bool(voltage_mv(text) or seconds_per_unit(text) or is_count_unit(text))


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.search(name.casefold()))
