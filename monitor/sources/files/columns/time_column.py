"""Which columns of a table tell the time or count its rows, and in what unit."""

from typing import NamedTuple

import numpy as np

from monitor.errors import InputError
from monitor.input_limits import MAX_FILE_HZ, MAX_INPUT_HZ, MIN_INPUT_HZ
from monitor.sources.files.columns.sheet import Column, Role, Sheet, seconds_per_unit
from monitor.sources.files.columns.stamps import measure_rate_hz
from monitor.sources.files.lead import Floats
from monitor.sources.files.lead_choice import is_ecg

_DAY_S = 86_400
# The usual rates span less than a factor of 1000, so at most one of these gives one.
_UNITS = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
_SLOWEST_LOGGER_HZ = 2
# No signal rises for so many rows.
_ENOUGH_ROWS = 100
_COUNTS_BY_ONE = 0.7


class TimeColumn(NamedTuple):
    column: Column
    first_values: Floats  # Unwrapped.
    unit_s: float | None  # None for a count of samples
    period: float | None  # after which the column starts again
    inferred_unit: str = ""

    @property
    def evenness(self) -> float:
        steps = np.diff(self.first_values)
        return float(np.mean(np.abs(steps - np.median(steps)) <= np.median(steps) / 2 * (steps > 0)))


class Unwrapper:
    """Carries a column on past midnight, the end of its period, or the overflow of a register."""

    def __init__(self, column: Column, period: float | None) -> None:
        self._is_clock, self._period = column.is_clock, period
        self._last: float | None = None
        self._carried = 0.0

    def __call__(self, values: Floats) -> Floats:
        if not values.size:
            return values
        before = np.r_[values[0] if self._last is None else self._last, values[:-1]]
        falls, turns = np.flatnonzero(values < before), np.zeros(values.size)
        drops = before[falls] - values[falls]
        if self._is_clock:
            turns[falls] = (
                _DAY_S * np.rint(drops / _DAY_S) * (values[falls] < 1e8)
            )  # A larger one has a date.
        elif self._period:
            turns[falls] = self._period
        else:
            register = 2 ** np.ceil(np.log2(np.maximum(before[falls] + 1, 256)))
            turns[falls] = register * (
                (register - drops > 0) & (register - drops < register / 16) & (drops % 1 == 0)
            )
        carried = self._carried + np.cumsum(turns)
        self._last, self._carried = values[-1], carried[-1]
        return values + carried


def find_time_columns(sheet: Sheet) -> tuple[TimeColumn | None, TimeColumn | None]:
    """The best clock and the best counter. Corrects each column's role where its values belie its name."""
    found = [time for column in sheet.columns if (time := _as_time(column, sheet))]
    # A device's own clock is steadier than the time at which a phone or computer got the sample.
    clocks = [one for one in found if one.unit_s]
    clock = min(
        clocks, key=lambda one: (one.column.is_clock, bool(one.inferred_unit), -one.evenness), default=None
    )
    counters = [one for one in found if not one.unit_s]
    return clock, max(counters, key=lambda one: bool(one.period or one.first_values[0] > 1), default=None)


def _as_time(column: Column, sheet: Sheet) -> TimeColumn | None:
    is_unnamed = column.role is Role.SIGNAL
    has_others = sum(one.role is Role.SIGNAL for one in sheet.columns) > 1
    if column.role is Role.OTHER or (is_unnamed and (column.unit or is_ecg(column.name) or not has_others)):
        return None
    values = sheet.survey(column.index)
    values = values[~np.isnan(values)]
    if values.size < (_ENOUGH_ROWS if is_unnamed and column.index > 1 else 2):
        return None
    steps = np.diff(Unwrapper(column, None)(values) if column.is_clock else values)
    rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    if column.role is Role.TIME and falls > 20 * rises:
        raise InputError("time runs backwards; sort the rows with the oldest first")
    counts = np.mean(steps == 1) > _COUNTS_BY_ONE and not column.is_clock
    if not counts and (rises <= 10 * falls or (is_unnamed and rises < steps.size / 10)):
        if column.role is Role.COUNTER and column.name.casefold().startswith("sample") and falls > rises / 2:
            column.role = Role.SIGNAL
        return None
    span = float(np.ptp(values)) + 1
    period = span if counts and falls and -np.median(steps[steps < 0]) > 0.9 * (span - 1) else None
    unit_s = 1.0 if column.is_clock else seconds_per_unit(column.unit)
    time = TimeColumn(column, Unwrapper(column, period)(values), unit_s, period)
    # Steps of 1 may be milliseconds, but as well sample numbers.
    if unit_s is None and column.role is not Role.COUNTER and not period and np.mean(steps == 1) < 0.995:
        time = _with_inferred_unit(time)
    has_clock = any(one.role is Role.TIME for one in sheet.columns[: column.index])
    if is_unnamed and column.name and has_clock and not counts:
        return None  # A signal that creeps up.
    column.role = Role.TIME if is_unnamed else column.role
    return time if time.unit_s or np.median(steps) == 1 else None


def _with_inferred_unit(time: TimeColumn) -> TimeColumn:
    rates_hz = {unit: measure_rate_hz(time.first_values * unit_s) or 0.0 for unit, unit_s in _UNITS.items()}
    usual = [unit for unit, rate_hz in rates_hz.items() if MIN_INPUT_HZ <= rate_hz <= MAX_INPUT_HZ]
    others = [unit for unit in ("s", "ms") if _SLOWEST_LOGGER_HZ <= rates_hz[unit] <= MAX_FILE_HZ]
    dated = [unit for unit, unit_s in _UNITS.items() if is_unix_time(time.first_values[0] * unit_s)]
    # Microseconds since a boot pass for Unix seconds after 17 minutes, but give no rate as such.
    unit = next(iter([one for one in dated if rates_hz[one] >= _SLOWEST_LOGGER_HZ] + usual + others), None)
    return time._replace(unit_s=_UNITS[unit], inferred_unit=unit) if unit else time


def is_unix_time(seconds: float) -> bool:
    return 1e9 < seconds < 4e9
