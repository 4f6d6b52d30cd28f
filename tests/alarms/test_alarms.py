"""Alarms, from signals through the whole pipeline."""

import numpy as np
import pytest
import wfdb

from tests.rigs.signals import RATE_HZ, analyse, beat_times, names, of_type, raised, rates_after, scenario

# Scenario: its alarm, and how long after the onset its condition is met.
EXPECTED = {
    "bigeminy": ("bigeminy", 5),
    "trigeminy": ("trigeminy", 8),
    "bradycardia": ("bradycardia", 4),
    "tachycardia": ("tachycardia", 4),
    "extreme_bradycardia": ("extreme_bradycardia", 9),
    "extreme_tachycardia": ("extreme_tachycardia", 8),
    "pause": ("pause", 3),
    "af": ("atrial_fibrillation", 30),
    "vt": ("ventricular_tachycardia", 2),
    "vf": ("ventricular_fibrillation", 4),
    "asystole": ("asystole", 4),
    "leads_off": ("leads_off", 0),
    "noise": ("noisy_signal", 0),
}


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", EXPECTED)
def test_a_scenario_raises_its_own_alarm_in_time_and_no_wrong_high_one(name, seed):
    expected, met_after_s = EXPECTED[name]
    truth = scenario(name, 90, seed)
    events = analyse(truth.samples_mv)
    own = [alarm for alarm in raised(events) if alarm.name == expected]
    assert own, names(raised(events))
    assert truth.onset_t < own[0].t <= truth.onset_t + met_after_s + 10
    assert own[0].onset_t <= own[0].t
    assert set(names(raised(events, "high"))) <= {expected}
    assert name == "pause" or len(own) == 1


@pytest.mark.parametrize("seed", range(5))
def test_sinus_rhythm_raises_nothing(seed):
    events = analyse(scenario("sinus", 120, seed).samples_mv)
    assert not raised(events)
    assert events[-1].rhythm == "normal"
    assert {vitals.rhythm for vitals in of_type(events, "vitals")[30:]} == {"normal"}


@pytest.mark.parametrize("seed", range(3))
def test_scattered_pvcs_are_counted_and_are_not_af(seed):
    truth = scenario("pvcs", 120, seed)
    events = analyse(truth.samples_mv)
    last_minute = [label for t, label in zip(truth.beat_t, truth.beat_labels, strict=True) if 59 < t < 118]
    assert of_type(events, "vitals")[-1].pvc_per_min == pytest.approx(last_minute.count("V"), abs=1)
    assert set(names(raised(events))) <= {"frequent_pvcs", "trigeminy", "bigeminy"}
    assert "af" not in {vitals.rhythm for vitals in of_type(events, "vitals")}


def test_no_beat_is_premature_in_af():
    events = analyse(scenario("af", 120).samples_mv)
    assert "S" not in {beat.label for beat in of_type(events, "beat") if beat.t > 50}
    assert events[-1].rhythm == "af"


@pytest.mark.parametrize("seed", range(5))
def test_asystole_comes_within_six_seconds_of_the_last_beat(seed):
    events = analyse(scenario("asystole", 30, seed).samples_mv)
    assert 4 <= raised(events)[0].t - beat_times(events)[-1] <= 5.5
    assert set(rates_after(events, 24)) == {0}


@pytest.mark.parametrize("gain", [0.4, 1, 5])
def test_vf_needs_no_earlier_rhythm_and_has_neither_beats_nor_rate(gain):
    events = analyse(gain * scenario("vf", 60).samples_mv[20 * RATE_HZ :])
    (alarm,) = raised(events, "high")
    assert (alarm.name, alarm.t <= 7) == ("ventricular_fibrillation", True)
    assert not any(beat_times(events) > alarm.t)
    assert set(rates_after(events, alarm.t)) == {None}


@pytest.mark.parametrize(("hum_mv", "hiss_mv"), [(2.0, 0), (20.0, 0), (0, 0.15)])
def test_noise_does_not_hide_vf(hum_mv, hiss_mv):
    samples_mv = scenario("vf", 40).samples_mv
    samples_mv += hum_mv * np.sin(2 * np.pi * 50 * np.arange(samples_mv.size) / RATE_HZ)
    samples_mv += np.random.default_rng(0).normal(0, hiss_mv, samples_mv.size)
    assert "ventricular_fibrillation" in names(raised(analyse(samples_mv)))


def test_swamping_hum_gives_a_technical_alarm_and_no_rate():
    samples_mv = scenario("sinus", 30, rate_hz=1000).samples_mv
    hum_mv = 12 * np.sin(2 * np.pi * 60 * np.arange(samples_mv.size) / 1000)
    events = analyse(np.clip(samples_mv + hum_mv, -1.5, 1.5), 1000)
    (alarm,) = raised(events)
    assert (alarm.name, "hum" in alarm.message) == ("noisy_signal", True)
    assert set(rates_after(events, 2)) == {None}


@pytest.mark.parametrize("seed", range(3))
def test_a_signal_thrown_from_rail_to_rail_gives_a_technical_alarm_and_no_rate(seed):
    samples_mv = scenario("noise", 60, seed).samples_mv
    samples_mv[16 * RATE_HZ :] *= 8
    events = analyse(np.clip(samples_mv, -1.5, 1.5))
    assert not raised(events, "high")
    assert names(raised(events, "technical")) == ["noisy_signal"]
    assert set(rates_after(events, 22)) == {None}


def test_an_input_stuck_at_its_rail_is_leads_off_not_asystole():
    samples_mv = scenario("sinus", 40).samples_mv
    samples_mv[20 * RATE_HZ :] = 1.5
    events = analyse(samples_mv)
    assert names(raised(events)) == ["leads_off"]
    assert set(rates_after(events, 24)) == {None}


def test_short_gaps_do_not_put_off_asystole():
    samples_mv = scenario("asystole", 30).samples_mv
    for start in range(16 * RATE_HZ, samples_mv.size, 2 * RATE_HZ):
        samples_mv[start : start + 20] = np.nan
    assert raised(analyse(samples_mv), "high")[0].t < 23


@pytest.mark.parametrize("record", ["aami4b_h", "aami4b_d"])
def test_the_ec13_tachycardia_alarms_within_six_seconds(data_dir, record):
    waveform = wfdb.rdrecord(data_dir / "aami-ec13" / record)
    alarms = raised(analyse(waveform.p_signal[:, 0], waveform.fs), "high")
    assert alarms[0].name in ("ventricular_tachycardia", "ventricular_fibrillation")
    assert 30.6 < alarms[0].t <= 36.6


@pytest.mark.parametrize(("hum_from_s", "expected"), [(0, "asystole"), (16, "noisy_signal")])
def test_hum_hides_no_asystole_unless_it_came_in_place_of_the_beats(hum_from_s, expected):
    samples_mv = scenario("asystole", 40).samples_mv
    t = np.arange(samples_mv.size) / RATE_HZ
    samples_mv += 0.4 * np.sin(2 * np.pi * 50 * t) * (t > hum_from_s)
    assert names(raised(analyse(samples_mv))) == [expected]


@pytest.mark.parametrize("seed", range(4))
def test_a_sudden_narrow_run_alarms_within_seconds_and_is_not_ventricular(seed):
    truth = scenario("svt", 34, seed)
    events = analyse(truth.samples_mv)
    assert raised(events)[0].name == "supraventricular_tachycardia"
    assert raised(events)[0].t < truth.onset_t + 6
    assert "V" not in {beat.label for beat in of_type(events, "beat")}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["tachycardia", "extreme_tachycardia"])
def test_a_steady_sinus_tachycardia_is_normal_beats_and_no_sudden_run(name, seed):
    events = analyse(scenario(name, 150, seed).samples_mv[40 * RATE_HZ :])
    assert {beat.label for beat in of_type(events, "beat") if beat.t > 5} == {"N"}
    assert "supraventricular_tachycardia" not in names(raised(events))
