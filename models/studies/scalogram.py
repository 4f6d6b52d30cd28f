"""Fourier spectra and Morlet scalograms for arrhythmia, heart failure and sinus rhythm (a tutorial)."""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pywt
from sklearn.model_selection import StratifiedGroupKFold, train_test_split

from models.studies.common import data
from models.studies.common.author_files import read_ecg_data
from models.studies.common.data import EXCERPT_CLASSES, EXCERPT_RATE_HZ, Labelled
from models.studies.common.learning import Lessons, Recipe, fit, predict
from models.studies.common.metrics import Matrix, percent, pooled
from models.studies.common.report import Report
from models.studies.common.run import Run
from monitor import InputError

if TYPE_CHECKING:
    import keras


class Settings(NamedTuple):
    per_class: int
    scales: int  # of the tutorial's scalogram
    epochs: int  # of the convolutional network


SETTINGS = {
    "quick": Settings(200, 10, 10),
    "standard": Settings(500, 255, 30),
    "full": Settings(500, 255, 30),
}
_SEGMENT, _CROP, _FOLDS = 256, 255, 4
_RECIPE = Recipe("sgd", "categorical_crossentropy", epochs=10, batch=32, rate=0.01)
_OURS = "Log scalogram CNN"
_FORMS = ("Scalogram", "FFT", _OURS)
_LOG_SCALES = np.geomspace(4, 128, 32)  # 26 Hz down to 0.8, which leaves out the recorder's hum
_FRAME, _FLOOR_MV = 4, 0.01


def segments(recordings: Labelled, per_class: int) -> Labelled:
    """Evenly spread over each class's recordings. They overlap only if the recordings are too short."""
    parts = []
    for label in range(len(EXCERPT_CLASSES)):
        members = recordings.take(recordings.labels == label)
        each = -(-per_class // members.labels.size)
        starts = np.linspace(0, members.signals.shape[1] - _SEGMENT, each).astype(int)
        turn, member = np.divmod(np.arange(per_class), members.labels.size)
        pieces = members.signals[member[:, None], starts[turn, None] + np.arange(_SEGMENT)]
        parts.append(Labelled(pieces, members.labels[member], members.patients[member]))
    return Labelled.join(parts)


def _log_scalogram(signals: np.ndarray) -> np.ndarray:
    """(segment, frame, scale). Signs flip with a small shift, and without the log slow scales swamp it."""
    waves = pywt.cwt(signals - signals.mean(axis=1, keepdims=True), _LOG_SCALES, "morl", method="fft")[0]
    frames = np.abs(waves).reshape(*waves.shape[:2], -1, _FRAME).mean(axis=-1)
    return np.log(frames + _FLOOR_MV).transpose(1, 2, 0)


def _features(signals: np.ndarray, form: str, scales: int) -> np.ndarray:
    if form == "FFT":
        return np.abs(np.fft.rfft(signals, norm="ortho"))
    if form == _OURS:
        return _log_scalogram(signals)
    rows = [pywt.cwt(signals, scale, "morl", method="fft")[0][0, :, :_CROP] for scale in range(1, scales + 1)]
    return np.stack(rows, axis=1, dtype=np.float16)[..., None]


def _build_dense(shape: tuple[int, ...]) -> "keras.Model":
    from models.training.backend import keras, layers

    inputs = keras.Input(shape)
    x = layers.Flatten()(inputs)
    if len(shape) > 1:
        x = layers.Concatenate()([x] * 3)  # The three channels. Their order is nothing to a dense layer.
    for units, activation in ((300, "relu"), (100, "relu"), (len(EXCERPT_CLASSES), "softmax")):
        x = layers.Dense(units, activation)(x)
    return keras.Model([inputs], x)


def _build_cnn(examples: np.ndarray) -> "keras.Model":
    """It slides along time and averages, so a beat counts the same wherever it falls."""
    from models.training.backend import keras, layers

    inputs = keras.Input(examples.shape[1:])
    x = layers.Normalization(mean=examples.mean(axis=(0, 1)), variance=examples.var(axis=(0, 1)))(inputs)
    x = layers.MaxPooling1D()(layers.Conv1D(32, 5, activation="relu")(x))
    x = layers.GlobalAveragePooling1D()(layers.Conv1D(64, 5, activation="relu")(x))
    return keras.Model([inputs], layers.Dense(len(EXCERPT_CLASSES), "softmax")(x))


def _train_and_test(run: Run, pieces: Labelled, form: str, train: np.ndarray, test: np.ndarray) -> Matrix:
    settings = SETTINGS[run.size]
    x = run.cached(_features, pieces.signals, form, settings.scales)
    lessons = Lessons([x[train]], np.eye(len(EXCERPT_CLASSES))[pieces.labels[train]])
    if form == _OURS:
        recipe = _RECIPE._replace(optimizer="adam", epochs=settings.epochs, rate=0.005, decay=True)
        model = fit(partial(_build_cnn, x[train]), recipe, lessons, run.seed)
    else:
        model = fit(partial(_build_dense, x.shape[1:]), _RECIPE, lessons, run.seed)
    return Matrix.of(pieces.labels[test], predict(model, [x[test]]).argmax(axis=1), len(EXCERPT_CLASSES))


def _recordings(run: Run) -> Labelled:
    recordings = read_ecg_data(run.files[0]) if run.files else data.excerpts()
    if recordings.signals.shape[1] < _SEGMENT:
        raise InputError(f"the recordings are shorter than {_SEGMENT} samples")
    for label, name in enumerate(EXCERPT_CLASSES):
        if len(set(recordings.patients[recordings.labels == label])) < _FOLDS:
            raise InputError(f"{name} has fewer than {_FOLDS} patients")
    return recordings


def _draw_examples(report: Report, pieces: Labelled, images: np.ndarray) -> None:
    with report.figure("inputs", 11, 7) as figure:
        for label, (wave, spectrum, image) in enumerate(figure.subplots(3, len(EXCERPT_CLASSES)).T):
            members = np.flatnonzero(pieces.labels == label)
            wave.plot(np.arange(_SEGMENT) / EXCERPT_RATE_HZ, pieces.signals[members[0]])
            wave.set(title=EXCERPT_CLASSES[label], xlabel="s", ylabel="mV")
            magnitude = _features(pieces.signals[members], "FFT", 0).mean(axis=0)
            spectrum.semilogy(np.fft.rfftfreq(_SEGMENT, 1 / EXCERPT_RATE_HZ), magnitude)
            spectrum.set(xlabel="Hz", ylabel="class mean, mV", ylim=(1e-3, 10))
            image.imshow(images[members[0], :, :, 0].astype(float), aspect="auto", cmap="RdBu")
            image.set(xlabel="sample", ylabel="scale")


def study(run: Run, report: Report) -> None:
    settings, recordings = SETTINGS[run.size], _recordings(run)
    pieces = segments(recordings, settings.per_class)
    _draw_examples(report, pieces, run.cached(_features, pieces.signals, "Scalogram", settings.scales))
    everything = np.arange(pieces.labels.size)
    by_patient = StratifiedGroupKFold(_FOLDS, shuffle=True, random_state=run.seed)
    protocols = {
        "at random": [train_test_split(everything, stratify=pieces.labels, random_state=run.seed)],
        "patients apart": list(by_patient.split(everything, pieces.labels, pieces.patients)),
    }
    jobs = {
        (form, protocol, k): (run, pieces, form, *split)
        for form in _FORMS
        for protocol, splits in protocols.items()
        for k, split in enumerate(splits)
    }
    results = run.each(_train_and_test, jobs, "networks")
    matrices = {
        f"{form}, {protocol}": pooled([results[form, protocol, k] for k in range(len(splits))])
        for form in _FORMS
        for protocol, splits in protocols.items()
    }
    report.table(
        f"{recordings.labels.size} recordings, {settings.per_class} segments a class: percent",
        ["Input and split", "Accuracy", *(f"Se {name}" for name in EXCERPT_CLASSES)],
        [[name, *(percent(v, 1) for v in (m.accuracy, *m.sensitivity))] for name, m in matrices.items()],
    )
    report.confusion(EXCERPT_CLASSES, matrices, rows=len(protocols))
    report.scores |= {name: matrix.accuracy for name, matrix in matrices.items()}
