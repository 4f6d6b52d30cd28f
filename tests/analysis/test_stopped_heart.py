"""No heart rate for a heart that has stopped, and no asystole for one that has not."""

import numpy as np
import pytest
import wfdb

from monitor import Pipeline
from monitor.evaluation.arrests.shortcuts import find_trial, short_form
from tests.rigs.signals import RATE_HZ, analyse, beat_times, names, of_type, raised, rates_after, scenario

RATES_HZ = [125, 250, 500]


def test_arrests_spliced_onto_real_patients(data_dir):
    arrests = short_form()
    gross, unscaled = arrests["arrests"]["gross"], arrests["uncalibrated"]["gross"]
    assert gross["trials"] >= 120
    assert (gross["silent"], gross["spoilt"]) == (0, 0), arrests["arrests"]["failed"]
    assert gross["right_percent"] >= 97, arrests["arrests"]["failed"]
    assert unscaled["same_beats"] == unscaled["same_alarms"] == unscaled["trials"] > 100
    assert unscaled["held"] == unscaled["standstills"] > 0


def test_the_tails_of_clipped_pulses_never_end_the_technical_alarm(data_dir):
    expected, seen = find_trial("pairs-after-capture/500/9").run()
    assert expected.overloads and expected.drawn["rail_mv"] < 3 and abs(expected.drawn["tail_mv"]) > 1
    assert [(one.name, span.end >= seen.seconds) for one, span in seen.alarms] == [("noisy_signal", True)]
    assert seen.heart_rate_at(expected.arrest_t + 10) is None


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "expected"),
    [("p_waves_only", {"asystole"}), ("paced_no_capture", {"asystole", "pacer_not_capturing"})],
)
def test_pulses_and_p_waves_are_no_beats(name, expected, seed, rate_hz):
    truth = scenario(name, 60, seed, rate_hz)
    events = analyse(truth.samples_mv, rate_hz)
    assert set(names(raised(events))) == expected
    assert raised(events, "high")[0].t < truth.beat_t[-1] + 10
    assert beat_times(events)[-1] < truth.beat_t[-1] + 0.15
    assert set(rates_after(events, truth.beat_t[-1] + 10)) == {0}


@pytest.mark.parametrize("calibrated", [True, False])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["p_waves_only", "paced_no_capture"])
def test_a_standstill_that_began_before_the_stream_is_asystole(name, seed, calibrated):
    truth, pipeline = scenario(name, 80, seed), Pipeline(RATE_HZ, calibrated=calibrated)
    events = pipeline.push(truth.samples_mv[int((truth.beat_t[-1] + 2) * RATE_HZ) :])
    assert [(alarm.name, alarm.t <= 10) for alarm in raised(events, "high")] == [("asystole", True)]
    assert set(rates_after(events, 10)) == {0}


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("seed", range(3))
def test_a_slow_heart_under_useless_pacing_reads_its_own_rate(seed, rate_hz):
    events = analyse(scenario("paced_no_capture_slow", 70, seed, rate_hz).samples_mv, rate_hz)
    assert {"extreme_bradycardia", "pacer_not_capturing"} <= set(names(raised(events)))
    assert all(27 <= rate_bpm <= 33 for rate_bpm in rates_after(events, 45))


@pytest.mark.parametrize("rate_hz", RATES_HZ)
@pytest.mark.parametrize("seed", range(3))
def test_a_paced_qrs_is_one_beat_labelled_q(seed, rate_hz):
    truth = scenario("paced", 60, seed, rate_hz)
    events = analyse(truth.samples_mv, rate_hz)
    paced = [beat for beat in of_type(events, "beat") if 20 < beat.t < 58]
    expected_t = truth.beat_t[(truth.beat_t > paced[0].t - 0.2) & (truth.beat_t < paced[-1].t + 0.2)]
    np.testing.assert_allclose([beat.t for beat in paced], expected_t, atol=0.1)
    assert {beat.label for beat in paced} == {"Q"}
    # At 125 Hz so little is left of a pulse that the first paced beats may pass for V.
    assert set(names(raised(events))) <= ({"ventricular_run"} if rate_hz == 125 else set())


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_pulses_are_timed_for_the_trace(rate_hz):
    truth, pipeline = scenario("paced_no_capture", 50, 0, rate_hz), Pipeline(rate_hz)
    pipeline.push(truth.samples_mv)
    expected_t = truth.pulse_t[(truth.pulse_t > 30) & (truth.pulse_t < 48)]
    np.testing.assert_allclose(
        pipeline.pacing_pulses(expected_t[0] - 0.1, expected_t[-1] + 0.1), expected_t, atol=0.03
    )


@pytest.mark.parametrize("number", range(3))
def test_an_infants_narrow_complexes_are_beats_and_no_pulses(data_dir, number):
    record = wfdb.rdrecord(data_dir / f"infant/infant1_{number}")
    pipeline, events, pulse_t = Pipeline(record.fs), [], []
    for block in np.array_split(record.p_signal[:, 0], 8):
        since_t = pipeline.t
        events += pipeline.push(block)
        pulse_t += pipeline.pacing_pulses(since_t, pipeline.t)
    assert 145 < np.median([rate_bpm or 0 for rate_bpm in rates_after(events, 5)]) < 160
    assert len(pulse_t) < 0.01 * len(beat_times(events))
    assert {"asystole", "pacer_not_capturing"}.isdisjoint(names(raised(events)))


@pytest.mark.parametrize(("record", "start_s", "end_s"), [("208", 1320, 1420), ("116", 1290, 1420)])
def test_an_amplifiers_recovery_is_no_asystole(data_dir, record, start_s, end_s):
    span = {"sampfrom": 360 * start_s, "sampto": 360 * end_s, "channels": [0]}
    events = analyse(wfdb.rdrecord(data_dir / "mitdb" / record, **span).p_signal[:, 0], 360)
    assert "asystole" not in names(raised(events))
    assert "noisy_signal" in names(raised(events))
    assert 0 not in rates_after(events, 0)


def test_an_overload_puts_off_a_true_asystole_by_seconds_only():
    samples_mv = scenario("asystole", 60).samples_mv
    since_s = np.arange(samples_mv.size) / RATE_HZ - 16
    samples_mv += 3 * (since_s > 0) * np.exp(-np.abs(since_s) / 3.2)
    alarms = raised(analyse(samples_mv))
    assert names(alarms) == ["noisy_signal", "asystole"]
    assert alarms[0].t < 25
    assert alarms[1].t < 35


def test_a_distrusted_board_shows_no_rate_until_it_is_trusted_again():
    blocks, pipeline = np.split(scenario("sinus", 60).samples_mv, 3), Pipeline(RATE_HZ)
    events = pipeline.push(blocks[0])
    pipeline._distrust("It repeats itself")
    events += pipeline.push(blocks[1])
    assert set(rates_after(events, 22)) == {None}
    pipeline._distrust(None)
    events += pipeline.push(blocks[2])
    assert [(alarm.name, alarm.message) for alarm in raised(events)] == [("board_fault", "It repeats itself")]
    assert all(rates_after(events, 50))
    assert not pipeline.alarms
