"""Reads wave intervals from marked wave boundaries, as in LUDB and the QT Database."""

from collections.abc import Iterator
from statistics import median, mode
from typing import NamedTuple

from monitor.evaluation.annotations import Annotations

INTERVALS = {"qrs_ms": "QRS", "pr_ms": "PR", "qt_ms": "QT"}
_STRETCH_S = 10.0
_MIN_BEATS = 3
_LONGEST_PR_S = 0.5


class Stretch(NamedTuple):
    """Ten seconds of marked beats, and their median intervals."""

    end_t: float
    intervals_ms: dict[str, float]


class _MarkedBeat(NamedTuple):
    t: float
    symbol: str
    intervals_ms: dict[str, float]


def marked_stretches(annotations: Annotations) -> Iterator[Stretch]:
    """Only the commonest kind of beat in a stretch counts, since only one shape is averaged."""
    beats = list(_marked_beats(annotations))
    while beats:
        end_t = beats[0].t + _STRETCH_S
        within = [beat for beat in beats if beat.t < end_t]
        beats = beats[len(within) :]
        symbol = mode(beat.symbol for beat in within)
        alike = [beat.intervals_ms for beat in within if beat.symbol == symbol]
        marked = {key: [beat[key] for beat in alike if key in beat] for key in INTERVALS}
        yield Stretch(end_t, {key: median(ms) for key, ms in marked.items() if len(ms) >= _MIN_BEATS})


def _marked_beats(annotations: Annotations) -> Iterator[_MarkedBeat]:
    """A wave is its peak's symbol, with `(` before it for its onset and `)` after it for its end."""
    t, symbols = annotations.t.tolist(), ["", *annotations.symbols, ""]
    waves = [
        (symbol, t[i - 1] if symbols[i] == "(" else None, t[i + 1] if symbols[i + 2] == ")" else None)
        for i, symbol in enumerate(annotations.symbols)
        if symbol not in ("(", ")")
    ]
    padded = [("", None, None), *waves, ("", None, None)]
    for before, (symbol, onset_t, end_t), after in zip(padded, waves, padded[2:], strict=False):
        if symbol in ("p", "t", "u") or onset_t is None:
            continue
        intervals_s = {}
        if end_t is not None:
            intervals_s["qrs_ms"] = end_t - onset_t
        if before[0] == "p" and before[1] is not None and onset_t - before[1] < _LONGEST_PR_S:
            intervals_s["pr_ms"] = onset_t - before[1]
        if after[0] == "t" and after[2] is not None:
            intervals_s["qt_ms"] = after[2] - onset_t
        yield _MarkedBeat(onset_t, symbol, {key: 1000 * seconds for key, seconds in intervals_s.items()})
