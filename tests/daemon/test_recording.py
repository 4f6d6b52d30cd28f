"""Recording through a real daemon: replay, kill -9 and a disk that fails."""

import json
import signal
import sys

import numpy as np
import pytest
import wfdb

from firmware_sim.scenarios import synthesise
from monitor.daemon.settings import load_settings
from monitor.errors import InputError
from tests.rigs.processes import ecg_monitor, wait_for, write_record


@pytest.fixture
def monitor_board(spawn, tmp_path, broker):
    def start(*board_flags):
        port = tmp_path / "board"
        board = spawn(
            sys.executable, "-m", "firmware_sim", "--link", port, "--protocol", "framed", *board_flags
        )
        wait_for(port.exists, "the simulator's port")
        flags = ("--source", port, "--protocol", "framed", "--broker", broker.url)
        return board, spawn(sys.executable, "-m", "monitor", "run", *flags, "--record-dir", tmp_path / "ecg")

    return start


def analysed(record, folder):
    assert ecg_monitor("analyze", record, "--out", folder).returncode == 0
    (path,) = folder.glob("*.jsonl")
    return [json.loads(line) for line in path.read_text().splitlines()]


def facts(events, kind, *keys):
    return [tuple(event[key] for key in keys) for event in events if event["type"] == kind]


def test_a_replay_gives_the_beats_and_alarms_of_the_bedside(tmp_path, broker, monitor_board):
    subscriber = broker.subscribe()
    board, daemon = monitor_board("--scenario", "demo", "--seconds", 240, "--speed", 30)
    subscriber.wait_for("alarm", name="leads_off", state="cleared")
    board.wait()
    subscriber.wait_for("alarm", name="no_data", state="raised")
    assert daemon.stop(signal.SIGTERM) == 0
    subscriber.wait_for_status("offline")

    live = subscriber.bodies("beat") + subscriber.bodies("alarm")
    replayed = analysed(tmp_path / "ecg/bed1/latest", tmp_path / "out")
    beats = facts(live, "beat", "t", "label", "confidence")
    assert len(beats) > 200 and facts(replayed, "beat", "t", "label", "confidence") == beats
    alarms = facts(replayed, "alarm", "t", "name", "state")
    assert {"leads_off", "no_data", "ventricular_tachycardia"} <= {name for _, name, _ in alarms}
    assert facts(live, "alarm", "t", "name", "state")[: len(alarms)] == alarms

    marks = wfdb.rdann(str(tmp_path / "ecg/bed1/latest/run_000001_00001"), "mon")
    marked = [mark for mark in zip(marks.sample, marks.symbol, strict=True) if mark[1] != '"']
    assert marked == [(round(t * marks.fs), label) for t, label, _ in beats]
    assert "leads_off raised" in marks.aux_note


def test_a_repeating_board_is_an_alarm_and_is_not_recorded_as_a_heart(tmp_path, broker, board, daemon):
    subscriber = broker.subscribe()
    board("--scenario", "board_repeats", "--speed", 10, protocol="protocentral")
    process = daemon("--record-dir", tmp_path / "ecg", protocol="protocentral")
    alarm = subscriber.wait_for("alarm", name="board_fault", state="raised")
    vitals = subscriber.wait_for("vitals", t=int(alarm["t"]) + 2)
    assert alarm["priority"] == "technical" and "repeats the same 1 s" in alarm["message"]
    assert (vitals["heart_rate"], vitals["quality"]) == (None, 0)
    assert process.stop(signal.SIGTERM) == 0 and process.output.count("uncalibrated") == 1
    assert subscriber.bodies("wave")[-1]["calibrated"] is False
    replayed = analysed(tmp_path / "ecg/bed1/latest", tmp_path / "out")
    assert facts(replayed, "beat", "t", "label") == facts(subscriber.bodies("beat"), "beat", "t", "label")
    assert facts(replayed, "vitals", "heart_rate")[-1] == (None,)


def test_kill_9_loses_at_most_five_seconds(tmp_path, broker, monitor_board):
    subscriber = broker.subscribe()
    _, daemon = monitor_board("--scenario", "sinus")
    subscriber.wait_for("vitals", t=9)
    daemon.stop(signal.SIGKILL)
    subscriber.wait_for_status("offline")
    record = wfdb.rdrecord(str(tmp_path / "ecg/bed1/latest/run_000001"))
    assert record.sig_len / record.fs >= subscriber.bodies("wave")[-1]["t"] - 5
    assert np.nanmax(record.p_signal[:, 0]) > 0.5
    assert wfdb.rdann(str(tmp_path / "ecg/bed1/latest/run_000001_00001"), "mon").sample.size


def test_a_disk_fault_is_an_alarm_and_monitoring_goes_on(tmp_path, broker, monitor_board):
    (obstacle := tmp_path / "ecg").touch()  # Root can write to a folder whatever its mode.
    subscriber = broker.subscribe()
    monitor_board("--scenario", "asystole", "--speed", 5)
    alarm = subscriber.wait_for("alarm", name="recording_failed", state="raised")
    assert alarm["priority"] == "technical" and "Not a directory" in alarm["message"]
    subscriber.wait_for("alarm", name="asystole", state="raised")
    obstacle.unlink()
    subscriber.wait_for("alarm", id=alarm["id"], state="cleared")
    assert wfdb.rdrecord(str(tmp_path / "ecg/bed1/latest/run_000001")).sig_len


def test_an_unpaced_replay_is_recorded_whole(tmp_path):
    source = write_record(tmp_path / "long", synthesise("pvcs", 250, 4000).samples_mv)
    assert ecg_monitor("run", "--source", source, "--speed", 0, "--record-dir", tmp_path).returncode == 0
    copy = wfdb.rdrecord(str(tmp_path / "bed1/latest/run_000001"), channels=[0])
    np.testing.assert_allclose(copy.p_signal, wfdb.rdrecord(str(source)).p_signal)


@pytest.mark.parametrize("quota_mb", [0, -1, 0.5, float("nan"), 1e9])
def test_a_senseless_quota_is_refused(quota_mb):
    with pytest.raises(InputError, match="record_quota_mb must be from 1 to"):
        load_settings(None, {"source": "x", "record_dir": "y", "record_quota_mb": quota_mb})
