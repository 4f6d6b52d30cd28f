"""Episodes have their true bounds, whatever the alarms did."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import monitor
from monitor.alarms.conditions import LETHAL
from tests.rigs.signals import RATE_HZ, pulses, scenario, steady

pytestmark = pytest.mark.filterwarnings("ignore:.*no heartbeat")
PIECES = [
    "sinus",
    "vt",
    "vf",
    "asystole",
    "af",
    "pause",
    "pvcs",
    "bradycardia",
    "tachycardia",
    "demo",
    "gap",
    "noise",
]


def piece(name, start_s, seconds):
    if name in ("gap", "noise"):
        return np.random.default_rng(start_s).normal(0, 1, seconds * RATE_HZ) * (
            np.nan if name == "gap" else 1
        )
    return scenario(name, start_s + seconds).samples_mv[start_s * RATE_HZ :]


def check_invariants(result):
    seconds = result.summary["t"]
    for _, alike in result.episodes.groupby("name"):
        onsets, ends = alike.onset_t.to_numpy(), (alike.onset_t + alike.duration_s).to_numpy()
        assert (ends > onsets).all() and onsets[0] >= 0 and ends[-1] <= seconds + 1e-6
        assert (onsets[1:] >= ends[:-1] - 1e-6).all()
    lethal = result.episodes[result.episodes.name.isin(LETHAL)]
    assert lethal.duration_s.sum() <= seconds + 1e-6
    assert set(lethal.name) <= set(result.summary["lethal"])
    if len(lethal):
        assert result.summary["rhythm"] != "normal" and result.summary["worst"] in LETHAL
    for alarm in result.alarms.query("state == 'raised' and name in @LETHAL").itertuples():
        assert (
            (lethal.onset_t < alarm.t) & (lethal.onset_t + lethal.duration_s > alarm.onset_t - 1)
        ).any(), alarm


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.lists(
        st.tuples(st.sampled_from(PIECES), st.integers(0, 30), st.integers(1, 45)), min_size=1, max_size=6
    )
)
def test_none_overlaps_its_kind_or_exceeds_the_recording_and_every_lethal_alarm_has_one(parts):
    check_invariants(monitor.analyze(np.concatenate([piece(*part) for part in parts]), RATE_HZ))


@pytest.mark.parametrize("record", ["mitdb/203", "mitdb/207", "vfdb/418", "vfdb/426", "cudb/cu01"])
def test_the_same_on_real_records(data_dir, record):
    check_invariants(monitor.analyze(data_dir / record))


def test_a_run_lasts_from_its_first_beat_to_its_last():
    truth = scenario("demo", 45)
    v_t = truth.beat_t[np.array(truth.beat_labels) == "V"][2:]  # Two lone ones come first.
    (vt,) = monitor.analyze(truth.samples_mv, RATE_HZ).episodes.itertuples()
    assert (vt.name, vt.beats) == ("ventricular_tachycardia", len(v_t))
    assert (vt.onset_t, vt.duration_s) == pytest.approx((v_t[0], np.ptp(v_t)), abs=0.06)
    assert vt.heart_rate == pytest.approx(60 / np.diff(v_t).mean(), abs=1)


def test_pauses_and_standstills_are_their_intervals():
    beat_t = np.r_[steady(60, 20), 22.5, 25.5, steady(60, 50, start_t=33)]
    episodes = monitor.analyze(pulses(beat_t, 50, t_wave_mv=0.2), RATE_HZ).episodes
    stops = episodes[episodes.name.isin(["pause", "asystole"])]
    assert list(stops.name) == ["pause", "pause", "asystole"]
    assert stops[["onset_t", "duration_s"]].to_numpy() == pytest.approx(
        np.array([[19.5, 3], [22.5, 3], [25.5, 7.5]]), abs=0.02
    )


def test_a_cardiac_arrest_leads_the_summary(data_dir):
    result = monitor.analyze(data_dir / "cudb/cu01")
    assert repr(result).startswith("cu01: Ventricular fibrillation for 4 min 5")
    assert result.episodes.set_index("name").onset_t["ventricular_fibrillation"] == pytest.approx(
        214.2, abs=2
    )
