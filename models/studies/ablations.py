"""What the EMD in detection and the phase shift do for the shipped pipeline.

Each variant trains its own QRS and beat networks on the same episodes, once for each fold, and is scored in
the streaming pipeline on the patients of that fold. The waveform and rhythm networks are the shipped ones.
"""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np

from models import validate
from models.studies.common.data import data_file
from models.studies.common.metrics import percent
from models.studies.common.report import Report
from models.studies.common.run import Run
from models.training import beat_examples, corpus
from models.training.designs import DESIGNS
from models.training.examples import Examples, join
from models.training.signals.episodes import SOURCES, Source
from monitor import emd
from monitor.analysis.beats.candidates import EMD_SIFTS
from monitor.analysis.beats.fdm_features import BAND_EDGES_HZ
from monitor.analysis.beats.shapes import soften
from monitor.analysis.networks import Network, TfliteNetwork, load_networks, model_dir
from monitor.evaluation import datasets
from monitor.evaluation.scorers.ec57 import Confusion


class Settings(NamedTuple):
    episodes: int
    folds: int = datasets.FOLDS
    patients: tuple[str, ...] = ()  # to score, if not all of each fold's
    sources: tuple[Source, ...] = SOURCES


class Episodes(NamedTuple):
    phase_shift: bool = True
    sifts: int = EMD_SIFTS


class Variant(NamedTuple):
    episodes: Episodes = Episodes()
    beat_input: str = "fdm"


QUICK = Settings(60, 1, ("svdb/804",), SOURCES[:1])
SETTINGS = {"quick": QUICK, "standard": Settings(1500), "full": Settings(14_000)}
VARIANTS = {
    "Shipped design": Variant(),
    "Detection without EMD": Variant(Episodes(sifts=0)),
    "Training without phase shift": Variant(Episodes(phase_shift=False)),
}
_MEASURES = ("QRS", "V", "S")
_CONDITIONS = ("clean", "in noise")
_BANDS = len(BAND_EDGES_HZ) + 1


def recast(series: np.ndarray, beat_input: str) -> np.ndarray:
    """The beat network's series, (channel, sample), with its FDM bands summed and perhaps split by EMD."""
    if beat_input == "fdm":
        return series
    softened = series.astype(float)
    bands = softened * (np.abs(softened) / 8 + np.sqrt(softened**2 / 64 + 1))  # undoes `soften`
    rows = bands.reshape(2, _BANDS, -1).sum(axis=1)
    if beat_input != "plain":
        rows = np.concatenate([emd(row, max_imfs=_BANDS - 1, max_sifts=4, tolerance=0) for row in rows])
    rows = soften.py_func(rows)  # type: ignore[attr-defined]
    return np.concatenate((series, rows)) if beat_input == "both" else rows


def _examples(settings: Settings, episodes: Episodes, seed: int) -> tuple[Examples, Examples]:
    waveform, qrs = (model_dir() / f"{name}.tflite" for name in ("waveform", "qrs"))
    seeds: list[tuple[int, ...]] = [(seed, 6, k) for k in range(settings.episodes)]
    parts = [
        beat_examples.collect(
            beat_examples.Job(seeds[k : k + 100], waveform, qrs, *episodes, settings.sources)
        )
        for k in range(0, len(seeds), 100)
    ]
    return join(part[0] for part in parts), join(part[1] for part in parts)


def _recast_series(run: Run, settings: Settings, variant: Variant) -> np.ndarray:
    series = run.cached(_examples, settings, variant.episodes, run.seed)[1].series
    return np.array([recast(one.T, variant.beat_input).T.astype(np.float16) for one in series])


def _count_examples(run: Run, settings: Settings, episodes: Episodes) -> list[int]:
    return [len(one.series) for one in run.cached(_examples, settings, episodes, run.seed)]


def _train(run: Run, settings: Settings, name: str, variant: Variant, fold: int) -> Path:
    from models.training import networks

    qrs, beat = run.cached(_examples, settings, variant.episodes, run.seed)
    examples, design = qrs, DESIGNS[name]._replace(epochs=DESIGNS[name].fold_epochs)
    if name == "beat":
        series = run.cached(_recast_series, run, settings, variant)
        examples, design = beat._replace(series=series), design._replace(signed_channels=series.shape[2])
    path = run.work / f"{name}-{joblib.hash((run, settings, variant, fold))}.tflite"
    networks.export([networks.fit(design, examples, run.seed, [fold])], path)
    return path


def _ask_recast(network: Network, beat_input: str, series: np.ndarray, context: np.ndarray) -> list[float]:
    return network(recast(series, beat_input), context)


def _score(run: Run, settings: Settings, variant: Variant, fold: int) -> list[Confusion]:
    """Gross counts, clean and in noise."""
    qrs = run.cached(_train, run, settings, "qrs", Variant(variant.episodes), fold)
    beat = run.cached(_train, run, settings, "beat", variant, fold)
    networks = load_networks()._replace(
        qrs=TfliteNetwork(qrs), beat=partial(_ask_recast, TfliteNetwork(beat), variant.beat_input)
    )
    patients = settings.patients or validate.patients_of(fold)
    scores = [validate.score(networks, name, variant.episodes.sifts) for name in patients]
    return [sum(column, Confusion()) for column in zip(*scores, strict=True)]


def study(run: Run, report: Report) -> None:
    compare(
        run, report, SETTINGS[run.size], dict(list(VARIANTS.items())[: 2 if run.size == "quick" else None])
    )


def compare(run: Run, report: Report, settings: Settings, variants: dict[str, Variant]) -> None:
    for record in (*corpus.annotated_patients(), "nstdb/em", "afdb/04015"):
        data_file(f"{record}.hea")
    folds = range(settings.folds)
    kinds = list(dict.fromkeys(variant.episodes for variant in variants.values()))
    counts = run.each(_count_examples, {kind: (run, settings, kind) for kind in kinds}, "episodes")
    run.each(_recast_series, {one: (run, settings, one) for one in variants.values()}, "inputs")
    fits = [("qrs", Variant(kind)) for kind in kinds] + [("beat", one) for one in variants.values()]
    run.each(_train, {(fit, k): (run, settings, *fit, k) for fit in fits for k in folds}, "networks")
    jobs = {(name, k): (run, settings, variant, k) for name, variant in variants.items() for k in folds}
    scores = run.each(_score, jobs, "scores")

    # (variant, fold, condition, measure)
    f1 = np.array(
        [
            [[[(matrix[m].f1 or 0) / 100 for m in _MEASURES] for matrix in scores[name, k]] for k in folds]
            for name in variants
        ]
    ).reshape(len(variants), len(folds), -1)
    columns = [f"{measure}, {condition}" for condition in _CONDITIONS for measure in _MEASURES]
    rows = [[name, *map(percent, runs.T)] for name, runs in zip(variants, f1, strict=True)]
    report.table("F1 in percent on held-out patients", ["Variant", *columns], rows)
    changes = [
        [name, *(f"{100 * one.mean():+.2f} ± {100 * one.std():.2f}" for one in (runs - f1[0]).T)]
        for name, runs in list(zip(variants, f1, strict=True))[1:]
    ]
    report.table("Change from the first variant, fold by fold", ["Variant", *columns], changes)
    qrs_count, beat_count = counts[Episodes()]
    report.text(
        f"Mean ± standard deviation over {len(folds)} folds. {settings.episodes} episodes "
        f"gave {qrs_count} candidates and {beat_count} beats to learn from."
    )
    for name, runs in zip(variants, f1, strict=True):
        report.scores |= {f"{name}: {c}": one for c, one in zip(columns, runs.mean(axis=0), strict=True)}
    with report.figure("f1", 11, 5) as figure:
        panels = figure.subplots(len(_CONDITIONS), len(_MEASURES), sharey=True)
        for k, axes in enumerate(panels.flat):
            axes.plot(100 * f1[:, :, k], range(len(variants)), "o", color="C0", alpha=0.7)
            axes.set(title=columns[k], xlabel="F1, %", ylim=(len(variants) - 0.5, -0.5))
            axes.set_yticks(range(len(variants)), variants)
