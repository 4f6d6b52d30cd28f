"""One lead of a text file. Its first rows settle the column, the rate and the scale."""

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import numpy as np

from monitor.errors import InputError
from monitor.sources.files.lead import (
    NOMINAL_MV_PER_COUNT,
    Floats,
    Lead,
    Notes,
    chosen_rate_hz,
    note_no_scale,
    stated_scale_mv,
    voltage_mv,
)
from monitor.sources.files.lead_choice import choose_lead, is_ecg, is_lead_ii, is_other_signal
from monitor.sources.files.text.cells import Kind, kind_of, number_reader
from monitor.sources.files.text.heading import Column, Heading, Role, read_heading
from monitor.sources.files.text.stamps import measure_rate_hz, with_gaps
from monitor.sources.files.text.table import Row, find_table
from monitor.sources.files.text.time_column import find_time_column
from monitor.sources.options import InputOptions

_MAX_NOMINAL_COUNT = 4095
_LARGEST_OFFSET_SPANS = 1000
_SURVEY_ROWS = 30_000
_SURVEY_CELLS = 200_000
_RATE_TOLERANCE = 0.02


def open_table(path: Path, options: InputOptions, notes: Notes) -> Lead:
    file = _TextFile(path, options, notes)
    return Lead(file.rate_hz, file.pieces, file.calibrated)


class _TextFile:
    def __init__(self, path: Path, options: InputOptions, notes: Notes) -> None:
        self._notes = notes
        self._table = find_table(path)
        heading = read_heading(self._table)
        first_rows = self._first_rows()
        self._time = find_time_column(heading.columns, self._table.kinds, lambda i: _cells(first_rows, i))
        if options.lead is None and not any(
            one.role is Role.SIGNAL and is_ecg(one.name) for one in heading.columns
        ):
            _refuse_text(heading, first_rows, lambda column: is_ecg(column.name), "--lead")
        self._column = _choose_column(heading, self._table.kinds, options, notes)
        cells = _cells(first_rows, self._column.index)
        self._read_values = number_reader(cells)

        self._first_times = np.empty(0)
        self._stamped_hz = None
        if self._time:
            self._first_times = self._time.first_values(_cells(first_rows, self._time.column.index))
            if self._time.unit_s:
                self._stamped_hz = measure_rate_hz(self._first_times * self._time.unit_s)
        if not (self._stamped_hz or heading.rates_hz or options.rate_hz):
            _refuse_text(heading, first_rows, lambda column: column.role is Role.TIME, "--rate")
        self.rate_hz = _rate_hz(heading.rates_hz, self._stamped_hz, options, notes)
        column = self._column
        self.calibrated = bool(options.scale_mv or voltage_mv(column.unit))
        if self.calibrated:
            self._scale_mv = options.mv_per_count or stated_scale_mv(column.name, column.unit, options, notes)
        else:
            self._scale_mv = _nominal_scale_mv(column, self._read_values(cells))
            if not column.mv_per_count:
                note_no_scale(notes)
        if self._time and self._time.inferred_unit and not (options.rate_hz or heading.rates_hz):
            notes.warn(
                "no unit is given for time: taken as %s, which makes %g Hz; --rate sets another",
                self._time.inferred_unit,
                self.rate_hz,
            )

    def _first_rows(self) -> list[Row]:
        wanted = min(_SURVEY_ROWS, _SURVEY_CELLS // len(self._table.kinds))
        first: list[Row] = []
        for rows in self._whole_rows():
            first += rows
            if len(first) > wanted:
                break
        return first[:wanted]

    def pieces(self) -> Iterator[Floats]:
        if not self._time or (self._time.unit_s and not self._stamped_hz):
            return map(self._samples_mv, self._whole_rows())
        rate_hz = self._stamped_hz or self.rate_hz
        unit_s = self._time.unit_s or 1 / rate_hz
        first_times_s = self._first_times * unit_s if self._time.unit_s else None
        return with_gaps(self._stamped_pieces(unit_s), first_times_s, rate_hz, self._notes)

    def _stamped_pieces(self, unit_s: float) -> Iterator[tuple[Floats, Floats]]:
        assert self._time
        previous = None
        for rows in self._whole_rows():
            times = self._time.read(_cells(rows, self._time.column.index))
            has_time = ~np.isnan(times)
            if not has_time.all():
                self._notes.warn(
                    "rows without a time are left out, such as %r", _show(rows[int(has_time.argmin())])
                )
                rows = [row for row, keep in zip(rows, has_time, strict=True) if keep]
            if rows:
                times = self._time.unwrap(times[has_time], previous)
                previous = times[-1]
                yield times * unit_s, self._samples_mv(rows)

    def _whole_rows(self) -> Iterator[list[Row]]:
        """All but a last row that was cut short."""
        last: list[Row] = []
        for rows in self._table.rows():
            if rows:
                yield last + rows[:-1]
                last = rows[-1:]
        if last and len(last[0]) < len(self._table.kinds):
            self._notes.warn("the file is truncated: its last row, %r, is left out", _show(last[0]))
        else:
            yield last

    def _samples_mv(self, rows: Sequence[Row]) -> Floats:
        cells = _cells(rows, self._column.index)
        values = self._read_values(cells)
        for index in np.flatnonzero(np.isnan(values)).tolist():
            if kind_of(cells[index]) is not Kind.MISSING:
                self._notes.warn(
                    "what is no number is read as a missing sample, as in %r", _show(rows[index])
                )
                break
        return (values - self._column.zero_count) * self._scale_mv


def _cells(rows: Sequence[Row], index: int) -> list[str]:
    return [row[index] if index < len(row) else "" for row in rows]


def _show(row: Row) -> str:
    return " ".join(row)[:60]


def _refuse_text(
    heading: Heading, rows: Sequence[Row], is_needed: Callable[[Column], bool], option: str
) -> None:
    """Names a column that would have been used, had it held numbers."""
    for column in filter(is_needed, heading.columns):
        for cell in _cells(rows, column.index):
            if kind_of(cell) is Kind.TEXT:
                raise InputError(
                    f"cannot read {cell[:40]!r} in column {column.name}; correct it or give {option}"
                )


def _choose_column(heading: Heading, kinds: Sequence[Kind], options: InputOptions, notes: Notes) -> Column:
    signals = [column for column in heading.columns if column.role is Role.SIGNAL]
    if not signals:
        raise InputError("no column holds a signal")
    names = [column.name or "unnamed" for column in signals]
    wanted = heading.ecg_name if options.lead is None else options.lead
    if len(signals) == 1 and wanted is None and not is_other_signal(names[0]):
        return signals[0]
    # A name settles it, or being the only voltage; of several voltages, the first is no safe choice.
    is_voltage = [bool(voltage_mv(one.unit)) and kinds[one.index] is Kind.NUMBER for one in signals]
    index = choose_lead(names, [one and sum(is_voltage) == 1 for one in is_voltage], wanted)
    if wanted is None and not is_lead_ii(names[index]) and sum(map(is_ecg, names)) > 1:
        notes.warn("several columns may be the ECG: %s is taken; --lead chooses another", names[index])
    return signals[index]


def _rate_hz(stated_hz: set[float], stamped_hz: float | None, options: InputOptions, notes: Notes) -> float:
    claims_hz = sorted(stated_hz) + ([stamped_hz] if stamped_hz else [])
    if options.rate_hz:
        return chosen_rate_hz(claims_hz[-1], options, notes) if claims_hz else options.rate_hz
    if not claims_hz:
        raise InputError("neither a heading nor a time column with a unit tells the sample rate; give --rate")
    if max(claims_hz) > (1 + _RATE_TOLERANCE) * min(claims_hz):
        listing = " and ".join(f"{rate_hz:g}" for rate_hz in claims_hz[:4])
        raise InputError(f"the file gives sample rates of {listing} Hz; choose with --rate")
    return claims_hz[-1]


def _nominal_scale_mv(column: Column, values: Floats) -> float:
    """The analysis learns the true size. This only brings the numbers near to an ECG's."""
    if column.mv_per_count:
        return column.mv_per_count
    values = values[np.isfinite(values)]
    if not values.size:
        raise InputError(
            "the column starts with no numbers to tell its unit by; give --units or --mv-per-count"
        )
    low, high = np.percentile(values, [0.2, 99.8])
    if (values == np.rint(values)).all() and low >= 0 and high <= _MAX_NOMINAL_COUNT:
        return NOMINAL_MV_PER_COUNT
    size = max(high - low, max(-low, high) / _LARGEST_OFFSET_SPANS)
    return 1000.0 ** -round(math.log(size, 1000)) if 1e-30 < size < 1e30 else 1.0
