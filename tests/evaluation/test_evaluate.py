import json
import shutil
import subprocess
import sys

import numpy as np
import pytest
import wfdb

from firmware_sim.scenarios import synthesise
from monitor.cli import main
from monitor.evaluation.alterations import ROBUSTNESS, Condition
from monitor.evaluation.records import find_records, read_annotations
from monitor.sources import InputOptions, open_recording

RATE_HZ = 360


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two annotated records whose second signal is flat, and `.miss` files that lack every other beat."""
    folder = tmp_path_factory.mktemp("records")
    for name in ("pvcs", "sinus"):
        ecg = synthesise(name, RATE_HZ, 60)
        signals = np.column_stack([ecg.samples_mv, np.zeros(len(ecg.samples_mv))])
        storage = {"fmt": ["16"] * 2, "adc_gain": [1000] * 2, "baseline": [0] * 2, "write_dir": str(folder)}
        wfdb.wrsamp(name, RATE_HZ, ["mV"] * 2, ["V5", "II"], p_signal=signals, **storage)
        samples = np.rint(ecg.beat_t * RATE_HZ).astype(int)
        wfdb.wrann(name, "atr", samples, ecg.beat_labels, write_dir=str(folder))
        wfdb.wrann(name, "miss", samples[::2], ecg.beat_labels[::2], write_dir=str(folder))
    return folder


@pytest.fixture
def evaluate(capsys):
    def run(*arguments):
        assert main(["evaluate", *map(str, arguments)]) == 0
        printed = capsys.readouterr().out
        return json.loads(printed)["results"] if "--json" in arguments else printed

    return run


def table_rows(markdown):
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in markdown.splitlines() if "|" in line]
    return {row[0]: row[1:] for row in rows}


def test_osea_on_ds2_scores_as_bxb_says(data_dir, evaluate):
    printed = evaluate("ds2", "--test", "osea", "--test-dir", data_dir / "ec57-check", "--jobs", 1)
    rows = table_rows(printed)
    assert len(rows) == 2 + 22 + 1
    assert rows["105"][1:4] == ["99.91/98.09", "62.07/32.14", "-/-"]
    assert rows["Gross"][1:3] == ["99.85/99.82", "95.72/96.73"]


def test_a_folder_on_several_cores_gives_the_same_counts_as_on_one(folder, evaluate):
    options = [str(folder), "--test", "miss", "--start", "0", "--json"]
    command = [sys.executable, "-m", "monitor", "evaluate", *options, "--jobs", "2"]
    [result] = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["results"]
    assert [result] == evaluate(*options, "--jobs", 1)
    assert [record["record"] for record in result["records"]] == ["pvcs", "sinus"]
    assert result["gross"]["QRS"]["true"] == sum(record["QRS"]["true"] for record in result["records"])
    assert (result["gross"]["QRS"]["se"], result["gross"]["QRS"]["ppv"]) == (pytest.approx(50, abs=1), 100)


def test_a_record_named_twice_counts_once(folder, evaluate):
    [result] = evaluate(folder / "pvcs", folder / "pvcs.hea", "--test", "atr", "--start", 0, "--json")
    assert len(result["records"]) == 1


@pytest.mark.parametrize(
    ("place", "rename", "rate", "encoding"),
    [
        ("utf-16", str, "360", "utf-16"),
        ("decimal comma", str, "360,9", "utf-8"),
        ("capitals", str.upper, "360", "utf-8"),
        ("night [1]::*", str, "360", "utf-8"),
    ],
)
def test_any_record_that_analyze_reads_can_be_scored(
    folder, evaluate, tmp_path, place, rename, rate, encoding
):
    copy = tmp_path / place
    copy.mkdir()
    for name in ("pvcs.dat", "pvcs.atr"):
        shutil.copy(folder / name, copy / rename(name))
    header = (folder / "pvcs.hea").read_text().replace(" 360 ", f" {rate} ", 1)
    (copy / rename("pvcs.hea")).write_text(header, encoding)
    [result] = evaluate(copy, "--start", 10, "--json")
    assert result["gross"]["QRS"]["f1"] > 98
    [[record]] = find_records([str(copy)], "atr").values()
    last_sample = wfdb.rdann(str(folder / "pvcs"), "atr").sample[-1]
    assert read_annotations(record, "atr").t[-1] == last_sample / open_recording(str(record.path)).rate_hz


def test_annotation_files_are_scored_without_a_signal(folder, evaluate, tmp_path):
    (tmp_path / "pvcs.hea").write_text(f"pvcs 0 {RATE_HZ} 0\n")
    shutil.copy(folder / "pvcs.atr", tmp_path)
    [result] = evaluate(tmp_path / "pvcs", "--test", "atr", "--start", 0, "--json")
    assert result["gross"]["QRS"]["f1"] == 100


def test_the_pipeline_scores_as_its_own_annotation_files_do(folder, evaluate, tmp_path, capsys):
    assert main(["analyze", str(folder / "pvcs"), "--lead", "0", "--out", str(tmp_path)]) == 0
    capsys.readouterr()
    options = [folder / "pvcs", "--start", 10, "--json"]
    [direct], [from_files] = evaluate(*options), evaluate(*options, "--test", "mon", "--test-dir", tmp_path)
    assert direct["gross"] == from_files["gross"]
    assert direct["gross"]["QRS"]["f1"] > 98


def test_robustness_feeds_each_input_and_shows_the_change(folder, evaluate):
    rows = table_rows(evaluate(folder / "pvcs", "--robustness", "--start", 10, "--jobs", 1))
    assert list(rows)[2:] == list(ROBUSTNESS)
    *same_lead, flat_lead = [[float(cell) for cell in rows[name][1:3]] for name in ROBUSTNESS]
    assert all(f1 > 95 for f1, _ in same_lead)
    assert flat_lead == [0, -same_lead[0][0]]


@pytest.mark.parametrize("rate_hz", [125, 513.625, 1000])
def test_an_altered_signal_keeps_its_timing(folder, rate_hz):
    recording = open_recording(str(folder / "sinus"), InputOptions(lead=0))
    blocks = Condition(gain=-3, rate_hz=rate_hz).blocks(recording)
    altered_mv = np.concatenate([block.samples_mv for block in blocks])
    expected_mv = -3 * synthesise("sinus", rate_hz, 60).samples_mv
    assert np.abs(altered_mv[: len(expected_mv)] - expected_mv).max() < 0.2


def test_recordings_are_sought_in_the_working_directory(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ECG_DATA")
    assert main(["evaluate", "ds2"]) == 2
    assert "needs data/mitdb/100.hea: set ECG_DATA" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("ds3", "ds3: no such record"),
        ("ds2", "ECG_DATA"),
        ("pvcs --start 0 --reference hea", "not a WFDB annotation file"),
        pytest.param(f"pvcs --models {'x' * 300}", "too long", id="long name"),
        ("pvcs.miss", "not a WFDB record"),
        ("physionet:mitdb/208", "download"),
        (". --reference qrs", ".qrs"),
        ("pvcs", "--start"),
        ("pvcs --start 0 --reference qrs", "pvcs.qrs"),
        (". --start 0 --test none --jobs 2", ".none"),
        ("pvcs --start 0 --lead V9", "V9"),
        ("pvcs --start 0 --resample 5", "5"),
        ("pvcs --gain nan", "--gain"),
        ("pvcs --jobs 0", "--jobs"),
        ("pvcs --test miss --invert", "--invert"),
        ("pvcs --test-dir .", "--test"),
        ("pvcs --robustness --gain 2", "--gain"),
    ],
)
def test_bad_input_gets_one_line(folder, monkeypatch, capsys, options, cause):
    monkeypatch.chdir(folder)
    monkeypatch.setenv("ECG_DATA", str(folder))
    assert main(["evaluate", *options.split()]) == 2
    printed = capsys.readouterr()
    assert (printed.out, len(printed.err.splitlines())) == ("", 1)
    assert cause in printed.err
