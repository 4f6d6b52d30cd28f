"""Healthy people who move: no lethal alarm is true, and there should be a rate or a reason for none."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from monitor.evaluation.observation import LETHAL_ALARMS, Observation
from monitor.evaluation.spans import percent
from monitor.evaluation.tables import Section, markdown_table, number


class MotionScore(NamedTuple):
    activity: str
    alarms: Counter[str]
    counts: Counter[str]


def score(activity: str, seen: Observation) -> MotionScore:
    counts = Counter(beats=len(seen.beat_t), v_beats=seen.beat_labels.count("V"))
    for raised, _ in seen.alarms:
        kind = "technical" if raised.priority == "technical" else "other"
        counts["lethal" if raised.name in LETHAL_ALARMS else kind] += 1
    technical = [span for raised, span in seen.alarms if raised.priority == "technical"]
    for t, rate_bpm in seen.heart_rates:  # once a second
        warned = any(span.start <= t <= span.end for span in technical)
        counts.update(
            seconds=1, rate=int(bool(rate_bpm)), warned=int(warned), either=int(bool(rate_bpm) or warned)
        )
    return MotionScore(activity, Counter(raised.name for raised, _ in seen.alarms), counts)


def statistics(scores: Sequence[MotionScore]) -> dict[str, Any]:
    counts: Counter[str] = sum((one.counts for one in scores), Counter())
    alarms: Counter[str] = sum((one.alarms for one in scores), Counter())
    return {
        "minutes": counts["seconds"] / 60,
        **{key: counts[key] for key in ("lethal", "other", "technical", "beats")},
        "v_percent": percent(counts["v_beats"], counts["beats"]),
        "rate_percent": percent(counts["rate"], counts["seconds"]),
        "technical_percent": percent(counts["warned"], counts["seconds"]),
        "either_percent": percent(counts["either"], counts["seconds"]),
        "alarms": dict(alarms.most_common()),
    }


def report(scores: Sequence[tuple[str, MotionScore]]) -> Section:
    by_activity = {
        activity: statistics([one for _, one in scores if one.activity == activity])
        for activity in sorted({one.activity for _, one in scores})
    }
    gross = statistics([one for _, one in scores])
    columns = by_activity | {"Gross": gross}
    shares = {
        "V beats, %": "v_percent",
        "Rate shown, %": "rate_percent",
        "Technical alarm, %": "technical_percent",
        "Either, %": "either_percent",
    }
    rows = [
        [
            activity,
            number(one["minutes"], 0),
            *(str(one[key]) for key in ("lethal", "other", "technical")),
            *(number(one[key], 1) for key in shares.values()),
        ]
        for activity, one in columns.items()
    ]
    by_name = [
        [name, *(str(one["alarms"].get(name, 0)) for one in columns.values())] for name in gross["alarms"]
    ]
    blocks = [
        markdown_table(["Activity", "Minutes", "Lethal", "Other", "Technical", *shares], rows),
        markdown_table(["Alarm", *columns], by_name),
        f"Lethal alarms: {', '.join(name for name, one in scores if one.counts['lethal']) or 'none'}.",
    ]
    records = [{"record": name, "activity": one.activity, **statistics([one])} for name, one in scores]
    return Section("motion", blocks, {"gross": gross | {"by_activity": by_activity}, "records": records})
