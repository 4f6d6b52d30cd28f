"""The scorers of strips, paced records and motion."""

import numpy as np
import pytest

from monitor.evaluation.annotations import Annotations
from monitor.evaluation.scorers import motion, paced, strips
from monitor.evaluation.scorers.ec57 import Score
from monitor.evaluation.strips.agreement import ALL_LEADS, agreement
from tests.evaluation.streams import stream

EACH_SECOND = np.arange(10) + 0.5


def strip(*alarms, beat_t=EACH_SECOND, **lead_i):
    """Lead I as given, and ten normal beats in each of the others."""
    others = {lead: stream(beat_t=EACH_SECOND, seconds=10) for lead in ALL_LEADS}
    return others | {"I": stream(*alarms, beat_t=beat_t, seconds=10, **lead_i)}


def test_two_other_leads_make_a_beat_real_and_none_makes_it_false():
    beat_t = {
        "I": [0.1, 1, 3, 4, 5],  # 0.1 is at the edge, 2 is missed, 3 has one witness and 4 has none
        "II": [1.04, 2, 3, 6],
        "V1": [0.95, 2.05, 5.1],
        "V5": [1, 5.05],
    }
    seen = {lead: stream(beat_t=t, seconds=10) for lead, t in beat_t.items()}
    assert agreement("I", seen) == Score(true=2, missed=1, false=1)


@pytest.mark.parametrize(
    ("labels", "expected"),
    [
        ("sinus", {"sinus_not_n": (3, 10), "false_af": (1, 1)}),
        ("sinus lbbb", {"lbbb_not_n": (3, 10), "false_af": (1, 1)}),
        ("rbbb pvc pac", {"pvc_found": (1, 1), "pac_found": (0, 1), "false_af": (1, 1)}),
        ("af rbbb", {"rbbb_not_n": (3, 10), "af_found": (1, 1), "af_or_flutter_found": (1, 1)}),
        ("flutter paced", {"paced_q": (2, 10), "flutter_found": (1, 1), "af_or_flutter_found": (1, 1)}),
    ],
)
def test_a_strip_counts_where_its_labels_say(labels, expected):
    always = {"lethal": (0, 1), "few_beats": (0, 1), "late_start": (0, 1)}
    always |= {"qrs_se": (10, 10), "qrs_ppv": (10, 10)}
    seen = strip(("extreme_tachycardia", 8, 10), labels="NNVNQQNNNN", rhythm="af")
    assert strips.score(frozenset(labels.split()), seen)["I"] == expected | always


def test_strips_are_pooled_by_lead_and_gross():
    lost_the_start = strip(("asystole", 4, 6), beat_t=EACH_SECOND[4:], labels="VNNNNN")
    scores = [(name, strips.score({"sinus"}, seen)) for name, seen in (("a", strip()), ("b", lost_the_start))]
    section = strips.report(scores)
    gross = section.data["gross"]
    assert gross["by_lead"]["I"]["sinus_not_n"] == {"part": 1, "whole": 16, "percent": 6.25}
    assert (gross["qrs_se"]["part"], gross["qrs_se"]["whole"]) == (56, 60)
    assert [gross[measure]["part"] for measure in ("lethal", "few_beats", "late_start")] == [1, 1, 1]
    assert section.blocks[-1] == "Lethal alarms: b I."


def test_a_strip_with_no_beats_in_any_lead_has_too_few():
    shares = strips.score({"sinus"}, {lead: stream(seconds=10) for lead in ALL_LEADS})["II"]
    assert (shares["few_beats"], shares["qrs_se"]) == ((1, 1), (0, 0))


def test_paced_beats_lost_invented_and_labelled():
    reference = Annotations(np.arange(1.0, 6), "///N/")
    seen = stream(("pacer_not_capturing", 3, 4), beat_t=[1, 1.3, 2, 4, 5], labels="QQVNQ")
    record = paced.score_record(reference, seen)
    assert record == paced.PacedCount(5, 1, 1, 4, 2, asystole=0, pacer_not_capturing=1)
    one_strip = paced.score_strip(strip(("asystole", 8, 10), beat_t=EACH_SECOND[:5], labels="QQQQQ"))
    assert one_strip == paced.PacedCount(30, 5, 0, 25, 5, asystole=1, pacer_not_capturing=0)
    gross = paced.report([("102", record)], [("S1", one_strip)]).data["gross"]
    assert (gross["annotated"]["q_percent"], gross["strips"]["q_percent"]) == (50, 20)


def test_motion_by_activity():
    alarms = [("noisy_signal", 5.5, 8.5), ("ventricular_fibrillation", 9, 10), ("bradycardia", 1, 2)]
    rates = [(t, 90 if 3 <= t <= 6 else None) for t in range(1, 11)]
    running = stream(*alarms, rates=rates, beat_t=range(4), labels="NVNN", seconds=10)
    resting = stream(rates=[(t, 60) for t in range(1, 11)], beat_t=range(6), seconds=10)
    scores = [("a", motion.score("run", running)), ("b", motion.score("rest", resting))]
    gross = motion.report(scores).data["gross"]
    run = gross["by_activity"]["run"]
    assert [run[key] for key in ("lethal", "other", "technical")] == [1, 1, 1]
    assert [run[f"{key}_percent"] for key in ("v", "rate", "technical", "either")] == [25, 40, 30, 60]
    assert (gross["v_percent"], gross["either_percent"]) == (10, 80)
