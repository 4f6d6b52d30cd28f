"""Runs records through the streaming pipeline, several at a time."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from tqdm import tqdm

from monitor.alarms.limits import AlarmLimits
from monitor.analysis.pipeline import Pipeline
from monitor.analysis.rhythm.episodes import find_episodes
from monitor.analysis.rhythm.journal import Journal
from monitor.evaluation.alterations import Condition
from monitor.evaluation.observation import Observation, observe
from monitor.evaluation.records import Record
from monitor.evaluation.tables import Section
from monitor.events import Event
from monitor.input_limits import Mains
from monitor.sources import InputOptions, Recording, open_recording
from monitor.sources.files.lead import log as file_log
from monitor.system.workers import worker_pool

_MOST_REPEATS = 3
_warnings_given: Counter[str] = Counter()


class Runnable(Protocol):
    """One run of the pipeline. Scorers that ask for equal ones share it."""

    @property
    def seconds(self) -> float: ...

    def run(self) -> Any: ...


class Job(NamedTuple):
    """What a scorer asks to have run, and how it then makes its table."""

    trials: Sequence[Runnable]
    report: Callable[[Mapping[Runnable, Any]], Section]  # given what each trial returned
    records: Sequence[Record]  # all whose signal is used


@dataclass(frozen=True)
class Trial:
    """The run of one lead of a record."""

    record: Record
    condition: Condition
    mains: Mains = "auto"
    models: Path | None = None
    end_s: float = math.inf
    calibrated: bool = True  # False where a database says that its scale is nominal

    @property
    def seconds(self) -> float:
        return self.record.seconds

    def run(self) -> Observation:
        journal = Journal()
        seen = observe(_events(self, journal))
        seen.episodes = find_episodes(journal, AlarmLimits())
        return seen


def _events(trial: Trial, journal: Journal) -> Iterator[Event]:
    condition = trial.condition
    recording = _open(trial.record, condition.lead)
    rate_hz = condition.rate_hz or recording.rate_hz
    calibrated = trial.calibrated and recording.calibrated
    pipeline = Pipeline(rate_hz, mains=trial.mains, calibrated=calibrated, _models=trial.models)
    pipeline._write_to(journal)
    samples_left = trial.end_s * rate_hz
    for samples_mv, leads_off in condition.blocks(recording):
        yield from pipeline.push(samples_mv[: round(min(samples_left, len(samples_mv)))], leads_off)
        samples_left -= len(samples_mv)
        if samples_left <= 0:
            break
    yield from pipeline.flush()


def _open(record: Record, lead: str | int) -> Recording:
    """A warning that fits a whole database, such as of a low rate, must not bury the tables."""

    def is_news(warning: logging.LogRecord) -> bool:
        words = warning.getMessage().removeprefix(str(record.path))
        _warnings_given[words] += 1
        return _warnings_given[words] <= _MOST_REPEATS

    file_log.addFilter(is_news)
    try:
        return open_recording(str(record.path), InputOptions(lead=lead))
    finally:
        file_log.removeFilter(is_news)


def run_trials(wanted: Iterable[Runnable], jobs: int) -> dict[Runnable, Any]:
    """The first failure ends the run, since a gross score that lacks a record would mislead."""
    # The longest go first, so that no core idles at the end.
    trials = sorted(dict.fromkeys(wanted), key=lambda trial: -trial.seconds)
    seen = {}
    with (
        tqdm(total=len(trials), unit="run", leave=False, disable=None) as progress,
        worker_pool(min(jobs, len(trials))) as pool,
    ):
        futures = {pool.submit(trial.run): trial for trial in trials} if pool else {}
        done = ((futures[future], future.result()) for future in as_completed(futures))
        for trial, result in done if pool else ((trial, trial.run()) for trial in trials):
            seen[trial] = result
            progress.update()
    return seen
