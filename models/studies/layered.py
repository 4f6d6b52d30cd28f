"""A layered classifier of normal, bundle-branch, paced and atrial premature beats (Deshmukh and Patil)."""

from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import StandardScaler

from models.studies.common import data, marquardt
from models.studies.common.data import MITDB_RATE_HZ, Labelled
from models.studies.common.metrics import Matrix, percent, pooled
from models.studies.common.report import Report
from models.studies.common.run import Run
from monitor import emd
from monitor.evaluation.scorers.ec57 import MATCH_WINDOW_S, Confusion, score_beats


class Settings(NamedTuple):
    steps: int  # at most
    repeats: int


SETTINGS = {"quick": Settings(50, 1), "standard": Settings(150, 5), "full": Settings(1000, 20)}
CLASSES = ("Normal", "LBBB", "RBBB", "Paced", "Atrial premature")
_SYMBOLS = ["N", "L", "R", "/", "A"]
# The work's records, in two halves that each hold every class.
_HALVES = (
    ("100", "101", "104", "105", "109", "111", "112", "212"),
    ("106", "107", "108", "113", "203", "207", "214", "231"),
)
_REPORTED = {
    "sensitivity": (100, 97.5, 100, 98.5, 97),
    "specificity": (98.78, 100, 98.55, 99.76, 100),
    "class_accuracy": (100, 98.75, 100, 98, 98),
}
# The one output stands for a class by its level. Atrial premature beats lie beside normal ones.
_LEVELS = np.array([-0.2, 0, 0.2, 0.4, -0.4])
_SIZES, _DECAY, _GOAL = (5, 8, 8, 1), 1e-4, 0.01
_LEAST_LEARNED, _MOST_LEARNED, _TESTED_AT_RANDOM, _TESTED_APART = 400, 1000, 90, 300  # beats a class
_SPANS_MS = ((-40, -15), (40, 70), (70, 110))
_WINDOW, _MARGIN = 10 * MITDB_RATE_HZ, MITDB_RATE_HZ
_QRS_REACH = round(0.1 * MITDB_RATE_HZ)


def without_baseline(ecg_mv: np.ndarray) -> np.ndarray:
    time = np.arange(ecg_mv.size)
    return ecg_mv - np.polynomial.Polynomial.fit(time, ecg_mv, deg=5)(time)


def decompose(ecg_mv: np.ndarray) -> np.ndarray:
    """IMFs 1 to 3 and the rest, ten seconds at a time, with margins against end effects."""
    smooth_mv = signal.sosfiltfilt(signal.butter(4, 40, fs=MITDB_RATE_HZ, output="sos"), ecg_mv)
    padded_mv = np.pad(smooth_mv, _MARGIN, "reflect")
    windows = (padded_mv[k : k + _WINDOW + 2 * _MARGIN] for k in range(0, ecg_mv.size, _WINDOW))
    modes = [emd(without_baseline(one), max_imfs=3, tolerance=0.25, strict=False) for one in windows]
    return np.hstack([one[:, _MARGIN:-_MARGIN] for one in modes])


def find_r_peaks(modes: np.ndarray) -> np.ndarray:
    """Peaks in the smoothed slope of IMFs 1 to 3 that reach 40 % of the usual largest nearby."""
    envelope = ndimage.gaussian_filter1d(np.abs(np.gradient(modes[:3].sum(axis=0))), _QRS_REACH / 4)
    largest = np.maximum.reduceat(envelope, np.arange(0, envelope.size, 2 * MITDB_RATE_HZ))
    threshold = 0.4 * np.repeat(ndimage.median_filter(largest, 7), 2 * MITDB_RATE_HZ)[: envelope.size]
    return signal.find_peaks(envelope, threshold, distance=0.25 * MITDB_RATE_HZ)[0]


def _five_inputs(modes: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """The RR interval; of IMFs 1 to 3, the steepest fall and the level in three spans around the peak."""
    imfs_mv = modes[:3].sum(axis=0)

    def around(first_ms: int, last_ms: int) -> np.ndarray:
        first, last = (round(ms * MITDB_RATE_HZ / 1000) for ms in (first_ms, last_ms))
        return imfs_mv.take(peaks[:, None] + np.arange(first, last + 1), mode="clip")

    rr = np.diff(peaks, prepend=2 * peaks[0] - peaks[1])
    fall = np.gradient(around(-100, 100), axis=1).min(axis=1)
    baseline_mv = np.median(around(-250, 400), axis=1)
    return np.column_stack([rr, fall, *(around(*span).mean(axis=1) - baseline_mv for span in _SPANS_MS)])


def _beats(number: str) -> tuple[Labelled, Confusion]:
    """The method's own detections that are beats of the five classes, and the score of all its detections."""
    modes = decompose(data.read_lead_mv(f"mitdb/{number}"))
    peaks, (beat_at, symbols) = find_r_peaks(modes), data.read_beats(number)
    found = score_beats(beat_at / MITDB_RATE_HZ, symbols, peaks / MITDB_RATE_HZ, "N" * peaks.size, start_s=0)
    nearest = np.searchsorted((beat_at[1:] + beat_at[:-1]) / 2, peaks)
    kept = (abs(beat_at[nearest] - peaks) <= MATCH_WINDOW_S * MITDB_RATE_HZ) & np.isin(
        symbols[nearest], _SYMBOLS
    )
    labels = np.array([_SYMBOLS.index(symbol) for symbol in symbols[nearest[kept]]], int)
    return Labelled(_five_inputs(modes, peaks)[kept], labels, np.full(labels.size, number)), found


def _draw(beats: Labelled, seed: int, most: int, least: int = 0) -> Labelled:
    """Up to `most` beats of each class. A class with fewer than `least` is repeated."""
    rng = np.random.default_rng(seed)
    members = [rng.permutation(np.flatnonzero(beats.labels == label)) for label in range(len(CLASSES))]
    return beats.take(np.concatenate([np.resize(some, np.clip(some.size, least, most)) for some in members]))


def _train_and_test(known: Labelled, test: Labelled, steps: int, seed: int) -> tuple[Matrix, float]:
    """Also the summed squared error that the training reached."""
    train, scaler = _draw(known, seed, _MOST_LEARNED, _LEAST_LEARNED), StandardScaler()
    inputs, targets = scaler.fit_transform(train.signals), _LEVELS[train.labels]
    start = marquardt.random_layers(_SIZES, np.random.default_rng(seed))
    for layers in islice(marquardt.descend(start, inputs, targets, _DECAY), steps):
        error = np.sum((marquardt.output(layers, inputs) - targets) ** 2)
        if error < _GOAL:
            break
    levels = marquardt.output(layers, scaler.transform(test.signals))
    return Matrix.of(test.labels, np.abs(levels[:, None] - _LEVELS).argmin(axis=1), len(CLASSES)), float(
        error
    )


def study(run: Run, report: Report) -> None:
    settings = SETTINGS[run.size]
    records = run.each(_beats, {one: (one,) for half in _HALVES for one in half}, "records")
    beats = Labelled.join([beats for beats, _ in records.values()])
    found = sum((found for _, found in records.values()), Confusion())["QRS"]
    report.text(f"R peaks from IMFs 1 to 3: Se {found.se:.2f} %, +P {found.ppv:.2f} %.")
    report.scores["R peak F1"] = (found.f1 or 0) / 100

    # One split for all draws, so that the design could be chosen on beats that none of them tests.
    parts = train_test_split(
        np.arange(beats.labels.size), test_size=0.3, stratify=beats.labels, random_state=run.seed
    )
    known, held = map(beats.take, parts)
    halves = [beats.take(np.isin(beats.patients, half)) for half in _HALVES]
    jobs = {}
    for seed in range(run.seed, run.seed + settings.repeats):
        jobs["at random", seed, 0] = (known, _draw(held, seed, _TESTED_AT_RANDOM), settings.steps, seed)
        for k in (0, 1):
            unseen = _draw(halves[1 - k], seed, _TESTED_APART)
            jobs["patients apart", seed, k] = (halves[k], unseen, settings.steps, seed)
    results = run.each(_train_and_test, jobs, "networks")
    matrices = {
        protocol: pooled([matrix for key, (matrix, _) in results.items() if key[0] == protocol])
        for protocol in ("at random", "patients apart")
    }
    rows = []
    for measure, reported in _REPORTED.items():
        title = measure.removeprefix("class_").capitalize()
        rows.append([f"{title}, reported", *(f"{value:.1f}" for value in reported)])
        rows += [
            [f"{title}, {name}", *(percent(v, 1) for v in getattr(m, measure))]
            for name, m in matrices.items()
        ]
    report.table(f"Percent, pooled over {settings.repeats} draws of the beats", ["", *CLASSES], rows)
    overall = ", ".join(f"{percent(matrix.accuracy, 1)} % {name}" for name, matrix in matrices.items())
    least = min(error for key, (_, error) in results.items() if key[0] == "at random")
    report.text(
        f"Right in all: {overall}. The least summed squared error at random was {least:.2f} (goal {_GOAL})."
    )
    report.confusion(_SYMBOLS, matrices)
    report.scores |= {name: matrix.accuracy for name, matrix in matrices.items()}
