"""Rhythms that the databases lack, beat by beat. A label of several letters allows any of them."""

from collections.abc import Callable, Iterator
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from models.training.corpus import af_intervals_s


class Step(NamedTuple):
    rr_s: float
    label: str  # "" when no QRS follows the P wave. V and Q take the ventricular shape.
    atrium: str  # sinus, ectopic, fibrillating, fluttering or still
    aberrant: bool = False


def sinus(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    swing, period, phase = rng.uniform(0, 1) ** 3 * 0.2, rng.uniform(4, 9), 0.0
    while True:
        phase += 2 * np.pi / period
        yield Step(rr_s * (1 + swing * np.sin(phase) + rng.normal(0, 0.012)), "N", "sinus")


def new_rate(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    new_s = 60 / np.exp(rng.uniform(np.log(27), np.log(310)))
    for step in sinus(rng, new_s):
        yield step if new_s > rr_s else Step(new_s * rng.normal(1, 0.01), "NS", "sinus")


def ventricular_runs(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    while True:
        run_s, unsteadiness = 60 / rng.uniform(100, 240), rng.choice((0.02, 0.05, 0.1))
        yield Step(max(run_s, rr_s * rng.uniform(0.45, 0.9)), "V", "still")
        for _ in range(rng.choice((2, 4, 5, 6, 8, 12, 30, 80))):
            yield Step(run_s * rng.normal(1, unsteadiness), "V", "still")
        yield Step(rng.uniform(0.9, 1.6) * rr_s, "N", "sinus")
        yield from (Step(rr_s, "N", "sinus") for _ in range(rng.integers(2, 12)))


def _bigeminy(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    coupling, ventricular = rng.uniform(0.48, 0.83), rng.random() < 0.45
    while True:
        early_s = coupling * rr_s * rng.normal(1, 0.03)
        yield Step(early_s, "V", "still") if ventricular else Step(early_s, "S", "ectopic")
        yield Step(2 * rr_s - early_s if ventricular else rr_s * rng.normal(1.08, 0.03), "N", "sinus")


def _atrial_salvos(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    """A slow or sick sinus node, outrun by an atrial focus: most beats are then the early ones."""
    sinus_s = rng.uniform(0.9, 2.4)
    early_s, longest = np.clip(sinus_s * rng.uniform(0.3, 0.62), 0.38, 0.95), rng.integers(2, 18)
    while True:
        for _ in range(rng.choice((1, 1, 1, 2))):
            yield Step(sinus_s * rng.uniform(0.9, 1.25), "N", "sinus")
        for _ in range(rng.integers(1, longest + 1)):
            yield Step(early_s * rng.normal(1, 0.04), "S", "ectopic")


def _fibrillation(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    intervals_s, ectopy = af_intervals_s(), rng.choice((0, 0.1))
    for interval_s in intervals_s[rng.integers(intervals_s.size - 2000) :]:
        yield Step(interval_s, "V" if rng.random() < ectopy else "N", "fibrillating")


def fibrillation_with_ectopy(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    """V beats come early and are followed by a longer wait. The ventricles may be more or less irregular."""
    intervals_s = af_intervals_s()[rng.integers(af_intervals_s().size - 2000) :][:2000]
    usual_s, ectopy, after_v = np.median(intervals_s[:100]), rng.uniform(0, 0.3), False
    for interval_s in (intervals_s / usual_s) ** rng.uniform(0.6, 1.1) * usual_s:
        if rng.random() < (ectopy / 4 if after_v else ectopy):
            yield Step(max(usual_s * rng.uniform(0.55, 0.8), 0.33), "V", "fibrillating")
            after_v = True
        else:
            yield Step(interval_s * (rng.uniform(1.0, 1.5) if after_v else 1), "N", "fibrillating")
            after_v = False


def sinus_with_ectopy(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    """As irregular as AF at a glance: early beats of both kinds, singly and in pairs, at random."""
    rr_s *= rng.uniform(0.7, 1)
    ectopy, ventricular_share = rng.uniform(0.1, 0.6), rng.choice((0, 0, 0.5, 1))
    aberrant_under = rng.choice((0, 0.68))  # the earliest beats find a bundle still refractory
    for step in sinus(rng, rr_s):
        if rng.random() < ectopy:
            ventricular = rng.random() < ventricular_share
            for _ in range(rng.choice((1, 1, 1, 2))):
                early_s = max(rr_s * rng.uniform(0.55, 0.85), 0.33)
                atrial = Step(early_s, "S", "ectopic", early_s < aberrant_under * rr_s)
                yield Step(early_s, "V", "still") if ventricular else atrial
            step = step._replace(rr_s=2 * step.rr_s - early_s if ventricular else rr_s * rng.uniform(1, 1.3))
        yield step


def _block(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    conducted = rng.choice((1, 4, 6, 9, 15))
    for k, step in enumerate(sinus(rng, rr_s)):
        yield step._replace(label="") if k % (conducted + 1) == conducted else step


def sinus_tachycardia(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    """However fast it gets, it gets there by degrees, and its beats are normal."""
    fastest_s, share = 60 / rng.uniform(100, 195), rng.choice((0.03, 0.06, 0.12))
    while True:
        rr_s += share * (fastest_s - rr_s)
        yield Step(rr_s * rng.normal(1, 0.008), "N", "sinus")


def _steady_tachycardia(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    return sinus_tachycardia(rng, 60 / rng.uniform(100, 195))


def supraventricular_runs(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    while True:
        run_s, atrium = min(60 / rng.uniform(120, 230), 0.72 * rr_s), rng.choice(("ectopic", "still"))
        for _ in range(rng.choice((3, 5, 7, 12, 30))):
            yield Step(run_s * rng.normal(1, 0.02), "S", atrium)
        yield Step(rr_s * rng.uniform(1, 1.5), "N", "sinus")
        yield from islice(sinus(rng, rr_s), int(rng.integers(4, 14)))


def _idioventricular(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    while True:
        escape_s = 60 / rng.uniform(28, 100)
        yield from (
            Step(escape_s * rng.normal(1, 0.02), "V", "still") for _ in range(rng.choice((4, 9, 25, 60)))
        )
        yield from islice(sinus(rng, rr_s), int(rng.integers(3, 12)))


def _bundle_branch_block(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    """The shape changes for a while, but each beat keeps its P wave and its time."""
    steps = sinus(rng, rr_s)
    for turn in count():
        yield from (step._replace(aberrant=turn % 2 == 0) for step in islice(steps, rng.choice((5, 12, 40))))


def flutter(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    """Every second to fourth wave is conducted, steadily or not. `rr_s` sets the length of a wave."""
    blocks = ((2,), (3,), (4,), (4,), (2, 3, 4), (2, 4), (3, 4, 5))[rng.integers(7)]
    while True:
        yield Step(flutter_cycle_s(rr_s) * rng.choice(blocks) + rng.normal(0, 0.006), "N", "fluttering")


def flutter_cycle_s(rr_s: float) -> float:
    return 0.13 + 0.09 * rr_s


def _paced(rng: np.random.Generator, rr_s: float) -> Iterator[Step]:
    """Always, or on demand."""
    paced_s, atrium = 60 / rng.uniform(55, 110), rng.choice(("still", "sinus"))
    while True:
        yield from (Step(paced_s, "Q", atrium) for _ in range(rng.choice((3, 10, 200, 200))))
        yield from islice(sinus(rng, min(rr_s, 0.95 * paced_s)), int(rng.integers(1, 10)))


Rhythm = Callable[[np.random.Generator, float], Iterator[Step]]
# Each one's share, and how often it follows some sinus rhythm rather than opens the stream.
RHYTHMS: dict[Rhythm, tuple[float, float]] = {
    sinus: (0.02, 0),
    new_rate: (0.06, 0.6),
    sinus_tachycardia: (0.04, 0.8),
    _steady_tachycardia: (0.04, 0),
    supraventricular_runs: (0.09, 1),
    ventricular_runs: (0.15, 0.85),
    _idioventricular: (0.06, 1),
    _bundle_branch_block: (0.03, 1),
    _bigeminy: (0.07, 0.6),
    _atrial_salvos: (0.08, 0.6),
    sinus_with_ectopy: (0.12, 0.4),
    _fibrillation: (0.05, 0.5),
    fibrillation_with_ectopy: (0.05, 0.3),
    flutter: (0.04, 0.3),
    _block: (0.03, 0.6),
    _paced: (0.07, 0.2),
}
