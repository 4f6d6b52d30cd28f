"""Episodes against the reference: their counts, and their time."""

from collections.abc import Sequence

import numpy as np

from monitor.alarms.limits import AlarmLimits
from monitor.analysis.rhythm import patterns
from monitor.analysis.rhythm.episodes import (
    AF,
    ASYSTOLE,
    PAUSE,
    S_RUN,
    SVT,
    V_RUN,
    VF,
    VT,
    rate_and_pattern_spans,
)
from monitor.analysis.rhythm.patterns import Beats
from monitor.analysis.rhythm.spans import Span, merge
from monitor.evaluation.annotations import Annotations
from monitor.evaluation.observation import Observation
from monitor.evaluation.scorers.false_alarms import LIMIT_TOLERANCE
from monitor.evaluation.spans import EpisodeScore, score_episodes
from monitor.evaluation.tables import Section, markdown_table, pair

# Either of a pair shows that the other was not missed.
KIN = {VF: (VF, VT), VT: (VF, VT), ASYSTOLE: (ASYSTOLE, PAUSE)}
# Each row: our episodes, and the reference's rhythms. It has none for pauses, so those are from its beats.
_ROWS = {
    "AF": ((AF,), ("AFIB", "AF")),
    "Ventricular runs and VT": ((V_RUN, VT), ("VT", "IVR")),
    "Supraventricular runs and SVT": ((S_RUN, SVT), ("SVTA",)),
    "Bigeminy": (("bigeminy",), ("B",)),
    "Trigeminy": (("trigeminy",), ("T",)),
    "Pauses and asystole": ((PAUSE, ASYSTOLE), ()),
}


def _beats(reference: Annotations, end_s: float) -> Beats:
    marks = sorted(reference.beats())
    beats = Beats(
        np.array([t for t, _ in marks]), "".join(label for _, label in marks), np.ones(len(marks), bool)
    )
    return beats.without(reference.fibrillation(end_s))


def marked_lethal_and_af(reference: Annotations, end_s: float, limits: AlarmLimits) -> dict[str, list[Span]]:
    """What it would be a miss not to find."""
    beats = _beats(reference, end_s)
    vt = beats.fast_parts(
        beats.matching("V{3,}"), limits.ventricular_tachycardia_bpm, limits.ventricular_tachycardia_beats
    )
    return {
        VF: [one for one in reference.fibrillation(end_s) if one.seconds >= limits.fibrillation_s],
        ASYSTOLE: beats.intervals(limits.asystole_s),
        VT: vt,
        AF: [
            one for one in reference.atrial_fibrillation(end_s) if one.seconds >= limits.atrial_fibrillation_s
        ],
    }


def spans_borne_out(reference: Annotations, end_s: float, limits: AlarmLimits) -> dict[str, list[Span]]:
    """Where an episode of each name would be true. Without the names of which the reference says nothing."""
    beats, fibrillation, lower = _beats(reference, end_s), reference.fibrillation(end_s), 1 - LIMIT_TOLERANCE
    marks_rhythms = any(note.startswith("(") for note in reference.notes)
    true_spans = {VF: fibrillation} if marks_rhythms or fibrillation or beats.t.size else {}
    if marks_rhythms:
        true_spans[AF] = reference.rhythm("AFIB", "AF", "AFL", end_s=end_s)
    if beats.t.size and not set(beats.labels) <= {"N"}:  # cudb calls every beat N.
        runs = beats.matching(patterns.V_RUN)
        fast = beats.fast_parts(
            runs, lower * limits.ventricular_tachycardia_bpm, limits.ventricular_tachycardia_beats
        )
        true_spans |= {VT: fibrillation + fast, V_RUN: fibrillation + runs}
    elif fibrillation or marks_rhythms:
        true_spans[VT] = fibrillation + reference.rhythm("VT", end_s=end_s)
    if beats.t.size:
        true_spans |= rate_and_pattern_spans(beats, limits, LIMIT_TOLERANCE)
        true_spans[ASYSTOLE] = beats.intervals(lower * limits.asystole_s)
    return true_spans


def score(reference: Annotations, seen: Observation) -> dict[str, EpisodeScore]:
    flutter, scores = reference.rhythm("AFL", end_s=seen.seconds), {}
    for row, (names, rhythms) in _ROWS.items():
        found = [one.span for one in seen.episodes if one.name in names]
        if rhythms:
            scores[row] = score_episodes(
                reference.rhythm(*rhythms, end_s=seen.seconds), merge(found), flutter * (AF in names)
            )
        else:
            scores[row] = score_episodes(
                _beats(reference, seen.seconds).intervals(AlarmLimits().pause_s), found
            )
    return scores


def report(scores: Sequence[tuple[str, dict[str, EpisodeScore]]]) -> Section:
    gross = {row: sum((one[row] for _, one in scores), EpisodeScore()).to_dict() for row in _ROWS}
    rows = [
        [
            row,
            *(f"{one[key]:.0f}" for key in ("episodes", "detections", "reference_s", "detected_s")),
            pair(one, "episode"),
            pair(one, "duration"),
        ]
        for row, one in gross.items()
    ]
    heading = ["Rhythm", "In the reference", "Found", "Reference, s", "Found, s", "By episode", "By duration"]
    records = [{"record": name} | {row: each.to_dict() for row, each in one.items()} for name, one in scores]
    return Section(
        "episodes: Se/+P, %", [markdown_table(heading, rows)], {"gross": gross, "records": records}
    )
