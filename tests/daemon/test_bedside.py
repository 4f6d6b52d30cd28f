"""The messages of one bed, and the queue in which they wait for the broker."""

import time
from itertools import cycle
from types import SimpleNamespace

import numpy as np
import pytest

from firmware_sim.scenarios import synthesise
from monitor import Pipeline
from monitor.daemon.bedside import Bedside
from monitor.daemon.delivery.send_queue import SendQueue
from monitor.daemon.settings import Settings
from monitor.daemon.terminal import Terminal
from monitor.mqtt.commands import Command
from monitor.mqtt.messages import blank_vitals
from monitor.sources import Block
from tests.rigs.bedside import Messages, scenario


@pytest.fixture
def bed():
    messages = Messages()
    return Bedside(Settings(source="unused"), 250, 1.0, [messages]), messages


@pytest.fixture
def pass_time(monkeypatch):
    monotonic = time.monotonic
    return lambda seconds: monkeypatch.setattr(time, "monotonic", lambda: monotonic() + seconds)


def test_a_new_high_alarm_ends_the_audio_pause(bed):
    bedside, messages = bed
    bedside.obey(Command("pause_audio"))
    bedside.push(scenario("asystole", 25), 250)
    assert messages.of("alarms")[0]["audio_paused"]
    with_high = [m for m in messages.of("alarms") if any(a["priority"] == "high" for a in m["alarms"])]
    assert with_high
    assert all(not m["audio_paused"] and m["audio_paused_until"] is None for m in with_high)


@pytest.mark.parametrize(("seconds", "paused"), [(100, True), (120, False)])
def test_the_audio_pause_lasts_two_minutes(bed, pass_time, seconds, paused):
    bedside, messages = bed
    bedside.obey(Command("pause_audio"))
    pass_time(seconds)
    bedside.push(scenario("sinus", 1), 250)
    assert messages.of("alarms")[-1]["audio_paused"] is paused


@pytest.mark.parametrize("rate_hz", [50, 256, 976.6])
def test_no_event_is_later_than_the_pipeline_can_give_it(rate_hz):
    messages, pipeline = Messages(), Pipeline(rate_hz)
    bedside = Bedside(Settings(source="unused"), rate_hz, 1.0, [messages])

    def assert_published(events):
        published = [one for one in messages if one["type"] not in ("wave", "strip", "alarms")]
        assert [(one["type"], one["t"]) for one in published] == [(one.type, one.t) for one in events]
        messages.clear()

    samples_mv = synthesise("vt", rate_hz, 25).samples_mv
    edges = np.cumsum(np.random.default_rng(0).integers(1, 8, len(samples_mv)))
    for start, piece in zip([0, *edges], np.split(samples_mv, edges[edges < len(samples_mv)]), strict=False):
        block = Block(piece, leads_off=5.1 < start / rate_hz < 6.3)
        bedside.push(block, rate_hz)
        assert_published(pipeline.push(*block))
    bedside.finish()
    assert_published(pipeline.flush())


def test_the_terminal_says_why_an_alarm_ended():
    lines = []
    console = SimpleNamespace(line=lambda text, _style="": lines.append(text), status=print, bell=print)
    bedside = Bedside(Settings(source="unused"), 250, 1.0, [Terminal(console)])
    bedside.push(scenario("asystole", 25), 250)
    bedside.push(Block(np.zeros(2500), leads_off=True), 250)
    assert any(line.endswith("alarm asystole cleared: The signal was lost") for line in lines)


def with_pulses(seconds):
    """Pulses that no board has blurred, in a standstill; and their times."""
    samples_mv, pulse_t = scenario("asystole", seconds).samples_mv, np.arange(17, seconds - 1, 0.8)
    samples_mv[np.rint(pulse_t * 250).astype(int)] += 5
    return samples_mv, pulse_t


@pytest.mark.parametrize(("gain", "calibrated"), [(1, True), (1e-3, False)])
def test_waves_and_strips_tell_their_calibration_and_their_pulses(bed, gain, calibrated):
    bedside, messages = bed
    samples_mv, pulse_t = with_pulses(30)
    bedside.push(Block(gain * samples_mv), 250, calibrated)
    waves, strip = messages.of("wave"), next(one for one in messages.of("strip") if one["name"] == "asystole")
    assert {one["calibrated"] for one in [*waves, strip]} == {calibrated}
    assert [t for wave in waves for t in wave["pulses"]] == pytest.approx(pulse_t, abs=0.02)
    assert strip["pulses"] == pytest.approx(pulse_t[pulse_t < strip["t"] + 14], abs=0.02)
    assert 0.7 < max(strip["samples_mv"]) < 1.4


def test_a_board_that_is_not_calibrated_is_never_judged_by_the_last_ones_scale(bed):
    bedside, messages = bed
    bedside.push(scenario("sinus", 10), 250)
    bedside.push(Block(scenario("sinus", 20).samples_mv / 4000), 250, calibrated=False)
    assert not messages.of("alarm") and messages.of("vitals")[-1]["heart_rate"] == pytest.approx(72, abs=4)


def test_waves_join_up_even_from_one_long_block(bed):
    bedside, messages = bed
    bedside.push(scenario("sinus", 90), 250)
    t = 0
    for wave in messages.of("wave"):
        assert wave["t"] == t
        assert None not in wave["samples_mv"]
        t += len(wave["samples_mv"]) / wave["rate_hz"]
    assert t > 89


@pytest.mark.parametrize("seconds", [21, 40], ids=["cut short", "whole"])
def test_each_alarm_gets_one_strip_around_its_onset(bed, seconds):
    bedside, messages = bed
    bedside.push(scenario("asystole", seconds), 250)
    bedside.finish()
    raised = [alarm for alarm in messages.of("alarm") if alarm["state"] == "raised"]
    assert sorted(strip["id"] for strip in messages.of("strip")) == sorted(alarm["id"] for alarm in raised)
    (strip,) = [strip for strip in messages.of("strip") if strip["name"] == "asystole"]
    before, after = np.split(strip["samples_mv"], [round((strip["onset_t"] + 1 - strip["t"]) * 256)])
    assert np.ptp(before) > 0.5 > np.ptp(after)
    assert len(after) > 3 * 256


def test_a_late_announcement_of_the_rate_closes_no_data(bed):
    bedside, messages = bed
    bedside.push(Block(np.full(1500, np.nan)), 250)
    bedside.push(Block(synthesise("sinus", 500, 12).samples_mv), 500)
    assert [(m["name"], m["state"]) for m in messages.of("alarm")] == [
        ("no_data", "raised"),
        ("no_data", "cleared"),
    ]
    assert messages.of("alarms")[-1]["alarms"] == []
    assert len(messages.of("strip")) == 1
    assert 50 < messages.of("vitals")[-1]["heart_rate"] < 100


def test_an_alarm_of_the_daemon_travels_like_any_other(bed):
    bedside, messages = bed
    for _ in range(2):
        bedside.follow("recording_failed", "The disk is full", "Recording again")
    (standing,) = messages.of("alarms")[-1]["alarms"]
    assert (standing["name"], standing["priority"]) == ("recording_failed", "technical")
    bedside.obey(Command("acknowledge", standing["id"]))
    assert messages.of("alarms")[-1]["alarms"][0]["acknowledged"]
    for _ in range(2):
        bedside.follow("recording_failed", None, "Recording again")
    assert [m["state"] for m in messages.of("alarm")] == ["raised", "acknowledged", "cleared"]
    assert messages.of("alarms")[-1]["alarms"] == []


def test_blank_vitals_have_every_key_of_live_ones(bed):
    bedside, messages = bed
    bedside.push(scenario("sinus", 15), 250)
    live, blank = messages.of("vitals")[-1], blank_vitals(0.0)
    assert blank.keys() == live.keys() - {"schema", "bed", "time"}
    for group in ("waves", "findings"):
        assert live[group] and blank[group] == dict.fromkeys(live[group])


def test_jumps_of_the_wall_clock_change_only_the_stamps(monkeypatch):
    def monitor(jumps_s):
        messages = Messages()
        bedside = Bedside(Settings(source="unused"), 250, 1.0, [messages])
        bedside.obey(Command("pause_audio"))
        for second, jump_s in zip(np.split(scenario("asystole", 30).samples_mv, 30), cycle(jumps_s)):
            monkeypatch.setattr(time, "time", lambda jump_s=jump_s: 1.7e9 + jump_s)
            bedside.push(Block(second), 250)
        return messages

    def essence(messages):
        keys = ("type", "t", "rr_s", "heart_rate", "name", "state", "onset_t", "audio_paused")
        return [[message.get(key) for key in keys] for message in messages]

    steady, jumping = monitor([0]), monitor([0, 3e8, -1.6e9, 3600])
    assert essence(jumping) == essence(steady)
    assert "asystole" in [alarm["name"] for alarm in jumping.of("alarm")]
    assert {beat["time"][:4] for beat in jumping.of("beat")} == {"1973", "2023", "2033"}


def empty(queue):
    payloads = []
    while message := queue.first():
        payloads.append(message.payload)
        queue.done(message)
    return payloads


def test_alarms_go_first_and_outlast_a_flood_and_an_outage(pass_time):
    queue = SendQueue()
    queue.put("strip", "strip")
    for number in range(5000):
        queue.put("wave", "wave")
        queue.put("alarms", f"state {number}")
    queue.put("alarm", "raised")
    queue.put("alarm", "cleared")
    assert len(queue) == 2004
    pass_time(60)
    assert empty(queue) == ["raised", "cleared", "state 4999", "strip"]


def test_a_state_that_changes_in_flight_is_still_sent():
    queue = SendQueue()
    queue.put("alarms", "old")
    in_flight = queue.first()
    queue.put("alarms", "new")
    queue.done(in_flight)
    assert empty(queue) == ["new"]


@pytest.mark.parametrize(("seconds", "repeated"), [(1, ["raised"]), (60, [])])
def test_an_alarm_that_a_dying_broker_took_is_sent_once_more(pass_time, seconds, repeated):
    queue = SendQueue()
    queue.put("alarm", "raised")
    empty(queue)
    queue.put("alarm", "cleared")
    pass_time(seconds)
    queue.repeat_latest_alarms()
    assert len(queue) == 1
    assert empty(queue) == [*repeated, "cleared"]
