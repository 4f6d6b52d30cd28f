"""Beat-by-beat scoring after ANSI/AAMI EC57, with the results of WFDB's `bxb`. Arrays in, counts out."""

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from monitor.evaluation.spans import percent
from monitor.events import LABELS

MATCH_WINDOW_S = 0.15
LEARNING_PERIOD_S = 300.0

NO_BEAT = "O"  # EC57's name for the absent half of a missed or a false beat
CLASSES = (*LABELS, NO_BEAT)
MEASURES = ("QRS", "V", "S", "F", "Q")

_SYMBOLS = {"N": "NLRB", "S": "AaJSjen", "V": "VrE", "F": "F", "Q": "/fQ?"}
CLASS_OF_SYMBOL = {symbol: label for label, symbols in _SYMBOLS.items() for symbol in symbols}

# Reference classes that may be called V or S without blame: a fusion beat is partly ventricular, and
# nobody knows what a Q beat is.
_EXCUSED = {"V": "FQ", "S": "Q"}
# Keeps a distance of exactly one match window inside it, whatever the rounding of seconds.
_ROUNDING_DIGITS = 6


@dataclass(frozen=True)
class Score:
    """Counts for one measure. The statistics are in percent, and None where they are undefined."""

    true: int
    missed: int
    false: int

    @property
    def se(self) -> float | None:
        return percent(self.true, self.true + self.missed)

    @property
    def ppv(self) -> float | None:
        """Positive predictivity, +P."""
        return percent(self.true, self.true + self.false)

    @property
    def f1(self) -> float | None:
        return percent(2 * self.true, 2 * self.true + self.missed + self.false)


@dataclass(frozen=True, eq=False)
class Confusion:
    """Beat counts: a row for each reference class and a column for each test class, ordered as CLASSES.

    `sum(matrices, Confusion())` gives the gross matrix, and `matrix["V"].se` a statistic.
    """

    counts: NDArray[np.int64] = field(default_factory=lambda: np.zeros((len(CLASSES),) * 2, np.int64))

    def __add__(self, other: "Confusion") -> "Confusion":
        return Confusion(self.counts + other.counts)

    def __getitem__(self, measure: str) -> Score:
        """The score for one of MEASURES, or for N."""
        if measure == "QRS":
            return Score(self.count(LABELS, LABELS), self.count(LABELS, NO_BEAT), self.count(NO_BEAT, LABELS))
        others = [name for name in CLASSES if name != measure]
        blamed = [name for name in others if name not in _EXCUSED.get(measure, "")]
        return Score(self.count(measure, measure), self.count(measure, others), self.count(blamed, measure))

    def count(self, reference: Iterable[str], test: Iterable[str]) -> int:
        """How many beats of any of the `reference` classes were given any of the `test` classes."""
        rows, columns = ([CLASSES.index(name) for name in names] for names in (reference, test))
        return int(self.counts[np.ix_(rows, columns)].sum())


def score_beats(
    reference_t: ArrayLike,
    reference_symbols: Iterable[str],
    test_t: ArrayLike,
    test_labels: Iterable[str],
    start_s: float = LEARNING_PERIOD_S,
    end_s: float = math.inf,
) -> Confusion:
    """Compare test beats with reference annotations from `start_s` to `end_s`. Times are in seconds.

    Both sides take WFDB symbols, of which N, S, V, F and Q are a subset. Pass every reference annotation:
    those that are no beats are dropped here, and `[` and `]` mark the fibrillation that is not scored.
    """
    matrix = Confusion()
    for _, truth, label in pair_beats(reference_t, reference_symbols, test_t, test_labels, start_s, end_s):
        matrix.counts[CLASSES.index(truth), CLASSES.index(label)] += 1
    return matrix


def pair_beats(
    reference_t: ArrayLike,
    reference_symbols: Iterable[str],
    test_t: ArrayLike,
    test_labels: Iterable[str],
    start_s: float,
    end_s: float,
) -> Iterator[tuple[float, str, str]]:
    """What `score_beats` counts: each beat as (time, reference class, test class)."""
    reference = _in_order(reference_t, reference_symbols)
    fibrillation = _fibrillation_spans(reference)
    reference_beats = [beat for beat in _beats(reference) if not _inside(beat[0], fibrillation)]
    test_beats = _beats(_in_order(test_t, test_labels))
    for t, truth, label in _pair(reference_beats, test_beats, start_s):
        if t <= end_s and not (truth == NO_BEAT and _inside(t, fibrillation)):
            yield t, truth, label


_Mark = tuple[float, str]


def _in_order(times: ArrayLike, symbols: Iterable[str]) -> list[_Mark]:
    return sorted(zip(np.asarray(times, float).tolist(), symbols, strict=True), key=lambda mark: mark[0])


def _beats(marks: list[_Mark]) -> list[_Mark]:
    return [(t, CLASS_OF_SYMBOL[symbol]) for t, symbol in marks if symbol in CLASS_OF_SYMBOL]


def _fibrillation_spans(marks: list[_Mark]) -> list[tuple[float, float]]:
    spans = []
    onset = None
    for t, symbol in marks:
        if symbol == "[" and onset is None:
            onset = t
        elif symbol == "]" and onset is not None:
            spans.append((onset, t))
            onset = None
    return spans if onset is None else [*spans, (onset, math.inf)]


def _inside(t: float, spans: list[tuple[float, float]]) -> bool:
    return any(onset <= t <= end for onset, end in spans)


def _distance(a: float, b: float) -> float:
    return math.inf if math.inf in (a, b) else round(abs(a - b), _ROUNDING_DIGITS)


def _matches(early: float, after_early: float, late: float, after_late: float) -> bool:
    """Two beats pair, unless the early one's successor suits the late one and has no better partner."""
    gap, rival_gap = _distance(early, late), _distance(after_early, late)
    return gap <= MATCH_WINDOW_S and (gap < rival_gap or _distance(after_early, after_late) < rival_gap)


def _pair(reference: list[_Mark], test: list[_Mark], start_s: float) -> Iterator[tuple[float, str, str]]:
    """Each beat from `start_s` on, as (time, reference class, test class)."""
    reference_t = [t for t, _ in reference] + [math.inf] * 2
    test_t = [t for t, _ in test] + [math.inf] * 2
    i, j = bisect_left(reference_t, start_s), bisect_left(test_t, start_s)

    # A pair may straddle the start. The first reference beat may claim the test beat just before it,
    # and a test beat just after it may belong to a reference beat that is not scored.
    first = reference_t[i]
    if j > 0 and _matches(test_t[j - 1], test_t[j], first, math.inf):
        j -= 1
    elif _distance(test_t[j], start_s) <= MATCH_WINDOW_S and (
        _distance(first, test_t[j + 1]) < _distance(first, test_t[j])
    ):
        j += 1

    while i < len(reference) or j < len(test):
        references, tests = reference_t[i : i + 2], test_t[j : j + 2]
        test_is_first = tests[0] < references[0]
        if _matches(*tests, *references) if test_is_first else _matches(*references, *tests):
            yield min(references[0], tests[0]), reference[i][1], test[j][1]
            i, j = i + 1, j + 1
        elif test_is_first:
            yield tests[0], NO_BEAT, test[j][1]
            j += 1
        else:
            yield references[0], reference[i][1], NO_BEAT
            i += 1
