"""Does a spliced arrest raise the right lethal alarm in time, and does the heart rate go?"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from monitor.evaluation.observation import Observation
from monitor.evaluation.spans import percent
from monitor.evaluation.tables import Section, markdown_table, number

OUTCOMES = ("right", "technical", "late", "wrong", "silent", "spoilt")
_NEAR_BPM = 5
# A smaller spike is lost among the patient's own waves, and then no monitor could name the pacemaker.
VISIBLE_PULSE_MV = 0.5
_MOST_NAMED = 20


class Expected(NamedTuple):
    arrest_t: float  # the last beat of the real rhythm
    right_alarms: tuple[str, ...]
    deadline_s: float
    own_rate_bpm: float = 0.0
    overloads: bool = False
    pulse_peak_mv: float = 0.0  # after the board's filter, before its rails
    drawn: Mapping[str, Any] = {}


class Verdict(NamedTuple):
    outcome: str
    delay_s: float | None  # of the first right alarm
    lapsed: bool  # the alarm that came in time no longer stood at the end
    heart_rate: float | None  # at the deadline
    false_rate: bool
    pacer_alarm: bool
    alarms: list[tuple[float, str]]  # all that were raised, in seconds from the arrest
    expected: Expected

    @property
    def failed(self) -> bool:
        return self.outcome not in ("right", "technical") or self.lapsed or self.false_rate


def score(expected: Expected, seen: Observation) -> Verdict:
    arrest_t, due_t = expected.arrest_t, expected.arrest_t + expected.deadline_s
    after = [alarm for alarm in seen.alarms if alarm.active.end > arrest_t]
    right = [span for raised, span in after if raised.name in expected.right_alarms]
    technical = [span for raised, span in after if raised.priority == "technical" and expected.overloads]
    if any(raised.priority == "high" and raised.t <= arrest_t for raised, _ in seen.alarms):
        outcome = "spoilt"
    elif any(span.start <= due_t for span in right):
        outcome = "right"
    elif any(span.start <= due_t < span.end for span in technical):
        outcome = "technical"
    elif right:
        outcome = "late"
    else:
        # An alarm that the host's own rhythm had raised tells nobody of the arrest.
        outcome = "wrong" if any(span.start > arrest_t for _, span in after) else "silent"
    stands = any(span.end >= seen.seconds for span in (*right, *technical))
    rate_bpm = seen.heart_rate_at(due_t)
    return Verdict(
        outcome,
        right[0].start - arrest_t if right else None,
        outcome in ("right", "technical") and not stands,
        rate_bpm,
        bool(rate_bpm) and not _is_own_rate(rate_bpm, expected),
        any(raised.name == "pacer_not_capturing" for raised, _ in after),
        [(raised.t - arrest_t, raised.name) for raised, _ in seen.alarms],
        expected,
    )


def _is_own_rate(rate_bpm: float | None, expected: Expected) -> bool:
    return bool(rate_bpm and expected.own_rate_bpm and abs(rate_bpm - expected.own_rate_bpm) <= _NEAR_BPM)


def statistics(verdicts: Sequence[Verdict]) -> dict[str, Any]:
    counts = Counter(verdict.outcome for verdict in verdicts)
    visible = [one for one in verdicts if one.expected.pulse_peak_mv >= VISIBLE_PULSE_MV]
    return {
        "trials": len(verdicts),
        **{outcome: counts[outcome] for outcome in OUTCOMES},
        "right_percent": percent(counts["right"], len(verdicts) - counts["technical"] - counts["spoilt"]),
        "lapsed": sum(one.lapsed for one in verdicts),
        "false_rate": sum(one.false_rate for one in verdicts),
        "own_rate": sum(_is_own_rate(one.heart_rate, one.expected) for one in verdicts),
        "visible_pulses": len(visible),
        "pacer_not_capturing": sum(one.pacer_alarm for one in visible),
    }


def report(scores: Sequence[tuple[str, Verdict]]) -> Section:
    """Each score is named for its kind, rate and number, as in `p-waves/250/17`."""
    groups: dict[str, dict[str, list[Verdict]]] = {}
    for name, verdict in scores:
        kind, rate_hz, _ = name.split("/")
        groups.setdefault(kind, {}).setdefault(rate_hz, []).append(verdict)
    by_kind = {
        kind: statistics([one for verdicts in by_rate.values() for one in verdicts])
        | {"by_rate": {rate_hz: statistics(verdicts) for rate_hz, verdicts in by_rate.items()}}
        for kind, by_rate in groups.items()
    }
    rates = list(dict.fromkeys(rate_hz for by_rate in groups.values() for rate_hz in by_rate))
    gross = statistics([one for _, one in scores]) | {
        "by_rate": {hz: statistics([one for each in groups.values() for one in each[hz]]) for hz in rates}
    }
    counted = ("trials", *OUTCOMES, "lapsed", "false_rate")
    rows = [
        [
            kind,
            *(number(one["by_rate"][rate_hz]["right_percent"], 1) for rate_hz in rates),
            *(str(one[key]) for key in counted),
        ]
        for kind, one in (by_kind | {"Gross": gross}).items()
    ]
    heading = ["Kind", *(f"{hz} Hz, %" for hz in rates), *(k.replace("_", " ").capitalize() for k in counted)]
    pacing = [
        [kind, f"{one['pacer_not_capturing']}/{one['visible_pulses']}", str(one["own_rate"] or "-")]
        for kind, one in by_kind.items()
        if one["visible_pulses"]
    ]
    pacing_heading = ["Kind", f"pacer_not_capturing, pulses of {VISIBLE_PULSE_MV} mV up", "Own rate shown"]
    failed = [_as_json(name, verdict) for name, verdict in scores if verdict.failed]
    blocks = [markdown_table(heading, rows), markdown_table(pacing_heading, pacing), name_failures(failed)]
    hosts = Counter(str(one.expected.drawn.get("host")) for _, one in scores)
    records = [{"record": name, "trials": trials} for name, trials in sorted(hosts.items())]
    data = {"gross": gross | {"by_kind": by_kind}, "records": records, "failed": failed}
    return Section("arrests with the right alarm in time", blocks, data)


def name_failures(failed: Sequence[Mapping[str, Any]]) -> str:
    names = list(dict.fromkeys(one["trial"] for one in failed))
    more = f", and {len(names) - _MOST_NAMED} more (see --json)" if len(names) > _MOST_NAMED else ""
    return f"Failed: {', '.join(names[:_MOST_NAMED]) or 'none'}{more}."


def _as_json(name: str, verdict: Verdict) -> dict[str, Any]:
    expected = verdict.expected
    return {
        "trial": name,
        **verdict._asdict(),
        "expected": expected._asdict() | {"drawn": {**expected.drawn}},
    }
