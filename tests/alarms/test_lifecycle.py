"""The life cycle of alarms, driven by facts."""

import pytest

from monitor import AlarmLimits, InputError
from monitor.alarms.lifecycle import MAX_LATCHED
from tests.rigs.alarm_board import Bed


def test_a_rate_that_hovers_at_its_limit_is_one_episode():
    bed = Bed()
    for _ in range(10):
        bed.wait(5, heart_rate=122).wait(20, heart_rate=118)
    assert bed.wait(10, heart_rate=100).changes == ["tachycardia raised", "tachycardia cleared"]
    assert bed.log[0].id == bed.log[1].id == "run-1"
    assert bed.standing == []


def test_a_moment_over_the_limit_is_no_alarm():
    assert Bed().wait(2, heart_rate=130).wait(2, heart_rate=90).wait(2, heart_rate=130).changes == []


def test_a_high_alarm_latches_until_it_is_acknowledged():
    bed = Bed().wait(1, silent_s=4.2).wait(600, silent_s=0)
    assert bed.changes == ["asystole raised", "asystole cleared"]
    assert bed.standing == [("asystole", False, False)]
    assert bed.board.acknowledge(700, "another") == []
    (alarm,) = bed.board.acknowledge(700, "run-1")
    assert (alarm.state, alarm.t, bed.standing) == ("acknowledged", 700, [])


def test_an_acknowledged_alarm_stands_while_it_lasts_and_hides_no_new_one():
    bed = Bed().wait(1, silent_s=5)
    assert len(bed.board.acknowledge(1, None)) == 1
    assert bed.board.acknowledge(1, None) == []
    assert bed.wait(9).standing == [("asystole", True, True)]
    assert bed.wait(9, silent_s=0).standing == []
    assert bed.wait(1, silent_s=5).standing == [("asystole", True, False)]


def test_latched_alarms_are_bounded():
    bed = Bed()
    for _ in range(20):
        bed.wait(1, silent_s=5).wait(9, silent_s=0)
    assert bed.standing == [("asystole", False, False)] * MAX_LATCHED


def test_a_higher_alarm_supersedes_its_lesser_kin():
    bed = (
        Bed().wait(1, may_be_ventricular=True).beats("NNVVVVV", 160).wait(1, fibrillation_s=4, heart_rate=200)
    )
    assert bed.wait(20).changes == [
        "ventricular_run raised",
        "ventricular_tachycardia raised",
        "ventricular_run cleared",
        "ventricular_fibrillation raised",
        "ventricular_tachycardia cleared",
    ]
    assert bed.log[-1].message == "Superseded by ventricular fibrillation"
    assert bed.standing == [
        ("ventricular_fibrillation", True, False),
        ("ventricular_tachycardia", False, False),
    ]


@pytest.mark.parametrize(
    ("labels", "bpm", "expected"),
    [
        ("NVVN", 150, []),
        ("NVVVVN", 150, ["ventricular_run"]),
        ("NVVVVVVN", 90, ["ventricular_run"]),
        ("NVNVN", 70, []),
        ("NVNVNV", 70, ["bigeminy"]),
        ("NNVNNVNNV", 70, ["trigeminy"]),
        ("N" * 4, 35, []),
        ("N" * 5, 35, ["extreme_bradycardia"]),
        ("N" * 16, 150, []),
        ("N" * 17, 150, ["extreme_tachycardia"]),
    ],
)
def test_patterns_of_beats(labels, bpm, expected):
    assert [alarm.name for alarm in Bed().wait(1, may_be_ventricular=True).beats(labels, bpm).log] == expected


def test_one_long_pause_is_not_extreme_bradycardia():
    assert Bed().beats("NNNN", 55).beats("N", 17).beats("NN", 55).changes == ["pause raised"]


def test_a_technical_alarm_that_lasts_escalates_as_a_new_episode():
    bed = Bed(escalate_technical_s=30).wait(29, leads_off_s=4)
    bed.board.acknowledge(29, None)
    bed.wait(300)
    assert [(alarm.id, alarm.priority, alarm.state) for alarm in bed.log] == [
        ("run-1", "technical", "raised"),
        ("run-1", "technical", "cleared"),
        ("run-2", "medium", "raised"),
    ]
    assert bed.standing == [("leads_off", True, False)]


def test_an_alarm_that_ends_with_the_signal_does_not_read_as_a_recovery():
    bed = Bed().wait(1, silent_s=5).wait(9, silent_s=0, leads_off_s=4)
    assert (bed.log[-1].name, bed.log[-1].message) == ("asystole", "The signal was lost")


def test_each_bed_has_its_own_limits():
    assert Bed(bradycardia_bpm=42).wait(20, heart_rate=45).changes == []
    assert Bed().wait(20, heart_rate=45).log[0].message == "Heart rate 45, under 50"


@pytest.mark.parametrize(
    "limits",
    [
        {"asystole_s": 40},
        {"asystole_s": float("nan")},
        {"asystole_s": "4"},
        {"pvcs_per_min": True},
        {"ventricular_tachycardia_beats": 5.5},
        {"bradycardia_bpm": 30},
        {"tachycardia_bpm": 150},
    ],
)
def test_a_senseless_limit_is_refused_by_name(limits):
    with pytest.raises(InputError, match=next(iter(limits))):
        AlarmLimits(**limits)
