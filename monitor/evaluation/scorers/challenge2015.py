"""The PhysioNet Challenge 2015: does the monitor agree with an ICU's true alarms, and not its false ones?"""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from monitor.evaluation.observation import Observation
from monitor.evaluation.spans import percent
from monitor.evaluation.tables import Section, markdown_table, number

# Some records go on past their alarm, which a real-time monitor may not see. A shorter one ends at it.
ALARM_T = 300.0
WINDOW_S = 15.0
_COST_OF_A_MISS = 5
_VENTRICULAR = ("ventricular_fibrillation", "ventricular_tachycardia")
AGREEING_ALARMS = {
    "Asystole": ("asystole",),
    "Bradycardia": ("extreme_bradycardia", "asystole"),
    "Tachycardia": ("extreme_tachycardia", "supraventricular_tachycardia", *_VENTRICULAR),
    "Ventricular_Flutter_Fib": _VENTRICULAR,
    "Ventricular_Tachycardia": _VENTRICULAR,
}
_OUTCOMES = {(True, True): "TP", (True, False): "FN", (False, True): "FP", (False, False): "TN"}


class IcuAlarm(NamedTuple):
    kind: str
    is_true: bool


class Verdict(NamedTuple):
    kind: str
    outcome: str
    active: list[str]  # all our alarms in the window, agreeing or not


def icu_alarm(header_comments: Sequence[str]) -> IcuAlarm | None:
    words = {comment.strip("# \t\r").casefold() for comment in header_comments}
    kinds = [kind for kind in AGREEING_ALARMS if kind.casefold() in words]
    truths = words & {"true alarm", "false alarm"}
    return IcuAlarm(kinds[0], "true alarm" in truths) if len(kinds) == len(truths) == 1 else None


def score(reference: IcuAlarm, seen: Observation) -> Verdict:
    alarm_t = min(seen.seconds, ALARM_T)
    active = {
        raised.name for raised, span in seen.alarms if span.start <= alarm_t and span.end > alarm_t - WINDOW_S
    }
    agrees = not active.isdisjoint(AGREEING_ALARMS[reference.kind])
    return Verdict(reference.kind, _OUTCOMES[reference.is_true, agrees], sorted(active))


def statistics(verdicts: Sequence[Verdict]) -> dict[str, Any]:
    counts = Counter(verdict.outcome for verdict in verdicts)
    tp, fn, fp, tn = (counts[outcome] for outcome in _OUTCOMES.values())
    return {outcome: counts[outcome] for outcome in _OUTCOMES.values()} | {
        "true_kept": percent(tp, tp + fn),
        "false_suppressed": percent(tn, tn + fp),
        "score": percent(tp + tn, tp + tn + fp + _COST_OF_A_MISS * fn),
    }


def report(scores: Sequence[tuple[str, Verdict]]) -> Section:
    by_type = {kind: statistics([one for _, one in scores if one.kind == kind]) for kind in AGREEING_ALARMS}
    gross = statistics([one for _, one in scores])
    rows = [
        [
            name,
            *(str(one[outcome]) for outcome in _OUTCOMES.values()),
            *(number(one[key]) for key in ("true_kept", "false_suppressed", "score")),
        ]
        for name, one in (by_type | {"Gross": gross}).items()
    ]
    heading = ["Alarm", *_OUTCOMES.values(), "True kept, %", "False suppressed, %", "Score"]
    blocks = [markdown_table(heading, rows)]
    for outcome, words in (("FN", "True alarms lost"), ("FP", "False alarms kept")):
        names = [name for name, one in scores if one.outcome == outcome]
        blocks.append(f"{words}: {', '.join(names) or 'none'}.")
    records = [
        {"record": name, "type": one.kind, "outcome": one.outcome, "active": one.active}
        for name, one in scores
    ]
    return Section("Challenge 2015", blocks, {"gross": gross | {"by_type": by_type}, "records": records})
