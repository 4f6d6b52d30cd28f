"""Pacing that captures: every beat must be kept, once, and labelled Q, with no alarm about the pacemaker."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from monitor.evaluation.annotations import Annotations
from monitor.evaluation.observation import Observation
from monitor.evaluation.scorers.ec57 import Score, score_beats
from monitor.evaluation.spans import percent
from monitor.evaluation.strips.agreement import LEADS, agreement
from monitor.evaluation.tables import Section, markdown_table, number


class PacedCount(NamedTuple):
    beats: int
    lost: int
    false: int
    paced: int
    labelled_q: int
    asystole: int
    pacer_not_capturing: int


def score_record(reference: Annotations, seen: Observation) -> PacedCount:
    matrix = score_beats(reference.t, reference.symbols, seen.beat_t, seen.beat_labels, 0, seen.seconds)
    return _count(matrix["QRS"], matrix["Q"].true + matrix["Q"].missed, matrix["Q"].true, seen)


def score_strip(seen: Mapping[str, Observation]) -> PacedCount:
    """Nobody has marked which beats of a strip are paced, so all are taken to be."""
    labels = {lead: seen[lead].beat_labels for lead in LEADS}
    return _total(
        [_count(agreement(k, seen), len(one), one.count("Q"), seen[k]) for k, one in labels.items()]
    )


def _count(qrs: Score, paced: int, labelled_q: int, seen: Observation) -> PacedCount:
    alarms = (len(seen.active(name)) for name in ("asystole", "pacer_not_capturing"))
    return PacedCount(qrs.true + qrs.missed, qrs.missed, qrs.false, paced, labelled_q, *alarms)


def _total(counts: Sequence[PacedCount]) -> PacedCount:
    return PacedCount(*(sum(getattr(one, field) for one in counts) for field in PacedCount._fields))


def _statistics(count: PacedCount) -> dict[str, Any]:
    return count._asdict() | {"q_percent": percent(count.labelled_q, count.paced)}


def report(annotated: Sequence[tuple[str, PacedCount]], strips: Sequence[tuple[str, PacedCount]]) -> Section:
    records = [{"record": name, **_statistics(one)} for name, one in (*annotated, *strips)]
    gross = {
        kind: _statistics(_total([one for _, one in scores]))
        for kind, scores in (("annotated", annotated), ("strips", strips))
    }
    totals = [
        {"record": "Gross, annotated", **gross["annotated"]},
        {"record": "Gross, strips (model-labelled)", **gross["strips"]},
    ]
    rows = [
        [
            one["record"],
            *(str(one[key]) for key in ("beats", "lost", "false")),
            number(one["q_percent"], 1),
            *(str(one[key]) for key in ("asystole", "pacer_not_capturing")),
        ]
        for one in (*records, *totals)
    ]
    heading = ["Record", "Beats", "Lost", "False", "Labelled Q, %", "asystole", "pacer_not_capturing"]
    return Section("paced beats", [markdown_table(heading, rows)], {"gross": gross, "records": records})
