"""A CNN on Hilbert-Huang images for normal rhythm, AF and other (Lin, Zhang and Sun)."""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from sklearn.model_selection import train_test_split

from models.studies.common import data
from models.studies.common.learning import Lessons, Recipe, fit, predict
from models.studies.common.metrics import Matrix
from models.studies.common.report import Report
from models.studies.common.run import Run
from monitor import Pipeline, Summary, emd, hilbert_spectrum

if TYPE_CHECKING:
    import keras


class Settings(NamedTuple):
    bins: int  # At least 16: with fewer, TensorFlow falls back on very slow convolutions.
    columns: int
    sifts: int
    epochs: int
    per_class: int | None = None  # records; None for all


SETTINGS = {
    "quick": Settings(16, 100, 5, 3, 200),
    "standard": Settings(16, 225, 40, 7),
    "full": Settings(64, 900, 100, 40),
}
CLASSES = ("normal", "af", "other")
_CODES = "NAO"
_RATE_HZ = 300
_SEGMENT = 30 * _RATE_HZ
_SPAN_HZ = (2, 40)
# The work drops IMF 1 as noise. In these recordings it holds the QRS, so a second image keeps it.
_IMF_CHOICES = (slice(1, 3), slice(0, 3))
_PRINTED = Matrix(np.array([[1123, 6, 121], [32, 87, 85], [99, 9, 503]]))
_RECORDS_A_JOB = 250


def images_of(ecg_mv: np.ndarray, settings: Settings) -> np.ndarray:
    """One for each choice of IMFs, over the segment's own size, compressed to tame artefacts, and centred."""
    modes = emd(ecg_mv, max_imfs=3, max_sifts=settings.sifts, tolerance=0)
    edges_hz, frame = np.geomspace(*_SPAN_HZ, settings.bins + 1), _SEGMENT // settings.columns
    images = [
        hilbert_spectrum(modes[imfs], _RATE_HZ, edges_hz, frame=frame) / (np.abs(modes[imfs]).mean() or 1.0)
        for imfs in _IMF_CHOICES
    ]
    compressed = np.arcsinh(images)
    return (compressed - compressed.mean(axis=(1, 2), keepdims=True))[..., None].astype(np.float16)


def _segments(name: str) -> np.ndarray:
    ecg_mv = data.read_lead_mv(f"cinc2017/{name}")
    return ecg_mv[: ecg_mv.size // _SEGMENT * _SEGMENT].reshape(-1, _SEGMENT)


def _images(names: list[str], settings: Settings) -> list[tuple[str, np.ndarray]]:
    return [(name, images_of(segment, settings)) for name in names for segment in _segments(name)]


def _shipped_answers(names: list[str]) -> list[int]:
    """Each segment as a stream of its own. `noisy` is a fourth answer, and always wrong here."""
    answers = []
    for segment in (segment for name in names for segment in _segments(name)):
        pipeline = Pipeline(_RATE_HZ)
        pipeline.push(segment)
        summary = pipeline.flush()[-1]
        assert isinstance(summary, Summary)
        answers.append((*CLASSES, "noisy").index(summary.rhythm))
    return answers


def _build(shape: tuple[int, ...], pooled: bool) -> "keras.Model":
    from models.training.backend import keras, layers

    x = inputs = keras.Input(shape)
    for filters in (32, 64, 128):
        x = layers.MaxPooling2D()(
            layers.Conv2D(filters, 3, padding="same", activation="relu", kernel_initializer="he_uniform")(x)
        )
    x = layers.Dense(128, "relu")((layers.GlobalAveragePooling2D if pooled else layers.Flatten)()(x))
    return keras.Model([inputs], layers.Dense(len(CLASSES), "softmax")(x))


def _train_and_test(
    images: np.ndarray, labels: np.ndarray, is_test: np.ndarray, pooled: bool, epochs: int, seed: int
) -> Matrix:
    parts = train_test_split(np.flatnonzero(~is_test), test_size=0.1, random_state=seed)
    train, validation = (Lessons([images[part]], np.eye(len(CLASSES))[labels[part]]) for part in parts)
    recipe = Recipe("adam", "categorical_crossentropy", epochs, batch=16, rate=0.001, decay=True)
    model = fit(partial(_build, images.shape[1:], pooled), recipe, train, seed, validation)
    return Matrix.of(labels[is_test], predict(model, [images[is_test]]).argmax(axis=1), len(CLASSES))


def _in_jobs(names: list[str]) -> list[list[str]]:
    return [names[k : k + _RECORDS_A_JOB] for k in range(0, len(names), _RECORDS_A_JOB)]


def study(run: Run, report: Report) -> None:
    settings, codes = SETTINGS[run.size], data.hand_held_codes()
    names = [name for code in _CODES for name in [n for n in codes if codes[n] == code][: settings.per_class]]
    made = run.each(_images, {k: (some, settings) for k, some in enumerate(_in_jobs(names))}, "images")
    sources, images = map(np.array, zip(*(pair for part in made.values() for pair in part), strict=True))
    labels = np.array([_CODES.index(codes[name]) for name in sources])
    at_random = train_test_split(
        np.arange(labels.size), test_size=0.3, stratify=labels, random_state=run.seed
    )
    tests = {
        "Segments at random": np.isin(np.arange(labels.size), at_random[1]),
        "Records apart": np.array([name[-1] in "16" for name in sources]),
    }
    apart, epochs = tests["Records apart"], settings.epochs
    trials = {name: (images[:, 0], labels, is_test, False, epochs) for name, is_test in tests.items()}
    trials["Apart, IMF 1 kept"] = (images[:, 1], labels, apart, False, epochs)
    # Without a weight for each moment it overfits less, and learns more slowly.
    trials["Apart, IMF 1 kept, pooled"] = (images[:, 1], labels, apart, True, 3 * epochs)
    jobs = {name: (*trial, run.seed) for name, trial in trials.items()}
    matrices = run.each(_train_and_test, jobs, "networks")
    report.confusion(CLASSES, matrices)

    unseen = _in_jobs([name for name in names if name[-1] in "16"])
    answers = run.each(_shipped_answers, {k: (some,) for k, some in enumerate(unseen)}, "shipped model")
    shipped = Matrix.of(labels[apart], np.concatenate([*answers.values()]), len(CLASSES) + 1)
    rows = [["Reported", "-", "0.90", "0.87", "0.80", "0.86", "0.87"]]
    for name, matrix in {
        "Its printed matrix": _PRINTED,
        **matrices,
        "Shipped model, records apart": shipped,
    }.items():
        f1 = matrix.f1[: len(CLASSES)]
        rows.append(
            [name, str(matrix.counts.sum()), *(f"{v:.2f}" for v in (*f1, f1.mean(), matrix.accuracy))]
        )
        report.scores[name] = f1.mean()
    report.table("F1", ["", "Test segments", "Normal", "AF", "Other", "Macro", "Micro"], rows)
    report.text(f"{labels.size} images of {settings.bins} by {settings.columns}, {settings.epochs} epochs.")
    with report.figure("images", 10, 6) as figure:
        for label, axes in enumerate(figure.subplots(len(CLASSES), sharex=True)):
            edges_hz = np.geomspace(*_SPAN_HZ, settings.bins + 1)
            axes.pcolormesh(
                np.linspace(0, 30, settings.columns + 1), edges_hz, images[labels == label][0, 0, ..., 0]
            )
            axes.set(title=CLASSES[label], yscale="log", ylabel="Hz")
        figure.supxlabel("s")
