"""Examples for the rhythm network: hand-held recordings, resting strips, and episodes with and without AF."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from models.training import corpus, weak_labels
from models.training.examples import ExampleList, Examples
from models.training.signals import donors, noise, rhythms
from models.training.signals.episodes import SOURCES, Episode, make_episode
from monitor.alarms.limits import AlarmLimits
from monitor.analysis.networks import Network, Networks, TfliteNetwork
from monitor.analysis.rhythm.atrial import RHYTHMS
from monitor.analysis.rhythm.atrial_features import WINDOW_S
from monitor.analysis.stages import Stages
from monitor.analysis.timing import RATE_HZ, samples
from monitor.evaluation import datasets

VALIDATION_FOLD = datasets.FOLDS  # held out of every model
_VARIANTS, _AF_STRIP_VARIANTS = 3, 8
_ANY = tuple(
    source._replace(seconds=(45, 50)) for source in SOURCES if source.spliced or source.group == "annotated"
)
_SPLICED = tuple(source for source in _ANY if source.spliced and source.group != "geometric")
_RECORDED = tuple(source for source in _ANY if not source.spliced)
# Dense ectopy both in AF and out of it, so that ectopy alone tells nothing.
_RHYTHMS = (
    (None,) * 8
    + (rhythms.fibrillation_with_ectopy,) * 2
    + (rhythms.sinus_with_ectopy,) * 3
    + (rhythms.flutter,)
)


class Job(NamedTuple):
    seeds: list[tuple[int, ...]]  # of episodes
    records: list[str]
    models: tuple[Path, Path, Path]


class _Question(NamedTuple):
    t: float
    series: np.ndarray
    context: np.ndarray


Ask = Callable[[np.ndarray, float], list[_Question]]


def collect(job: Job) -> Examples:
    examples = ExampleList(RHYTHMS)
    networks = [TfliteNetwork(path) for path in job.models]
    rng = np.random.default_rng(job.seeds[0])
    ask = partial(_questions, networks=networks)
    for name in job.records:
        (_add_strip if name.startswith("strips") else _add_hand_held)(name, rng, ask, examples)
    for seed in job.seeds:
        rhythm = _RHYTHMS[rng.integers(len(_RHYTHMS))]
        episode = make_episode(
            seed, _SPLICED if rhythm else (_ANY, _RECORDED)[rng.integers(2)], rhythm, arrested_share=0
        )
        for question in ask(episode.ecg_mv, episode.rate_hz)[rng.integers(3) :: 3]:
            if allowed := _allowed(episode, question.t):
                examples.add(question.series, question.context, allowed, episode.fold)
    return examples.pack()


def records() -> list[str]:
    return [*corpus.hand_held_rhythms(), *weak_labels.strip_labels()]


def _add_strip(name: str, rng: np.random.Generator, ask: Ask, examples: ExampleList) -> None:
    findings, leads_mv = weak_labels.strip_labels()[name], corpus.read_leads(name)
    if findings & {"af", "flutter"}:
        allowed, variants = {"af"}, _AF_STRIP_VARIANTS
    elif findings == {"sinus"}:
        allowed, variants = {"normal", "other"}, 2
    else:
        allowed, variants = {"other"} if findings & {"pac", "pvc"} else {"normal", "other"}, 4
    for _ in range(variants):
        ecg_mv = donors.any_lead(rng, leads_mv)[rng.integers(RATE_HZ // 2) :] * rng.uniform(0.8, 2)
        for question in ask(ecg_mv, RATE_HZ * rng.uniform(0.95, 1.05))[-1:]:
            examples.add(question.series, question.context, allowed)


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
    ask: Ask,
    examples: ExampleList,
) -> None:
    rhythm, ecg_mv = corpus.hand_held_rhythms()[name], corpus.read_leads(name)[0].astype(float)
    fold = VALIDATION_FOLD if corpus.is_validation(name) else corpus.EVERY_FOLD
    for variant in range(1 if corpus.is_validation(name) else _VARIANTS):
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
    if rr_s.size < 4 or episode.unscored[span].mean() > 0.03:
        return set()
    level = noise.harmful_part(episode.noise[span], episode.rate_hz).std()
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
