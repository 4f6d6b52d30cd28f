"""Learning what is normal for this patient."""

import numpy as np
import pytest

from tests.rigs.signals import RATE_HZ, analyse, of_type, raised, scenario


def labels_between(events, start_t, end_t):
    return [beat.label for beat in of_type(events, "beat") if start_t < beat.t < end_t]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("opening", ["N", "V"])
def test_labels_are_right_within_ten_seconds_of_opening_in_bigeminy(seed, opening):
    truth = scenario("bigeminy", 60, seed)
    beats = list(zip(truth.beat_t, truth.beat_labels, strict=True))
    start_t = next(t for t, label in beats if t > 20 and label == opening) - 0.25
    events = analyse(truth.samples_mv[round(start_t * RATE_HZ) :])
    assert labels_between(events, 8, 30) == [label for t, label in beats if 8 < t - start_t < 30]


@pytest.mark.parametrize(("gap_s", "relearn_s"), [(5, 6), (0, 12)])
@pytest.mark.parametrize("gain", [-1, -0.4, 2.5])
def test_a_new_shape_is_learned(gap_s, relearn_s, gain):
    before, after = scenario("sinus", 60, 1), scenario("pvcs", 70, 2)
    gap = np.zeros(gap_s * RATE_HZ)
    events = analyse(np.concatenate((before.samples_mv, gap, gain * after.samples_mv)))
    expected = [label for t, label in zip(after.beat_t, after.beat_labels, strict=True) if relearn_s < t < 65]
    assert labels_between(events, 60 + gap_s + relearn_s, 125 + gap_s) == expected
    assert not raised(events, "high")


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("start_s", [0, 20])
def test_vt_is_never_learned_as_normal(seed, start_s):
    events = analyse(scenario("vt", 300, seed).samples_mv[start_s * RATE_HZ :])
    assert "N" not in labels_between(events, 30, 275)
    changes = [alarm.state for alarm in of_type(events, "alarm") if alarm.name == "ventricular_tachycardia"]
    assert changes == ["raised"]


@pytest.mark.parametrize("seed", range(3))
def test_a_slow_ventricular_rhythm_is_never_learned_as_normal(seed):
    truth = scenario("bigeminy", 40, seed)
    v_at = round(truth.beat_t[truth.beat_labels.index("V")] * RATE_HZ)
    wave_mv = truth.samples_mv[v_at - RATE_HZ // 8 : v_at + RATE_HZ // 2]
    wave_mv = wave_mv - np.linspace(wave_mv[0], wave_mv[-1], wave_mv.size)
    before_mv = scenario("sinus", 40, seed).samples_mv
    escape_mv = np.tile(np.pad(wave_mv, (RATE_HZ // 2, 0)), 80)
    escape_mv += before_mv[-1] + np.random.default_rng(seed).normal(0, 0.007, escape_mv.size)
    labels = labels_between(analyse(np.append(before_mv, escape_mv)), 41, 125)
    assert labels.count("V") > 0.9 * len(labels) > 60
