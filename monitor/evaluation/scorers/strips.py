"""Resting strips from a cold start, each lead judged by the labels of the whole strip."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from monitor.evaluation.observation import LETHAL_ALARMS, Observation
from monitor.evaluation.scorers.ec57 import Score
from monitor.evaluation.spans import percent
from monitor.evaluation.strips.agreement import LEADS, agreement
from monitor.evaluation.tables import Section, markdown_table, number

MEASURES = {
    "sinus_not_n": "Beats not N, in plain sinus",
    "lbbb_not_n": "Beats not N, in LBBB",
    "rbbb_not_n": "Beats not N, in RBBB",
    "paced_q": "Beats labelled Q, in paced strips",
    "pvc_found": "PVC strips with a V beat",
    "pac_found": "PAC strips with an S beat",
    "af_found": "AF called AF",
    "flutter_found": "Flutter called AF",
    "af_or_flutter_found": "AF or flutter called AF",
    "false_af": "Neither, called AF",
    "lethal": "Strips with a lethal alarm",
    "few_beats": "Strips with too few beats",
    "late_start": "Strips whose first beat is late",
    "qrs_se": "QRS Se, model-labelled",
    "qrs_ppv": "QRS +P, model-labelled",
}
# Labels under which some beats are rightly not N.
_ECTOPIC = {"pvc", "pac", "premature", "bigeminy", "trigeminy", "svarr", "svt", "paced"}
_SLOWEST_BPM, _LEAST_SHARE_FOUND = 30, 0.75
_LATE_S = 0.5


class Share(NamedTuple):
    part: int
    whole: int


# By measure. One that does not apply to the strip is absent.
Shares = dict[str, Share]


def score(labels: frozenset[str], seen: Mapping[str, Observation]) -> dict[str, Shares]:
    return {lead: _score_lead(labels, seen[lead], agreement(lead, seen)) for lead in LEADS}


def _score_lead(labels: frozenset[str], seen: Observation, qrs: Score) -> Shares:
    beats = seen.beat_labels
    not_n, called_af = Share(len(beats) - beats.count("N"), len(beats)), _one(seen.rhythm == "af")
    atrial = bool(labels & {"af", "flutter"})
    by_label = {
        "sinus_not_n": (labels == {"sinus"}, not_n),
        "lbbb_not_n": ("lbbb" in labels and not labels & _ECTOPIC, not_n),
        "rbbb_not_n": ("rbbb" in labels and not labels & _ECTOPIC, not_n),
        "paced_q": ("paced" in labels, Share(beats.count("Q"), len(beats))),
        "pvc_found": ("pvc" in labels, _one("V" in beats)),
        "pac_found": ("pac" in labels, _one("S" in beats)),
        "af_found": ("af" in labels, called_af),
        "flutter_found": (atrial and "af" not in labels, called_af),
        "af_or_flutter_found": (atrial, called_af),
        "false_af": (not atrial, called_af),
    }
    real = qrs.true + qrs.missed
    too_few = 60 * len(beats) < _SLOWEST_BPM * seen.seconds or qrs.true < _LEAST_SHARE_FOUND * real
    return {measure: share for measure, (applies, share) in by_label.items() if applies} | {
        "lethal": _one(bool(seen.active(*LETHAL_ALARMS))),
        "few_beats": _one(too_few),
        # Beats that a cold start loses in every lead are invisible to the leads' agreement.
        "late_start": _one(len(beats) < 2 or seen.beat_t[0] > np.diff(seen.beat_t).max() + _LATE_S),
        "qrs_se": Share(qrs.true, real),
        "qrs_ppv": Share(qrs.true, qrs.true + qrs.false),
    }


def _one(is_so: bool) -> Share:
    return Share(int(is_so), 1)


def statistics(scores: Sequence[Shares]) -> dict[str, Any]:
    figures = {}
    for measure in MEASURES:
        shares = [one[measure] for one in scores if measure in one]
        part, whole = sum(one.part for one in shares), sum(one.whole for one in shares)
        figures[measure] = {"part": part, "whole": whole, "percent": percent(part, whole)}
    return figures


def report(scores: Sequence[tuple[str, dict[str, Shares]]]) -> Section:
    by_lead = {lead: statistics([one[lead] for _, one in scores]) for lead in LEADS}
    gross = statistics([one[lead] for _, one in scores for lead in LEADS])
    rows = [
        [
            words,
            *(number(one[measure]["percent"]) for one in (*by_lead.values(), gross)),
            f"{gross[measure]['part']}/{gross[measure]['whole']}",
        ]
        for measure, words in MEASURES.items()
    ]
    lethal = [f"{name} {lead}" for name, one in scores for lead in LEADS if one[lead]["lethal"].part]
    blocks = [
        markdown_table(["Measure", *LEADS, "Gross", "Count"], rows),
        f"Lethal alarms: {', '.join(lethal) or 'none'}.",
    ]
    records = [{"record": name, **one} for name, one in scores]
    return Section("strips, %", blocks, {"gross": gross | {"by_lead": by_lead}, "records": records})
