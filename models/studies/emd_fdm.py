"""EMD against FDM as the input of a beat classifier (Singh, Kanojia, Singh and Guleria 2022)."""

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import StratifiedKFold, train_test_split

from models.studies.common import data
from models.studies.common.author_files import read_kaggle_beats
from models.studies.common.data import BEAT_CLASSES, BEAT_RATE_HZ, Labelled
from models.studies.common.learning import Lessons, Recipe, fit, predict
from models.studies.common.metrics import Matrix, percent, pooled
from models.studies.common.report import Report
from models.studies.common.run import Run
from monitor import InputError, emd, fdm, hilbert_spectrum
from monitor.dsp.hilbert import quadrature
from monitor.evaluation import datasets

if TYPE_CHECKING:
    import keras


class Trial(NamedTuple):
    network: str  # 1D, 2D or dual
    epochs: int
    folds: int  # how many of the four are run
    per_class: int = 6000
    phase_shift: bool = True
    shrink: int = 1  # of each side of the image


class Split(NamedTuple):
    train: Labelled
    watched: Labelled  # chooses the epoch
    validation: Labelled
    test: Labelled


DECOMPOSITIONS = ("EMD", "FDM", "adaptive FDM")
IMAGE_TRIALS = {
    "quick": Trial("2D", 4, 1, 300, shrink=6),
    "standard": Trial("2D", 12, 1, shrink=4),
    "full": Trial("2D", 50, 4),
}
TRIALS = {
    "quick": {
        "1D": Trial("1D", 15, 1, 300),
        "Dual": Trial("dual", 4, 1, 300, shrink=6),
    },
    "standard": {
        "1D, limited": Trial("1D", 100, 1, 500, phase_shift=False),
        "1D": Trial("1D", 40, 4),
        "1D, no phase shift": Trial("1D", 40, 1, phase_shift=False),
        "2D": IMAGE_TRIALS["standard"],
        "Dual": Trial("dual", 25, 1, shrink=4),
    },
    "full": {
        "1D, limited": Trial("1D", 100, 4, 500, phase_shift=False),
        "1D": Trial("1D", 100, 4),
        "1D, no phase shift": Trial("1D", 100, 4, phase_shift=False),
        "2D": IMAGE_TRIALS["full"],
        "Dual": Trial("dual", 50, 4),
    },
}
_REPORTED = {  # validation / test
    "1D, limited": {"EMD": "- / 82.54", "FDM": "- / 84.11"},
    "1D": {"EMD": "94.40 / 93.06", "FDM": "95.44 / 95.64"},
    "2D": {"EMD": "81.56 / 74.75", "FDM": "88.67 / 86.11"},
    "Dual": {"EMD": "94.96 / 93.14", "FDM": "95.96 / 96.03"},
}
_LENGTH, _MODES, _BINS, _FOLDS = 186, 6, 80, 4
_IMAGE_HZ = (0.1, 10)
_AT_RANDOM, _APART = "at random", "patients apart"
_UNSEEN = [*datasets.MITDB_DS2, "107", "217"]
_QUICK_RECORDS = ("102", "107", "208", "209", "213", "232")


def strip_padding(beat: np.ndarray) -> np.ndarray:
    filled = np.flatnonzero(beat[:_LENGTH])
    return beat[: max(filled[-1] + 1 if filled.size else 0, 2)]


def decompose(beat: np.ndarray, decomposition: str) -> np.ndarray:
    """Six rows that sum to the beat. The last is the trend: EMD's residue or the mean."""
    if decomposition == "EMD":
        return emd(beat, max_imfs=_MODES - 1)
    bands = fdm(beat, BEAT_RATE_HZ) if decomposition == "FDM" else fdm(beat, BEAT_RATE_HZ, "adaptive")
    modes = np.zeros((_MODES, beat.size))
    # The adaptive form gives as many bands as it needs, so neighbours may have to share a row.
    for row, neighbours in enumerate(np.array_split(bands, _MODES - 1)):
        modes[row] = neighbours.sum(axis=0)
    modes[-1] = beat.mean()
    return modes


def shift_phase(beat: np.ndarray, angle: float) -> np.ndarray:
    return beat * np.cos(angle) + quadrature(beat) * np.sin(angle)


def _balanced(beats: Labelled, trial: Trial, rng: np.random.Generator) -> tuple[list[np.ndarray], list[int]]:
    """Up to `per_class` beats of each class; one that has too few is filled up with shifted copies."""
    chosen, labels = [], []
    for label in np.unique(beats.labels):
        members = rng.permutation(np.flatnonzero(beats.labels == label))[: trial.per_class]
        originals = [strip_padding(beat) for beat in beats.signals[members]]
        copies = range(trial.per_class - members.size if trial.phase_shift else 0)
        shifted = [shift_phase(originals[k % members.size], rng.uniform(-np.pi, np.pi)) for k in copies]
        chosen += originals + shifted
        labels += [label] * (members.size + len(copies))
    return chosen, labels


def _inputs(beats: list[np.ndarray], decomposition: str, trial: Trial) -> list[np.ndarray]:
    """The padding is put back after decomposing."""
    series = np.zeros((len(beats), _LENGTH, _MODES), np.float16)
    shape = (_BINS // trial.shrink, _LENGTH // trial.shrink, 1)
    images = np.zeros((len(beats) * (trial.network != "1D"), *shape), np.float16)
    edges_hz = np.geomspace(*_IMAGE_HZ, shape[0] + 1)
    for k in np.argsort([beat.size for beat in beats]):  # By length, so that the FDM keeps its table.
        modes = decompose(beats[k], decomposition)
        series[k, : beats[k].size] = modes.T
        if images.size and beats[k].size >= trial.shrink:
            image = hilbert_spectrum(modes, BEAT_RATE_HZ, edges_hz, frame=trial.shrink)
            images[k, :, : image.shape[1], 0] = image
    if trial.network == "2D":
        return [4 * np.sqrt(images)]  # The root lifts the faint P and T waves towards the QRS.
    return [series] if trial.network == "1D" else [series, images]


def _build(network: str, shapes: list[tuple[int, ...]]) -> "keras.Model":
    from models.training.backend import keras, layers

    def series_body() -> list[keras.Layer]:
        convolution = partial(
            layers.Conv1D, 24, 7, padding="same", activation="tanh" if network == "1D" else "relu"
        )
        pooled_twice = [convolution(), layers.MaxPooling1D(5), convolution(), layers.GlobalMaxPooling1D()]
        return [*pooled_twice, layers.Dense(50, "relu"), layers.Dropout(0.3)]

    def image_body() -> list[keras.Layer]:
        body = [
            one for n in (32, 64) for one in (layers.Conv2D(n, 3, activation="relu"), layers.MaxPooling2D())
        ]
        return [*body, layers.Dropout(0.5), layers.Flatten(), layers.Dense(64, "relu"), layers.Dropout(0.5)]

    inputs = [keras.Input(shape) for shape in shapes]
    bodies = [keras.Sequential(series_body() if len(one.shape) == 3 else image_body())(one) for one in inputs]
    return keras.Model(inputs, layers.Dense(len(BEAT_CLASSES), "softmax")(layers.Concatenate()(bodies)))


def _train_and_test(split: Split, decomposition: str, trial: Trial, seed: int) -> list[Matrix]:
    """The matrices of the validation and the test beats."""

    def lessons(beats: list[np.ndarray], labels: ArrayLike) -> Lessons:
        return Lessons(_inputs(beats, decomposition, trial), np.eye(len(BEAT_CLASSES))[np.asarray(labels)])

    train = lessons(*_balanced(split.train, trial, np.random.default_rng(seed)))
    watched, *scored = (lessons([*map(strip_padding, part.signals)], part.labels) for part in split[1:])
    loss = "kl_divergence" if trial.network == "1D" else "categorical_crossentropy"
    build = partial(_build, trial.network, [one.shape[1:] for one in train.inputs])
    recipe = Recipe("rmsprop", loss, trial.epochs, batch=128, rate=0.005, decay=trial.network == "2D")
    model = fit(build, recipe, train, seed, watched)
    return [
        Matrix.of(part.targets.argmax(axis=1), predict(model, part.inputs).argmax(axis=1), len(BEAT_CLASSES))
        for part in scored
    ]


def _folds(train: Labelled, test: Labelled, seed: int) -> list[Split]:
    """Shifted copies are made after this, so none of a held-out beat is ever learned."""
    folds = StratifiedKFold(_FOLDS, shuffle=True, random_state=seed).split(train.signals, train.labels)
    return [
        Split(train.take(kept), train.take(held[::2]), train.take(held[1::2]), test) for kept, held in folds
    ]


def protocols_of(run: Run) -> dict[str, list[Split]]:
    if run.files:
        train, test = map(read_kaggle_beats, run.files)
        if np.bincount(train.labels).max() < 2 * _FOLDS:
            raise InputError(f"{run.files[0]} has too few beats for {_FOLDS} folds")
        return {_AT_RANDOM: _folds(train, test, run.seed)}  # These files do not say whose a beat is.
    records, step = (_QUICK_RECORDS, 4) if run.size == "quick" else (data.MITDB, 1)
    beats = Labelled.join([run.cached(data.heartbeats, number) for number in records])
    beats = beats.take(np.arange(0, beats.labels.size, step))
    unseen = np.isin(beats.patients, _UNSEEN)
    kept, held = train_test_split(
        range(unseen.size), test_size=0.2, stratify=beats.labels, random_state=run.seed
    )
    protocols = {_AT_RANDOM: _folds(beats.take(kept), beats.take(held), run.seed)}
    if run.size != "quick":
        apart = _folds(beats.take(~unseen), beats.take(unseen), run.seed)
        protocols[_APART] = apart if run.size == "full" else apart[:1]
    return protocols


def _draw_modes(report: Report, beat: np.ndarray) -> None:
    edges_hz, t = np.geomspace(*_IMAGE_HZ, _BINS + 1), np.arange(beat.size + 1) / BEAT_RATE_HZ
    with report.figure("modes", 11, 9) as figure:
        panels = figure.subplots(_MODES + 1, 3, sharex=True, height_ratios=[1] * _MODES + [2.5]).T
        for decomposition, (*rows, image) in zip(DECOMPOSITIONS, panels, strict=True):
            modes = decompose(beat, decomposition)
            for axes, mode in zip(rows, modes, strict=True):
                axes.plot(t[:-1], mode)
            rows[0].set_title(decomposition)
            image.pcolormesh(t, edges_hz, hilbert_spectrum(modes, BEAT_RATE_HZ, edges_hz))
            image.set(yscale="log", xlabel="s", ylabel="Hz")


def _decompositions_of(trial_name: str) -> tuple[str, ...]:
    return ("FDM",) if trial_name == "1D, no phase shift" else DECOMPOSITIONS


def _cuts(trial: Trial) -> str:
    image = f", image {_BINS // trial.shrink}x{_LENGTH // trial.shrink}" if trial.network != "1D" else ""
    return f"{trial.folds} of {_FOLDS} folds, {trial.epochs} epochs{image}"


def compare(run: Run, report: Report, trials: dict[str, Trial], main: str) -> None:
    """The confusion matrices are those of the trial named `main`."""
    protocols = protocols_of(run)
    _draw_modes(report, strip_padding(protocols[_AT_RANDOM][0].test.signals[0]))
    jobs = {
        (name, decomposition, protocol, k): (split, decomposition, trial, run.seed + k)
        for name, trial in reversed(trials.items())
        for decomposition in _decompositions_of(name)
        for protocol, splits in protocols.items()
        for k, split in enumerate(splits[: trial.folds])
    }
    results = run.each(_train_and_test, jobs, "networks")
    rows, shown = [], {}
    pairs = [(name, decomposition) for name in trials for decomposition in _decompositions_of(name)]
    for name, decomposition in pairs:
        row = [f"{name}, {decomposition}", _REPORTED.get(name, {}).get(decomposition, "-")]
        for protocol in protocols:
            folds = [one for key, one in results.items() if key[:3] == (name, decomposition, protocol)]
            validation, test = ([fold[k].accuracy for fold in folds] for k in (0, 1))
            matrix = shown[name, decomposition, protocol] = pooled([fold[1] for fold in folds])
            row += [
                f"{percent(np.mean(validation))} / {percent(test)}"
                if protocol == _AT_RANDOM
                else percent(test)
            ]
            row += [percent(matrix.mean_sensitivity, 1)]
            report.scores[f"{row[0]}, {protocol}"] = matrix.accuracy
            report.scores[f"{row[0]}, {protocol}: mean Se"] = matrix.mean_sensitivity
        rows.append(row)
    heading = [
        "Network and input",
        "Reported",
        *(cell for p in protocols for cell in (p.capitalize(), "Mean Se")),
    ]
    report.table("Accuracy in percent: validation / test, or test alone", heading, rows)
    majorities = ", ".join(f"{percent(shown[main, 'FDM', p].majority)} % {p}" for p in protocols)
    report.scores["majority"] = shown[main, "FDM", _AT_RANDOM].majority
    report.text(f"Always answering with the commonest class scores {majorities}.")
    report.text("\n".join(f"- {name}: {_cuts(trial)}" for name, trial in trials.items()))
    report.confusion(BEAT_CLASSES, {f"{main}, FDM, {p}": shown[main, "FDM", p] for p in protocols})


def study(run: Run, report: Report) -> None:
    compare(run, report, TRIALS[run.size], main="1D")
