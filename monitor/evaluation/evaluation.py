"""One evaluation from start to end: read the truth, run each record once, score every table."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from monitor.errors import InputError
from monitor.evaluation.alterations import SECOND_LEAD, Condition
from monitor.evaluation.records import Record, read_annotations
from monitor.evaluation.runner import Runnable, run_trials
from monitor.evaluation.scorers.ec57 import score_beats
from monitor.evaluation.settings import Settings
from monitor.evaluation.suites import BEATS, SCORERS
from monitor.evaluation.tables import Result, SuiteResult


class _Table(NamedTuple):
    """Its truth is read already, so that a missing file is reported before a long run and not after."""

    trials: Sequence[Runnable]
    score: Callable[[Mapping[Runnable, Any]], Result | SuiteResult]


def evaluate(
    plan: Mapping[tuple[str, str], list[Record]],
    conditions: Mapping[str, Condition],
    settings: Settings,
    jobs: int,
) -> list[Result | SuiteResult]:
    tables = [
        _beat_table(group, records, name, condition, settings)
        if scorer == BEATS
        else _suite_table(scorer, group, records, name, condition, settings)
        for (scorer, group), records in plan.items()
        for name, condition in conditions.items()
        if name != SECOND_LEAD or all(record.signals > 1 for record in records)
    ]
    seen = run_trials((trial for table in tables for trial in table.trials), jobs)
    return [table.score(seen) for table in tables]


def _beat_table(
    group: str, records: list[Record], condition_name: str, condition: Condition, settings: Settings
) -> _Table:
    for record in records:
        if record.seconds <= settings.start_s:
            raise InputError(
                f"{record.path}: it lasts {record.seconds:g} s and scoring starts at {settings.start_s:g} s; "
                "give an earlier --start"
            )
    truths = {record: read_annotations(record, settings.reference) for record in records}
    trials = {} if settings.test else {record: settings.trial(record, condition) for record in records}

    def beats_of(record: Record, seen: Mapping[Runnable, Any]) -> tuple[ArrayLike, Sequence[str]]:
        if settings.test:
            return read_annotations(record, settings.test, settings.test_dir)[:2]
        return seen[trials[record]].beat_t, seen[trials[record]].beat_labels

    def score(seen: Mapping[Runnable, Any]) -> Result:
        matrices = []
        for record, truth in truths.items():
            test = beats_of(record, seen)
            matrix = score_beats(truth.t, truth.symbols, *test, settings.start_s, record.seconds)
            matrices.append((record.path.name, matrix))
        note = settings.models.note(list(trials))
        return Result(group, condition_name, condition, matrices, note)

    return _Table(list(trials.values()), score)


def _suite_table(
    name: str,
    group: str,
    records: list[Record],
    condition_name: str,
    condition: Condition,
    settings: Settings,
) -> _Table:
    job = SCORERS[name].prepare(records, condition, settings)
    cross_validated, note = settings.models.cross_validates(job.records), settings.models.note(job.records)
    return _Table(
        job.trials,
        lambda seen: SuiteResult(
            name, group, condition_name, condition, job.report(seen), cross_validated, note
        ),
    )
