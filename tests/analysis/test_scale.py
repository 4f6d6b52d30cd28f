"""Scales that are unknown, and scales that are stated and wrong."""

import numpy as np
import pytest

from monitor import Pipeline
from tests.rigs.signals import RATE_HZ, analyse, beat_times, names, of_type, raised, rates_after, scenario


def story(events):
    beats = [(round(beat.t, 1), beat.label) for beat in of_type(events, "beat") if beat.t > 10]
    return beats, [(alarm.name, alarm.t) for alarm in raised(events)]


@pytest.mark.parametrize("gain", [0.001, 0.04, 25, 1000])
def test_an_uncalibrated_input_tells_one_story_at_any_gain(gain):
    samples_mv = scenario("demo", 300).samples_mv
    expected = story(analyse(samples_mv, calibrated=False))
    assert story(analyse(gain * samples_mv, calibrated=False)) == expected
    assert {"ventricular_tachycardia", "ventricular_fibrillation"} <= {name for name, _ in expected[1]}


@pytest.mark.parametrize("gain", [0.001, 1000])
def test_a_learned_scale_does_not_creep_into_the_noise_of_a_standstill(gain):
    events = analyse(gain * scenario("asystole", 620).samples_mv, calibrated=False)
    assert [(alarm.name, alarm.state) for alarm in of_type(events, "alarm")] == [("asystole", "raised")]
    assert beat_times(events)[-1] < 17


def test_an_uncalibrated_trace_says_so_and_has_a_usual_size():
    pipeline = Pipeline(RATE_HZ, calibrated=False)
    pipeline.push(400 * scenario("sinus", 20).samples_mv)
    assert not pipeline.calibrated
    assert 1 < np.ptp(pipeline.waveform(15, 19)) < 1.7


@pytest.mark.parametrize("gain", [0.001, 1000])
def test_a_stated_scale_that_no_ecg_has_names_the_option_and_the_heart_is_still_followed(gain):
    pipeline = Pipeline(RATE_HZ)
    events = pipeline.push(gain * scenario("asystole", 40).samples_mv)
    assert names(raised(events)) == ["wrong_scale", "asystole"]
    assert "--units" in raised(events)[0].message
    assert rates_after(events, 12)[0] > 50
    assert not pipeline.calibrated


@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize("gain", [0.001, 1000])
@pytest.mark.parametrize("seed", range(3))
def test_a_quiet_baseline_is_asystole_with_no_scale_and_no_beat_ever(seed, gain, counted):
    hiss = np.random.default_rng(seed).normal(0, 1, 30 * RATE_HZ)
    alarms = raised(analyse(gain * (hiss.round() if counted else hiss), calibrated=False), "high")
    assert (alarms[0].name, alarms[0].t <= 10) == ("asystole", True)


@pytest.mark.parametrize("longest", [1, 50, 3000])
def test_the_learned_scale_does_not_depend_on_block_size(longest):
    counts = (60 * scenario("paced", 25).samples_mv).round()
    cuts = np.random.default_rng(longest).integers(1, longest + 1, counts.size).cumsum()
    pipeline = Pipeline(RATE_HZ, calibrated=False)
    events = [event for block in np.split(counts, cuts[cuts < counts.size]) for event in pipeline.push(block)]
    assert events + pipeline.flush() == analyse(counts, calibrated=False)


@pytest.mark.parametrize("hum_mv", [0.5, 1.5])
def test_heavy_hum_is_not_taken_for_the_sharpness_of_a_pacing_pulse(hum_mv):
    ecg_mv = 0.5 * scenario("sinus", 30).samples_mv
    events = analyse(ecg_mv + hum_mv * np.sin(2 * np.pi * 59.9 * np.arange(ecg_mv.size) / 250))
    assert events[-1].beats["N"] >= analyse(ecg_mv)[-1].beats["N"] - 1
    assert not raised(events, "high")
