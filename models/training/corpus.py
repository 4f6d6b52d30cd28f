"""The recordings that models may learn from, all at the pipeline's rate."""

import os
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache
from pathlib import Path

import numpy as np
import wfdb
from scipy import signal

from monitor.analysis.timing import RATE_HZ
from monitor.errors import InputError
from monitor.evaluation import datasets
from monitor.evaluation.scorers.challenge2015 import ALARM_T
from monitor.evaluation.scorers.ec57 import CLASS_OF_SYMBOL

ANY_LABEL = "NSVFQ"
EVERY_FOLD = -1
_RHYTHM_OF_CODE = {"N": "normal", "A": "af", "O": "other", "~": "noisy"}
_SECOND_LEAD, _BEFORE_ALARM_S = "-lead2", 120
_DECODED = Path(".cache/records")


@dataclass(frozen=True)
class Patient:
    name: str
    leads_mv: np.ndarray  # (lead, sample)
    beat_at: np.ndarray
    beat_labels: np.ndarray
    unscored: np.ndarray  # true for each sample where the beats are not known
    fibrillating: np.ndarray  # for each sample: 1 in AF, 0 if not, NaN where the database does not say


@cache
def _paths(database: str) -> dict[str, Path]:
    """Without extensions. A second lead is in a folder of its own, or else in the record."""
    headers = datasets.record_headers(datasets.data_dir() / database)
    headers = headers or datasets.record_headers(datasets.data_dir() / database.removesuffix(_SECOND_LEAD))
    if not headers and database not in datasets.NOT_DOWNLOADED:
        raise InputError(
            f"training needs {datasets.data_dir() / database}: run ecg-monitor download {database}"
        )
    return {header.stem: header.with_suffix("") for header in headers}


def _path(name: str) -> Path:
    database, _, record = name.partition("/")
    return _paths(database)[record]


def _beside_records(database: str, file_name: str) -> list[list[str]]:
    """The cells of a list that lies beside the records, or one folder up."""
    folder = next(iter(_paths(database).values())).parent
    path = folder / file_name if (folder / file_name).exists() else folder.parent / file_name
    return [line.rpartition("/")[2].split(",") for line in path.read_text().split()]


def record_names(database: str) -> list[str]:
    return [f"{database}/{record}" for record in _paths(database)]


@cache
def annotated_patients() -> list[str]:
    mitdb = [f"mitdb/{name}" for name in datasets.MITDB_TRAINING + datasets.MITDB_PACED]
    return mitdb + record_names("svdb") + [f"qtdb/{name}" for name in datasets.QTDB_WITH_BEATS]


def fold_of(name: str) -> int:
    """The fold that holds a record out, or EVERY_FOLD if it always trains."""
    record = name.partition("/")[2]
    database = datasets.cross_validated_database(record)
    return datasets.fold_of(database, record) if database else EVERY_FOLD


@cache
def icu_alarms() -> dict[str, tuple[str, bool]]:
    """Each record's kind of alarm, and whether it was true."""
    rows = _beside_records("cinc2015", "ALARMS")
    return {f"cinc2015/{record}": (kind, is_true == "1") for record, kind, is_true in rows}


@cache
def hand_held_rhythms() -> dict[str, str]:
    """Without the test records, whose numbers end in 1 or 6."""
    pairs = _beside_records("cinc2017", "REFERENCE-v3.csv")
    return {f"cinc2017/{name}": _RHYTHM_OF_CODE[code] for name, code in pairs if name[-1] not in "16"}


def is_validation(hand_held_name: str) -> bool:
    return hand_held_name.endswith("3")


@lru_cache(maxsize=256)
def read_leads(name: str) -> np.ndarray:
    """Decoded once and then mapped from the cache folder, so that workers share one copy."""
    path = _DECODED / f"{name}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}.npy")
        np.save(partial, np.ascontiguousarray(_decode_leads(name)))
        partial.rename(path)
    return np.asarray(np.load(path, mmap_mode="r"))


def _decode_leads(name: str) -> np.ndarray:
    record, database = wfdb.rdrecord(str(_path(name))), name.partition("/")[0]
    leads_mv = record.p_signal.T.copy()
    if database.removesuffix(_SECOND_LEAD) in ("vfdb", "cinc2015"):
        has_second = database.endswith(_SECOND_LEAD) and record.units[1:2] == ["mV"]
        leads_mv = leads_mv[[int(has_second)]]
    if database.startswith("cinc2015"):
        leads_mv = leads_mv[:, : round(ALARM_T * record.fs)][:, -round(_BEFORE_ALARM_S * record.fs) :]
    for lead_mv in leads_mv:
        known = np.flatnonzero(np.isfinite(lead_mv))
        lead_mv[:] = np.interp(np.arange(lead_mv.size), known, lead_mv[known]) if known.size else 0
    ratio = Fraction(RATE_HZ) / Fraction(record.fs)
    resampled = signal.resample_poly(leads_mv, ratio.numerator, ratio.denominator, axis=1, padtype="edge")
    return resampled.astype(np.float32)


def read_marks(name: str, extension: str = "atr") -> tuple[np.ndarray, list[str], list[str]]:
    """Each annotation's index at the pipeline's rate, its symbol and its note."""
    marks = wfdb.rdann(str(_path(name)), extension)
    at = np.round(marks.sample * RATE_HZ / marks.fs).astype(int)
    return at, marks.symbol, [note.strip("\0") for note in marks.aux_note]


def rhythm_mask(name: str, rhythm: str) -> np.ndarray:
    mask = np.zeros(read_leads(name).shape[1], bool)
    for index, _, note in zip(*read_marks(name), strict=True):
        if note.startswith("("):
            mask[index:] = note == rhythm
    return mask


@cache
def read_patient(name: str) -> Patient:
    leads_mv = read_leads(name)
    at, symbols, notes = read_marks(name)
    unscored = np.zeros(leads_mv.shape[1], bool)
    fibrillating = np.full(leads_mv.shape[1], np.nan, np.float16)
    for index, symbol, note in zip(at, symbols, notes, strict=True):
        if note.startswith("("):
            fibrillating[index:] = note in ("(AFIB", "(AFL")
        if symbol in "[]":
            unscored[index:] = symbol == "["
    is_beat = [symbol in CLASS_OF_SYMBOL for symbol in symbols]
    labels = np.array([CLASS_OF_SYMBOL[symbol] for symbol in symbols if symbol in CLASS_OF_SYMBOL])
    return Patient(name, leads_mv, at[is_beat], labels, unscored, fibrillating)


@cache
def af_intervals_s() -> np.ndarray:
    """RR intervals from all the AF episodes of afdb, end to end."""
    runs = []
    for name in record_names("afdb"):
        beat_at = read_marks(name, "qrs")[0]
        change_at, _, rhythms = read_marks(name)
        in_af = np.array(rhythms)[np.searchsorted(change_at, beat_at[1:]) - 1] == "(AFIB"
        runs.append((np.diff(beat_at) / RATE_HZ)[in_af][:8000])
    rr_s = np.concatenate(runs)
    return rr_s[(rr_s > 0.26) & (rr_s < 2.2)]
