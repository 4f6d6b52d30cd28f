"""The wave intervals' errors as a suite: by record, and from the same runs as every other score."""

from bisect import bisect_right
from collections.abc import Sequence
from typing import Any

from monitor.evaluation import waves
from monitor.evaluation.observation import Observation
from monitor.evaluation.report import Section, markdown_table, number

# Measured minus marked, for each interval and each stretch; None where the monitor gave no value.
Errors = dict[str, list[float | None]]


def score(stretches: Sequence[waves.Stretch], seen: Observation) -> Errors:
    errors_ms: Errors = {key: [] for key in waves.INTERVALS}
    for stretch in stretches:
        changes = bisect_right(seen.waves, stretch.end_t, key=lambda change: change[0])
        shown = seen.waves[changes - 1][1] if changes else {}
        for key, marked_ms in stretch.intervals_ms.items():
            measured_ms = shown.get(key)
            errors_ms[key].append(None if measured_ms is None else float(measured_ms) - marked_ms)
    return errors_ms


def _summary(errors: Sequence[Errors]) -> dict[str, waves.IntervalScore]:
    return {key: waves._summarise([one[key] for one in errors if one[key]]) for key in waves.INTERVALS}


def _as_json(summary: dict[str, waves.IntervalScore]) -> dict[str, Any]:
    return {key: one._asdict() for key, one in summary.items()}


def report(scores: Sequence[tuple[str, Errors]]) -> Section:
    records = [(name, _summary([errors])) for name, errors in scores]
    gross = _summary([errors for _, errors in scores])
    rows = [[name, *(number(one.mean_absolute_ms, 1) for one in each.values())] for name, each in records]
    blocks = [
        markdown_table(["Record", *(f"{name} error, ms" for name in waves.INTERVALS.values())], rows),
        waves.waves_table({"Gross": gross}),
    ]
    data = {
        "gross": _as_json(gross),
        "records": [{"record": name, **_as_json(each)} for name, each in records],
    }
    return Section("wave intervals", blocks, data)
