"""The recordings that models may learn from, all at the pipeline's rate."""

import os
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from pathlib import Path

import numpy as np
import wfdb
from scipy import signal

from monitor.analysis.timing import RATE_HZ
from monitor.evaluation import datasets
from monitor.evaluation.scorers.ec57 import CLASS_OF_SYMBOL

_DECODED = Path(".cache/records")
# 118 and 119 underlie the noise stress test, and 201 is the same person as 202 in DS2.
_WITHHELD = ("118", "119", "201")
_QTDB_WITH_BEATS = (14046, 14157, 14172, 15814, 301, 302, 306, 307, 308, 310)


@dataclass(frozen=True)
class Patient:
    name: str
    leads_mv: np.ndarray  # (lead, sample)
    beat_at: np.ndarray
    beat_labels: np.ndarray
    unscored: np.ndarray  # true for each sample in flutter, where beats are not annotated
    fibrillating: np.ndarray  # for each sample: 1 in AF, 0 if not, NaN where the database does not say


def record_names(database: str) -> list[str]:
    return [f"{database}/{path.stem}" for path in sorted((datasets.data_dir() / database).glob("*.hea"))]


def training_patients() -> list[str]:
    mitdb = [f"mitdb/{name}" for name in datasets.MITDB_DS1 + datasets.MITDB_PACED if name not in _WITHHELD]
    svdb = [name for name in record_names("svdb") if name not in validation_patients()]
    return mitdb + svdb + [f"qtdb/sel{name}" for name in _QTDB_WITH_BEATS]


def validation_patients() -> list[str]:
    return [f"svdb/{name}" for name in datasets.SVDB_VALIDATION]


@cache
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
    record = wfdb.rdrecord(str(datasets.data_dir() / name))
    leads_mv = record.p_signal.T[:2]
    for lead_mv in leads_mv:
        known = np.flatnonzero(np.isfinite(lead_mv))
        lead_mv[:] = np.interp(np.arange(lead_mv.size), known, lead_mv[known]) if known.size else 0
    ratio = Fraction(RATE_HZ) / Fraction(record.fs)
    resampled = signal.resample_poly(leads_mv, ratio.numerator, ratio.denominator, axis=1, padtype="edge")
    return resampled.astype(np.float32)


def read_marks(name: str, extension: str = "atr") -> tuple[np.ndarray, list[str], list[str]]:
    """Each annotation's index at the pipeline's rate, its symbol and its note."""
    marks = wfdb.rdann(str(datasets.data_dir() / name), extension)
    at = np.round(marks.sample * RATE_HZ / marks.fs).astype(int)
    return at, marks.symbol, [note.strip("\0") for note in marks.aux_note]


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
