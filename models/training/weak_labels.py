"""Model-labelled beats for records whose publishers labelled only the whole strip, or only its rhythm.

A plain detector that sees all leads and the future proposes the beats, and their likeness to the commonest
shape names them. Whatever does not agree with the publisher's label is left out.
"""

import csv
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from models.training import corpus
from models.training.corpus import ANY_LABEL, Patient
from monitor.analysis.timing import RATE_HZ, samples
from monitor.evaluation import datasets

_QRS_BAND = signal.butter(2, (4, 22), "bandpass", fs=RATE_HZ, output="sos")
_SHAPE_BAND = signal.butter(2, (1, 30), "bandpass", fs=RATE_HZ, output="sos")
_SHAPE = np.arange(-samples(0.09), samples(0.11))
_SMALLEST_PEAK = 0.35  # of a usual one
# Correlations with the commonest shape, and intervals as shares of the usual one.
_ALIKE, _UNLIKE = 0.88, 0.7
_EARLY, _ON_TIME, _MISSED = 0.82, 0.9, 1.55
_FAST = samples(0.6)
_LOOPED = samples(50)


class Proposal(NamedTuple):
    at: np.ndarray
    likeness: np.ndarray  # to the commonest shape
    like_previous: np.ndarray
    rr: np.ndarray  # the interval before each, in samples

    @property
    def earliness(self) -> np.ndarray:
        return self.rr / np.median(self.rr)


def propose(leads_mv: np.ndarray) -> Proposal | None:
    band = signal.sosfiltfilt(_QRS_BAND, leads_mv)
    envelope = ndimage.gaussian_filter1d(np.sqrt(np.square(band).sum(axis=0)), samples(0.028))
    usual = np.median(envelope[: envelope.size // 400 * 400].reshape(-1, 400).max(axis=1))
    peaks = signal.find_peaks(envelope, distance=samples(0.24), prominence=_SMALLEST_PEAK * usual)[0]
    at = peaks[(peaks + _SHAPE[0] >= 0) & (peaks + _SHAPE[-1] < envelope.size)]
    if at.size < 6:
        return None
    shapes = signal.sosfiltfilt(_SHAPE_BAND, leads_mv)[:, at[:, None] + _SHAPE]
    shapes = np.concatenate(shapes - shapes.mean(axis=2, keepdims=True), axis=1)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True)
    likeness = shapes @ shapes.T
    rr = np.diff(at, prepend=at[0] - np.median(np.diff(at)))
    # In bigeminy both shapes are as common, and the normal one is that which comes late.
    commonest = ((likeness > _ALIKE) @ rr).argmax()
    return Proposal(at, likeness[commonest], np.append(0, np.diagonal(likeness, 1)), rr)


@cache
def strip_labels() -> dict[str, set[str]]:
    """The publishers' labels of the training strips, if there are any: they cannot be downloaded."""
    if not (path := datasets.data_dir() / "strips" / "LABELS.csv").exists():
        return {}
    with path.open() as file:
        rows = [row for row in csv.DictReader(file) if row["split"] == "train"]
    return {f"strips/{row['record']}": set(row["labels"].split()) for row in rows}


def read_resting(name: str, findings: set[str]) -> Patient | None:
    """A short strip, looped at whole beats."""
    leads_mv = corpus.read_leads(name)[:, : samples(30)]
    beats = propose(leads_mv)
    if beats is None or findings & {"svt", "svarr", "premature", "block", "block2", "block3"}:
        return None
    fibrillating = bool(findings & {"af", "flutter"})
    ectopic = "S" * ("pac" in findings) + "V" * ("pvc" in findings)
    labels = _name_beats(beats, ectopic, fibrillating)
    if labels is None:
        return None
    if "paced" in findings:
        labels[:] = "NQ"
    first, last = beats.at[1], beats.at[-1]
    loop_mv = np.diff(leads_mv[:, first : last + 1])
    loop_mv = np.cumsum(loop_mv - loop_mv.mean(axis=1, keepdims=True), axis=1)
    turns = np.arange(-(-_LOOPED // loop_mv.shape[1]))
    count = turns.size * loop_mv.shape[1]
    beat_at = (beats.at[1:-1] - first + loop_mv.shape[1] * turns[:, None]).ravel()
    return Patient(
        name,
        np.tile(loop_mv, turns.size),
        beat_at,
        np.tile(labels[1:-1], turns.size),
        np.zeros(count, bool),
        np.full(count, fibrillating, np.float16),
    )


def _name_beats(beats: Proposal, ectopic: str, fibrillating: bool) -> np.ndarray | None:
    alike, earliness = beats.likeness > _ALIKE, beats.earliness
    labels = np.full(beats.at.size, ANY_LABEL)
    labels[alike & ((earliness > _ON_TIME) | fibrillating | (ectopic == ""))] = "N"
    if "S" in ectopic:
        labels[(earliness < _EARLY) & (alike | (ectopic == "S"))] = "S"
    if "V" in ectopic:
        labels[(beats.likeness < _UNLIKE) & ((earliness < _ON_TIME) | fibrillating)] = "V"
    if not ectopic:
        is_whole = fibrillating or _EARLY < earliness.min() <= earliness.max() < _MISSED
        return labels if alike.all() and is_whole else None
    # The loop is joined at these two, and an interval of double length may hide a beat too small to find.
    hides_beat = (earliness[1:] > _MISSED) & ~np.isin(labels[:-1], ("S", "V"))
    is_sound = alike[1] and alike[-1] and (fibrillating or not hides_beat.any())
    return labels if is_sound and np.isin(labels, ("S", "V")).any() and alike.mean() > 0.4 else None


def read_monitored(name: str, ventricular: np.ndarray) -> Patient | None:
    """A bedside record with both its leads. `ventricular` is true where its labels allow VT."""
    database, record = name.split("/")
    leads_mv = np.array([corpus.read_leads(f"{database}{lead}/{record}")[0] for lead in ("", "-lead2")])
    beats = propose(leads_mv)
    if beats is None:
        return None
    in_vt = ventricular[beats.at]
    steady = np.abs(np.log(beats.rr / np.roll(beats.rr, 1))) < 0.25
    running = in_vt & (beats.rr < _FAST) & (beats.like_previous > _UNLIKE)
    is_v = ndimage.binary_opening(running & (steady | np.roll(steady, -1)), np.ones(3))
    is_v = (is_v | np.roll(is_v, -1)) & ((beats.likeness < _UNLIKE) | (database == "vfdb"))
    is_usual = ~is_v & (beats.likeness > _ALIKE)
    labels = np.where(is_v, "V", np.where(is_usual & (beats.rr > _FAST * 0.7) & ~in_vt, "NSQ", ANY_LABEL))
    unscored = np.ones(leads_mv.shape[1], bool)
    known = is_v | is_usual
    for k in np.flatnonzero(known[1:] & known[:-1] & ((beats.earliness[1:] < _MISSED) | is_v[1:])):
        unscored[max(beats.at[k] - samples(0.05), 0) : beats.at[k + 1] + samples(0.05)] = False
    return Patient(name, leads_mv, beats.at, labels, unscored, np.full(unscored.size, np.nan, np.float16))
