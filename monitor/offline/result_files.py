"""Saves a stream's events as JSON Lines and CSV, and its beats as WFDB annotations."""

import csv
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from monitor.analysis.rhythm.episodes import Episode
from monitor.errors import InputError
from monitor.events import Beat, Event
from monitor.mqtt.messages import to_json
from monitor.offline.tables import COLUMNS, TABLE_OF_TYPE, row_of
from monitor.sources.files.wfdb.annotations import BEAT_CODES, END_OF_ANNOTATIONS, annotation, time_resolution
from monitor.sources.files.wfdb.recorded import find_run_header, recorded_start
from monitor.system.console import printable

_FORMULA_MARKS = ("=", "+", "-", "@")


def save_events(
    events: Iterable[Event],
    folder: Path,
    name: str,
    rate_hz: float,
    episodes: Callable[[], list[Episode]] | None = None,
) -> None:
    """Write NAME.jsonl and NAME.mon, and with `episodes` a NAME.TABLE.csv for each table."""
    tables = {table: folder / f"{name}.{table}.csv" for table in COLUMNS} if episodes else {}
    if find_run_header(folder) or recorded_start(folder / f"{name}.hea"):
        raise InputError(
            f"{folder} holds a bed's recording, whose beats and alarm notes would be lost; use another --out"
        )
    for table, path in tables.items():
        check_replaceable(path, COLUMNS[table])
    with _drafts(folder) as draft, ExitStack() as stack:
        lines = stack.enter_context(draft(folder / f"{name}.jsonl").open("w", encoding="utf-8"))
        marks = stack.enter_context(draft(folder / f"{name}.mon").open("wb"))
        writers = {
            table: stack.enter_context(_csv(draft(path), COLUMNS[table])) for table, path in tables.items()
        }
        marks.write(time_resolution(rate_hz))
        previous = 0
        for event in events:
            lines.write(to_json(event.to_dict()) + "\n")
            if isinstance(event, Beat):
                sample = max(previous, round(event.t * rate_hz))
                marks.write(annotation(BEAT_CODES[event.label], sample - previous))
                previous = sample
            if writers and event.type in TABLE_OF_TYPE:
                writers[TABLE_OF_TYPE[event.type]].writerow(row_of(event))
        marks.write(END_OF_ANNOTATIONS)
        if episodes:
            writers["episodes"].writerows(episodes())


def save_table(path: Path, columns: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """For rows that hold users' text, which a spreadsheet must not run as a formula."""
    with _drafts(path.parent) as draft, _csv(draft(path), columns) as writer:
        writer.writerows([_as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)


def check_replaceable(path: Path, columns: Sequence[str]) -> None:
    """An earlier result may be replaced, but no other table."""
    if path.is_file():
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            if not file.readline(1000).startswith(",".join(columns[:3])):
                raise InputError(f"{path} is no earlier result, and would be overwritten; use another --out")


def _as_text(cell: str) -> str:
    cell = printable(cell)
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_MARKS) else cell


@contextmanager
def _csv(path: Path, columns: Sequence[str]) -> Iterator[Any]:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        yield writer


@contextmanager
def _drafts(folder: Path) -> Iterator[Callable[[Path], Path]]:
    """Files appear only once all are whole, so a failure spoils no earlier result."""
    targets: list[Path] = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:

            def draft(target: Path) -> Path:
                targets.append(target)
                return Path(scratch, target.name)

            yield draft
            for target in targets:
                Path(scratch, target.name).replace(target)
    except (FileExistsError, NotADirectoryError):
        raise InputError(f"cannot write to {folder}: it is not a folder") from None
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror}") from None
