"""What the dashboard makes of messages, on a clock that the test moves."""

import base64
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.dashboard import bed, history, intake
from monitor.dashboard.ward import MAX_BEDS, Ward
from monitor.mqtt.messages import to_json
from tests.rigs.dashboard import Clocked, alarm, payload, vitals


@pytest.fixture
def ward():
    ward = Clocked()
    ward.send("status", b"online")
    return ward


def test_a_number_is_shown_only_while_it_is_fresh(ward):
    def shown():
        return ward.shown()["state"], (ward.shown()["vitals"] or {}).get("heart_rate")

    ward.send("vitals", vitals(), retained=True)
    assert shown() == ("connecting", None)
    ward.send("vitals", vitals())
    ward.now_s += 3.9
    assert shown() == ("live", 72)
    ward.now_s += 0.2
    ward.send("status", b"online")
    assert shown() == ("stale", None)
    ward.send("vitals", vitals())
    ward.send("status", b"offline")
    ward.send("vitals", vitals())
    assert shown() == ("offline", None)
    ward.send("status", b"online")
    assert shown() == ("connecting", None)


def test_each_browser_gets_what_it_has_not_seen(ward):
    ward.send("vitals", vitals())
    ward.send("wave", payload(rate_hz=256, samples_mv=[0.5, None, -99]))
    first = ward.changes("", 0, {"bed1": 0, "absent": 0})
    samples = base64.b64decode(first["traces"]["bed1"][0]["samples_uv"])
    assert np.frombuffer(samples, "<i2").tolist() == [500, intake.NO_SAMPLE, -32000]
    cursor = first["epoch"], first["version"], {"bed1": first["version"]}
    assert (ward.changes(*cursor)["beds"], ward.changes(*cursor)["traces"]) == ({}, {"bed1": []})
    ward.now_s += 5
    for _browser in range(2):
        assert ward.changes(*cursor)["beds"]["bed1"]["state"] == "stale"
    assert ward.changes("an earlier server", 10**6, {"bed1": 10**6})["traces"]["bed1"]


def test_the_history_drops_repeats_and_keeps_the_longest_strip(ward):
    ward.send("alarms", payload(alarms=[alarm(id="old", priority="new kind")]), retained=True)
    for state in ("raised", "acknowledged", "cleared", "raised"):
        ward.send("alarm", payload(**alarm(state=state)))
    for count in (3, 9, 6):
        ward.send("strip", payload(id="a-1", onset_t=1, rate_hz=256, samples_mv=[0] * count))
    new, old = ward.beds["bed1"].history.alarms()
    assert (new["id"], new["acknowledged"], new["has_strip"], new["ended_s"]) == (
        "a-1",
        True,
        True,
        1893456000,
    )
    assert (old["id"], old["priority"], old["has_strip"]) == ("old", "high", False)
    assert len(base64.b64decode(ward.beds["bed1"].history.strip("a-1")["samples_uv"])) == 18


def test_an_audio_pause_goes_by_the_beds_clock_and_ends_with_its_vitals(ward):
    ward.send("alarms", payload(alarms=[], audio_paused=True, audio_paused_until="2030-01-01T00:01:30Z"))
    ward.send("vitals", vitals())
    assert ward.shown()["pause_left_s"] == 90
    ward.now_s += 5
    assert ward.shown()["pause_left_s"] == 0


def test_calm_needs_alarms_that_are_fresh_and_of_the_same_run(ward):
    def shown(**sent):
        ward.send("vitals", vitals(**sent))
        return ward.shown()["knows_alarms"], ward.shown()["faults"]

    ward.send("alarms", payload(alarms=[], run="a"), retained=True)
    assert shown(run="a") == (False, [])
    ward.send("alarms", payload(alarms=[], run="a"))
    assert shown(run="a") == (True, [])
    ward.now_s += 4.1
    assert shown(run="a") == (False, ["alarms"])
    ward.send("alarm", payload(**alarm()))
    assert [one["name"] for one in ward.shown()["alarms"]] == ["asystole"]
    ward.send("alarms", payload(alarms=[], run="a"))
    assert shown(run="b") == (False, ["alarms"])


def test_a_bed_of_an_earlier_release_needs_to_give_its_alarms_once(ward):
    ward.send("vitals", vitals())
    assert not ward.shown()["knows_alarms"]
    ward.send("alarms", payload(alarms=[]), retained=True)
    ward.now_s += 60
    ward.send("vitals", vitals())
    assert ward.shown()["knows_alarms"]


def test_two_daemons_that_take_turns_show_no_number(ward):
    for run, state in ("a", "live"), ("b", "live"), ("a", "contested"):
        ward.send("vitals", vitals(run=run))
        assert ward.shown()["state"] == state
    assert (ward.shown()["vitals"], ward.shown()["faults"]) == (None, ["duplicate"])


def test_retold_changes_fill_the_history_in_any_order(ward):
    cleared = json.loads(payload(**alarm(state="cleared", message="The signal was lost")))
    ward.send("alarms", payload(alarms=[], recent=[cleared, json.loads(payload(**alarm(message="No QRS")))]))
    (episode,) = ward.beds["bed1"].history.alarms()
    assert (episode["message"], episode["has_ended"], episode["end_unknown"]) == ("No QRS", True, True)


def test_a_large_ward_takes_only_the_traces_in_sight(ward):
    assert ward.traced_beds() == ["+"]
    for number in range(40):
        ward.receive(f"ecg/b{number}/status", b"online")
    ward.changes("", 0, {"b7": 0})
    assert ward.traced_beds() == ["b7"]
    ward.now_s += 11
    assert ward.traced_beds() == []


def test_other_topics_make_no_bed():
    ward = Ward()
    for topic in ("ecg/bed1/command", "ecg/<b>/status", "ecg/a/b/status", "home/bed1/status", "ecg//status"):
        ward.receive(topic, b"online")
    assert ward.beds == {}


def test_memory_is_bounded_and_a_refused_bed_is_reported(ward, monkeypatch):
    monkeypatch.setattr(history, "MOST_ROWS", {"alarms": 200, "strips": 50})
    assert not ward.changes("", 0, {})["overfull"]
    for number in range(MAX_BEDS):
        ward.receive(f"ecg/b{number}/status", b"online")
        ward.send("alarm", payload(**alarm(id=str(number))))
        ward.send("strip", payload(id=str(number), onset_t=1, rate_hz=256, samples_mv=[0]))
        ward.send("beat", payload(label="N"))
    one = ward.beds["bed1"]
    one.history.prune()
    assert len(ward.beds) == MAX_BEDS and ward.changes("", 0, {})["overfull"]
    strips = [episode["has_strip"] for episode in one.history.alarms()]
    assert strips == [True] * 50 + [False] * 150 and len(one.trace(0, ward.now_s)) == bed.MAX_TRACE_MESSAGES


def test_the_trend_keeps_extremes_and_gaps(ward):
    for ward.now_s, bpm in ((1100, 70), (1101, 180), (1102, 30), (1115, 60)):
        ward.send("vitals", vitals(heart_rate=bpm))
    trend = ward.beds["bed1"].history.trend
    assert (trend(20)["low"], trend(20)["high"]) == ((30, None, None, 60), (180, None, None, 60))
    assert trend(10**9)["high"] == (None,) * 359 + (180,)


GOOD = {
    "vitals": json.loads(vitals(waves={"qrs_ms": 90}, findings={"slow_rate": False})),
    "beat": json.loads(payload(label="N")),
    "wave": json.loads(payload(rate_hz=256, samples_mv=[0.1])),
    "strip": json.loads(payload(rate_hz=256, samples_mv=[0.1], id="a-1", onset_t=1, note="", beats=[])),
    "settings": json.loads(payload(label="Ann", patient="adult", limits={"pause_s": 2}, changes=[alarm()])),
    "alarm": json.loads(payload(**alarm())),
    "alarms": json.loads(
        payload(
            alarms=[alarm()],
            audio_paused=True,
            audio_paused_until="2030-01-01",
            recent=[alarm()],
            ended=None,
            standby_until=None,
            priorities={},
        )
    ),
}
ODD = st.sampled_from([10**400, "\ud800", "0001-01-01T00:00:00+23:00", float("nan"), float("inf")])
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | ODD,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(list(alarm())), inner),
    max_leaves=5,
)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(JSON)
def test_any_value_in_any_field_leaves_an_answer_that_is_json(value):
    ward = Clocked()
    for kind, body in GOOD.items():
        ward.send(kind, json.dumps(body).encode())
        for key in body:
            ward.send(kind, json.dumps(body | {key: value}).encode())
            one = ward.beds["bed1"]
            answer = [ward.changes("", 0, {"bed1": 0}), one.history.alarms(), one.history.strip("a-1")]
            assert ward.store.problem is None
            assert json.loads(to_json({"all": answer}).encode())["all"][0]["beds"]["bed1"]["state"] == "live"


@pytest.mark.parametrize(
    "data",
    [
        b"\xff",
        b"[" * 60000,
        b"[]",
        b"{}",
        payload(),
        vitals(schema=2),
        vitals(heart_rate="72"),
        vitals(x="x" * 70000),
    ],
    ids=range(8),
)
def test_malformed_vitals_do_not_keep_a_bed_alive(ward, data, caplog):
    ward.now_s += 5
    ward.send("vitals", data)
    ward.send("vitals", data)
    assert ward.shown()["state"] == "stale"
    assert caplog.text.count("ignored a message on ecg/bed1/vitals") == 1


@pytest.mark.parametrize(
    ("fields", "calibrated", "pulses"),
    [
        ({}, True, []),
        ({"calibrated": False, "pulses": [1.1, "x", None, float("nan"), 10**400]}, False, [1.1]),
        ({"pulses": {"t": 1}}, True, []),
        ({"pulses": [1] * 999}, True, [1] * intake.MAX_PULSES),
    ],
)
def test_a_wave_keeps_its_calibration_and_pulses_and_needs_neither(fields, calibrated, pulses):
    wave = intake.parse("wave", payload(rate_hz=256, samples_mv=[0.1], **fields))
    assert (wave["calibrated"], wave["pulses"]) == (calibrated, pulses)
