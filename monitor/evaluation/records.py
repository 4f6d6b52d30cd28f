"""Which records to score, and their annotation files."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from numpy.typing import NDArray

from monitor import datasets
from monitor.errors import InputError
from monitor.sources.recordings import find_wfdb_header

NAMED_SETS = {
    "ds1": ("mitdb", datasets.MITDB_DS1),
    "ds2": ("mitdb", datasets.MITDB_DS2),
    "svdb-validation": ("svdb", datasets.SVDB_VALIDATION),
    "nstdb": ("nstdb", datasets.NSTDB_TEST),
}


class Record(NamedTuple):
    path: Path  # without an extension
    frame_rate_hz: float
    seconds: float  # infinite when the header gives no length
    signals: int


class Annotations(NamedTuple):
    t: NDArray[np.float64]
    symbols: list[str]


def find_records(inputs: Sequence[str], reference: str) -> dict[str, list[Record]]:
    """A group for each named set and each folder, and one called `records` for those named singly."""
    groups: dict[str, list[Path]] = {}
    for name in inputs:
        if name.lower() in NAMED_SETS:
            groups[name.lower()] = _named_set(name.lower())
        elif header := find_wfdb_header(name):
            groups.setdefault("records", []).append(header.absolute())
        elif os.path.isdir(name):  # noqa: PTH112 - unlike pathlib, it takes any name without raising
            groups[os.path.join(name, "")] = _folder(Path(name), reference)  # noqa: PTH118
        else:
            raise InputError(f"{name}: no such record or folder, and not one of {', '.join(NAMED_SETS)}")
    return {name: [_describe(path) for path in dict.fromkeys(headers)] for name, headers in groups.items()}


def _named_set(name: str) -> list[Path]:
    database, records = NAMED_SETS[name]
    headers = [datasets.data_dir() / database / f"{record}.hea" for record in records]
    for header in headers:
        if not header.is_file():
            raise InputError(f"{name} needs {header}: set ECG_DATA to the folder that holds {database}")
    return headers


def _folder(folder: Path, reference: str) -> list[Path]:
    headers = [
        path for path in sorted(folder.glob("*.hea")) if (folder / f"{path.stem}.{reference}").is_file()
    ]
    if not headers:
        raise InputError(f"{folder}: no record in this folder has a .{reference} annotation file")
    return headers


def _describe(header_path: Path) -> Record:
    # An absolute path keeps wfdb from taking the name for a cloud address.
    path = header_path.absolute().with_suffix("")
    try:
        header = wfdb.rdheader(str(path))
        return Record(path, header.fs, (header.sig_len or math.inf) / header.fs, header.n_sig)
    except Exception as error:  # wfdb reports a damaged file with exceptions of any type
        raise InputError(f"{header_path}: cannot read this header ({error})") from None


def read_annotations(record: Record, extension: str, folder: Path | None = None) -> Annotations:
    """The record's annotation file, from beside the record or from `folder`."""
    stem = (folder or record.path.parent).absolute() / record.path.name
    if not Path(f"{stem}.{extension}").is_file():
        raise InputError(f"{stem}.{extension}: no such annotation file")
    try:
        annotations = wfdb.rdann(str(stem), extension)
    except Exception as error:
        raise InputError(f"{stem}.{extension}: cannot read these annotations ({error})") from None
    return Annotations(annotations.sample / (annotations.fs or record.frame_rate_hz), annotations.symbol)
