"""Examples for the waveform network: 4 s windows of organised rhythm, noise, VT and VF."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import stats

from models.training import corpus, people
from models.training.corpus import ANY_LABEL
from models.training.examples import ExampleList, Examples
from models.training.signals import atria, boards, donors, noise, pacing, rhythms
from models.training.signals.episodes import SOURCES, make_episode, qrs_height_mv
from monitor.analysis.rhythm import window_classifier as waveform
from monitor.analysis.signal.front_end import FrontEnd
from monitor.analysis.signal.tracks import Tracks
from monitor.analysis.timing import RATE_HZ, samples

CLASSES = waveform.Look._fields
_EXCERPT_S = 14
_ANY = tuple(
    source._replace(seconds=(22, 28))
    for source in SOURCES
    if source.group not in ("monitored", "tachycardia")
)
_SPLICED = tuple(source for source in _ANY if source.spliced)
# Noise levels under which beats are found almost without fault, and over which they are not.
_READABLE, _UNREADABLE = 0.1, 0.19
# VF must show through more than that. In noise, or when it is small, VT may be called by the graver name.
_HIDES_VF, _BLURS_VT, _SMALL_VT = 0.35, 0.025, np.log(0.5 / 0.8)
_STEADY = 3 * 0.55 - 1.5  # an autocorrelation, as the context holds it
_SLOWEST_VF_HZ, _FLUTTER_HZ, _FASTEST_VT_HZ = 2.6, 3.0, 4.3
# Shares of the power: above the slowest VF, and within one hertz.
_VISIBLE_VF, _SINE = 0.25, 0.75
_ORGANISED, _NOISE, _VT, _VF, _UNKNOWN, _SOME_RUN = range(6)
_STATE_OF_RHYTHM = {"(VF": _VF, "(VFIB": _VF, "(VFL": _VF, "(VT": _VT, "(NOISE": _NOISE}


class Excerpt(NamedTuple):
    ecg_mv: np.ndarray
    rate_hz: float
    states: np.ndarray  # for each sample; _NOISE is any stretch known only to be neither VT nor VF
    added: np.ndarray
    fold: int = corpus.EVERY_FOLD
    unscaled_share: float = 0.12  # the chance that it is shown with no scale


@cache
def _arrest_records() -> list[str]:
    return [name for database in ("cudb", "vfdb", "vfdb-lead2") for name in corpus.record_names(database)]


def collect(seeds: list[tuple[int, ...]]) -> Examples:
    examples = ExampleList(CLASSES)
    makers = {
        _from_arrest: 0.38,
        _from_episode: 0.15,
        _from_fast_splice: 0.12,
        _from_icu: 0.14,
        _from_hand_held: 0.02,
        _from_noise: 0.07,
        _from_hiss: 0.02,
        _from_exercise: 0.07,
        _from_atria: 0.03,
    }
    for seed in seeds:
        rng = np.random.default_rng(seed)
        excerpt = list(makers)[rng.choice(len(makers), p=list(makers.values()))](rng)
        _add_windows(excerpt, rng.random() >= excerpt.unscaled_share, examples)
    return examples.pack()


def _add_windows(excerpt: Excerpt, has_scale: bool, examples: ExampleList) -> None:
    tracks = Tracks()
    FrontEnd(excerpt.rate_hz, "auto", tracks).push(excerpt.ecg_mv.astype(float), False)
    harm = noise.harmful_part(excerpt.added, excerpt.rate_hz)
    series, context = np.zeros(waveform.SERIES_SHAPE, np.float32), np.zeros(waveform.CONTEXT_SIZE, np.float32)
    length, scale = samples(waveform.WINDOW_S), excerpt.rate_hz / RATE_HZ
    for stop in range(tracks.end - 16, length + RATE_HZ // 2, -samples(1.7)):
        span = slice(int((stop - length) * scale), int(stop * scale))
        waveform.describe_window(tracks, stop, float(has_scale), series, context)
        if allowed := _allowed(excerpt.states[span], harm[span].std(), context):
            examples.add(series, context, allowed, excerpt.fold)


def _names_of_sustained(vf_share: float, noise_level: float, context: np.ndarray) -> set[str]:
    """The annotators' VT, flutter and VF run into each other. Where they do, the graver name is right too."""
    power = np.square(context[waveform.SPECTRUM] / 3)
    peak_hz = (power.argmax() + 0.75) * waveform.BAND_HZ
    if vf_share > 0.62:
        # An episode goes on through shocks and compressions, which are not to be learned as VF.
        is_hidden = power[round(_SLOWEST_VF_HZ / waveform.BAND_HZ) :].sum() < _VISIBLE_VF
        return {"vf", "vt", "noise", "organised"} if is_hidden else {"vf"}
    is_sine = np.convolve(power, np.ones(2)).max() > _SINE
    is_blurred = noise_level > _BLURS_VT or context[0] < _SMALL_VT or context[5] < _STEADY
    may_be_vf = vf_share or peak_hz > (
        _SLOWEST_VF_HZ if is_blurred else _FLUTTER_HZ if is_sine else _FASTEST_VT_HZ
    )
    return {"vt", "vf"} if may_be_vf else {"vt"}


def _allowed(states: np.ndarray, noise_level: float, context: np.ndarray) -> set[str]:
    share = np.bincount(states, minlength=6) / states.size
    if share[_UNKNOWN] > 0.1:
        return set()
    if share[_SOME_RUN]:
        return {"run", "vt", "vf"}
    swamped = {"noise"} if noise_level > (_HIDES_VF if share[_VF] else _UNREADABLE) else set()
    goes_on = states[-states.size // 6] in (_VF, _VT)
    if share[_VF] + share[_VT] > (0.62 if share[_VF] > 0.62 else 0.7) and goes_on:
        return _names_of_sustained(share[_VF], noise_level, context) | swamped
    if share[_VF] + share[_VT] > 0.45:
        return {"run", "vt"} | ({"vf"} if share[_VF] and goes_on else set()) | swamped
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
    ecg_mv = corpus.read_leads(name)[0, start : start + samples(_EXCERPT_S)].astype(float)
    count, added = ecg_mv.size, np.zeros(ecg_mv.size)
    height_mv = max(np.median(np.ptp(ecg_mv[: count // 384 * 384].reshape(-1, 384), axis=1)), 0.02)
    is_vf = (states[:count] == _VF).all()
    if is_vf:
        ecg_mv = _other_fibrillation(rng, name, ecg_mv)
    if rng.random() < (noisy_share / 2 if is_vf else noisy_share):
        added = noise.any_noise(rng, count) * np.exp(rng.uniform(np.log(0.01), np.log(0.14)))
    elif is_vf and rng.random() < 0.5:
        added = noise.recorded_noise(rng, rng.choice(("ma", "em")), count) * rng.uniform(0.04, 0.2)
    ecg_mv += added * height_mv
    gain = np.exp(rng.uniform(-0.8, 0.8))
    if is_vf:
        # Fine VF, and VF under resuscitation or a pacemaker, must alarm as well.
        gain = rng.uniform(0.1, 0.5) / height_mv if rng.random() < 0.45 else gain
        ecg_mv += (rng.random() < 0.1) * noise.compressions(rng, count) * height_mv * rng.uniform(0.1, 0.35)
        if rng.random() < 0.06:
            ecg_mv += (
                pacing.pulse_trace(rng, np.arange(0.3, _EXCERPT_S, rng.uniform(0.6, 1)), count, RATE_HZ)
                / gain
            )
    if rng.random() < 0.12:
        ecg_mv = boards.analogue_filters(rng, ecg_mv)
    if rng.random() < 0.1:
        ecg_mv = boards.clipped(rng, ecg_mv, 0.7 * height_mv)
    ecg_mv = gain * ecg_mv + (rng.random() < 0.4) * noise.quiet_baseline(rng, count)
    rate_hz = RATE_HZ * np.exp(rng.normal(0, 0.13 if is_vf else 0.08))
    return Excerpt(ecg_mv, rate_hz, states[:count], added, corpus.fold_of(name))


def _other_fibrillation(rng: np.random.Generator, name: str, ecg_mv: np.ndarray) -> np.ndarray:
    """There are few patients in VF. Reversed, or mixed with another of its stretches, it is VF still."""
    states, lead_mv = _arrest_states(name.replace("-lead2", "")), corpus.read_leads(name)[0]
    start = rng.choice(np.flatnonzero(states[::64] == _VF)) * 64
    span = slice(start, start + ecg_mv.size)
    if rng.random() < 0.35 and (states[span] == _VF).sum() == ecg_mv.size:
        share = rng.uniform(0.2, 0.5)
        ecg_mv = (
            np.sqrt(1 - share) * ecg_mv + np.sqrt(share) * lead_mv[span] * ecg_mv.std() / lead_mv[span].std()
        )
    return ecg_mv[:: rng.choice((1, 1, -1))]


def _from_arrest(rng: np.random.Generator) -> Excerpt:
    name = rng.choice(_arrest_records())
    states, count = _arrest_states(name.replace("-lead2", "")), samples(_EXCERPT_S)
    wanted = np.flatnonzero(
        states[count // 2 : -count : 64] == rng.choice((_VF, _VF, _VF, _VT, _VT, _ORGANISED, _NOISE))
    )
    onsets = np.flatnonzero(np.diff(np.isin(states[count // 2 : -count : 64], (_VT, _VF)).astype(int)) > 0)
    wanted = onsets if onsets.size and rng.random() < 0.2 else wanted
    start = int(64 * rng.choice(wanted) if wanted.size else rng.integers(states.size - count))
    return _varied(rng, name, start, states[start:], noisy_share=0.35)


def _from_icu(rng: np.random.Generator) -> Excerpt:
    """The end of a false alarm is the artefact that fooled a monitor; that of a true one, the event."""
    name = rng.choice(list(corpus.icu_alarms()))
    (kind, is_true), count = corpus.icu_alarms()[name], samples(_EXCERPT_S)
    name = name.replace("/", rng.choice(("/", "-lead2/")))
    last_start = corpus.read_leads(name).shape[1] - count
    if kind.startswith("Ventricular") and is_true:
        states = np.where(np.arange(count) > count - samples(5.2), _SOME_RUN, _UNKNOWN)
        return _varied(rng, name, last_start, states, 0.1)
    start = last_start - int(rng.integers(samples(4) if rng.random() < 0.6 else last_start))
    return _varied(rng, name, start, np.full(count, _ORGANISED if is_true else _NOISE), 0.1)


@cache
def _hand_held() -> list[str]:
    return [name for name in corpus.record_names("cinc2017") if name[-1] not in "16"][::5]


def _from_hand_held(rng: np.random.Generator) -> Excerpt:
    return _varied(rng, rng.choice(_hand_held()), 0, np.full(samples(_EXCERPT_S), _NOISE), 0)


def _from_fast_splice(rng: np.random.Generator) -> Excerpt:
    """Runs of wide complexes, and narrow ones just as fast, so that rate alone tells nothing."""
    narrow = (rhythms.new_rate, rhythms.sinus_tachycardia, rhythms.supraventricular_runs, rhythms.flutter)
    return _from_episode(rng, rhythms.ventricular_runs if rng.random() < 0.55 else narrow[rng.integers(4)])


def _from_episode(rng: np.random.Generator, rhythm: rhythms.Rhythm | None = None) -> Excerpt:
    episode = make_episode(tuple(rng.integers(1 << 30, size=2)), _SPLICED if rhythm else _ANY, rhythm)
    states = np.where(episode.unscored, _UNKNOWN, _ORGANISED)
    at, labels = (episode.beat_t * episode.rate_hz).astype(int), episode.beat_labels
    for k in np.flatnonzero((labels[:-1] == "V") & (labels[1:] == "V") & (np.diff(episode.beat_t) < 0.65)):
        states[at[k] : at[k + 1]] = _VT if at[k + 1] - at[k] < 0.6 * episode.rate_hz else _UNKNOWN
    tail = slice(-int(_EXCERPT_S * episode.rate_hz), None)
    slopes = np.diff(episode.ecg_mv[tail][:: round(episode.rate_hz / 42)])
    if (labels == "NSV").any() or (np.isin(labels, ("NS", ANY_LABEL)).any() and stats.kurtosis(slopes) < 0.5):
        # Bundle-branch block at a racing rate cannot be told from VT, and VT is the safer guess.
        states[:] = _UNKNOWN
    excerpt = Excerpt(episode.ecg_mv[tail], episode.rate_hz, states[tail], episode.noise[tail], episode.fold)
    return excerpt if episode.beat_t.size else excerpt._replace(unscaled_share=0)


def _from_exercise(rng: np.random.Generator) -> Excerpt:
    """A fast heart under footsteps, which may throw the input from rail to rail."""
    patient, count = people.draw(rng, "resting"), samples(_EXCERPT_S)
    time = np.arange(count) * rng.uniform(1, 1.4)
    ecg_mv = donors.any_lead(rng, patient.leads_mv)
    height_mv = qrs_height_mv(ecg_mv, patient.beat_at)
    added = noise.footsteps(rng, count) * np.exp(rng.uniform(np.log(0.05), np.log(1.5)))
    ecg_mv = (np.interp(time, np.arange(ecg_mv.size), ecg_mv) / height_mv + added) * rng.uniform(0.7, 2)
    if rng.random() < 0.7:
        ecg_mv = boards.analogue_filters(rng, ecg_mv)
        ecg_mv = np.clip(ecg_mv, -rng.uniform(1.1, 1.8), rng.uniform(1.1, 1.8))
    return Excerpt(ecg_mv, RATE_HZ, np.full(count, _ORGANISED), added)


def _from_atria(rng: np.random.Generator) -> Excerpt:
    """Flutter or P waves alone are a standstill, however fast and even."""
    count = samples(_EXCERPT_S)
    waves = (
        atria.flutter_waves(rng, count, 60 / rng.uniform(220, 360))
        if rng.random() < 0.7
        else atria.p_waves(rng, count)
    )
    ecg_mv = waves * rng.uniform(0.08, 0.38) + noise.quiet_baseline(rng, count) * rng.uniform(0.2, 1.3)
    return Excerpt(ecg_mv, RATE_HZ, np.full(count, _ORGANISED), np.zeros(count), unscaled_share=0.25)


def _from_noise(rng: np.random.Generator) -> Excerpt:
    """No heart at all. Small noise is a readable standstill; large noise could hide any rhythm."""
    count = samples(_EXCERPT_S)
    ecg_mv = noise.quiet_baseline(rng, count) * np.exp(rng.uniform(-2, 0.7))
    if rng.random() < 0.55:
        ecg_mv += noise.any_noise(rng, count) * np.exp(rng.uniform(np.log(0.005), np.log(1.5)))
    elif rng.random() < 0.8:
        # Only small ones: large, slow, smooth waves may be VT.
        ecg_mv += (noise.compressions, noise.slow_waves)[rng.integers(2)](rng, count) * rng.uniform(0.03, 0.2)
    if rng.random() < 0.25:
        ecg_mv = np.clip(ecg_mv, *np.quantile(ecg_mv, (rng.uniform(0, 0.45), rng.uniform(0.55, 1))))
    # As if a QRS of half a millivolt were looked for.
    return Excerpt(ecg_mv, RATE_HZ, np.full(count, _ORGANISED), ecg_mv / 0.5, unscaled_share=0)


def _from_hiss(rng: np.random.Generator) -> Excerpt:
    """With no scale and no heart, a living baseline is a standstill, however large it looks."""
    count = samples(_EXCERPT_S)
    ecg_mv, count_mv = noise.quiet_baseline(rng, count), 10 ** rng.uniform(-3.5, -2.3)
    ecg_mv = np.round(ecg_mv / count_mv) * count_mv
    return Excerpt(ecg_mv, RATE_HZ, np.full(count, _ORGANISED), np.zeros(count), unscaled_share=1)
