"""Named, seeded stories of a patient, rendered as ECG for as long as anyone asks."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_sim.common import Block, Floats, UsageError
from firmware_sim.rhythms import Beat, Blip, Episode, Heart, Timeline
from firmware_sim.waves import BEAT_REACH_S, LONE_P_WAVE, Patient, draw, draw_pulse

DEFAULT_RATE_HZ = 250.0
OPENING_S = 15.0
DEMO_OPENING_S = 5.0  # Someone is waiting to see an alarm.
FOREVER = math.inf

_BLOCK_S = 4.0
_FADE_S = 0.3
_HISS_MV = 0.007
_LABELS = {"ventricle": "V", "pacemaker": "Q"}


def _again_and_again(step: Callable[[Heart], Timeline]) -> Callable[[Heart], Timeline]:
    return lambda heart: itertools.chain.from_iterable(step(heart) for _ in itertools.count())


def _pause(heart: Heart) -> Timeline:
    yield from heart.sinus_arrest(3.1)
    yield from heart.sinus(20)


def _svt(heart: Heart) -> Timeline:
    yield from heart.supraventricular_tachycardia(20)
    yield from heart.sinus(30)


def _demo(heart: Heart) -> Timeline:
    for normal_beats in (3, 2):
        yield from heart.pvc(normal_beats)
    yield from heart.ventricular_tachycardia(10)
    yield from heart.sinus(25)
    for _ in range(8):
        yield from heart.pvc(1)
    yield from heart.sinus(20)
    yield from heart.atrial_fibrillation(60)
    yield from heart.sinus(35)
    yield from heart.disturbed("leads_off", 8)
    yield from heart.sinus(25)
    yield from heart.ventricular_fibrillation(12)
    yield from heart.sinus_arrest(7)
    yield from heart.sinus(40)


# What follows the opening sinus rhythm. Each rate lies well inside the band of its default alarm.
SCENARIOS: dict[str, Callable[[Heart], Timeline]] = {
    "sinus": lambda heart: heart.sinus(FOREVER),
    "pvcs": _again_and_again(Heart.scattered_pvc),
    "bigeminy": _again_and_again(lambda heart: heart.pvc(1)),
    "trigeminy": _again_and_again(lambda heart: heart.pvc(2)),
    "bradycardia": lambda heart: heart.sinus(FOREVER, bpm=45),
    "tachycardia": lambda heart: heart.sinus(FOREVER, bpm=130),
    "extreme_bradycardia": lambda heart: heart.sinus(FOREVER, bpm=32),
    "extreme_tachycardia": lambda heart: heart.sinus(FOREVER, bpm=165),
    "pause": _again_and_again(_pause),
    "af": lambda heart: heart.atrial_fibrillation(FOREVER),
    "svt": _again_and_again(_svt),
    "vt": lambda heart: heart.ventricular_tachycardia(FOREVER),
    "vf": lambda heart: heart.ventricular_fibrillation(FOREVER),
    "asystole": lambda heart: heart.sinus_arrest(FOREVER),
    "p_waves_only": Heart.ventricular_standstill,
    "paced": Heart.paced,
    "paced_no_capture": lambda heart: heart.paced_in_vain(heart.sinus_arrest(FOREVER)),
    "paced_no_capture_slow": lambda heart: heart.paced_in_vain(heart.sinus(FOREVER, bpm=30)),
    "leads_off": lambda heart: heart.disturbed("leads_off", FOREVER),
    "noise": lambda heart: heart.disturbed("noise", FOREVER),
    # What the patient does meanwhile; the faults themselves are in `faults.SCENARIO_FAULTS`.
    "board_repeats": lambda heart: heart.sinus_arrest(FOREVER),
    "board_half_rate": lambda heart: heart.sinus(FOREVER, bpm=32),
    "board_double_rate": lambda heart: heart.sinus(FOREVER, bpm=165),
    "demo": _again_and_again(_demo),
}


class Synthesis(NamedTuple):
    """A scenario's signal and the truth about it. Times are in seconds."""

    samples_mv: Floats
    leads_off: NDArray[np.bool_]
    beat_t: Floats  # includes the beats that noise or a loose lead hides
    beat_labels: list[str]  # N, V, or Q for a paced one
    onset_t: float  # the last beat of the opening sinus rhythm
    pulse_t: Floats  # of each pacing pulse


def synthesise(name: str, rate_hz: float = DEFAULT_RATE_HZ, seconds: float = 60, seed: int = 0) -> Synthesis:
    """The first `seconds` of a scenario: the same samples that the simulated board sends."""
    count = round(seconds * rate_hz)
    samples_mv, leads_off = np.empty(count), np.empty(count, bool)
    blocks = stream(name, rate_hz, seed)
    filled = 0
    while filled < count:
        block = next(blocks).cut(0, count - filled)
        span = slice(filled, filled + len(block.samples_mv))
        samples_mv[span], leads_off[span] = block
        filled = span.stop

    items = list(itertools.takewhile(lambda item: item.t < seconds, _timeline(name, seed)))
    beats = [item for item in items if isinstance(item, Beat)]
    labels = [_LABELS.get(beat.origin, "N") for beat in beats]
    pulse_t = np.array([item.t for item in items if isinstance(item, Blip) and item.kind == "pacing_pulse"])
    onset_t = next(item.t for item in _timeline("sinus", seed) if item.t >= _opening_s(name))
    return Synthesis(samples_mv, leads_off, np.array([beat.t for beat in beats]), labels, onset_t, pulse_t)


def stream(name: str, rate_hz: float, seed: int) -> Iterator[Block]:
    """A scenario without end, in constant memory."""
    patient = Patient(np.random.default_rng([seed, 1]))
    return _render(_timeline(name, seed), patient, np.random.default_rng([seed, 2]), rate_hz)


def plain_name(name: str) -> str:
    return name.lower().replace("-", "_")


def _timeline(name: str, seed: int) -> Timeline:
    story = SCENARIOS.get(plain_name(name))
    if story is None:
        raise UsageError(f"no scenario is called {name!r}; choose from {', '.join(SCENARIOS)}")
    heart = Heart(np.random.default_rng([seed, 0]))
    return itertools.chain(heart.sinus(_opening_s(name) - heart.t), story(heart))


def _opening_s(name: str) -> float:
    return DEMO_OPENING_S if name.lower() == "demo" else OPENING_S


def _render(
    timeline: Timeline, patient: Patient, rng: np.random.Generator, rate_hz: float
) -> Iterator[Block]:
    size = math.ceil(_BLOCK_S * rate_hz)
    shapes: list[tuple[float, Callable[[Floats], Floats]]] = []
    episodes: list[Episode] = []
    coming = next(timeline, None)
    for first in itertools.count(0, size):
        t = np.arange(first, first + size) / rate_hz
        shapes = [(peak_t, shape) for peak_t, shape in shapes if peak_t + BEAT_REACH_S > t[0]]
        episodes = [episode for episode in episodes if episode.end_t > t[0]]
        while coming is not None and coming.t - BEAT_REACH_S < t[-1]:
            if isinstance(coming, Beat):
                shapes.append((coming.t, partial(draw, patient.beat_waves(coming))))
            elif isinstance(coming, Blip) and coming.kind == "p_wave":
                shapes.append((coming.t, partial(draw, LONE_P_WAVE)))
            elif isinstance(coming, Blip):
                shapes.append((coming.t, partial(draw_pulse, rate_hz=rate_hz)))
            else:
                episodes.append(coming)
            coming = next(timeline, None)

        block = Block(patient.baseline_mv(t) + rng.normal(0, _HISS_MV, size), np.zeros(size, bool))
        for peak_t, shape in shapes:
            near = slice(*np.searchsorted(t, [peak_t - BEAT_REACH_S, peak_t + BEAT_REACH_S]))
            block.samples_mv[near] += shape(t[near] - peak_t)
        for episode in episodes:
            _overlay(block, t, episode, patient, rng)
        yield block


def _overlay(block: Block, t: Floats, episode: Episode, patient: Patient, rng: np.random.Generator) -> None:
    samples_mv, leads_off = block
    strength = np.clip(np.minimum(t - episode.t, episode.end_t - t) / _FADE_S, 0, 1)
    match episode.kind:
        case "f_waves":
            samples_mv += strength * patient.f_waves_mv(t)
        case "vf":
            samples_mv += strength * patient.vf_mv(t)
        case "noise":
            samples_mv += strength * patient.artefact_mv(t, rng.standard_normal(len(t)))
        case "leads_off":
            leads_off |= strength > 0
            samples_mv[leads_off] = 0
