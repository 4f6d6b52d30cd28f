"""What the dashboard makes of messages, on a clock that the test moves."""

import base64
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from monitor.dashboard import bed, intake, trend
from monitor.dashboard.ward import MAX_BEDS, Ward
from monitor.mqtt.messages import to_json
from tests.rigs.dashboard import alarm, payload, vitals


class Clocked(Ward):
    def __init__(self):
        self.now_s = 1000.0
        super().__init__(lambda: self.now_s)

    def send(self, kind, data, retained=False):
        self.receive(f"ecg/bed1/{kind}", data, retained)

    def shown(self):
        return self.changes("", 0, {})["beds"]["bed1"]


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
    new, old = ward.beds["bed1"].history()
    assert (new["id"], new["acknowledged"], new["has_strip"], new["ended_s"]) == (
        "a-1",
        True,
        True,
        1893456000,
    )
    assert (old["id"], old["priority"], old["has_strip"]) == ("old", "high", False)
    assert len(base64.b64decode(ward.beds["bed1"].strips["a-1"]["samples_uv"])) == 18


def test_an_audio_pause_goes_by_the_beds_clock_and_ends_with_its_vitals(ward):
    ward.send("alarms", payload(alarms=[], audio_paused=True, audio_paused_until="2030-01-01T00:01:30Z"))
    ward.send("vitals", vitals())
    assert ward.shown()["pause_left_s"] == 90
    ward.now_s += 5
    assert ward.shown()["pause_left_s"] == 0


def test_only_a_silent_bed_can_be_removed(ward):
    ward.send("vitals", vitals())
    epoch = ward.changes("", 0, {})["epoch"]
    ward.send("status", b"")
    assert ward.shown()["state"] == "live"
    ward.send("status", b"offline")
    ward.send("status", b"")
    after = ward.changes(epoch, 0, {})
    assert after["beds"] == {} and after["epoch"] != epoch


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


def test_memory_is_bounded_and_a_refused_bed_is_reported(ward):
    assert not ward.changes("", 0, {})["overfull"]
    for number in range(MAX_BEDS):
        ward.receive(f"ecg/b{number}/status", b"online")
        ward.send("alarm", payload(**alarm(id=str(number))))
        ward.send("strip", payload(id=str(number), onset_t=1, rate_hz=256, samples_mv=[0]))
        ward.send("beat", payload(label="N"))
    one = ward.beds["bed1"]
    assert len(ward.beds) == MAX_BEDS and ward.changes("", 0, {})["overfull"]
    sizes = len(one.history()), len(one.strips), len(one.trace(0, ward.now_s))
    assert sizes == (bed.MAX_HISTORY, bed.MAX_STRIPS, bed.MAX_TRACE_MESSAGES)


def test_the_trend_keeps_extremes_and_gaps_and_forgets():
    rates = trend.Trend()
    for now_s, bpm in ((100, 70), (101, 180), (102, 30), (115, 60)):
        rates.add(now_s, bpm, 2)
    columns = rates.columns(115, 20)
    assert (columns["low"], columns["high"]) == ([30, None, None, 60], [180, None, None, 60])
    assert rates.columns(115, 10**9)["high"] == [None] * 359 + [180]
    assert set(rates.columns(120 + trend.LONGEST_S, trend.LONGEST_S)["high"]) == {None}


GOOD = {
    "vitals": json.loads(vitals(waves={"qrs_ms": 90}, findings={"slow_rate": False})),
    "beat": json.loads(payload(label="N")),
    "wave": json.loads(payload(rate_hz=256, samples_mv=[0.1])),
    "strip": json.loads(payload(rate_hz=256, samples_mv=[0.1], id="a-1", onset_t=1)),
    "alarm": json.loads(payload(**alarm())),
    "alarms": json.loads(payload(alarms=[alarm()], audio_paused=True, audio_paused_until="2030-01-01")),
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
            answer = [ward.changes("", 0, {"bed1": 0}), one.history(), one.strips]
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
