"""Examples for the waveform network: 4 s windows of organised rhythm, noise, VT and VF."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import stats

from models.training import corpus, noise, splice
from models.training.episodes import make_episode
from models.training.examples import ExampleList, Examples
from monitor.analysis.rhythm import window_classifier as waveform
from monitor.analysis.signal.front_end import FrontEnd
from monitor.analysis.signal.tracks import ECG, Tracks
from monitor.analysis.timing import RATE_HZ, samples
from monitor.evaluation import datasets

CLASSES = waveform.Look._fields
_EXCERPT_S = 14
# Noise levels under which beats are found almost without fault, and over which they are not.
_READABLE, _UNREADABLE = 0.1, 0.19
_ORGANISED, _NOISE, _VT, _VF, _UNKNOWN, _SOME_RUN = range(6)
_STATE_OF_RHYTHM = {"(VF": _VF, "(VFIB": _VF, "(VFL": _VF, "(VT": _VT, "(NOISE": _NOISE}


class Excerpt(NamedTuple):
    ecg_mv: np.ndarray
    rate_hz: float
    states: np.ndarray  # for each sample; _NOISE is any stretch known only to be neither VT nor VF
    added: np.ndarray
    fold: int = -1


@cache
def _arrest_records() -> list[str]:
    return corpus.record_names("cudb") + corpus.record_names("vfdb")


def collect(seeds: list[tuple[int, ...]]) -> Examples:
    examples = ExampleList(CLASSES)
    makers = {
        _from_arrest: 0.38,
        _from_episode: 0.22,
        _from_fast_splice: 0.14,
        _from_icu: 0.16,
        _from_hand_held: 0.04,
        _from_noise: 0.06,
    }
    for seed in seeds:
        rng = np.random.default_rng(seed)
        _add_windows(list(makers)[rng.choice(len(makers), p=list(makers.values()))](rng), examples)
    return examples.pack()


def _add_windows(excerpt: Excerpt, examples: ExampleList) -> None:
    tracks = Tracks()
    FrontEnd(excerpt.rate_hz, "auto", tracks).push(excerpt.ecg_mv.astype(float), False)
    harm = noise.harmful_part(excerpt.added)
    series, context = np.zeros(waveform.SERIES_SHAPE, np.float32), np.zeros(waveform.CONTEXT_SIZE, np.float32)
    length, scale = samples(waveform.WINDOW_S), excerpt.rate_hz / RATE_HZ
    for stop in range(tracks.end - 32, length + RATE_HZ // 2, -samples(1.7)):
        span = slice(int((stop - length) * scale), int(stop * scale))
        waveform.describe_window(tracks.window(ECG, stop - length, stop), series, context)
        if allowed := _allowed(excerpt.states[span], harm[span].std(), series[0]):
            examples.add(series, context, allowed, excerpt.fold)


def _allowed(states: np.ndarray, noise_level: float, window: np.ndarray) -> set[str]:
    share = np.bincount(states, minlength=6) / states.size
    if share[_UNKNOWN] > 0.1:
        return set()
    if share[_SOME_RUN]:
        return {"run", "vt", "vf"}
    swamped = {"noise"} if noise_level > _UNREADABLE else set()
    if share[_VF] > 0.7:
        return {"vf"} | swamped
    if share[_VF] + share[_VT] > 0.7:
        # The annotators' VT runs on into flutter, so above 200 a minute either name is right.
        peak_hz = np.abs(np.fft.rfft(window))[4:].argmax() / waveform.WINDOW_S + 1
        return {"vt"} | ({"vf"} if peak_hz > 3.3 or share[_VF] else set()) | swamped
    if share[_VF] + share[_VT] > 0.55:
        return {"run", "vt", "vf"} | swamped
    if share[_VF] + share[_VT] > 0.12:
        return {"run"} | ({"organised", "noise"} if share[_VF] + share[_VT] < 0.25 else swamped)
    if swamped:
        return swamped
    return {"organised", "noise"} if noise_level > _READABLE or share[_NOISE] else {"organised"}


@cache
def _arrest_states(name: str) -> np.ndarray:
    states = np.full(corpus.read_leads(name).shape[1], _ORGANISED)
    at, symbols, notes = corpus.read_marks(name)
    for index, symbol, note in zip(at, symbols, notes, strict=True):
        if note == "(NOISE" and states[index] >= _VT:
            # vfdb's noise interrupts a rhythm without ending it, so VF may go on beneath.
            states[index:] = _UNKNOWN
        elif note.startswith("("):
            states[index:] = _STATE_OF_RHYTHM.get(note, _ORGANISED)
        elif symbol in "[]":
            # What follows a shock is often a mess.
            states[index:] = _VF if symbol == "[" else _NOISE
    beat_at = at[np.array(symbols) == "N"]
    # cudb calls every beat N, VT included.
    for start, stop in zip(beat_at, beat_at[4:], strict=False):
        if stop - start < samples(4 * 0.43):
            states[start:stop][states[start:stop] <= _NOISE] = _UNKNOWN
    return states


def _varied(
    rng: np.random.Generator, name: str, start: int, states: np.ndarray, noisy_share: float
) -> Excerpt:
    ecg_mv = corpus.read_leads(name)[0, start : start + samples(_EXCERPT_S)]
    added = np.zeros(ecg_mv.size)
    if rng.random() < noisy_share:
        added = noise.any_noise(rng, ecg_mv.size) * np.exp(rng.uniform(np.log(0.01), np.log(0.14)))
    height_mv = np.median(np.ptp(ecg_mv[: ecg_mv.size // 384 * 384].reshape(-1, 384), axis=1))
    ecg_mv = (ecg_mv + added * height_mv) * np.exp(rng.uniform(-0.8, 0.8))
    database, record = name.split("/")
    fold = -1 if database == "cinc2017" else datasets.fold_of(database, record)
    return Excerpt(ecg_mv, RATE_HZ * np.exp(rng.normal(0, 0.09)), states[: ecg_mv.size], added, fold)


def _from_arrest(rng: np.random.Generator) -> Excerpt:
    name = rng.choice(_arrest_records())
    states, count = _arrest_states(name), samples(_EXCERPT_S)
    wanted = np.flatnonzero(
        states[count // 2 : -count : 64] == rng.choice((_VF, _VF, _VT, _ORGANISED, _NOISE))
    )
    start = int(64 * rng.choice(wanted) if wanted.size else rng.integers(states.size - count))
    return _varied(rng, name, start, states[start:], noisy_share=0.3)


@cache
def _icu_alarms() -> list[list[str]]:
    return [line.split(",") for line in (datasets.data_dir() / "cinc2015" / "ALARMS").read_text().split()]


def _from_icu(rng: np.random.Generator) -> Excerpt:
    """The end of a false alarm is the artefact that fooled a monitor; that of a true one, the event."""
    record, kind, is_true = _icu_alarms()[rng.integers(len(_icu_alarms()))]
    name, count = f"cinc2015/{record}", samples(_EXCERPT_S)
    last_start = corpus.read_leads(name).shape[1] - count
    if kind.startswith("Ventricular") and is_true == "1":
        states = np.where(np.arange(count) > count - samples(5.2), _SOME_RUN, _UNKNOWN)
        return _varied(rng, name, last_start, states, 0.1)
    start = last_start - int(rng.integers(samples(4) if rng.random() < 0.6 else last_start))
    return _varied(rng, name, start, np.full(count, _ORGANISED if is_true == "1" else _NOISE), 0.1)


@cache
def _hand_held() -> list[str]:
    return [name for name in corpus.record_names("cinc2017") if name[-1] not in "16"][::5]


def _from_hand_held(rng: np.random.Generator) -> Excerpt:
    return _varied(rng, rng.choice(_hand_held()), 0, np.full(samples(_EXCERPT_S), _NOISE), 0)


def _from_fast_splice(rng: np.random.Generator) -> Excerpt:
    """Runs of wide complexes, and narrow ones just as fast, so that rate alone tells nothing."""
    return _from_episode(rng, splice.ventricular_runs if rng.random() < 0.65 else splice.new_rate)


def _from_episode(rng: np.random.Generator, rhythm: splice.Rhythm | None = None) -> Excerpt:
    episode = make_episode(tuple(rng.integers(1 << 30, size=2)), _patients(), 40, rhythm)
    states = np.where(episode.unscored, _VF, _ORGANISED)
    at, labels = (episode.beat_t * episode.rate_hz).astype(int), episode.beat_labels
    for k in np.flatnonzero((labels[:-1] == "V") & (labels[1:] == "V") & (np.diff(episode.beat_t) < 0.65)):
        states[at[k] : at[k + 1]] = _VT if at[k + 1] - at[k] < 0.6 * episode.rate_hz else _UNKNOWN
    if (
        np.isin(labels, ("NS", "NSV")).any()
        and stats.kurtosis(np.diff(episode.ecg_mv[-samples(_EXCERPT_S) :: 6])) < 0.5
    ):
        # Bundle-branch block at a racing rate cannot be told from VT, and VT is the safer guess.
        states[:] = _UNKNOWN
    tail = slice(-samples(_EXCERPT_S), None)
    return Excerpt(episode.ecg_mv[tail], episode.rate_hz, states[tail], episode.noise[tail])


_patients = cache(corpus.training_patients)


def _from_noise(rng: np.random.Generator) -> Excerpt:
    """No heart at all. Small noise is a readable standstill; large noise could hide any rhythm."""
    count = samples(_EXCERPT_S)
    ecg_mv = noise.quiet_baseline(rng, count) * np.exp(rng.uniform(-2, 0.7))
    if rng.random() < 0.7:
        ecg_mv += noise.any_noise(rng, count) * np.exp(rng.uniform(np.log(0.02), np.log(1.5)))
    if rng.random() < 0.25:
        ecg_mv = np.clip(ecg_mv, *np.quantile(ecg_mv, (rng.uniform(0, 0.45), rng.uniform(0.55, 1))))
    # As if a QRS of half a millivolt were looked for.
    return Excerpt(ecg_mv, RATE_HZ, np.full(count, _ORGANISED), ecg_mv / 0.5)
