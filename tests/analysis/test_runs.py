"""Runs of beats are judged together."""

from types import SimpleNamespace

import numpy as np
import pytest

from monitor.alarms.conditions import CONDITIONS
from monitor.alarms.facts import Facts
from monitor.alarms.limits import AlarmLimits
from monitor.analysis.beats.runs import AtrialRun
from monitor.events import Beat

NORMAL, EARLY = (0.95, 0.05, 0, 0, 0), (0.1, 0.9, 0, 0, 0)


def followed(*stretches):
    """Each stretch is its intervals, and what the network says of their beats."""
    run = AtrialRun()
    return [
        [run.follow(SimpleNamespace(rr_s=rr_s), answer) for rr_s in intervals_s]
        for intervals_s, answer in stretches
    ]


def test_a_tachycardia_that_began_at_a_stroke_is_one_run_until_it_slows():
    _, opening, rest, after = followed(
        ([0.8] * 10, NORMAL), ([0.4] * 4, EARLY), ([0.4] * 500, NORMAL), ([0.8, 0.8, 0.4], NORMAL)
    )
    assert opening == [False, False, False, True]
    assert all(rest)
    assert not any(after)


def test_a_tachycardia_that_came_by_degrees_is_no_run_whatever_the_network_says():
    assert not any(followed((np.geomspace(0.8, 0.4, 60), NORMAL), ([0.4] * 50, EARLY))[1])


@pytest.mark.parametrize("interruption", [[None], [0.3, 0.5, 0.35, 0.55, 0.3]], ids=["gap", "AF"])
def test_a_run_ends_where_it_cannot_be_followed(interruption):
    *_, after = followed(
        ([0.8] * 10, NORMAL), ([0.4] * 8, EARLY), (interruption, NORMAL), ([0.4] * 20, NORMAL)
    )
    assert not any(after)


@pytest.mark.parametrize(
    ("labels", "rr_s", "waveform_is_sure", "expected"),
    [
        ("VVVVV", [0.4] * 5, False, "5 V beats in a row at 150 bpm"),
        ("VVVV", [0.4] * 4, True, None),
        ("VVVVV", [0.7] * 5, True, None),
        ("VVVV", [0.4, 0.4, 0.8, 0.4], True, "5 V beats in a row at 150 bpm"),
        ("VVVV", [0.4, 0.4, 0.8, 0.4], False, None),
        ("VQQQV", [0.4] * 5, True, "5 V beats in a row at 150 bpm"),
        ("VQQQV", [0.4] * 5, False, None),
        ("VSSSV", [0.4] * 5, True, "5 V beats in a row at 150 bpm"),
        ("VSSSV", [0.4] * 5, False, None),
        ("SSSSV", [0.4] * 5, True, None),
    ],
)
def test_a_sure_waveform_stands_in_for_missed_and_doubtful_beats_of_vt(
    labels, rr_s, waveform_is_sure, expected
):
    facts = Facts(may_be_ventricular=True, is_ventricular=waveform_is_sure)
    for label, interval_s in zip("NN" + labels, [0.8, 0.8, *rr_s], strict=True):
        facts.t += interval_s
        facts.add_beat(Beat(facts.t, label, 0.9, interval_s, None))
    (check,) = (one.check for one in CONDITIONS if one.name == "ventricular_tachycardia")
    reason = check(facts, AlarmLimits(), False)
    assert (reason and reason[0]) == expected
