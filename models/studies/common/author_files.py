"""The files that two of the works used, for those who have them: Kaggle's CSV beats and `ECGData.mat`."""

import csv
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np
from scipy import io

from models.studies.common.data import BEAT_CLASSES, BEAT_LENGTH, EXCERPT_CLASSES, Labelled
from monitor.errors import InputError
from monitor.sources.files.encoding import open_text
from monitor.sources.files.text.cells import NumberReader

_COLUMNS = BEAT_LENGTH + 1
_SNIFFED_LINES = 50


def read_kaggle_beats(path: Path) -> Labelled:
    """A row a beat: 187 samples and then its class, from 0 to 4. A title and a heading may stand above."""
    rows = _rows(path)
    head = list(islice(rows, _SNIFFED_LINES))
    read = NumberReader([cell for _, cells in head for cell in cells])
    beats: list[np.ndarray] = []
    for line, cells in chain(head, rows):
        values = read(cells)
        # pandas heads the columns with their numbers.
        is_heading = np.isnan(values).all() or np.array_equal(values[:BEAT_LENGTH], range(BEAT_LENGTH))
        if is_heading and not beats:
            continue
        if values.size != _COLUMNS:
            raise InputError(
                f"{path}, line {line}: {values.size} values, where a beat and its class make {_COLUMNS}"
            )
        if np.isnan(values).any():
            raise InputError(f"{path}, line {line}: {cells[np.isnan(values).argmax()]!r} is no number")
        if values[-1] not in range(len(BEAT_CLASSES)):
            raise InputError(f"{path}, line {line}: the class is {cells[-1]!r}, not one of 0 to 4")
        beats.append(values.astype(np.float32))
    if not beats:
        raise InputError(f"{path} holds no beats")
    table = np.array(beats)
    return Labelled(table[:, :-1], table[:, -1].astype(int), np.full(len(table), ""))


def _rows(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds anything, with the number of its line."""
    try:
        with open_text(path) as file:
            head = list(islice(file, _SNIFFED_LINES))
            # A comma last, as it may be the decimal mark.
            common = (mark for mark in ";\t|," if "".join(head).count(mark) >= BEAT_LENGTH)
            reader = csv.reader(chain(head, file), delimiter=next(common, " "), skipinitialspace=True)
            for cells in reader:
                while cells and not cells[-1].strip(" \0\x1a"):
                    cells.pop()
                if cells:
                    yield reader.line_num, cells
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except csv.Error as error:
        raise InputError(f"{path} is no CSV file: {error}") from None


def read_ecg_data(path: Path) -> Labelled:
    """A MATLAB struct `ECGData`, with a row of `Data` and a cell of `Labels` for each recording."""
    try:
        with path.open("rb") as file:
            struct = io.loadmat(file, simplify_cells=True).get("ECGData")
    except NotImplementedError:
        raise InputError(f"{path} is in MATLAB's version 7.3 format: save it with -v7") from None
    except Exception as error:  # scipy raises whatever a damaged file happens to cause.
        cause = getattr(error, "strerror", None) or f"no whole MATLAB file ({error})"
        raise InputError(f"{path}: {cause}") from None
    if not isinstance(struct, dict) or not {"Data", "Labels"} <= set(struct):
        raise InputError(f"{path} holds no struct ECGData with Data and Labels")
    signals = np.atleast_2d(struct["Data"])
    names = [str(name).strip().upper() for name in np.ravel(struct["Labels"])]
    if unknown := set(names) - set(EXCERPT_CLASSES):
        raise InputError(f"{path}: the label {min(unknown)!r} is none of {', '.join(EXCERPT_CLASSES)}")
    if signals.dtype.kind not in "iuf" or signals.ndim != 2 or len(signals) != len(names):
        raise InputError(f"{path}: Data must have a row of numbers for each of the {len(names)} labels")
    if not np.isfinite(signals).all():
        raise InputError(f"{path}: Data holds a NaN or an infinity")
    labels = np.array([EXCERPT_CLASSES.index(name) for name in names])
    return Labelled(signals.astype(float), labels, _pair_leads(names))


def _pair_leads(names: list[str]) -> np.ndarray:
    """The file names no patients. Each class is taken to list its first leads, and then its second ones."""
    return np.array(
        [f"{name}{names[:k].count(name) % -(-names.count(name) // 2)}" for k, name in enumerate(names)]
    )
