"""Which column of a table tells the time, and in what unit."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from monitor.errors import InputError
from monitor.input_limits import MAX_INPUT_HZ, MIN_INPUT_HZ
from monitor.sources.files.lead import Floats
from monitor.sources.files.text.cells import Kind, number_reader, read_clock_times
from monitor.sources.files.text.heading import Column, Role, seconds_per_unit
from monitor.sources.files.text.stamps import measure_rate_hz

_DAY_S = 86_400
# The rates that can be analysed span less than a factor of 1000, so at most one of these fits.
_UNITS = {"s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}


class TimeColumn(NamedTuple):
    column: Column
    read: Callable[[Sequence[str]], Floats]
    unit_s: float | None  # None for a count of samples
    period: float | None = None  # after which the column starts again
    inferred_unit: str = ""

    def unwrap(self, values: Floats, previous: float | None) -> Floats:
        """Carries the column on past midnight or a counter's end. `previous` is the last result."""
        if not self.period or not values.size:
            return values
        steps = np.diff(values, prepend=values[0] if previous is None else previous)
        if self.unit_s is None:
            return values - np.cumsum(steps // self.period) * self.period
        if values[0] > 1e8:  # It has a date.
            return values
        return values + np.cumsum(np.maximum(np.rint(-steps / self.period), 0)) * self.period

    def first_values(self, cells: Sequence[str]) -> Floats:
        values = self.read(cells)
        return self.unwrap(values[~np.isnan(values)], None)


def find_time_column(
    columns: Sequence[Column], kinds: Sequence[Kind], cells_of: Callable[[int], list[str]]
) -> TimeColumn | None:
    """The best of them. Corrects each column's role where its values belie its name."""
    found = []
    for column in columns:
        # An unnamed or oddly named column among the first two may be time too.
        may_be_time = (
            column.role is Role.SIGNAL and column.index < min(2, len(columns) - 1) and not column.unit
        )
        if column.role not in (Role.TIME, Role.COUNTER) and not may_be_time:
            continue
        cells = cells_of(column.index)
        if kinds[column.index] is Kind.CLOCK:
            time = TimeColumn(column, read_clock_times, 1.0, _DAY_S)
        else:
            time = TimeColumn(column, number_reader(cells), seconds_per_unit(column.unit), column.counts_to)
        steps = np.diff(time.first_values(cells))
        rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        if column.role is Role.TIME and falls > 20 * rises:
            raise InputError("time runs backwards; sort the rows with the oldest first")
        if rises <= 10 * falls or (may_be_time and rises < len(steps) / 10):
            if (
                column.role is Role.COUNTER
                and column.name.casefold().startswith("sample")
                and falls > rises / 2
            ):
                column.role = Role.SIGNAL
            continue
        if may_be_time:
            column.role = Role.TIME
        # Steps of 1 may be milliseconds, but as well sample numbers.
        if time.unit_s is None and column.role is Role.TIME and np.mean(steps == 1) < 0.995:
            time = _with_inferred_unit(time, cells)
        if time.unit_s or np.median(steps) == 1:
            found.append(time)
    # A device's own clock is steadier than the time at which a phone or computer got the sample.
    return min(found, key=lambda time: (not time.unit_s, time.read is read_clock_times), default=None)


def _with_inferred_unit(time: TimeColumn, cells: Sequence[str]) -> TimeColumn:
    values = time.first_values(cells)
    for unit, unit_s in _UNITS.items():
        rate_hz = measure_rate_hz(values * unit_s)
        if rate_hz and MIN_INPUT_HZ <= rate_hz <= MAX_INPUT_HZ:
            return time._replace(unit_s=unit_s, inferred_unit=unit)
    return time
