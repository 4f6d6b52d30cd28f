"""QRS width, PCA and a small network (Abdou, Ngom, Sidibé, Niang, Thioune and Ndiaye)."""

from functools import partial
from itertools import combinations
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy import signal
from scipy.cluster import hierarchy
from scipy.spatial.distance import pdist
from sklearn.decomposition import PCA
from sklearn.model_selection import GroupShuffleSplit
from sklearn.preprocessing import StandardScaler, scale

from models.studies.common import data
from models.studies.common.data import MITDB, MITDB_RATE_HZ
from models.studies.common.learning import Lessons, Recipe, fit, predict
from models.studies.common.metrics import Matrix, percent, pooled
from models.studies.common.report import Report
from models.studies.common.run import Run
from monitor import Pipeline, Vitals, emd

if TYPE_CHECKING:
    import keras


class Settings(NamedTuple):
    minutes: float  # from the start of each record
    splits: int


class Measured(NamedTuple):
    features: list[float]
    widths_s: list[float]  # as recorded, filtered, denoised, and by the monitor
    denoising: np.ndarray  # (way, measure)
    normal_share: float


SETTINGS = {"quick": Settings(0.5, 3), "standard": Settings(30, 60), "full": Settings(30, 1000)}
FEATURES = ("mean", "variance", "RMS", "energy", "power", "width")
_CHOSEN_WAY = "Filter, drop IMF 1"
_REPORTED_WIDTHS_S = {"100": 0.05, "101": 0.117, "102": 0.3, "103": 0.055, "104": 0.205, "124": 0.038}
_REPORTED_PAIRS = (("112", "123"), ("104", "108"), ("101", "103"), ("111", "112"), ("111", "123"))
_NORMAL_SHARE = 0.95
_QRS_REACH = round(0.05 * MITDB_RATE_HZ)
_COMPARED = 5 * 60 * MITDB_RATE_HZ
_RECIPE = Recipe("adam", "binary_crossentropy", epochs=150, batch=len(MITDB), rate=0.05)


def _first_imf(samples: np.ndarray) -> np.ndarray:
    return emd(samples, max_imfs=1, max_sifts=10)[0]


def denoise(ecg_mv: np.ndarray) -> dict[str, np.ndarray]:
    filtered = signal.sosfiltfilt(
        signal.butter(3, (5, 15), "bandpass", fs=MITDB_RATE_HZ, output="sos"), ecg_mv
    )
    first = _first_imf(filtered)
    return {
        "None": ecg_mv,
        "Filter": filtered,
        "Drop IMF 1": ecg_mv - _first_imf(ecg_mv),
        _CHOSEN_WAY: filtered - first,
        "Filter, drop IMF 2": filtered - _first_imf(filtered - first),
    }


def width_s(imf: np.ndarray) -> float:
    """Between the extrema on either side of the largest peak."""
    rising = np.diff(imf) > 0
    extrema = 1 + np.flatnonzero(rising[1:] != rising[:-1])
    largest = 1 + np.abs(imf[extrema[1:-1]]).argmax()
    return float(extrema[largest + 1] - extrema[largest - 1]) / MITDB_RATE_HZ


def _contrast_db(samples: np.ndarray, beat_at: np.ndarray) -> float:
    """The power within 50 ms of an annotated beat over the power elsewhere."""
    in_qrs = np.isin(np.arange(samples.size), beat_at[:, None] + np.arange(-_QRS_REACH, _QRS_REACH + 1))
    power = (samples - np.median(samples)) ** 2
    return float(10 * np.log10(power[in_qrs].mean() / power[~in_qrs].mean()))


def _compare_denoising(ecg_mv: np.ndarray, beat_at: np.ndarray) -> np.ndarray:
    noise = sum(scale(data.read_lead_mv(f"nstdb/{kind}")[: ecg_mv.size]) for kind in ("bw", "em", "ma"))
    noisy_mv = ecg_mv + scale(noise) * ecg_mv.std()
    pairs = zip(denoise(ecg_mv).values(), denoise(noisy_mv).values(), strict=True)
    return np.array(
        [
            (_contrast_db(clean, beat_at), _contrast_db(noisy, beat_at), np.corrcoef(clean, ecg_mv)[0, 1])
            for clean, noisy in pairs
        ]
    )


def _monitor_width_s(ecg_mv: np.ndarray) -> float:
    vitals = [event for event in Pipeline(MITDB_RATE_HZ).push(ecg_mv) if isinstance(event, Vitals)]
    widths_ms = [float(width_ms) for one in vitals if (width_ms := one.waves.get("qrs_ms"))]
    return float(np.median(widths_ms)) / 1000 if widths_ms else np.nan


def _measure(number: str, minutes: float) -> Measured:
    ecg_mv = data.read_lead_mv(f"mitdb/{number}", lead=1)[: round(minutes * 60 * MITDB_RATE_HZ)]
    beat_at, symbols = data.read_beats(number)
    ways = denoise(ecg_mv)
    widths_s = [width_s(_first_imf(ways[way])) for way in ("None", "Filter", _CHOSEN_WAY)]
    x = ways[_CHOSEN_WAY]
    return Measured(
        [x.mean(), x.var(), np.sqrt(np.mean(x**2)), np.sum(x**2), np.mean(x**2), widths_s[-1]],
        [*widths_s, _monitor_width_s(ecg_mv[:_COMPARED])],
        _compare_denoising(ecg_mv[:_COMPARED], beat_at),
        float(np.mean(symbols == "N")),
    )


def features_that_count(standardised: np.ndarray) -> np.ndarray:
    """Those with over half of their variance in the principal components that beat the average one."""
    pca = PCA().fit(standardised)
    strong = pca.explained_variance_ > pca.explained_variance_.mean()
    explained = pca.explained_variance_[strong] @ pca.components_[strong] ** 2
    return explained > 0.5 * standardised.var(axis=0, ddof=1)


def _build(counts: np.ndarray) -> "keras.Model":
    from models.training.backend import keras, layers

    # One unit sees every feature, and each of the others all but one. Masked weights stay zero.
    mask = (np.c_[np.ones(len(FEATURES)), 1 - np.eye(len(FEATURES))] * counts[:, None]).astype(np.float32)
    inputs = keras.Input((len(FEATURES),))
    hidden = layers.Dense(mask.shape[1], "sigmoid", kernel_constraint=lambda weights: weights * mask)
    return keras.Model([inputs], layers.Dense(1, "sigmoid")(hidden(inputs)))


def _one_split(features: np.ndarray, is_normal: np.ndarray, groups: list[str], seed: int) -> list[Matrix]:
    """70/15/15. The matrices of the training and the test records."""
    split = GroupShuffleSplit(1, test_size=7, random_state=seed).split
    rest, test = next(split(features, groups=groups))
    train, validation = (rest[part] for part in next(split(rest, groups=np.take(groups, rest))))
    x = StandardScaler().fit(features[train]).transform(features)
    lessons = [Lessons([x[part]], is_normal[part, None]) for part in (train, validation)]
    model = fit(partial(_build, features_that_count(x[train])), _RECIPE, lessons[0], seed, lessons[1])
    answers = (predict(model, [x])[:, 0] > 0.5).astype(int)
    return [Matrix.of(is_normal[part], answers[part], 2) for part in (train, test)]


def _report_signals(report: Report, measured: dict[str, Measured]) -> None:
    ways = denoise(data.read_lead_mv("mitdb/100", lead=1)[: 10 * MITDB_RATE_HZ])
    means = dict(zip(ways, np.mean([one.denoising for one in measured.values()], axis=0), strict=True))
    report.table(
        "Denoising: the mean over the records, on up to five minutes of each",
        ["Way", "QRS contrast, dB", "In noise at 0 dB", "Correlation with the record"],
        [[way, f"{a:.1f}", f"{b:.1f}", f"{c:.2f}"] for way, (a, b, c) in means.items()],
    )
    report.scores["filter gain in noise, dB"] = means["Filter"][1] - means["None"][1]
    with report.figure("denoising", 9, 7) as figure:
        for axes, (way, samples) in zip(figure.subplots(len(ways), sharex=True), ways.items(), strict=True):
            axes.plot(np.arange(samples.size) / MITDB_RATE_HZ, samples, linewidth=0.8)
            axes.set(title=way, ylabel="mV", xlim=(3, 7))
        figure.supxlabel("s of record 100, second channel")
    widths = {number: [width, *measured[number].widths_s] for number, width in _REPORTED_WIDTHS_S.items()}
    widths["Mean of all"] = [0.13, *np.nanmean([one.widths_s for one in measured.values()], axis=0)]
    report.table(
        "QRS width in seconds, from IMF 1",
        ["Record", "Reported", "As recorded", "Filtered", "Denoised", "The monitor's own"],
        [
            [name, *("-" if np.isnan(width) else f"{width:.3f}" for width in row)]
            for name, row in widths.items()
        ],
    )


def _report_clusters(report: Report, standardised: np.ndarray) -> None:
    distances = pdist(standardised)
    pairs = list(combinations(MITDB, 2))
    nearest = [pairs[k] for k in distances.argsort()]
    report.table(
        f"Rank by closeness among the {len(pairs)} pairs of records",
        ["Pair", "Reported", "Rank"],
        [
            ["/".join(pair), "close" if k < 3 else "far", str(1 + nearest.index(pair))]
            for k, pair in enumerate(_REPORTED_PAIRS)
        ],
    )
    report.text(f"The closest here are {', '.join(map('/'.join, nearest[:3]))}.")
    with report.figure("dendrogram", 10, 4) as figure:
        axes = figure.subplots()
        hierarchy.dendrogram(hierarchy.linkage(distances, "single"), labels=MITDB, ax=axes, leaf_font_size=8)
        axes.set(xlabel="record", ylabel="single-linkage distance")


def study(run: Run, report: Report) -> None:
    settings = SETTINGS[run.size]
    measured = run.each(_measure, {number: (number, settings.minutes) for number in MITDB}, "records")
    _report_signals(report, measured)
    features = np.array([one.features for one in measured.values()])
    counts = features_that_count(scale(features))
    shares = ", ".join(percent(share, 0) for share in PCA().fit(scale(features)).explained_variance_ratio_)
    report.text(f"PCA keeps {', '.join(np.compress(counts, FEATURES))}. Its components explain {shares} %.")
    _report_clusters(report, scale(features)[:, counts])

    is_normal = np.array([one.normal_share >= _NORMAL_SHARE for one in measured.values()], int)
    patients, width = [*map(data.mitdb_patient, MITDB)], features[:, -1]
    protocols = {
        "Records at random": (is_normal, MITDB),
        "Patients apart": (is_normal, patients),
        # A control: the work does not say how it labelled, and such labels would make the task easy.
        "Labelled by the width itself": ((width < np.median(width)).astype(int), MITDB),
    }
    seeds = range(run.seed, run.seed + settings.splits)
    jobs = {(name, k): (features, *protocol, k) for name, protocol in protocols.items() for k in seeds}
    matrices = run.each(_one_split, jobs, "splits")
    rows = []
    for name in protocols:
        trained, tested = (list(column) for column in zip(*(matrices[name, k] for k in seeds), strict=True))
        accuracy = np.array([matrix.accuracy for matrix in tested])
        cells = pooled(trained).accuracy, accuracy, np.mean(accuracy >= 0.82), pooled(tested).majority
        rows.append([name, "82", *(percent(cell, 1) for cell in cells)])
        report.scores |= {f"{name}: training": cells[0], f"{name}: test": accuracy.mean()}
    heading = ["Split", "Reported", "Training", "Test", "Splits that reach 82", "Commoner class"]
    report.table(f"Accuracy in percent over {len(seeds)} splits", heading, rows)
    report.text(f"{is_normal.sum()} of the {is_normal.size} records count as normal.")
