"""Analyses many recordings, several at a time, and saves what is found."""

import logging
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from monitor.errors import InputError
from monitor.events import LABELS
from monitor.offline.inputs import Input, inputs_in
from monitor.offline.method import Method
from monitor.sources.recordings import identify, open_recording
from monitor.system.workers import worker_pool

SUMMARY_COLUMNS = (
    "name",
    "input",
    "lead",
    "seconds",
    "worst",
    "rhythm",
    "heart_rate",
    *LABELS,
    "episodes",
    "alarms",
    "problem",
)


class Batch(NamedTuple):
    folder: Path
    method: Method
    writes_csv: bool = False


class Outcome(NamedTuple):
    line: str  # Empty after a failure.
    messages: list[str]  # Warnings, and last the cause of a failure.
    row: dict[str, Any]


def analyze_all(names: Sequence[str], batch: Batch, jobs: int) -> Iterator[Outcome]:
    """In the order of the names. A bad input stops no other."""
    planned = list(_plan(names, batch))
    wanted = [one for one in planned if isinstance(one, Input)]
    summary_path = batch.folder / "summary.csv"
    if batch.writes_csv:
        from monitor.offline.result_files import check_replaceable

        check_replaceable(summary_path, SUMMARY_COLUMNS)
    rows = []
    with worker_pool(min(jobs, len(wanted))) as pool:
        outcomes = (pool.map if pool else map)(partial(_analyze, batch), wanted)
        for one in planned:
            outcome = next(outcomes) if isinstance(one, Input) else one
            rows.append(outcome.row)
            yield outcome
    if batch.writes_csv and any("name" in row for row in rows):
        from monitor.offline.result_files import save_table

        save_table(summary_path, SUMMARY_COLUMNS, [[row.get(key) for key in SUMMARY_COLUMNS] for row in rows])


def _plan(names: Sequence[str], batch: Batch) -> Iterator[Input | Outcome]:
    claimed: dict[Path, str] = {}
    for name in names:
        try:
            found = inputs_in(name, bool(batch.method.options.protocol))
        except InputError as error:
            yield _failure(name, [str(error)])
            continue
        for one in found:
            stem, location = identify(one.name)
            if location is None or one.subfolder / stem not in claimed:
                if location:
                    claimed[one.subfolder / stem] = location
                yield one
            elif (
                earlier := claimed[one.subfolder / stem]
            ) != location:  # Else it is `100.dat` after `100.hea`.
                yield _failure(
                    one.name, [f"{one.name}: would overwrite the results of {earlier}; use another --out"]
                )


def _failure(name: str, messages: list[str]) -> Outcome:
    return Outcome("", messages, {"input": name, "problem": messages[-1]})


class _Collector(logging.Handler):
    """Keeps each input's warnings with its result, whichever process made them."""

    def __init__(self) -> None:
        super().__init__()
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


def _analyze(batch: Batch, source: Input) -> Outcome:
    log, collector = logging.getLogger("monitor"), _Collector()
    log.setLevel(logging.INFO)
    log.addHandler(collector)
    log.propagate = False
    try:
        return _study(batch, source, collector.messages)
    except InputError as error:
        return _failure(source.name, [*collector.messages, str(error)])
    finally:
        log.removeHandler(collector)
        log.propagate = True


def _study(batch: Batch, source: Input, messages: list[str]) -> Outcome:
    # Here, so that the workers need not wait for their parent to load numba.
    from monitor.offline.result_files import save_events
    from monitor.offline.study import Study

    recording, study = open_recording(source.name, batch.method.options), Study(batch.method)
    episodes = (lambda: study.episodes) if batch.writes_csv else None
    save_events(
        study.events(recording), batch.folder / source.subfolder, recording.name, recording.rate_hz, episodes
    )
    name, summary, doubt = str(source.subfolder / recording.name), study.summary, study.doubt()
    row = {
        "name": name,
        "input": source.name,
        "lead": recording.about.lead,
        "seconds": summary.t,
        **summary.beats,
    }
    row |= {
        "worst": next(iter(study.episodes_by_name), None),
        "rhythm": summary.rhythm,
        "heart_rate": summary.heart_rate,
    }
    row |= {"episodes": len(study.episodes), "alarms": len(study.raised), "problem": doubt}
    return Outcome(f"{name}: {study.describe()}", messages + [f"{source.name}: {doubt}"] * bool(doubt), row)
