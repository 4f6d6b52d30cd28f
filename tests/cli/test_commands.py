"""The command line: `analyze` and one-line errors."""

import json
import subprocess
import sys

import numpy as np
import pytest
import wfdb

from firmware_sim.scenarios import synthesise
from tests.rigs.processes import ecg_monitor, write_record


@pytest.fixture
def record(tmp_path):
    return write_record(tmp_path / "sinus", synthesise("sinus", 500, 20).samples_mv, 500)


def test_analyze_writes_events_and_annotations(record, tmp_path):
    out = tmp_path / "new folder/out"
    result = ecg_monitor("analyze", f"{record}.hea", f"{record}.dat", "--out", out)
    assert (result.returncode, result.stderr, result.stdout.count("\n")) == (0, "", 1)
    assert sorted(path.name for path in out.iterdir()) == ["sinus.jsonl", "sinus.mon"]
    events = [json.loads(line) for line in (out / "sinus.jsonl").read_text().splitlines()]
    assert events[-1]["type"] == "summary"
    annotations = wfdb.rdann(str(out / "sinus"), "mon")
    assert annotations.symbol == [event["label"] for event in events if event["type"] == "beat"]
    truth = synthesise("sinus", 500, 20).beat_t * 500
    assert len(annotations.sample) >= len(truth) - 2
    assert all(np.abs(truth - sample).min() < 15 for sample in annotations.sample)


def test_a_bad_input_stops_no_other_and_nothing_is_overwritten(record, tmp_path):
    (tmp_path / "other").mkdir()
    namesake = write_record(tmp_path / "other/sinus", np.zeros(2500))
    flat = write_record(tmp_path / "flat", np.zeros(2500))
    result = ecg_monitor("analyze", tmp_path / "absent", record, namesake, flat, "--out", tmp_path / "out")
    assert result.returncode == 2
    absent, clash, no_beats = result.stderr.splitlines()
    assert "flat: no heartbeat was found: the signal is missing or constant" in no_beats
    assert "absent" in absent and "would overwrite" in clash
    assert len(wfdb.rdann(str(tmp_path / "out/sinus"), "mon").sample) > 15
    assert len(wfdb.rdann(str(tmp_path / "out/flat"), "mon").sample) == 0


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("run", "no source"),
        ("run --source {tmp}/ttyUSB9", "ttyUSB9: no such port"),
        ("run --source /dev/null", "cannot open port /dev/null"),
        ("run --source /dev/null --protocol morse", "ascii, framed"),
        ("run --source /dev/null --rate 5", "rate"),
        ("run --source {record} --lead V9", "no lead 'V9'; the signals are 0 II"),
        ("run --source {record} --sped 2", "--sped"),
        ("run --source {record} --speed fast", "--speed"),
        ("run --config {tmp}/absent.toml", "absent.toml: No such file"),
        ("analyze {record} --out {record}.hea", "sinus.hea: it is not a folder"),
        ("report {record} --out {record}.hea/page.html", "sinus.hea is not a folder"),
        ("analyze {record} --protocol morse --out {tmp}", "ascii, framed"),
        ("analyze {tmp}/xdg-state --out {tmp}", "no such"),
        ("analyze {record} --jobs 0 --out {tmp}", "--jobs"),
        ("download ../mitdb", "such as mitdb"),
        ("analyse", "analyze"),
    ],
)
def test_a_mistake_gets_one_line(record, tmp_path, line, cause):
    result = ecg_monitor(*(word.format(tmp=tmp_path, record=record) for word in line.split()))
    assert result.returncode == 2
    assert len(result.stderr.splitlines()) == 1
    assert cause in result.stderr


def test_the_serial_path_imports_no_large_library():
    code = "import sys, monitor.cli, monitor.daemon.loop; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"wfdb", "pandas", "matplotlib", "amqtt", "aiohttp", "scipy.signal"} & set(modules)
