"""Wave intervals and signs, as the vitals of the whole pipeline give them."""

import json

import numpy as np
import pytest
import wfdb

from firmware_sim.scenarios import synthesise
from monitor import Pipeline
from monitor.analysis.signal.scale import Scale
from monitor.analysis.signal.tracks import BAND, RAW, Tracks
from monitor.analysis.timing import RATE_HZ as TRACK_HZ
from monitor.analysis.waves.intervals import IntervalMeter
from monitor.cli import main
from monitor.events import Beat

RATE_HZ = 250


def drawn(beat_t, seconds=30, qrs_s=0.08, pr_s=0.16, qt_s=0.4, p_mv=0.15, t_mv=0.3, rate_hz=RATE_HZ):
    """Waves with corners, so that their true boundaries are beyond doubt. `beat_t` are QRS onsets."""
    t = np.arange(seconds * rate_hz) / rate_hz
    samples_mv = np.random.default_rng(0).normal(0, 0.004, t.size)
    for onset_t in beat_t:
        samples_mv += p_mv * np.sin(np.pi * np.clip((t - onset_t + pr_s) / 0.09, 0, 1))
        samples_mv += np.interp((t - onset_t) / qrs_s, [0, 0.15, 0.45, 0.75, 1], [0, -0.1, 1, -0.25, 0])
        samples_mv += t_mv * np.sin(np.pi * np.clip((t - onset_t - qt_s + 0.18) / 0.18, 0, 1))
    return samples_mv


def steady(rr_s=0.8, seconds=30):
    return np.arange(0.5, seconds, rr_s)


def vitals(samples_mv, block=None):
    pipeline, block = Pipeline(RATE_HZ), block or len(samples_mv)
    pieces = (samples_mv[start : start + block] for start in range(0, len(samples_mv), block))
    return [event for piece in pieces for event in pipeline.push(piece) if event.type == "vitals"]


def present(one):
    return {name for name, found in one.findings.items() if found}


@pytest.mark.parametrize(
    ("rr_s", "qrs_s", "pr_s", "qt_s"),
    [(0.8, 0.08, 0.16, 0.4), (0.55, 0.08, 0.13, 0.32), (1.0, 0.14, 0.28, 0.46), (1.2, 0.09, 0.16, 0.62)],
)
def test_intervals_are_right_within_ten_seconds_and_stay_so(rr_s, qrs_s, pr_s, qt_s):
    for one in vitals(drawn(steady(rr_s), qrs_s=qrs_s, pr_s=pr_s, qt_s=qt_s))[9:]:
        assert one.waves == {
            "qrs_ms": pytest.approx(1000 * qrs_s, abs=25),  # smoothing rounds both sharp corners outward
            "pr_ms": pytest.approx(1000 * pr_s, abs=15),
            "qt_ms": pytest.approx(1000 * qt_s, abs=25),
            "qtc_ms": pytest.approx(one.waves["qt_ms"] / rr_s ** (1 / 3), abs=3),
            "p_polarity": "positive",
            "t_polarity": "positive",
        }


@pytest.mark.parametrize(
    ("rr_s", "shape", "signs"),
    [
        (0.8, {}, set()),
        (1.1, {}, {"slow_rate"}),
        (0.55, {"qt_s": 0.33, "pr_s": 0.13}, {"fast_rate"}),
        (0.8, {"p_mv": -0.15}, {"inverted_p"}),
        (0.8, {"t_mv": -0.3}, {"inverted_t"}),
        (0.8, {"t_mv": 0.9, "p_mv": 0}, {"tall_t_without_p"}),
        (0.8, {"t_mv": 0.9}, set()),
        (0.8, {"p_mv": 0}, set()),
        (0.8, {"qrs_s": 0.06}, {"narrow_qrs"}),
    ],
)
def test_each_sign_shows_alone(rr_s, shape, signs):
    last = vitals(drawn(steady(rr_s), **{"qrs_s": 0.1} | shape))[-1]
    assert present(last) == signs
    assert None not in last.findings.values()


def test_a_wave_that_is_not_there_has_no_interval():
    waves = vitals(drawn(steady(), p_mv=0, t_mv=0))[-1].waves
    assert (waves["p_polarity"], waves["t_polarity"]) == ("absent", "flat")
    assert waves["pr_ms"] is waves["qt_ms"] is waves["qtc_ms"] is None


def test_a_depressed_st_segment_is_no_inverted_t():
    samples_mv = drawn(steady(), t_mv=0.08)
    for onset_t in steady():
        since_s = np.arange(samples_mv.size) / RATE_HZ - onset_t
        samples_mv += np.interp(since_s, [0.06, 0.08, 0.26], [0, -0.2, 0])
    waves = vitals(samples_mv)[-1].waves
    assert (waves["t_polarity"], waves["qt_ms"]) == ("positive", pytest.approx(400, abs=25))


def test_a_dropped_cycle_shows_for_ten_seconds():
    shown = vitals(drawn(np.delete(steady(), 15)))  # the gap ends at 13.3 s
    times = [one.t for one in shown if one.findings["dropped_beat"]]
    assert times[0] in (15, 16)
    assert times[-1] == 23
    assert not any(one.findings["irregular_rhythm"] for one in shown)


@pytest.mark.parametrize("name", ["sinus", "pvcs", "bigeminy", "af"])
def test_ectopy_and_af_are_irregular_but_drop_no_beat(name):
    shown = vitals(synthesise(name, RATE_HZ, 50).samples_mv)
    assert shown[-1].findings["irregular_rhythm"] == (name != "sinus")
    assert not shown[-1].findings["dropped_beat"]
    assert 85 < shown[-1].waves["qrs_ms"] < 115  # of the normal beats
    assert (shown[-1].waves["pr_ms"] is None) == (name == "af")


@pytest.mark.parametrize("name", ["asystole", "vf", "vt", "leads_off", "noise"])
def test_nothing_stale_is_shown(name):
    shown = vitals(synthesise(name, RATE_HZ, 30).samples_mv)  # sinus rhythm until 15 s
    assert None not in shown[13].waves.values()
    for one in shown[22:]:
        assert one.waves == dict.fromkeys(shown[13].waves)
        assert one.findings["inverted_t"] is one.findings["narrow_qrs"] is None


def test_a_new_shape_is_measured_afresh_after_a_gap():
    after = drawn(steady(), t_mv=-0.3)
    shown = vitals(np.concatenate([drawn(steady()), np.full(3 * RATE_HZ, np.nan), after]))
    assert shown[28].waves["t_polarity"] == "positive"
    assert {one.waves["t_polarity"] for one in shown[31:]} == {None, "negative"}


@pytest.mark.parametrize(("hz", "size_mv"), [(0, 300), (0.15, 0.4), (50, 0.1), (60, 0.1)])
def test_offset_wander_and_hum_change_little(hz, size_mv):
    clean = drawn(steady())
    added = size_mv * np.cos(2 * np.pi * hz * np.arange(clean.size) / RATE_HZ)
    assert vitals(clean + added)[-1].waves == pytest.approx(vitals(clean)[-1].waves, abs=8)


def test_block_size_changes_nothing_and_the_result_is_json():
    samples_mv = synthesise("demo", RATE_HZ, 200).samples_mv
    whole = vitals(samples_mv)
    assert whole == vitals(samples_mv, block=37)
    assert json.loads(json.dumps(whole[12].to_dict()))["waves"]["t_polarity"] == "positive"


def test_af_withdraws_the_p_wave_at_once():
    tracks, beat_t = Tracks(), steady(seconds=19)
    tracks.append(20 * TRACK_HZ)
    tracks.window(RAW, 0, tracks.end)[:] = drawn(beat_t, 20, rate_hz=TRACK_HZ)
    tracks.window(BAND, 0, tracks.end)[:] = 0
    watch = IntervalMeter(tracks, Scale(tracks, calibrated=True))
    for t in beat_t:
        watch.add_beat(Beat(t, "N", 1.0, 0.8, None), round((t + 0.04) * TRACK_HZ), True)
    assert watch.read(tracks.end, 75, "normal")[0]["pr_ms"] == pytest.approx(160, abs=15)
    waves, findings = watch.read(tracks.end, 75, "af")
    assert waves["pr_ms"] is waves["p_polarity"] is findings["inverted_p"] is None
    assert waves["qt_ms"] == pytest.approx(400, abs=25)


def write_record(folder, name, samples_mv, qt_s=None):
    wfdb.wrsamp(name, RATE_HZ, ["mV"], ["ii"], samples_mv[:, None], fmt=["16"], write_dir=str(folder))
    if qt_s:
        marks_s = np.array([-0.16, -0.11, -0.07, 0, 0.04, 0.08, qt_s - 0.09, qt_s])
        marks = np.round((steady()[:10, None] + marks_s).ravel() * RATE_HZ).astype(int)
        wfdb.wrann(name, "ii", marks, list("(p)(N)t)") * 10, write_dir=str(folder))
    return str(folder / name)


def evaluate(*arguments):
    return main(["evaluate", "--score", "waves", "--jobs", "1", *arguments])


def scores(names, capsys):
    assert evaluate("--json", *names) == 0
    [result] = json.loads(capsys.readouterr().out)["suites"]
    return result


def test_scoring_counts_errors_and_what_was_not_measured(tmp_path, capsys):
    names = [
        write_record(tmp_path, "late", drawn(steady()), qt_s=0.5),
        write_record(tmp_path, "flat", drawn(steady(), t_mv=0), qt_s=0.4),
    ]
    error_ms = vitals(drawn(steady()))[9].waves["qt_ms"] - 500
    result = scores(names, capsys)
    assert {one["record"]: one["qt_ms"]["coverage"] for one in result["records"]} == {"late": 1, "flat": 0}
    expected = (2, 0.5, -error_ms, -error_ms, error_ms)
    assert tuple(result["gross"]["qt_ms"].values()) == pytest.approx(expected, abs=0.01)
    assert result["gross"]["qrs_ms"]["coverage"] == 1
    assert evaluate(*names) == 0
    assert "| Gross QT  |       2 |        50.0 |" in capsys.readouterr().out


def test_scoring_names_what_is_missing(tmp_path, capfd):
    assert evaluate(str(tmp_path / "none")) == 2
    assert "no such record" in capfd.readouterr().err
    assert evaluate(write_record(tmp_path, "bare", drawn(steady()))) == 2
    assert "bare.q1c" in capfd.readouterr().err


def test_held_out_ludb_records_meet_the_targets(data_dir, capsys):
    names = [str(path) for path in sorted(data_dir.glob("ludb/*[13579].hea"))]
    if not names:
        pytest.skip(f"no ludb in {data_dir}")
    gross = scores(names, capsys)["gross"]
    assert gross["qrs_ms"]["mean_absolute_ms"] <= 15
    assert gross["qt_ms"]["mean_absolute_ms"] <= 25
    assert min(gross["qrs_ms"]["coverage"], gross["qt_ms"]["coverage"]) > 0.85
