"""How many episodes of ventricular fibrillation or flutter raise the alarm, and how soon."""

from collections.abc import Sequence
from statistics import median
from typing import Any, NamedTuple

from monitor.alarms.limits import AlarmLimits
from monitor.analysis.rhythm.spans import Span
from monitor.evaluation.annotations import Annotations
from monitor.evaluation.observation import Observation
from monitor.evaluation.spans import EpisodeScore, percent, score_episodes
from monitor.evaluation.tables import Section, markdown_table, number, pair

# A shorter burst does not meet the alarm's condition.
SUSTAINED_S = AlarmLimits().fibrillation_s


class Episode(NamedTuple):
    span: Span
    delay_s: float | None  # None if it was missed
    delay_with_vt_s: float | None  # when the VT alarm counts too


class VfScore(NamedTuple):
    episodes: list[Episode]
    overlap: EpisodeScore
    alarms_in_vf_or_vt: int
    false_alarms: list[Span]  # in neither


def score(reference: Annotations, seen: Observation) -> VfScore:
    fibrillation = reference.fibrillation(seen.seconds)
    either = [*fibrillation, *reference.rhythm("VT", end_s=seen.seconds)]
    alarms = seen.active("ventricular_fibrillation")
    with_vt = seen.active("ventricular_fibrillation", "ventricular_tachycardia")
    return VfScore(
        [Episode(span, _delay_s(span, alarms), _delay_s(span, with_vt)) for span in fibrillation],
        score_episodes(fibrillation, alarms),
        sum(alarm.overlaps(either) for alarm in alarms),
        [alarm for alarm in alarms if not alarm.overlaps(either)],
    )


def _delay_s(episode: Span, alarms: Sequence[Span]) -> float | None:
    return min(
        (max(one.start - episode.start, 0.0) for one in alarms if one.overlaps([episode])), default=None
    )


def statistics(scores: Sequence[VfScore]) -> dict[str, Any]:
    episodes = [episode for one in scores for episode in one.episodes]
    overlap = sum((one.overlap for one in scores), EpisodeScore())
    return overlap.to_dict() | {
        "episode_ppv_with_vt": percent(sum(one.alarms_in_vf_or_vt for one in scores), overlap.detections),
        "all": _detection(episodes),
        "sustained": _detection([one for one in episodes if round(one.span.seconds, 6) >= SUSTAINED_S]),
    }


def _detection(episodes: Sequence[Episode]) -> dict[str, Any]:
    figures: dict[str, Any] = {"episodes": len(episodes)}
    for suffix, every_delay_s in (
        ("", [one.delay_s for one in episodes]),
        ("_with_vt", [one.delay_with_vt_s for one in episodes]),
    ):
        delays_s = [delay_s for delay_s in every_delay_s if delay_s is not None]
        figures[f"found{suffix}"] = len(delays_s)
        figures[f"se{suffix}"] = percent(len(delays_s), len(episodes))
        figures[f"median_delay{suffix}_s"] = median(delays_s) if delays_s else None
    return figures


def report(scores: Sequence[tuple[str, VfScore]]) -> Section:
    records = [{"record": name, **statistics([one]), **_errors(one)} for name, one in scores]
    gross = statistics([one for _, one in scores])
    rows = [
        [
            one["record"],
            *(f"{one[kind]['found']}/{one[kind]['episodes']}" for kind in ("all", "sustained")),
            number(one["all"]["median_delay_s"], 1),
            f"{one['true_detections']}/{one['detections']}",
            pair(one, "duration"),
        ]
        for one in [*records, {"record": "Gross", **gross}]
    ]
    sustained = f"{SUSTAINED_S:g} s or more"
    heading = ["Record", "Found", f"Found, {sustained}", "Median delay, s", "True alarms", "Duration Se/+P"]
    detection = [
        [
            words + alarms,
            f"{gross[kind][f'found{suffix}']}/{gross[kind]['episodes']}",
            number(gross[kind][f"se{suffix}"]),
            number(gross[kind][f"median_delay{suffix}_s"], 1),
        ]
        for suffix, alarms in (("", ""), ("_with_vt", ", by a VF or VT alarm"))
        for kind, words in (("all", "All"), ("sustained", sustained))
    ]
    blocks = [
        markdown_table(heading, rows),
        markdown_table(["Episodes", "Found", "Se, %", "Median delay, s"], detection),
        f"Episode +P, %: {number(gross['episode_ppv'])}, or {number(gross['episode_ppv_with_vt'])} "
        "when an alarm during reference VT is a hit.",
    ]
    return Section("VF episodes", blocks, {"gross": gross, "records": records})


def _errors(one: VfScore) -> dict[str, Any]:
    return {
        "missed": [
            {"start_t": span.start, "end_t": span.end, "vt_alarm": delay_with_vt_s is not None}
            for span, delay_s, delay_with_vt_s in one.episodes
            if delay_s is None
        ],
        "false_alarms": [{"start_t": span.start, "end_t": span.end} for span in one.false_alarms],
    }
