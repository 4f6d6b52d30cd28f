import numpy as np
import pytest
from scipy.signal import find_peaks, periodogram
from wfdb.processing import xqrs_detect

from firmware_sim.scenarios import SCENARIOS, synthesise
from monitor.evaluation.scorers.ec57 import Score, score_beats

RATE_HZ = 250
SEEDS = range(4)


def after_onset(name, seed=0, seconds=90, settle_s=0):
    ecg = synthesise(name, RATE_HZ, seconds, seed)
    start_t = ecg.onset_t + settle_s
    later = ecg.beat_t > start_t
    labels = "".join(np.array(ecg.beat_labels)[later])
    return ecg.samples_mv[round(start_t * RATE_HZ) :], ecg.beat_t[later], labels


@pytest.mark.parametrize("name", SCENARIOS)
def test_opens_with_sinus_rhythm_and_is_reproducible(name):
    ecg = synthesise(name, RATE_HZ, 30, seed=3)
    opening = ecg.beat_t <= ecg.onset_t
    assert int(ecg.onset_t) == (5 if name == "demo" else 15)
    assert set(np.array(ecg.beat_labels)[opening]) == {"N"}
    assert 60 / np.diff(ecg.beat_t[opening]) == pytest.approx(72, abs=6)
    assert len(ecg.samples_mv) == len(ecg.leads_off) == 30 * RATE_HZ
    longer = synthesise(name.replace("_", "-"), RATE_HZ, 41, seed=3)
    assert np.array_equal(longer.samples_mv[: 30 * RATE_HZ], ecg.samples_mv)
    assert not np.array_equal(synthesise(name, RATE_HZ, 30, seed=4).samples_mv, ecg.samples_mv)


@pytest.mark.parametrize("name", sorted(set(SCENARIOS) - {"noise"}))
def test_fits_the_ascii_board_without_clipping(name):
    for ecg in (synthesise(name, RATE_HZ, 60, seed) for seed in SEEDS):
        clipped_t = np.flatnonzero(np.abs(ecg.samples_mv) >= 1.49) / RATE_HZ
        assert all(np.abs(ecg.pulse_t - t).min(initial=1) < 0.01 for t in clipped_t)  # A pulse on an R wave.


@pytest.mark.parametrize("name", ["sinus", "tachycardia", "extreme_bradycardia", "af"])
def test_an_independent_detector_finds_the_true_beats(name):
    ecg = synthesise(name, 360, 40, seed=1)
    found_t = xqrs_detect(ecg.samples_mv, 360, verbose=False) / 360
    matrix = score_beats(ecg.beat_t, ecg.beat_labels, found_t, "N" * len(found_t), start_s=2, end_s=38)
    assert matrix["QRS"] == Score(np.count_nonzero((ecg.beat_t >= 2) & (ecg.beat_t <= 38)), 0, 0)


@pytest.mark.parametrize(
    ("name", "lowest", "highest"),
    [
        ("bradycardia", 40, 50),
        ("tachycardia", 120, 140),
        ("extreme_bradycardia", 25, 40),
        ("extreme_tachycardia", 140, 180),
        ("vt", 150, 190),
    ],
)
def test_every_interval_stays_in_the_band_of_its_alarm(name, lowest, highest):
    for seed in SEEDS:
        bpm = 60 / np.diff(after_onset(name, seed, settle_s=5)[1])
        assert lowest < bpm.min() < bpm.max() < highest


@pytest.mark.parametrize(
    ("name", "start"), [("bigeminy", "VN" * 9), ("trigeminy", "VNN" * 9), ("vt", "V" * 99)]
)
def test_ventricular_patterns(name, start):
    assert after_onset(name)[2].startswith(start)


def test_pvcs_are_frequent_early_and_fully_compensated():
    _, beat_t, labels = after_onset("pvcs", seconds=76)
    assert labels.count("V") > 10
    assert "VNV" not in labels and "VNNV" not in labels
    for i in [i for i in range(1, len(labels) - 1) if labels[i] == "V"]:
        assert beat_t[i] - beat_t[i - 1] < 0.7 * 60 / 72
        assert beat_t[i + 1] - beat_t[i - 1] == pytest.approx(2 * 60 / 72, rel=0.07)


def test_qt_shortens_with_the_rate():
    def t_peak_s(name):
        ecg = synthesise(name, 1000, 60)
        peaks = np.rint(ecg.beat_t[-12:-2] * 1000).astype(int)
        return 0.1 + np.argmax(sum(ecg.samples_mv[peak + 100 : peak + 330] for peak in peaks)) / 1000

    assert t_peak_s("tachycardia") + 0.04 < t_peak_s("sinus") < t_peak_s("bradycardia") - 0.02


def test_af_intervals_are_irregular_and_unrelated():
    rr_s = np.diff(after_onset("af", seconds=200)[1])
    assert rr_s.std() / rr_s.mean() > 0.18
    assert abs(np.corrcoef(rr_s[1:], rr_s[:-1])[0, 1]) < 0.2


def test_a_pause_is_too_short_to_be_asystole():
    assert 2.5 < np.diff(after_onset("pause")[1]).max() < 4


def test_vf_has_no_beats_and_its_power_near_5_hz():
    samples_mv, beat_t, _ = after_onset("vf")
    frequencies_hz, power = periodogram(samples_mv, RATE_HZ)
    assert len(beat_t) == 0
    assert power[(frequencies_hz > 3) & (frequencies_hz < 7)].sum() > 0.85 * power.sum()


def test_asystole_has_no_beats_but_a_living_baseline():
    samples_mv, beat_t, _ = after_onset("asystole", settle_s=1)
    assert len(beat_t) == 0
    assert 0.01 < samples_mv.std() < 0.06


@pytest.mark.parametrize("rate_hz", [125, 250, 500])
def test_pulses_are_narrow_spikes_of_varying_height(rate_hz):
    ecg = synthesise("paced_no_capture", rate_hz, 60)
    assert ecg.beat_t[-1] == ecg.onset_t and np.diff([ecg.onset_t, *ecg.pulse_t]) == pytest.approx(60 / 80)
    spikes = np.array([ecg.samples_mv[int(t * rate_hz) :][: rate_hz // 10] for t in ecg.pulse_t[1:-1]])
    spikes -= spikes[:, :1]
    heights_mv = spikes.max(axis=1)
    assert heights_mv.min() > 0.2 and np.ptp(heights_mv) > 0.03
    assert (spikes > heights_mv[:, None] / 2).sum(axis=1).max() / rate_hz <= 0.016


def test_a_pulse_captures_or_has_nothing_to_do_with_the_beats():
    paced = synthesise("paced", RATE_HZ, 60)
    paced_t = paced.beat_t[np.array(paced.beat_labels) == "Q"]
    assert len(paced_t) > 45 and paced_t - paced.pulse_t[: len(paced_t)] == pytest.approx(0.075)
    slow = synthesise("paced_no_capture_slow", RATE_HZ, 90)
    assert 60 / np.diff(slow.beat_t[-10:]) == pytest.approx(30, abs=2) and "Q" not in slow.beat_labels
    assert 60 / np.diff(slow.pulse_t) == pytest.approx(80)


def test_p_waves_alone_go_on_at_the_sinus_rate():
    samples_mv, beat_t, _ = after_onset("p_waves_only", seconds=76, settle_s=0.5)
    _, peaks = find_peaks(samples_mv, prominence=0.15)
    assert len(beat_t) == 0 and len(peaks["prominences"]) == pytest.approx(72, abs=3)
    assert samples_mv.max() < 0.4


def test_svt_starts_and_stops_within_a_beat():
    ecg = synthesise("svt", RATE_HZ, 45)
    bpm = 60 / np.diff(ecg.beat_t)
    assert set(ecg.beat_labels) == {"N"} and ((bpm < 80) | (bpm > 170)).all()
    assert (bpm > 170).sum() == pytest.approx(60, abs=2)


def test_leads_come_off_just_after_the_onset():
    ecg = synthesise("leads_off", RATE_HZ, 30)
    first = np.argmax(ecg.leads_off)
    assert ecg.leads_off[first:].all()
    assert 0 < first / RATE_HZ - ecg.onset_t < 0.5


def test_the_demo_shows_pvcs_then_vt_and_loops():
    ecg = synthesise("demo", RATE_HZ, 400)
    labels = "".join(ecg.beat_labels)
    vt = labels.index("VVVVV")
    assert labels[:vt].count("V") == 2
    assert 10 < ecg.beat_t[vt] < 13
    assert labels.count("NVVVVV") == 2
