"""One lead of a sheet. Its first rows settle the column, the rate and the scale."""

import math
from collections.abc import Callable, Iterator
from datetime import UTC, datetime

import numpy as np

from monitor.errors import InputError
from monitor.sources.block import About
from monitor.sources.files.columns.sheet import Column, Role, Sheet
from monitor.sources.files.columns.stamps import measure_rate_hz, with_gaps
from monitor.sources.files.columns.time_column import TimeColumn, Unwrapper, find_time_columns, is_unix_time
from monitor.sources.files.lead import (
    NOMINAL_MV_PER_COUNT,
    Floats,
    Gaps,
    Lead,
    Notes,
    chosen_rate_hz,
    note_no_scale,
    stated_scale_mv,
    voltage_mv,
)
from monitor.sources.files.lead_choice import choose_lead, is_ecg, is_other_signal
from monitor.sources.options import InputOptions

_MAX_NOMINAL_COUNT = 4095
_LARGEST_OFFSET_SPANS = 1000
_RATE_TOLERANCE = 0.02
# Enough to tell an ECG by, until the missing rate is asked for.
_LIKELY_HZ = 250.0
_EVEN = 0.9


def open_sheet(sheet: Sheet, options: InputOptions, notes: Notes) -> Lead:
    clock, counter = find_time_columns(sheet)
    stamped_hz = measure_rate_hz(clock.first_values * clock.unit_s) if clock and clock.unit_s else None
    likely_hz = options.rate_hz or stamped_hz or max(sheet.rates_hz, default=_LIKELY_HZ)
    signals = [column for column in sheet.columns if column.role is Role.SIGNAL]
    if options.lead is None and not any(is_ecg(column.name) for column in signals):
        _refuse_text(sheet, lambda column: is_ecg(column.name), "--lead")
    index = _choose(sheet, signals, likely_hz, options, notes)
    column = signals[index]

    if not (stamped_hz or sheet.rates_hz or options.rate_hz):
        _refuse_text(sheet, lambda one: one.role is Role.TIME, "--rate")
    # Stamps that a computer added are no match for the device's own count. A row's number is no such count.
    is_rough = (
        counter and (counter.period or counter.first_values[0] > 1) and clock and clock.evenness < _EVEN
    )
    time = clock if stamped_hz and not is_rough else counter
    rate_hz = _rate_hz(sheet.rates_hz, None if is_rough and sheet.rates_hz else stamped_hz, options, notes)
    if clock and clock.inferred_unit and not (options.rate_hz or sheet.rates_hz):
        template = "no unit is given for time: taken as %s, which makes %g Hz; --rate sets another"
        notes.warn(template, clock.inferred_unit, rate_hz)
    calibrated = bool(options.scale_mv or voltage_mv(column.unit))
    scale_mv = _scale_mv(column, options, notes) if calibrated else _nominal_scale_mv(column, sheet, notes)

    def pieces() -> Iterator[Floats]:
        if time:
            values = _with_gaps(sheet, column, time, stamped_hz or rate_hz, notes)
        else:
            values = (piece for (piece,) in sheet.pieces([column.index]))
        return ((piece - column.zero_count) * scale_mv for piece in values)

    names = [one.written or one.name for one in signals] if len(signals) == 1 else _names(signals)
    return Lead(
        rate_hz,
        pieces,
        calibrated,
        About.choosing(names, index, sheet.start_time or _start(clock), sheet.patient),
    )


def _with_gaps(
    sheet: Sheet, column: Column, time: TimeColumn, rate_hz: float, notes: Notes
) -> Iterator[Floats]:
    unit_s, unwrap = time.unit_s or 1 / rate_hz, Unwrapper(time.column, time.period)

    def stamped() -> Iterator[tuple[Floats, Floats]]:
        for values, times in sheet.pieces([column.index, time.column.index]):
            has_time = ~np.isnan(times)
            if not has_time.all():
                notes.warn("rows without a time are left out")
            if has_time.any():
                yield unwrap(times[has_time]) * unit_s, values[has_time]

    return with_gaps(stamped(), time.first_values * unit_s if time.unit_s else None, Gaps(rate_hz, notes))


def _start(clock: TimeColumn | None) -> datetime | None:
    first_s = clock.first_values[0] * clock.unit_s if clock and clock.unit_s else 0.0
    return datetime.fromtimestamp(first_s, UTC) if is_unix_time(first_s) else None


def _refuse_text(sheet: Sheet, is_needed: Callable[[Column], bool], option: str) -> None:
    """Names a column that would have been used, had it held numbers."""
    for column in filter(is_needed, sheet.columns):
        if column.unreadable:
            raise InputError(
                f"cannot read {column.unreadable[:40]!r} in column {column.name}; correct it or give {option}"
            )


def _names(signals: list[Column]) -> list[str]:
    return [column.written or column.name or f"column {column.index + 1}" for column in signals]


def _choose(sheet: Sheet, signals: list[Column], rate_hz: float, options: InputOptions, notes: Notes) -> int:
    if not signals:
        raise InputError("no column holds a signal")
    wanted = sheet.ecg_name if options.lead is None else options.lead
    if len(signals) == 1 and wanted is None and not is_other_signal(signals[0].name):
        return 0
    return choose_lead(
        _names(signals),
        [bool(voltage_mv(one.unit)) and not np.isnan(sheet.survey(one.index)).all() for one in signals],
        wanted,
        lambda index: (sheet.survey(signals[index].index), rate_hz),
        notes,
        bare_names=[one.name for one in signals],
    )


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


def _scale_mv(column: Column, options: InputOptions, notes: Notes) -> float:
    if options.mv_per_count and voltage_mv(column.unit) not in (None, options.mv_per_count):
        notes.warn("read at %g mV a count, though the file says %s", options.mv_per_count, column.unit)
    return options.mv_per_count or stated_scale_mv(column.name, column.unit, options, notes)


def _nominal_scale_mv(column: Column, sheet: Sheet, notes: Notes) -> float:
    """The analysis learns the true size. This only brings the numbers near to an ECG's."""
    if column.mv_per_count:
        return column.mv_per_count
    values = sheet.survey(column.index)
    values = values[np.isfinite(values)]
    if not values.size:
        raise InputError(
            "the column starts with no numbers to tell its unit by; give --units or --mv-per-count"
        )
    note_no_scale(notes)
    low, high = np.percentile(values, [0.2, 99.8])
    if (values == np.rint(values)).all() and low >= 0 and high <= _MAX_NOMINAL_COUNT:
        return NOMINAL_MV_PER_COUNT
    size = max(high - low, max(-low, high) / _LARGEST_OFFSET_SPANS)
    return 1000.0 ** -round(math.log(size, 1000)) if 1e-30 < size < 1e30 else 1.0
