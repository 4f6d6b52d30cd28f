"""The spliced arrests hold what they say they hold."""

import shutil

import numpy as np
import pytest
from scipy.signal import find_peaks

from firmware_sim.scenarios import synthesise
from monitor.analysis.networks import model_dir
from monitor.evaluation.arrests import atrial
from monitor.evaluation.arrests.board import Board, Pulse, draw_pulse
from monitor.evaluation.arrests.fibrillation import fibrillation_starts_s
from monitor.evaluation.arrests.hosts import Host, draw_patient, is_usable
from monitor.evaluation.arrests.kinds import KINDS
from monitor.evaluation.arrests.noise import real_noise
from monitor.evaluation.arrests.shortcuts import find_trial
from monitor.evaluation.arrests.signals import AS_RECORDED
from monitor.evaluation.records import read_record
from tests.evaluation.databases import RATE_HZ, band_noise, write, write_arrest_materials

SINUS = synthesise("sinus", RATE_HZ, 80)
BEATS = [(t, "N", "") for t in SINUS.beat_t]


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    root = tmp_path_factory.mktemp("physionet")
    write_arrest_materials(root, donors=["cu01", "cu02"])
    for name in ("vfdb/418", "svdb/802", "own/patient"):
        write(root / name, SINUS.samples_mv, BEATS)
    return root


@pytest.fixture
def trial(data, monkeypatch):
    monkeypatch.setenv("ECG_DATA", str(data))
    return lambda name, host="own/patient", **options: find_trial(name, [str(data / host)], **options)


def record(path, samples_mv, marks=()):
    write(path, samples_mv, marks)
    return read_record(path.with_suffix(".hea"))


@pytest.mark.parametrize(("order", "rings"), [(2, True), (4, True), (3, False)])
def test_a_filter_keeps_the_area_of_a_pulse_and_of_its_tail(order, rings):
    board, at_t = Board(500, 40, order, rings), np.array([0.1003])
    # 100 mV for 0.13 ms is 13 mV ms, and a tail of 1 mV that decays in 50 ms takes 50 away.
    for pulse, area_mv_ms in ((Pulse(100, 0.13, 0, 50), 13), (Pulse(100, 0.13, -1, 50), -37)):
        assert 2 * board.sample_pulses(pulse, at_t, 500).sum() == pytest.approx(area_mv_ms, rel=0.02)


def test_the_height_of_a_pulse_drifts_with_the_sample_clock():
    pulses_mv = Board(125, 150, 2, True).sample_pulses(Pulse(10, 1, 0, 4), np.arange(16) * 1.0005, 2000)
    heights_mv = pulses_mv.reshape(16, 125).max(axis=1)
    assert heights_mv.max() > 3
    assert heights_mv.min() < 0.5


def test_pulses_span_the_range_of_the_standard():
    rng = np.random.default_rng(0)
    size_mv, width_ms, tail_mv, tail_ms = np.array([draw_pulse(rng) for _ in range(2000)]).T
    for values, limits in ((abs(size_mv), (2, 700)), (width_ms, (0.1, 2)), (tail_ms, (4, 100))):
        assert (values.min(), values.max()) == pytest.approx(limits, rel=0.02)
    assert (tail_mv.min(), tail_mv.max()) == pytest.approx((-2, 2), rel=0.02)
    assert set(np.sign(size_mv * tail_mv)) == {-1, 0}


@pytest.mark.parametrize("shape", atrial.P_SHAPES)
def test_p_waves_have_their_size_and_rate(shape):
    waves = atrial.p_waves(np.random.default_rng(0), 20, shape, 100, 90)
    assert np.ptp(waves) == pytest.approx(1.05, abs=0.02)
    assert len(find_peaks(waves, 0.4, distance=200)[0]) == 30


def test_flutter_waves_have_their_size_and_rate():
    waves = atrial.flutter_waves(np.random.default_rng(0), 20, 300, 0.3)
    assert np.median(np.ptp(waves.reshape(100, -1), axis=1)) == pytest.approx(1, abs=0.05)
    assert len(find_peaks(waves, prominence=0.3)[0]) == pytest.approx(100, abs=1)


def test_noise_comes_only_from_the_minutes_that_never_train(tmp_path):
    minute = np.arange(1800 * RATE_HZ) / RATE_HZ / 60
    allowed = (abs(minute - 24) < 1.001) | (abs(minute - 28) < 1.001)
    noise = record(tmp_path / "em", band_noise(1, 10, 1800, 1) * np.where(allowed, 0.01, 1))
    rng = np.random.default_rng(0)
    for seconds in (*[20] * 20, 630):
        noise_mv = real_noise(noise, rng, seconds)
        assert len(noise_mv) == 1000 * seconds
        assert 0.01 < abs(noise_mv).max() < 0.06


def test_only_irregular_steady_waves_are_taken_for_fibrillation(tmp_path):
    t, waves_mv = np.arange(30 * RATE_HZ) / RATE_HZ, band_noise(4, 6.5, 30, 0.3)
    signals = {
        "plain": waves_mv,
        "flutter": np.sin(2 * np.pi * 4 * t),
        "shocked": waves_mv * np.where(abs(t - 10) < 0.5, 8, 1),
        "slow": band_noise(0.8, 1.6, 30, 0.3),
    }
    marks = [(0, "[", ""), (29, "]", "")]
    found = {name: fibrillation_starts_s(record(tmp_path / name, mv, marks)) for name, mv in signals.items()}
    assert found == {"plain": [2], "flutter": [], "shocked": [], "slow": []}


def test_hosts_are_clean_large_enough_and_free_of_lethal_rhythms(tmp_path):
    def host(name, marks, gain=1):
        return Host(record(tmp_path / name, gain * SINUS.samples_mv, sorted(marks)), "atr", AS_RECORDED)

    noisy_at_40 = host("noisy", [*BEATS, (40, "~", "")])
    rng = np.random.default_rng(0)
    starts_s = np.array([draw_patient(noisy_at_40, rng).start_s for _ in range(20)])
    assert ((starts_s < 10) | (starts_s > 40)).all()
    assert is_usable(noisy_at_40)
    assert not is_usable(host("small", BEATS, gain=0.2))
    assert not is_usable(host("slow", BEATS[::3]))


@pytest.mark.parametrize("kind", KINDS)
def test_the_name_and_the_seed_decide_the_signal(trial, kind):
    samples_mv = trial(f"{kind}/125/3").splice().samples_mv
    seconds = 630.5 if kind == "standstill" else 20 if kind.endswith("from-start") else 50.5
    assert len(samples_mv) / 125 == pytest.approx(seconds, abs=0.15)
    assert np.array_equal(samples_mv, trial(f"{kind}/125/3").splice().samples_mv)
    for other in (trial(f"{kind}/125/4"), trial(f"{kind}/125/3", seed=1)):
        assert not np.array_equal(samples_mv[:1000], other.splice().samples_mv[:1000])


def test_the_last_beat_is_at_the_time_of_the_arrest(trial):
    splice = trial("noisy-asystole/500/0").splice()
    peaks, _ = find_peaks(splice.samples_mv, prominence=0.7)
    assert peaks[-1] / 500 == pytest.approx(splice.expected.arrest_t, abs=0.02)


def test_a_host_with_capture_has_a_pair_before_each_beat(trial):
    splice = trial("pairs-after-capture/250/0").splice()
    beat_t = SINUS.beat_t - splice.expected.drawn["start_s"]
    for t in beat_t[(beat_t > 1) & (beat_t < 30.01)]:
        first_t, second_t = splice.pulse_t[splice.pulse_t < t][-2:]
        assert 0.045 < t - second_t < 0.095
        assert 0.15 <= second_t - first_t <= 0.25
    assert trial("pairs/250/0").splice().pulse_t.min() > 30


def test_useless_pacing_is_at_80_over_beats_at_30(trial):
    splices = (trial(f"useless-pacing/500/{number}").splice() for number in range(60))
    faint = next(splice for splice in splices if splice.expected.pulse_peak_mv < 0.2)
    assert 60 / np.diff(faint.pulse_t).mean() == pytest.approx(80, abs=0.5)
    peaks, _ = find_peaks(faint.samples_mv[29 * 500 + 400 :], prominence=0.7)
    assert np.diff(peaks) / 500 == pytest.approx([2] * 9, abs=0.12)


def test_fibrillation_runs_with_models_that_saw_neither_host_nor_donor(trial, tmp_path):
    for name in ("", "fold0", "fold1", "fold2", "fold3"):
        shutil.copytree(model_dir(), tmp_path / "models" / name)

    def chosen(kind, host):
        trials = [trial(f"{kind}/250/{number}", host, models=tmp_path / "models") for number in range(2)]
        return {(one.donor and one.donor.path.name, one.models.name) for one in trials}

    assert chosen("fine-vf", "own/patient") == {("cu01", "fold1"), ("cu02", "fold2")}
    assert chosen("fine-vf", "svdb/802") == {("cu02", "fold2")}
    assert chosen("p-waves", "svdb/802") == {(None, "fold2")}
    assert chosen("p-waves", "own/patient") == {(None, "models")}
