"""Fewer alarms, the worst first, and never silent for good."""

import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor import AlarmLimits, Beat, Pipeline
from monitor.alarms.conditions import BLINDING, LETHAL
from monitor.alarms.repeats import HOLD_S, KEPT_OPEN_S, LASTING_S
from tests.rigs.alarm_board import Bed
from tests.rigs.signals import names, of_type, raised


def never_hold_back(board):
    board._repeats.note_alarm = lambda *_: None


def pause(bed, seconds):
    return bed.beats("N", 60 / seconds).beats("NNNN", 70).wait(30)


def test_a_brief_repeat_is_held_back_but_a_longer_pause_is_not():
    bed = pause(pause(pause(Bed(), 2.6), 2.9), 2.7)
    assert bed.changes == ["pause raised", "pause cleared"]
    assert pause(bed, 3.2).log[-1].message == "3.2 s between two beats"


def test_a_condition_that_keeps_coming_back_is_one_open_alarm():
    bed = pause(Bed(), 2.6).wait(HOLD_S)
    for _ in range(20):
        pause(bed, 2.6).wait(60)
    assert bed.changes == ["pause raised", "pause cleared", "pause raised"]
    assert bed.wait(KEPT_OPEN_S).changes[3:] == ["pause cleared"]


def test_a_repeat_that_lasts_is_raised():
    bed = Bed().wait(5, heart_rate=45).wait(30, heart_rate=70).wait(LASTING_S, heart_rate=45)
    assert bed.standing == [] and bed.wait(3).standing == [("bradycardia", True, False)]


def test_an_alarm_that_would_be_superseded_in_its_own_tick_is_not_raised():
    bed = Bed().beats("N" * 16, 150)
    bed.facts.t += 0.4
    bed.facts.add_beat(Beat(bed.facts.t, "N", 1.0, 0.4, 90))
    bed.board.occurrences.note_beat(bed.facts)
    assert bed.wait(0.5, fibrillation_s=4).changes == ["ventricular_fibrillation raised"]


def test_the_order_is_priority_then_active_then_lethality():
    bed = (
        Bed()
        .beats("N" * 17, 150)
        .wait(1, silent_s=5)
        .wait(1, fibrillation_s=4, silent_s=0)
        .wait(9, fibrillation_s=0)
    )
    bed.wait(1, wide_tachycardia_s=4, leads_off_s=1)
    assert [(name, is_active) for name, is_active, _ in bed.standing] == [
        ("ventricular_tachycardia", True),
        ("ventricular_fibrillation", False),
        ("asystole", False),
        ("extreme_tachycardia", False),
        ("leads_off", True),
    ]


@pytest.mark.parametrize(
    ("facts", "is_reminded"),
    [({"silent_s": 5}, True), ({"leads_off_s": 4}, True), ({"heart_rate": 45}, False)],
)
def test_an_acknowledged_high_or_technical_alarm_sounds_again(facts, is_reminded):
    bed = Bed().wait(130, **facts)
    for _ in range(2):
        bed.board.acknowledge(bed.facts.t, None)
        assert bed.wait(179.5).standing[0][2]
        assert bed.wait(0.5).standing[0][2] != is_reminded


def test_switching_off_an_alarm_hides_none_that_it_would_supersede():
    bed = Bed()
    bed.board.control(0, AlarmLimits(), {"extreme_tachycardia": "off", "tachycardia": "low"}, False)
    bed.beats("N" * 30, 150).wait(3, heart_rate=150)
    assert [(alarm.name, alarm.priority) for alarm in bed.log] == [("tachycardia", "low")]


CALM = {
    "heart_rate": 70,
    "silent_s": 0,
    "fibrillation_s": 0,
    "wide_tachycardia_s": 0,
    "leads_off_s": 0,
    "pvc_per_min": 0,
}
STEP = st.one_of(
    st.tuples(
        st.sampled_from(["N", "NV" * 3, "NNV" * 3, "NVVV", "NVVVVVV", "N" * 18]),
        st.sampled_from([17, 22, 30, 36, 70, 150, 190]),
    ),
    st.tuples(
        st.sampled_from([3, 12, 40, 200]),
        st.sampled_from(list(CALM)),
        st.sampled_from([5, 12, 30, 45, 130, 170]),
    ),
)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(STEP, min_size=8, max_size=40))
def test_no_first_occurrence_worsening_or_lethal_alarm_is_lost_or_late(steps):
    ours, every = Bed(), Bed()
    never_hold_back(every.board)
    for bed in (ours, every):
        bed.wait(1, may_be_ventricular=True)
        for what, *how in steps:
            bed.beats(what, *how) if isinstance(what, str) else bed.wait(what, **CALM | dict([how])).wait(
                0.5, **CALM
            )
    told = {(alarm.name, alarm.t) for alarm in raised(ours.log)}
    for alarm in raised(every.log):
        earlier = [one for one in raised(every.log) if one.name == alarm.name and one.t < alarm.t]
        if alarm.name in (*LETHAL, *BLINDING) or not earlier or is_worse(alarm, every.past):
            assert (alarm.name, alarm.t) in told


def is_worse(alarm, past):
    """Than all that came before, by the beats and rates themselves, and not by the monitor's measure."""
    before, (*_, now) = (
        [one for one in past if one.t < alarm.onset_t],
        [one for one in past if one.t <= alarm.t],
    )
    if alarm.name == "pause":
        return now.rr_s >= max(one.rr_s for one in before) + 0.5
    if alarm.name == "tachycardia":
        return now.heart_rate >= max(one.heart_rate for one in before) + 15
    return alarm.name == "bradycardia" and now.heart_rate <= min(one.heart_rate for one in before) - 5


@pytest.mark.parametrize("record", ["207", "232", "203"])
def test_real_records_lose_no_first_or_lethal_alarm_and_raise_far_fewer(data_dir, record):
    samples_mv = wfdb.rdrecord(data_dir / "mitdb" / record, channels=[0]).p_signal[:, 0]
    counting = Pipeline(360)
    never_hold_back(counting._stages.alarms)
    events = Pipeline(360).push(samples_mv)
    ours, every = raised(events), raised(counting.push(samples_mv))
    firsts = {alarm.name: alarm for alarm in every[::-1]}.values()
    needed = {(alarm.name, alarm.t) for alarm in every if alarm in firsts or alarm.name in LETHAL}
    assert needed <= {(alarm.name, alarm.t) for alarm in ours}
    assert len(ours) - len(needed) < 0.5 * (len(every) - len(needed))
    cleared = {(alarm.id, alarm.t) for alarm in of_type(events, "alarm") if alarm.state == "cleared"}
    assert not cleared & {(alarm.id, alarm.t) for alarm in ours}


@pytest.mark.parametrize("number", range(3))
def test_a_healthy_newborn_raises_no_alarm_as_an_infant(data_dir, number):
    record = wfdb.rdrecord(data_dir / f"infant/infant1_{number}")
    events = Pipeline(record.fs, patient="infant").push(record.p_signal[:, 0])
    assert names(raised(events)) == []
    assert not any(vitals.findings["fast_rate"] for vitals in of_type(events, "vitals"))
