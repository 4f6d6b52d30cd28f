"""One evaluation from start to end: read the truth, run each record once, score every table."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from numpy.typing import ArrayLike

from monitor.errors import InputError
from monitor.evaluation.alterations import SECOND_LEAD, Condition
from monitor.evaluation.model_choice import ModelChoice
from monitor.evaluation.observation import Observation
from monitor.evaluation.records import Record, read_annotations
from monitor.evaluation.runner import Trial, run_trials
from monitor.evaluation.scorers.ec57 import score_beats
from monitor.evaluation.suites import BEATS, SCORERS
from monitor.evaluation.tables import Result, SuiteResult
from monitor.input_limits import Mains


@dataclass(frozen=True)
class Settings:
    reference: str
    start_s: float
    mains: Mains
    models: ModelChoice
    # Annotation files to score in place of the pipeline's beats.
    test: str | None = None
    test_dir: Path | None = None

    def trial(self, record: Record, condition: Condition, end_s: float = math.inf) -> Trial:
        models = self.models.folder_for(record.path.name)
        return Trial(record, condition, self.mains, models, end_s if end_s < record.seconds else math.inf)


class _Table(NamedTuple):
    """Its truth is read already, so that a missing file is reported before a long run and not after."""

    trials: list[Trial]
    score: Callable[[Mapping[Trial, Observation]], Result | SuiteResult]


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

    def beats_of(record: Record, seen: Mapping[Trial, Observation]) -> tuple[ArrayLike, Sequence[str]]:
        if settings.test:
            return read_annotations(record, settings.test, settings.test_dir)[:2]
        return seen[trials[record]].beat_t, seen[trials[record]].beat_labels

    def score(seen: Mapping[Trial, Observation]) -> Result:
        matrices = []
        for record, truth in truths.items():
            test = beats_of(record, seen)
            matrix = score_beats(truth.t, truth.symbols, *test, settings.start_s, record.seconds)
            matrices.append((record.path.name, matrix))
        note = settings.models.note([record.path.name for record in trials])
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
    scorer = SCORERS[name]
    record_names = [record.path.name for record in records]
    truths = [scorer.read_truth(record, settings.reference) for record in records]
    trials = [
        settings.trial(
            record, replace(condition, lead=condition.lead or scorer.default_lead(record)), scorer.end_s
        )
        for record in records
    ]

    def score(seen: Mapping[Trial, Observation]) -> SuiteResult:
        scores = [scorer.score(truth, seen[trial]) for truth, trial in zip(truths, trials, strict=True)]
        section = scorer.report(list(zip(record_names, scores, strict=True)))
        models = settings.models
        return SuiteResult(
            name,
            group,
            condition_name,
            condition,
            section,
            models.cross_validates(record_names),
            models.note(record_names),
        )

    return _Table(trials, score)
