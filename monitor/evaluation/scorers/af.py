"""Atrial fibrillation, as the vitals show it and as the alarm calls it."""

from collections.abc import Sequence
from typing import NamedTuple

from monitor.evaluation.annotations import Annotations
from monitor.evaluation.observation import Observation
from monitor.evaluation.spans import EpisodeScore, score_episodes
from monitor.evaluation.tables import Section, markdown_table, pair


class AfScore(NamedTuple):
    rhythm: EpisodeScore
    alarm: EpisodeScore


def score(reference: Annotations, seen: Observation) -> AfScore:
    truth = reference.atrial_fibrillation(seen.seconds)
    flutter = reference.rhythm("AFL", end_s=seen.seconds)
    return AfScore(
        score_episodes(truth, seen.af, flutter),
        score_episodes(truth, seen.active("atrial_fibrillation"), flutter),
    )


def report(scores: Sequence[tuple[str, AfScore]]) -> Section:
    gross = AfScore(
        sum((one.rhythm for _, one in scores), EpisodeScore()),
        sum((one.alarm for _, one in scores), EpisodeScore()),
    )
    named = [
        (name, {"rhythm": one.rhythm.to_dict(), "alarm": one.alarm.to_dict()})
        for name, one in [*scores, ("Gross", gross)]
    ]
    measures = [(source, kind) for source in AfScore._fields for kind in ("duration", "episode")]
    rows = [
        [
            name,
            str(one["rhythm"]["episodes"]),
            f"{one['rhythm']['reference_s']:.0f}",
            f"{one['rhythm']['detected_s']:.0f}",
            *(pair(one[source], kind) for source, kind in measures),
        ]
        for name, one in named
    ]
    heading = ["Record", "Episodes", "AF, s", "Shown, s", *(f"{s.title()}: {kind}" for s, kind in measures)]
    data = {"gross": named[-1][1], "records": [{"record": name, **one} for name, one in named[:-1]]}
    return Section("AF: Se/+P, %", [markdown_table(heading, rows)], data)
