"""Alarms an hour, and whether the reference annotations bear out each high one."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, get_args

from monitor.alarms.conditions import CONDITIONS
from monitor.alarms.limits import AlarmLimits
from monitor.analysis.rhythm.spans import Span
from monitor.evaluation.annotations import Annotations
from monitor.evaluation.observation import Observation
from monitor.evaluation.tables import Section, markdown_table, number
from monitor.events import Alarm, Priority

# Annotators and detectors place a beat differently, so a rate right at its limit can fall either side.
LIMIT_TOLERANCE = 0.05
# A beat is reported up to 2.5 s late, and the two sides may complete a run a few beats apart.
TIME_TOLERANCE_S = 5.0
_FEWEST_BEATS_OF_A_RATE = 4
_USABLE_SNR_DB = 6
_PRIORITIES = get_args(Priority)
_NAMES = [one.name for priority in _PRIORITIES for one in CONDITIONS if one.priority == priority]


class AlarmCount(NamedTuple):
    seconds: float
    raised: list[Alarm]
    false_high: list[Alarm]


def score(reference: Annotations, seen: Observation) -> AlarmCount:
    met = conditions_met(reference, seen.seconds)
    raised = [alarm.raised for alarm in seen.alarms]
    false_high = [
        alarm
        for alarm in raised
        if alarm.priority == "high"
        and not Span(alarm.t - TIME_TOLERANCE_S, alarm.t + TIME_TOLERANCE_S).overlaps(met.get(alarm.name, ()))
    ]
    return AlarmCount(seen.seconds, raised, false_high)


def conditions_met(reference: Annotations, end_s: float) -> dict[str, list[Span]]:
    """When the reference meets each high alarm's condition, at the default limits eased by the tolerance.

    This restates the conditions on purpose: a fault in the monitor's own must not excuse itself.
    """
    limits, lower = AlarmLimits(), 1 - LIMIT_TOLERANCE
    fibrillation = reference.fibrillation(end_s)
    beats, rates = reference.beats(), rates_met(reference, end_s, limits)

    def lasting(spans: Sequence[Span], seconds: float) -> list[Span]:
        return [Span(start + seconds, end) for start, end in spans if end - start >= seconds]

    gaps = [Span(t, next_t) for (t, _), (next_t, _) in pairwise(beats)]
    return {
        "asystole": lasting(
            [gap for gap in gaps if not gap.overlaps(fibrillation)], limits.asystole_s * lower
        ),
        "ventricular_fibrillation": lasting(fibrillation, limits.fibrillation_s * lower),
        # Flutter waves are fast and ventricular, though nobody annotates them as beats.
        "ventricular_tachycardia": fibrillation
        + [
            when
            for when, rate_bpm, labels in _runs(beats, limits.ventricular_tachycardia_beats, fibrillation)
            if labels == {"V"} and rate_bpm > limits.ventricular_tachycardia_bpm * lower
        ],
        "extreme_bradycardia": rates["extreme_bradycardia"],
        "extreme_tachycardia": rates["extreme_tachycardia"],
    }


def rates_met(reference: Annotations, end_s: float, limits: AlarmLimits) -> dict[str, list[Span]]:
    """The same for the alarms of rate."""
    beats, fibrillation = reference.beats(), reference.fibrillation(end_s)

    def beyond(limit_bpm: float, length: int, sign: int) -> list[Span]:
        runs = _runs(beats, length, fibrillation)
        return [when for when, rate_bpm, _ in runs if sign * (rate_bpm / limit_bpm - 1) > -LIMIT_TOLERANCE]

    return {
        "extreme_bradycardia": beyond(limits.extreme_bradycardia_bpm, limits.extreme_bradycardia_beats, -1),
        "extreme_tachycardia": beyond(limits.extreme_tachycardia_bpm, limits.extreme_tachycardia_beats, 1),
        "bradycardia": beyond(limits.bradycardia_bpm, _FEWEST_BEATS_OF_A_RATE, -1),
        "tachycardia": beyond(limits.tachycardia_bpm, _FEWEST_BEATS_OF_A_RATE, 1),
    }


def _runs(
    beats: Sequence[tuple[float, str]], length: int, fibrillation: list[Span]
) -> Iterator[tuple[Span, float, set[str]]]:
    """Each run of so many beats: the moment at which it is complete, its rate and its classes."""
    for first in range(len(beats) - length + 1):
        run = beats[first : first + length]
        span = Span(run[0][0], run[-1][0])
        if span.seconds > 0 and not span.overlaps(fibrillation):
            yield Span(span.end, span.end), 60 * (length - 1) / span.seconds, {label for _, label in run}


def statistics(counts: Sequence[AlarmCount]) -> dict[str, Any]:
    hours = sum(one.seconds for one in counts) / 3600
    raised = [alarm for one in counts for alarm in one.raised]
    by_name = dict.fromkeys(_NAMES, 0) | Counter(alarm.name for alarm in raised) | {"all": len(raised)}
    return {
        "hours": hours,
        "alarms": by_name,
        "per_hour": {name: count / hours if hours else None for name, count in by_name.items()},
        "by_priority": {one: sum(alarm.priority == one for alarm in raised) for one in _PRIORITIES},
        "false_high": sum(len(one.false_high) for one in counts),
    }


def _by_snr(scores: Sequence[tuple[str, AlarmCount]]) -> dict[str, dict[str, Any]]:
    """A noise stress record has its signal-to-noise ratio in its name: 118e06 is 6 dB, 118e_6 is -6."""
    levels: dict[int, list[AlarmCount]] = {}
    for name, one in scores:
        if match := re.fullmatch(r"[0-9]+e(_?[0-9]+)", name):
            levels.setdefault(int(match[1].replace("_", "-")), []).append(one)
    groups = {f"{snr_db} dB": levels[snr_db] for snr_db in sorted(levels, reverse=True)}
    if usable := [one for snr_db, counts in levels.items() if snr_db >= _USABLE_SNR_DB for one in counts]:
        groups[f"{_USABLE_SNR_DB} dB or better"] = usable
    return {name: statistics(counts) for name, counts in groups.items()}


def report(scores: Sequence[tuple[str, AlarmCount]]) -> Section:
    records = [
        {
            "record": name,
            **statistics([one]),
            "false_high_alarms": [each.to_dict() for each in one.false_high],
        }
        for name, one in scores
    ]
    gross, by_snr = statistics([one for _, one in scores]), _by_snr(scores)
    by_record = [
        [one["record"], number(one["hours"]), *map(str, one["by_priority"].values()), str(one["false_high"])]
        for one in [*records, {"record": "Gross", **gross}]
    ]
    columns = by_snr | {"Gross": gross}
    by_name = [
        [name, *(f"{number(one['per_hour'][name], 1)} ({one['alarms'][name]})" for one in columns.values())]
        for name in gross["alarms"]
    ]
    false_high = [
        f"- {name} at {alarm.t:.1f} s, {alarm.name}: {alarm.message}"
        for name, one in scores
        for alarm in one.false_high
    ]
    blocks = [
        markdown_table(["Record", "Hours", *map(str.title, _PRIORITIES), "False high"], by_record),
        markdown_table(["Alarms an hour (count)", *columns], by_name),
        f"High alarms whose condition the reference does not meet, within {100 * LIMIT_TOLERANCE:g} % of the "
        f"limit and {TIME_TOLERANCE_S:g} s of the alarm: {len(false_high)}",
        *(["\n".join(false_high)] if false_high else []),
    ]
    return Section("alarms", blocks, {"gross": gross | {"by_snr": by_snr}, "records": records})
