"""Recordings at their own rates, and labelled pieces of them."""

import csv
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from scipy import signal

from monitor.errors import InputError
from monitor.evaluation import datasets
from monitor.evaluation.scorers.ec57 import CLASS_OF_SYMBOL
from monitor.sources.files.encoding import open_text

MITDB = sorted(datasets.MITDB_DS1 + datasets.MITDB_DS2 + datasets.MITDB_PACED)
MITDB_RATE_HZ = 360

# The "heartbeat" set on Kaggle. Unlike EC57, it counts escape beats as N.
BEAT_CLASSES = "NSVFQ"
BEAT_RATE_HZ = 125
BEAT_LENGTH = 187
_BEAT_CLASS_OF_SYMBOL = CLASS_OF_SYMBOL | {"e": "N", "j": "N"}
_WINDOW = 10 * BEAT_RATE_HZ
_KEPT_RR = 1.2

EXCERPT_CLASSES = ("ARR", "CHF", "NSR")
EXCERPT_RATE_HZ = 128


class Labelled(NamedTuple):
    signals: np.ndarray  # (example, sample)
    labels: np.ndarray  # indices of classes
    patients: np.ndarray  # names; empty ones where the source does not say

    def take(self, chosen: np.ndarray) -> "Labelled":
        return Labelled(*(part[chosen] for part in self))

    @staticmethod
    def join(parts: list["Labelled"]) -> "Labelled":
        return Labelled(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def data_file(name: str) -> Path:
    path = datasets.data_dir() / name
    if not path.is_file():
        raise InputError(f"{path} is missing: set ECG_DATA to a folder that holds {Path(name).parts[0]}")
    return path


def read_lead_mv(record_name: str, lead: int | None = None) -> np.ndarray:
    """By default lead II where there is one, else the first."""
    record = wfdb.rdrecord(str(data_file(f"{record_name}.hea").with_suffix("")))
    if lead is None:
        lead = record.sig_name.index("MLII") if "MLII" in record.sig_name else 0
    return np.nan_to_num(record.p_signal[:, lead])


def read_beats(number: str) -> tuple[np.ndarray, np.ndarray]:
    """The sample and the symbol of each annotated beat of a mitdb record."""
    marks = wfdb.rdann(str(data_file(f"mitdb/{number}.atr").with_suffix("")), "atr")
    is_beat = np.isin(marks.symbol, list(CLASS_OF_SYMBOL))
    return marks.sample[is_beat], np.array(marks.symbol)[is_beat]


def mitdb_patient(number: str) -> str:
    return "202" if number == "201" else number


def heartbeats(number: str) -> Labelled:
    """A mitdb record as the Kaggle set holds it: from each R peak on, scaled to 0-1 and padded with zeros."""
    ratio = Fraction(BEAT_RATE_HZ, MITDB_RATE_HZ)
    ecg_mv = read_lead_mv(f"mitdb/{number}")
    ecg_mv = signal.resample_poly(ecg_mv, ratio.numerator, ratio.denominator, padtype="edge")
    samples, symbols = read_beats(number)
    beat_at = np.minimum(np.round(samples * float(ratio)).astype(int), ecg_mv.size - 1)
    rr = np.diff(beat_at, prepend=2 * beat_at[0] - beat_at[1])
    beats = np.zeros((beat_at.size, BEAT_LENGTH), np.float32)
    for window in np.unique(beat_at // _WINDOW):
        inside = np.flatnonzero(beat_at // _WINDOW == window)
        window_mv = ecg_mv[window * _WINDOW :][:_WINDOW]
        length = min(round(_KEPT_RR * np.median(rr[inside])), BEAT_LENGTH)
        for k in inside:
            beat_mv = ecg_mv[beat_at[k] :][:length]
            beats[k, : beat_mv.size] = np.clip((beat_mv - window_mv.min()) / np.ptp(window_mv), 0, 1)
    labels = np.array([BEAT_CLASSES.index(_BEAT_CLASS_OF_SYMBOL[symbol]) for symbol in symbols])
    return Labelled(beats, labels, np.full(labels.size, mitdb_patient(number)))


def excerpts() -> Labelled:
    """The recordings of arr-chf-nsr, cut to the shortest."""
    with open_text(data_file("arr-chf-nsr/LABELS.csv")) as file:
        rows = list(csv.DictReader(file))
    leads_mv = [read_lead_mv(f"arr-chf-nsr/{row['record']}") for row in rows]
    length = min(map(len, leads_mv))
    return Labelled(
        np.array([lead_mv[:length] for lead_mv in leads_mv]),
        np.array([EXCERPT_CLASSES.index(row["label"]) for row in rows]),
        np.array([mitdb_patient(row["patient"]) for row in rows]),
    )


def hand_held_codes() -> dict[str, str]:
    """Challenge 2017: N, A, O or ~ for each record."""
    with open_text(data_file("cinc2017/REFERENCE-v3.csv")) as file:
        return {row[0]: row[1] for row in csv.reader(file) if row}
