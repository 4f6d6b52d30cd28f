"""Model-labelled beats for a strip that has none: those which the monitor finds in its other leads."""

from collections.abc import Mapping, Sequence
from itertools import combinations

from monitor.evaluation.observation import Observation
from monitor.evaluation.scorers.ec57 import MATCH_WINDOW_S, Score

LEADS = ("I", "II", "V1")
# V5 is not scored. It gives every other lead a third witness.
ALL_LEADS = (*LEADS, "V5")
# A complex that the strip cuts through may show in some leads only.
_EDGE_S = 0.2


def agreement(lead: str, seen: Mapping[str, Observation]) -> Score:
    """A beat is real if two other leads have it, false if none has, and not scored if one has."""
    ours, witnesses = seen[lead].beat_t, [one.beat_t for name, one in seen.items() if name != lead]
    real_t: list[float] = []
    for first, second in combinations(witnesses, 2):
        real_t += [t for t in first if _is_among(t, second) and not _is_among(t, real_t)]

    def inside(beat_t: Sequence[float]) -> list[float]:
        return [t for t in beat_t if _EDGE_S <= t <= seen[lead].seconds - _EDGE_S]

    found = sum(_is_among(t, ours) for t in inside(real_t))
    false = sum(not any(_is_among(t, witness) for witness in witnesses) for t in inside(ours))
    return Score(found, len(inside(real_t)) - found, false)


def _is_among(t: float, beat_t: Sequence[float]) -> bool:
    return any(abs(t - other_t) <= MATCH_WINDOW_S for other_t in beat_t)
