"""When the scale is unknown, does an arrest give the same beats and alarms at every gain?"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from monitor.analysis.rhythm.spans import Span, subtract
from monitor.evaluation.observation import Observation
from monitor.evaluation.scorers import arrests
from monitor.evaluation.tables import Section, markdown_table

LEARNING_S = 10.0
# Rounding may move a peak by a sample, and an alarm by a step of the clock that decides it.
_BEAT_TOLERANCE_S, _ALARM_TOLERANCE_S = 0.02, 1.0
_LONG_S = 60


class Comparison(NamedTuple):
    gain: float
    host: str
    same_beats: bool
    same_alarms: bool
    right_alarm: bool
    # Only for a long standstill: asystole stood from its deadline to the end, and the beats counted in it.
    held: bool | None
    false_beats: int | None

    @property
    def failed(self) -> bool:
        return not (self.same_beats and self.same_alarms and self.right_alarm) or self.held is False


def score(
    expected: arrests.Expected, gain: float, seen: Observation, at_unit_gain: Observation
) -> Comparison:
    standstill = Span(expected.arrest_t + expected.deadline_s, seen.seconds)
    is_long = standstill.seconds > _LONG_S
    return Comparison(
        gain,
        str(expected.drawn.get("host")),
        _same(_beats(seen), _beats(at_unit_gain), _BEAT_TOLERANCE_S),
        _same(_alarm_changes(seen), _alarm_changes(at_unit_gain), _ALARM_TOLERANCE_S),
        arrests.score(expected, seen).outcome in ("right", "technical"),
        not subtract([standstill], seen.active("asystole")) if is_long else None,
        sum(t > expected.arrest_t + 1 for t in seen.beat_t) if is_long else None,
    )


def _beats(seen: Observation) -> list[tuple[str, float]]:
    return [(label, t) for t, label in zip(seen.beat_t, seen.beat_labels, strict=True) if t > LEARNING_S]


def _alarm_changes(seen: Observation) -> list[tuple[str, float]]:
    spans = [(raised.name, span) for raised, span in seen.alarms if span.end > LEARNING_S]
    return sorted((name, max(t, LEARNING_S)) for name, span in spans for t in span)


def _same(ours: list[tuple[str, float]], theirs: list[tuple[str, float]], tolerance_s: float) -> bool:
    return len(ours) == len(theirs) and all(
        name == other_name and abs(t - other_t) <= tolerance_s
        for (name, t), (other_name, other_t) in zip(ours, theirs, strict=True)
    )


def statistics(comparisons: Sequence[Comparison]) -> dict[str, Any]:
    return {
        "trials": len(comparisons),
        "same_beats": sum(one.same_beats for one in comparisons),
        "same_alarms": sum(one.same_alarms for one in comparisons),
        "right_alarm": sum(one.right_alarm for one in comparisons),
        "standstills": sum(one.held is not None for one in comparisons),
        "held": sum(bool(one.held) for one in comparisons),
        "false_beats": sum(one.false_beats or 0 for one in comparisons),
    }


def report(scores: Sequence[tuple[str, Comparison]]) -> Section:
    comparisons = [one for _, one in scores]
    by_gain = {
        f"{gain:g}": statistics([one for one in comparisons if one.gain == gain])
        for gain in sorted({one.gain for one in comparisons})
    }
    gross = statistics(comparisons)
    heading = ["Gain", *(key.replace("_", " ").capitalize() for key in gross)]
    rows = [[gain, *map(str, one.values())] for gain, one in by_gain.items()]
    failed = [{"trial": name, **one._asdict()} for name, one in scores if one.failed]
    records = [
        {"record": host, **statistics([one for one in comparisons if one.host == host])}
        for host in sorted({one.host for one in comparisons})
    ]
    data = {"gross": gross | {"by_gain": by_gain}, "records": records, "failed": failed}
    blocks = [markdown_table(heading, rows), arrests.name_failures(failed)]
    return Section("arrests at an unknown scale, against gain 1", blocks, data)
