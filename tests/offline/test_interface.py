"""`monitor.read` and `monitor.analyze`, and `ecg-monitor analyze` on folders."""

import json
import pickle
import subprocess
import sys
from datetime import datetime

import matplotlib
import numpy as np
import pandas as pd
import pytest
import wfdb

import monitor
from monitor.cli import main
from monitor.daemon.recorder import Recorder
from tests.reports.pages import pulses
from tests.rigs import ROOT
from tests.rigs.processes import ecg_monitor, write_record
from tests.rigs.signals import RATE_HZ, analyse, scenario

TABLES = ("beats", "episodes", "alarms", "vitals")


@pytest.fixture
def record(tmp_path):
    return write_record(tmp_path / "demo", scenario("demo", 70).samples_mv, RATE_HZ)


def files_in(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_every_kind_of_input_gives_what_the_command_does(record, tmp_path):
    assert main(["analyze", str(record), "--out", str(tmp_path / "out"), "--csv"]) == 0
    ecg = monitor.read(record)
    assert (ecg.rate_hz, ecg.lead, ecg.start_time, ecg.samples_mv.size) == (RATE_HZ, "II", None, 70 * RATE_HZ)
    results = [
        monitor.analyze(one)
        for one in (record, str(record), ecg, wfdb.rdrecord(record), wfdb.rdrecord(record, physical=False))
    ]
    arrays = (ecg.samples_mv, list(ecg.samples_mv), pd.Series(ecg.samples_mv), ecg.samples_mv[:, None])
    results += [monitor.analyze(one, rate_hz=RATE_HZ) for one in arrays]
    summary = json.loads((tmp_path / "out/demo.jsonl").read_text().splitlines()[-1])
    for result in results:
        assert summary.items() <= result.summary.items()
        for table in TABLES:
            ours = getattr(result, table)
            saved = pd.read_csv(tmp_path / f"out/demo.{table}.csv", dtype=ours.dtypes.to_dict())
            assert len(ours)
            pd.testing.assert_frame_equal(ours, saved)
    assert list(results[0].episodes) == ["name", "onset_t", "duration_s", "beats", "heart_rate"]
    vitals = next(event for event in analyse(ecg.samples_mv) if event.type == "vitals")
    assert {*vitals.waves, *vitals.findings} < set(results[0].vitals)


def test_a_recorded_lead_off_stays_one(tmp_path):
    with Recorder(tmp_path / "bed", 100) as recorder:
        for leads_off in (False, True, False):
            recorder.take(scenario("sinus", 10).samples_mv, leads_off, RATE_HZ)
    ecg = monitor.read(tmp_path / "bed/latest")
    assert np.isnan(ecg.samples_mv).sum() == 10 * RATE_HZ and ecg.start_time.tzinfo
    assert set(monitor.analyze(ecg).alarms.name) == {"leads_off"}


def test_the_date_comes_from_the_file(tmp_path):
    start = datetime(2024, 3, 5, 22, 10, 3)
    wfdb.wrsamp(
        "r",
        250,
        ["mV"],
        ["II"],
        scenario("sinus", 5).samples_mv[:, None],
        base_datetime=start,
        write_dir=str(tmp_path),
    )
    assert (
        monitor.read(tmp_path / "r").start_time
        == monitor.read(wfdb.rdrecord(tmp_path / "r")).start_time
        == start
    )


@pytest.mark.parametrize(("gain", "units"), [(1000, "uV"), (0.001, "V")])
def test_a_wrong_unit_gets_a_warning_that_says_so(gain, units, recwarn):
    samples = gain * scenario("sinus", 20).samples_mv
    assert len(monitor.analyze(samples, RATE_HZ, units=units).beats) > 20 and not recwarn
    with pytest.warns(UserWarning, match="unit cannot be true.*`units`"):
        monitor.analyze(samples, RATE_HZ)


@pytest.mark.parametrize(
    ("source", "settings", "cause"),
    [
        (np.zeros(900), {}, "give `rate_hz`"),
        (np.zeros((900, 2)), {"rate_hz": 250}, "2 signals; choose one with `lead`"),
        (np.zeros(0), {"rate_hz": 250}, "no samples"),
        (["a", "b"], {"rate_hz": 250}, "not this list"),
        (None, {"rate_hz": 250}, "not this NoneType"),
        ("absent.csv", {}, "no such"),
        (np.zeros(900), {"rate_hz": 250, "patient": "dog"}, "adult, child or infant"),
    ],
)
def test_bad_input(source, settings, cause):
    with pytest.raises(monitor.InputError, match=cause):
        monitor.analyze(source, **settings)


def test_a_result_plots_and_can_be_sent_to_another_process(record):
    matplotlib.use("Agg")
    result = pickle.loads(pickle.dumps(monitor.analyze(record)))
    trace, lanes = result.plot(8, 24).axes
    assert [one.get_text() for one in trace.texts] == sorted(result.beats.query("8 <= t < 24").label)
    assert [one.get_text() for one in lanes.get_yticklabels()] == ["Ventricular tachycardia"]
    with pytest.raises(monitor.InputError, match="no part"):
        result.plot(80, 90)


def neurokits(result, kind, **settings):
    peaks = np.rint(1000 * result.beats.t.to_numpy()).astype(int)
    return getattr(pytest.importorskip("neurokit2"), f"hrv_{kind}")(peaks, 1000, **settings).iloc[0]


def test_variability_in_time_agrees_with_neurokit(data_dir):
    result = monitor.analyze(data_dir / "mitdb/122")  # It has no ectopic beat, which NeuroKit2 would keep.
    theirs = neurokits(result, "time")
    for ours, name in {
        "mean_nn_ms": "MeanNN",
        "sdnn_ms": "SDNN",
        "rmssd_ms": "RMSSD",
        "pnn50_percent": "pNN50",
    }.items():
        assert result.hrv[ours] == pytest.approx(theirs[f"HRV_{name}"], rel=0.02)


@pytest.mark.parametrize("name", ["112", "115", "117"])
def test_variability_in_frequency_agrees_with_neurokit_on_five_steady_minutes(data_dir, name):
    """Its windows are of another length, so it weighs a burst differently."""
    result = monitor.analyze(monitor.read(data_dir / "mitdb" / name).samples_mv[: 303 * 360], 360)
    theirs = neurokits(result, "frequency", normalize=False, interpolation_rate=4)
    for ours, band in {"lf_ms2": "LF", "hf_ms2": "HF", "lf_hf": "LFHF"}.items():
        assert result.hrv[ours] == pytest.approx(theirs[f"HRV_{band}"], rel=0.1)


def test_variability_of_known_waves_leaves_out_an_early_and_a_missed_beat():
    beat_t = [0.5]
    while beat_t[-1] < 320:
        beat_t.append(
            beat_t[-1]
            + 0.8
            + 0.04 * np.sin(0.2 * np.pi * beat_t[-1])
            + 0.02 * np.sin(0.5 * np.pi * beat_t[-1])
        )
    beat_t[100] -= 0.3
    del beat_t[200]
    samples_mv = np.concatenate([pulses(np.array(beat_t) - start, 32) for start in range(0, 320, 32)])
    hrv = monitor.analyze(samples_mv, RATE_HZ).hrv
    assert (hrv["lf_ms2"], hrv["hf_ms2"]) == pytest.approx((40**2 / 2, 20**2 / 2), rel=0.12)
    assert hrv["sdnn_ms"] == pytest.approx(np.sqrt(1000), abs=1)


def test_a_folder_gives_the_same_on_any_number_of_cores_and_text_stays_text(tmp_path):
    (folder := tmp_path / "study/week 2").mkdir(parents=True)
    write_record(folder.parent / "a", scenario("vt", 30).samples_mv, RATE_HZ)
    write_record(folder / "a", scenario("sinus", 20).samples_mv, RATE_HZ)
    np.savetxt(
        folder.parent / "=1+1, \x1b[2J.csv", scenario("sinus", 20).samples_mv, header="fs=250\n@ECG (mV)"
    )
    (folder / "README.txt").write_text("Notes")
    (folder / "broken.edf").write_bytes(b"0       x")
    done = [
        ecg_monitor("analyze", folder.parent, "--out", tmp_path / f"out{jobs}", "--csv", "--jobs", jobs)
        for jobs in (1, 2)
    ]
    assert done[0].returncode == done[1].returncode == 2
    assert (done[0].stdout, done[0].stderr) == (done[1].stdout, done[1].stderr)
    assert "\x1b" not in done[0].stdout + done[0].stderr and done[0].stderr.count("\n") == 1
    assert files_in(tmp_path / "out1") == files_in(tmp_path / "out2")
    summary = pd.read_csv(tmp_path / "out2/summary.csv", keep_default_na=False)
    assert list(summary.name) == ["'=1+1,  [2J", "a", "week 2/a", ""]
    assert (
        summary.lead[0] == "'@ECG (mV)"
        and summary.worst[1] == "ventricular_tachycardia"
        and "damaged" in summary.problem[3]
    )


def test_nothing_but_an_earlier_result_is_overwritten(tmp_path, record, capsys):
    with Recorder(tmp_path / "bed", 100) as recorder:
        recorder.take(scenario("sinus", 10).samples_mv, False, RATE_HZ)
    (tmp_path / "summary.csv").write_text("my own table\n")
    run, before = tmp_path / "bed/run_000001", files_in(tmp_path)
    for source, out, *flags in ((run, run), (run / "run_000001_00001", run), (record, tmp_path, "--csv")):
        assert main(["analyze", str(source), "--out", str(out), *flags]) == 2
        assert "use another --out" in capsys.readouterr().err
    (tmp_path / "bed.toml").write_text(f'bed = "bed"\nrecord_dir = "{tmp_path}"')
    replay = ["run", "--config", tmp_path / "bed.toml", "--source", tmp_path / "bed/latest", "--speed", 0]
    refused = ecg_monitor(*replay)
    assert refused.returncode == 2 and "own recording" in refused.stderr
    assert ecg_monitor(*replay, "--record-dir", "").returncode == 0
    (tmp_path / "bed.toml").unlink()
    assert files_in(tmp_path) == before


def test_a_long_gap_costs_next_to_nothing_and_keeps_later_times_true(tmp_path):
    samples_mv, days_s = scenario("vt", 30).samples_mv, 6 * 86_400
    t = np.arange(samples_mv.size) / RATE_HZ
    rows = np.c_[np.r_[t[:2500], t + days_s], np.r_[samples_mv[:2500], samples_mv]]
    np.savetxt(tmp_path / "r.csv", rows, "%.3f", ",", header="time (s),ECG (mV)")
    result, plain = monitor.analyze(tmp_path / "r.csv"), monitor.analyze(samples_mv, RATE_HZ)
    assert result.summary["t"] == days_s + 30 and len(result.vitals) < 200
    assert result.episodes.onset_t.iloc[-1] - days_s == pytest.approx(
        plain.episodes.onset_t.iloc[-1], abs=0.02
    )
    lost = result.alarms.query("name == 'no_data'")
    assert list(lost.priority) == ["technical"] * 2 + ["medium"] * 2
    assert lost.t.iloc[-1] > days_s and (lost.onset_t < 11).all()


def test_a_thousand_empty_segments_end_at_once(tmp_path, record):
    lines = "".join(f"~ {86_400 * RATE_HZ}\n" for _ in range(1000))
    (tmp_path / "all.hea").write_text(f"all/1002 1 {RATE_HZ}\ndemo 17500\n{lines}demo 17500\n")
    result = monitor.analyze(tmp_path / "all")
    assert len(result.vitals) < 400 and len(result.beats) > 190


def test_the_example_compares_two_detectors(data_dir):
    command = [sys.executable, ROOT / "examples/compare_detectors.py", data_dir / "mitdb/100"]
    _, ours, theirs = map(str.split, subprocess.check_output(command, text=True).splitlines())
    assert (ours[1], theirs[1]) == ("ecg-monitor", "XQRS")
    assert all(99.5 < float(cell) <= 100 for cell in ours[-2:] + theirs[-2:])
