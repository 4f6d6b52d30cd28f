"""What the EMD, the FDM and the phase shift do for the shipped pipeline.

Each variant trains its own QRS and beat networks on the same episodes, and is scored in the streaming
pipeline on the validation patients. The waveform and rhythm networks are the shipped ones.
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
from monitor import emd
from monitor.analysis.beats.candidates import EMD_SIFTS
from monitor.analysis.beats.fdm_features import BAND_EDGES_HZ
from monitor.analysis.beats.shapes import soften
from monitor.analysis.networks import Network, TfliteNetwork, load_networks, model_dir
from monitor.evaluation.scorers.ec57 import Confusion


class Settings(NamedTuple):
    episodes: int
    seeds: int
    training_patients: int | None = None  # None for all
    validation_patients: int | None = None


class Episodes(NamedTuple):
    phase_shift: bool = True
    sifts: int = EMD_SIFTS


class Variant(NamedTuple):
    episodes: Episodes = Episodes()
    beat_input: str = "fdm"


SETTINGS = {"quick": Settings(60, 1, 6, 1), "standard": Settings(1200, 3), "full": Settings(5000, 5)}
VARIANTS = {
    "Shipped design": Variant(),
    "Beat input: EMD modes": Variant(beat_input="emd"),
    "Beat input: plain": Variant(beat_input="plain"),
    "Detection without EMD": Variant(Episodes(sifts=0)),
    "Training without phase shift": Variant(Episodes(phase_shift=False)),
}
_QUICK_VARIANTS = ("Beat input: EMD modes", "Detection without EMD")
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
    if beat_input == "emd":
        rows = np.concatenate([emd(row, max_imfs=_BANDS - 1) for row in rows])
    return soften.py_func(rows)  # type: ignore[attr-defined]


def _examples(settings: Settings, episodes: Episodes, seed: int) -> tuple[Examples, Examples]:
    patients = corpus.training_patients()[: settings.training_patients]
    waveform, qrs = (model_dir() / f"{name}.tflite" for name in ("waveform", "qrs"))
    seeds: list[tuple[int, ...]] = [(seed, 6, k) for k in range(settings.episodes)]
    parts = [
        beat_examples.collect(beat_examples.Job(seeds[k : k + 100], patients, waveform, qrs, *episodes))
        for k in range(0, len(seeds), 100)
    ]
    return join(part[0] for part in parts), join(part[1] for part in parts)


def _count_examples(run: Run, settings: Settings, episodes: Episodes) -> list[int]:
    return [len(one.series) for one in run.cached(_examples, settings, episodes, run.seed)]


def _train(run: Run, settings: Settings, name: str, variant: Variant, seed: int) -> Path:
    from models.training import networks

    qrs, beat = run.cached(_examples, settings, variant.episodes, run.seed)
    examples, design = qrs, DESIGNS[name]
    if name == "beat":
        series = np.array([recast(one.T, variant.beat_input).T.astype(np.float16) for one in beat.series])
        examples, design = beat._replace(series=series), design._replace(signed_channels=series.shape[2])
    path = run.work / f"{name}-{joblib.hash((run, settings, variant, seed))}.tflite"
    networks.export(networks.fit(design, examples, seed), path)
    return path


def _ask_recast(network: Network, beat_input: str, series: np.ndarray, context: np.ndarray) -> list[float]:
    return network(recast(series, beat_input), context)


def _score(run: Run, settings: Settings, variant: Variant, seed: int) -> list[Confusion]:
    """Gross counts, clean and in noise."""
    qrs = run.cached(_train, run, settings, "qrs", Variant(variant.episodes), seed)
    beat = run.cached(_train, run, settings, "beat", variant, seed)
    networks = load_networks()._replace(
        qrs=TfliteNetwork(qrs), beat=partial(_ask_recast, TfliteNetwork(beat), variant.beat_input)
    )
    patients = corpus.validation_patients()[: settings.validation_patients]
    scores = [validate.score(networks, name, variant.episodes.sifts) for name in patients]
    return [sum(column, Confusion()) for column in zip(*scores, strict=True)]


def study(run: Run, report: Report) -> None:
    settings = SETTINGS[run.size]
    variants = {name: VARIANTS[name] for name in _QUICK_VARIANTS} if run.size == "quick" else VARIANTS
    for record in (*corpus.training_patients(), *corpus.validation_patients(), "nstdb/em", "afdb/04015"):
        data_file(f"{record}.hea")
    seeds = range(run.seed, run.seed + settings.seeds)
    kinds = list(dict.fromkeys(variant.episodes for variant in variants.values()))
    counts = run.each(_count_examples, {kind: (run, settings, kind) for kind in kinds}, "episodes")
    fits = [("qrs", Variant(kind)) for kind in kinds] + [("beat", one) for one in variants.values()]
    run.each(_train, {(fit, k): (run, settings, *fit, k) for fit in fits for k in seeds}, "networks")
    jobs = {(name, k): (run, settings, variant, k) for name, variant in variants.items() for k in seeds}
    scores = run.each(_score, jobs, "scores")

    # (variant, seed, condition, measure)
    f1 = np.array(
        [
            [[[(matrix[m].f1 or 0) / 100 for m in _MEASURES] for matrix in scores[name, k]] for k in seeds]
            for name in variants
        ]
    ).reshape(len(variants), len(seeds), -1)
    columns = [f"{measure}, {condition}" for condition in _CONDITIONS for measure in _MEASURES]
    rows = [[name, *map(percent, runs.T)] for name, runs in zip(variants, f1, strict=True)]
    report.table("F1 in percent on the validation patients", ["Variant", *columns], rows)
    qrs_count, beat_count = counts[Episodes()]
    report.text(
        f"Mean ± standard deviation over {len(seeds)} seeds of the networks. {settings.episodes} episodes "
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
