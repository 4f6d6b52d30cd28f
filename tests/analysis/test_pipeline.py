import json

import numpy as np
import pytest

from monitor import InputError, Pipeline
from tests.rigs.signals import (
    RATE_HZ,
    analyse,
    beat_times,
    names,
    of_type,
    pulses,
    raised,
    rates_after,
    scenario,
    steady,
)


def eventful_signal():
    """Ectopy, VT, noise, a gap, a stuck input, VF and a standstill."""
    parts = [scenario(name, 30).samples_mv for name in ("demo", "noise", "vf", "asystole")]
    parts[1][2000:2700] = np.nan
    parts[2][500:1400] = 1.5
    return np.concatenate([*parts, scenario("af", 50).samples_mv])


@pytest.mark.parametrize("longest", [1, 7, 300, 20_000])
def test_events_do_not_depend_on_block_size(longest):
    samples_mv = eventful_signal()
    cuts = np.random.default_rng(longest).integers(1, longest + 1, samples_mv.size).cumsum()
    pipeline = Pipeline(RATE_HZ)
    blocks = np.split(samples_mv, cuts[cuts < samples_mv.size])
    events = [event for block in blocks for event in pipeline.push(block)] + pipeline.flush()
    assert events == analyse(samples_mv)
    assert len(raised(events)) >= 5


@pytest.mark.parametrize("name", ["demo", "extreme_bradycardia", "pause", "bigeminy"])
def test_a_beat_is_out_within_two_and_a_half_seconds(name):
    pipeline, delays_s = Pipeline(100), []
    for count, sample_mv in enumerate(scenario(name, 50, rate_hz=100).samples_mv, start=1):
        delays_s += [count / 100 - beat.t for beat in of_type(pipeline.push([sample_mv]), "beat")]
    assert len(delays_s) > 25
    assert max(delays_s) <= 2.5


@pytest.mark.parametrize("rate_hz", [100, 130.17, 250, 513.625, 2000])
def test_beats_are_on_their_r_peaks_at_any_rate(rate_hz):
    truth = scenario("sinus", 20, rate_hz=rate_hz)
    np.testing.assert_allclose(beat_times(analyse(truth.samples_mv, rate_hz)), truth.beat_t, atol=0.012)


@pytest.mark.parametrize(
    ("samples_mv", "alarms"),
    [
        ([], []),
        ([0.3], []),
        (np.zeros(5000), ["leads_off"]),
        (np.full(5000, 1650.0), ["leads_off"]),
        (np.full(5000, np.nan), ["no_data"]),
        (np.full(5000, np.inf), ["no_data"]),
        (np.random.default_rng(0).normal(0, 0.01, 5000), ["asystole"]),
    ],
)
def test_input_without_a_heart_gives_no_beat_and_no_rate(samples_mv, alarms):
    events = analyse(samples_mv)
    assert not of_type(events, "beat")
    assert not any(rates_after(events, 0))
    assert names(raised(events)) == alarms
    assert events[-1].type == "summary"
    json.dumps([event.to_dict() for event in events], allow_nan=False)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
def test_one_bad_sample_changes_no_beat(bad):
    samples_mv = scenario("sinus", 20).samples_mv
    expected = beat_times(analyse(samples_mv))
    samples_mv[round(expected[9] * RATE_HZ)] = bad
    events = analyse(samples_mv)
    np.testing.assert_allclose(beat_times(events), expected, atol=0.01)
    assert not raised(events)


def test_three_beats_are_three_beats():
    truth = scenario("sinus", 5)
    events = analyse(truth.samples_mv[: round((truth.beat_t[2] + 0.3) * RATE_HZ)])
    np.testing.assert_allclose(beat_times(events), truth.beat_t[:3], atol=0.012)


def test_a_gap_is_neither_a_pause_nor_an_interval():
    samples_mv = scenario("sinus", 40).samples_mv
    samples_mv[15 * RATE_HZ : 21 * RATE_HZ] = np.nan
    events = analyse(samples_mv)
    assert [(alarm.name, alarm.state) for alarm in of_type(events, "alarm")] == [
        ("no_data", "raised"),
        ("no_data", "cleared"),
    ]
    assert next(beat for beat in of_type(events, "beat") if beat.t > 21).rr_s is None
    assert rates_after(events, 17)[:4] == [None] * 4
    assert all(rates_after(events, 26))


def test_gaps_too_many_for_a_rate_are_announced():
    samples_mv = scenario("sinus", 40).samples_mv
    for start in range(10 * RATE_HZ, samples_mv.size, 150):
        samples_mv[start : start + 12] = np.nan
    events = analyse(samples_mv)
    assert set(rates_after(events, 25)) == {None}
    assert names(raised(events)) == ["noisy_signal"]


def test_a_boards_own_lead_off_flag_is_heeded():
    samples_mv, pipeline = scenario("sinus", 30).samples_mv, Pipeline(RATE_HZ)
    events = pipeline.push(samples_mv[:3000]) + pipeline.push(samples_mv[3000:], leads_off=True)
    assert names(raised(events)) == ["leads_off"]
    assert beat_times(events).max() < 12


def test_the_waveform_is_nan_where_nothing_was_seen():
    pipeline = Pipeline(RATE_HZ)
    pipeline.push(np.concatenate((pulses([1.0], 2), np.full(500, np.nan))))
    ecg_mv = pipeline.waveform(-1, 9)
    assert ecg_mv.size == 2560
    assert np.flatnonzero(np.isfinite(ecg_mv))[[0, -1]] == pytest.approx([256, 768], abs=4)
    assert np.nanargmax(ecg_mv) == pytest.approx(515, abs=1)


def test_the_summary_counts_the_beats():
    events = analyse(pulses(steady(75, 30), 30))
    summary = events[-1].to_dict()
    assert sum(summary["beats"].values()) == len(steady(75, 30))
    assert (summary["t"], summary["heart_rate"]) == (30, 75)


@pytest.mark.parametrize("rate_hz", [0, -250, 20, 1e6, np.nan, "250", None])
def test_an_impossible_rate_is_refused(rate_hz):
    with pytest.raises(InputError, match="sample rate"):
        Pipeline(rate_hz)


def test_two_leads_at_once_are_refused():
    with pytest.raises(InputError, match="one lead"):
        Pipeline(RATE_HZ).push(np.zeros((100, 2)))
