"""Which records to score, and the files that hold the truth about them."""

import csv
import math
import os
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from monitor.errors import InputError, naming
from monitor.evaluation import datasets
from monitor.evaluation.annotations import Annotations
from monitor.evaluation.strips.labels import paced_strips, validation_strips
from monitor.sources.files.encoding import decode
from monitor.sources.files.wfdb.annotations import parse_annotations
from monitor.sources.files.wfdb.header import MAX_HEADER_BYTES, parse_header
from monitor.sources.files.wfdb.record import in_any_case
from monitor.sources.recordings import PHYSIONET_PREFIX, find_wfdb_header

# The records that must be there, a function that finds their list, or a pattern for whichever are there.
_Members = Sequence[str] | Callable[[Path], list[str]] | str
# Each with its database's folder.
NAMED_SETS: dict[str, tuple[str, _Members]] = {
    "ds1": ("mitdb", datasets.MITDB_DS1),
    "ds2": ("mitdb", datasets.MITDB_DS2),
    "mitdb-training": ("mitdb", datasets.MITDB_TRAINING),
    "mitdb-paced": ("mitdb", datasets.MITDB_PACED),
    "svdb": ("svdb", "*"),
    "svdb-validation": ("svdb", datasets.SVDB_VALIDATION),
    "nstdb": ("nstdb", datasets.NSTDB_TEST),
    "nsrdb": ("nsrdb", "*"),
    "cudb": ("cudb", "*"),
    "vfdb": ("vfdb", "*"),
    "cinc2015": ("cinc2015", "*"),
    "cinc2017-test": ("cinc2017", "A*[16]"),
    "cinc2017-validation": ("cinc2017", "A*3"),
    "ludb": ("ludb", "*"),
    "qtdb": ("qtdb", "*"),
    "qtdb-beats": ("qtdb", datasets.QTDB_WITH_BEATS),
    "strips-validation": ("strips", validation_strips),
    "strips-paced": ("strips", paced_strips),
    "motion": ("motion", "*"),
}
_RHYTHM_LABELS = "REFERENCE-v3.csv"


class Record(NamedTuple):
    path: Path  # without an extension
    frame_rate_hz: float
    seconds: float  # infinite when the header gives no length
    signals: int
    comments: tuple[str, ...]


def find_records(inputs: Sequence[str], reference: str | None) -> dict[str, list[Record]]:
    """A group for each named set and each folder, and one called `records` for those named singly.

    Of a folder, only records with a `reference` annotation file are taken, if that is given.
    """
    groups: dict[str, list[Path]] = {}
    for name in inputs:
        if name.lower() in NAMED_SETS:
            groups[name.lower()] = _set_headers(name.lower(), *NAMED_SETS[name.lower()])
        elif header := find_wfdb_header(name):
            groups.setdefault("records", []).append(header.absolute())
        elif os.path.isdir(name):  # noqa: PTH112 - unlike pathlib, it takes any name without raising
            groups[os.path.join(name, "")] = _folder(Path(name), reference)  # noqa: PTH118
        elif os.path.isfile(name):  # noqa: PTH113
            raise InputError(f"{name}: not a WFDB record, and only those have reference annotations")
        elif name.lower().startswith(PHYSIONET_PREFIX):
            raise InputError(f"{name}: download the record with its annotations, and name the copy")
        else:
            raise InputError(
                f"{name}: no such record, folder, set or suite (see ecg-monitor evaluate --help)"
            )
    return {name: [read_record(path) for path in dict.fromkeys(headers)] for name, headers in groups.items()}


def find_pooled(inputs: Sequence[str], reference: str | None = "atr") -> list[Record]:
    return [record for group in find_records(inputs, reference).values() for record in group]


def find_set(name: str, database: str, records: Sequence[str]) -> list[Record]:
    """Records that are no input themselves. `name` says what needs them, if one is missing."""
    return [read_record(path) for path in _set_headers(name, database, records)]


def _set_headers(name: str, database: str, records: _Members) -> list[Path]:
    folder = datasets.data_dir() / database
    if callable(records) and not (records := records(folder)):
        raise InputError(f"{folder}: its list names no record of {name}")
    if isinstance(records, str):
        headers = datasets.record_headers(folder, records)
        missing = [] if headers else [folder / f"{records}.hea"]
    else:
        headers = [folder / f"{record}.hea" for record in records]
        missing = [header for header in headers if not header.is_file()]
    if missing:
        raise InputError(
            f"{name} needs {missing[0]}: set ECG_DATA to the folder that holds {database}"
            + f", or run ecg-monitor download {database}" * (database not in datasets.NOT_DOWNLOADED)
        )
    return _without_hidden(headers)


def _folder(folder: Path, reference: str | None) -> list[Path]:
    headers = _without_hidden(sorted([*folder.glob("*.hea"), *folder.glob("*.HEA")]))
    if reference:
        names = {path.name.lower() for path in folder.glob("*")}
        headers = [path for path in headers if f"{path.stem}.{reference}".lower() in names]
    if not headers:
        needed = f".{reference} annotation" if reference else ".hea"
        raise InputError(f"{folder}: no record in this folder has a {needed} file")
    return headers


def _without_hidden(headers: list[Path]) -> list[Path]:
    """A copy made on macOS has a `._` file beside each real one."""
    return [path for path in headers if not path.name.startswith(".")]


def read_record(header_path: Path) -> Record:
    with naming(str(header_path)), header_path.open("rb") as file:
        header = parse_header(file.read(MAX_HEADER_BYTES + 1))
    seconds = (header.frames or math.inf) / header.frame_rate_hz
    path = header_path.absolute().with_suffix("")
    return Record(path, header.frame_rate_hz, seconds, header.signal_count, header.comments)


def find_annotations(record_path: Path, extension: str) -> Path | None:
    try:
        path = in_any_case(Path(f"{record_path}.{extension}"))
        return path if path.is_file() else None
    except OSError:
        return None


def read_annotations(record: Record, extension: str, folder: Path | None = None) -> Annotations:
    """The record's annotation file, from beside the record or from `folder`."""
    stem = (folder or record.path.parent).absolute() / record.path.name
    if not (path := find_annotations(stem, extension)):
        raise InputError(f"{stem}.{extension}: no such annotation file")
    with naming(str(path)):
        marks = parse_annotations(path.read_bytes(), record.frame_rate_hz)
    t, symbols, notes = zip(*marks, strict=True) if marks else ((), (), ())
    return Annotations(np.array(t, float), symbols, notes)


def read_rhythm_label(record: Record, allowed: Sequence[str]) -> str:
    """The record's line in Challenge 2017's list, which is beside it or one folder up."""
    beside = record.path.with_name(_RHYTHM_LABELS)
    path = next((one for one in (beside, beside.parent.parent / _RHYTHM_LABELS) if one.is_file()), None)
    if path is None:
        raise InputError(f"{beside}: no such file; it holds the labels of Challenge 2017")
    label = _rhythm_labels(path, path.stat().st_mtime_ns).get(record.path.name)
    if label is None or label not in allowed:
        raise InputError(f"{path}: no line gives {record.path.name} one of the labels {' '.join(allowed)}")
    return label


@cache
def _rhythm_labels(path: Path, version: int) -> dict[str, str]:
    try:
        text = decode(path.read_bytes())
        rows = csv.reader(text.replace(";", ",").replace("\t", ",").splitlines(), skipinitialspace=True)
        return {row[0].strip().rpartition("/")[2]: row[1].strip() for row in rows if len(row) > 1}
    except (OSError, csv.Error) as error:
        raise InputError(f"{path}: cannot read these labels ({error})") from None
