"""The wave intervals' errors as a suite: by record, and from the same runs as every other score."""

from bisect import bisect_right
from collections.abc import Sequence
from statistics import fmean, median
from typing import Any, NamedTuple

from monitor.evaluation import wave_marks
from monitor.evaluation.observation import Observation
from monitor.evaluation.tables import Section, markdown_table, number

# Measured minus marked, for each interval and each stretch; None where the monitor gave no value.
Errors = dict[str, list[float | None]]


class IntervalScore(NamedTuple):
    """Each record weighs the same, however many stretches it has."""

    records: int  # that have this interval marked
    coverage: float | None  # the share of stretches at whose end the monitor gave a value
    mean_absolute_ms: float | None
    median_absolute_ms: float | None
    bias_ms: float | None  # measured minus marked


def score(stretches: Sequence[wave_marks.Stretch], seen: Observation) -> Errors:
    errors_ms: Errors = {key: [] for key in wave_marks.INTERVALS}
    for stretch in stretches:
        changes = bisect_right(seen.waves, stretch.end_t, key=lambda change: change[0])
        shown = seen.waves[changes - 1][1] if changes else {}
        for key, marked_ms in stretch.intervals_ms.items():
            measured_ms = shown.get(key)
            errors_ms[key].append(None if measured_ms is None else float(measured_ms) - marked_ms)
    return errors_ms


def _summarise(records: list[list[float | None]]) -> IntervalScore:
    if not records:
        return IntervalScore(0, None, None, None, None)
    coverage = fmean(fmean(error is not None for error in errors) for errors in records)
    measured = [found for errors in records if (found := [error for error in errors if error is not None])]
    if not measured:
        return IntervalScore(len(records), coverage, None, None, None)
    absolute_ms = [fmean(map(abs, errors)) for errors in measured]
    bias_ms = fmean(map(fmean, measured))
    return IntervalScore(len(records), coverage, fmean(absolute_ms), median(absolute_ms), bias_ms)


def _summary(errors: Sequence[Errors]) -> dict[str, IntervalScore]:
    return {key: _summarise([one[key] for one in errors if one[key]]) for key in wave_marks.INTERVALS}


def _as_json(summary: dict[str, IntervalScore]) -> dict[str, Any]:
    return {key: one._asdict() for key, one in summary.items()}


def _gross_table(summary: dict[str, IntervalScore]) -> str:
    heading = ["Interval", "Records", "Measured, %", "Mean |error|, ms", "Median |error|, ms", "Bias, ms"]
    rows = []
    for key, (records, coverage, *errors_ms) in summary.items():
        figures = [number(figure, 1) for figure in (coverage and 100 * coverage, *errors_ms)]
        rows.append([f"Gross {wave_marks.INTERVALS[key]}", str(records), *figures])
    return markdown_table(heading, rows)


def report(scores: Sequence[tuple[str, Errors]]) -> Section:
    records = [(name, _summary([errors])) for name, errors in scores]
    gross = _summary([errors for _, errors in scores])
    rows = [[name, *(number(one.mean_absolute_ms, 1) for one in each.values())] for name, each in records]
    blocks = [
        markdown_table(["Record", *(f"{name} error, ms" for name in wave_marks.INTERVALS.values())], rows),
        _gross_table(gross),
    ]
    data = {
        "gross": _as_json(gross),
        "records": [{"record": name, **_as_json(each)} for name, each in records],
    }
    return Section("wave intervals", blocks, data)
