"""The list that says what each strip shows, and whether it may train."""

import csv
from functools import cache
from pathlib import Path
from typing import NamedTuple

from monitor.errors import InputError
from monitor.sources.files.encoding import decode

_FILE = "LABELS.csv"
_COLUMNS = ("record", "split", "calibrated", "labels")


class Strip(NamedTuple):
    split: str
    calibrated: bool
    labels: frozenset[str]


def validation_strips(folder: Path) -> list[str]:
    return [name for name, strip in _strips(folder).items() if strip.split == "validate"]


def paced_strips(folder: Path) -> list[str]:
    return [name for name, strip in _strips(folder).items() if "paced" in strip.labels]


def read_strip(record_path: Path) -> Strip:
    if strip := _strips(record_path.parent).get(record_path.name):
        return strip
    raise InputError(f"{record_path.with_name(_FILE)}: it has no line for {record_path.name}")


def _strips(folder: Path) -> dict[str, Strip]:
    path = folder / _FILE
    if not path.is_file():
        raise InputError(f"{path}: no such file; it lists the strips, which ECG_DATA holds in strips")
    return _parse(path.absolute(), path.stat().st_mtime_ns)


@cache
def _parse(path: Path, version: int) -> dict[str, Strip]:
    try:
        rows = list(csv.DictReader(decode(path.read_bytes()).splitlines()))
    except csv.Error as error:
        raise InputError(f"{path}: cannot read these labels ({error})") from None
    if any(None in map(row.get, _COLUMNS) or row["calibrated"] not in ("0", "1") for row in rows):
        raise InputError(f"{path}: each line needs record, split, calibrated (0 or 1) and labels")
    return {
        row["record"]: Strip(row["split"], row["calibrated"] == "1", frozenset(row["labels"].split()))
        for row in rows
    }
