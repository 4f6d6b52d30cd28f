"""Examples for the rhythm network: hand-held recordings, and episodes with and without AF."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from models.training import corpus, noise, splice
from models.training.episodes import Episode, make_episode
from models.training.examples import ExampleList, Examples
from monitor.alarms.limits import AlarmLimits
from monitor.analysis.networks import Network, Networks, TfliteNetwork
from monitor.analysis.rhythm.atrial import RHYTHMS
from monitor.analysis.rhythm.atrial_features import WINDOW_S
from monitor.analysis.stages import Stages
from monitor.analysis.timing import RATE_HZ, samples
from monitor.evaluation import datasets

VALIDATION_FOLD = 0
_RHYTHM_OF_CODE = {"N": "normal", "A": "af", "O": "other", "~": "noisy"}
_VARIANTS = 3
_EPISODE_S = 70


class Job(NamedTuple):
    seeds: list[tuple[int, ...]]  # of episodes
    records: list[str]
    models: tuple[Path, Path, Path]
    rhythm: splice.Rhythm | None = None  # of every episode


class _Question(NamedTuple):
    t: float
    series: np.ndarray
    context: np.ndarray


@cache
def hand_held_rhythms() -> dict[str, str]:
    """Without the test records, whose numbers end in 1 or 6."""
    lines = (datasets.data_dir() / "cinc2017" / "REFERENCE-v3.csv").read_text().split()
    pairs = (line.split(",") for line in lines)
    return {f"cinc2017/{name}": _RHYTHM_OF_CODE[code] for name, code in pairs if name[-1] not in "16"}


def is_validation(name: str) -> bool:
    return name.endswith("3")


def collect(job: Job) -> Examples:
    examples, patients = ExampleList(RHYTHMS), corpus.training_patients()
    networks = [TfliteNetwork(path) for path in job.models]
    rng = np.random.default_rng(job.seeds[0])
    for name in job.records:
        _add_hand_held(name, rng, lambda ecg_mv, rate_hz: _questions(ecg_mv, rate_hz, networks), examples)
    for seed in job.seeds:
        episode = make_episode(seed, patients, _EPISODE_S, job.rhythm)
        for question in _questions(episode.ecg_mv, episode.rate_hz, networks)[rng.integers(3) :: 3]:
            if allowed := _allowed(episode, question.t):
                examples.add(question.series, question.context, allowed)
    return examples.pack()


def _questions(ecg_mv: np.ndarray, rate_hz: float, networks: list[TfliteNetwork]) -> list[_Question]:
    """What the pipeline asks the rhythm network, the question at the end of the stream last."""
    asked = []

    def write_down(series: np.ndarray, context: np.ndarray) -> list[float]:
        asked.append(_Question(stages.now / RATE_HZ, series.copy(), context.copy()))
        return [1.0, 0.0, 0.0, 0.0]

    qrs, beat, waveform = networks
    rhythm: Network = write_down
    stages = Stages(rate_hz, "auto", AlarmLimits(), "", Networks(qrs, beat, waveform, rhythm))
    stages.run(ecg_mv)
    return asked


def _add_hand_held(
    name: str,
    rng: np.random.Generator,
    ask: Callable[[np.ndarray, float], list[_Question]],
    examples: ExampleList,
) -> None:
    rhythm, ecg_mv = hand_held_rhythms()[name], corpus.read_leads(name)[0].astype(float)
    fold = VALIDATION_FOLD if is_validation(name) else -1
    for variant in range(1 if is_validation(name) else _VARIANTS):
        varied_mv, rate_hz = ecg_mv, float(RATE_HZ)
        if variant:
            # Gently: the rate and the amount of noise are part of the label.
            varied_mv = ecg_mv[rng.integers(RATE_HZ) :] * rng.uniform(0.7, 2.5) * rng.choice((-1, 1))
            varied_mv += noise.any_noise(rng, varied_mv.size) * rng.uniform(0, 0.1) * varied_mv.std()
            rate_hz *= rng.uniform(0.975, 1.025)
        asked = ask(varied_mv, rate_hz)
        whole = [question for question in asked[:-1] if question.t >= WINDOW_S]
        for question in asked[-1:] + (whole[:1] if ecg_mv.size > samples(45) else []):
            examples.add(question.series, question.context, [rhythm], fold)


def _allowed(episode: Episode, t: float) -> set[str]:
    span = slice(int(max(t - WINDOW_S, 0) * episode.rate_hz), int(t * episode.rate_hz))
    inside = (episode.beat_t > t - WINDOW_S) & (episode.beat_t < t - 2)
    labels, rr_s = episode.beat_labels[inside], np.diff(episode.beat_t[inside])
    if rr_s.size < 4 or episode.unscored[span].any():
        return set()
    level = noise.harmful_part(episode.noise[span]).std()
    maybe_noisy = {"noisy"} if level > 0.08 else set()
    af_share = episode.fibrillating[span].mean()
    if af_share > 0.6:
        return {"af"} | maybe_noisy
    ectopic = np.isin(labels, ("S", "V", "F")).sum()
    between_normals = (labels[:-2] == "N") & (labels[1:-1] == "N") & (labels[2:] == "N")
    steps = np.abs(np.diff(np.log(rr_s)))[between_normals]
    # Where rhythm is not annotated, irregular normal beats may be AF. NaN stands for that in the mask.
    doubtful = np.isnan(af_share) and "S" not in labels and (steps.size < 4 or np.median(steps) > 0.05)
    if af_share > 0.3 or doubtful:
        return set()
    if ectopic >= 3:
        return {"other"} | maybe_noisy
    plain = set(labels) == {"N"} and 0.65 < rr_s.min() < rr_s.max() < min(1.0, 1.25 * rr_s.min())
    return ({"normal"} if plain else {"normal", "other"}) | maybe_noisy
