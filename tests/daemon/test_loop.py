"""Real processes: simulator, pseudo-terminal, daemon, Mosquitto and a subscriber."""

import contextlib
import json
import os
import signal
import sys
from datetime import UTC, datetime

import numpy as np
import pytest
import wfdb

from firmware_sim.scenarios import synthesise
from tests.rigs.processes import ecg_monitor, wait_for, write_record


def analysed_beats(record):
    assert ecg_monitor("analyze", record, "--out", record.parent).returncode == 0
    events = map(json.loads, record.with_suffix(".jsonl").read_text().splitlines())
    return [event for event in events if event["type"] == "beat"]


@pytest.mark.parametrize("protocol", ["ascii", "framed"])
def test_a_real_record_then_a_standstill(data_dir, tmp_path, broker, board, daemon, protocol):
    source = str(data_dir / "mitdb/119")  # Frequent PVCs.
    last_beat = wfdb.rdann(source, "atr", sampto=60 * 360).sample[-1]
    ecg = wfdb.rdrecord(source, channels=[0], sampto=last_beat + 180).p_signal[:, 0]
    ecg = (ecg - np.median(ecg)) / 2  # Within the range of a 10-bit board.
    standstill = ecg[-1] + np.random.default_rng(0).normal(0, 0.01, 120 * 360)
    record = write_record(tmp_path / "arrest", np.r_[ecg, standstill], 360)
    expected = analysed_beats(record)

    subscriber = broker.subscribe()
    board("--record", record, "--speed", 10, protocol=protocol)
    daemon(*(["--rate", 360] if protocol == "ascii" else []), protocol=protocol)
    alarm = subscriber.wait_for("alarm", name="asystole", state="raised")
    assert subscriber.wait_for("strip", id=alarm["id"])["t"] < alarm["onset_t"]

    beats = subscriber.bodies("beat")
    assert len(expected) > 55 and sum(beat["label"] == "V" for beat in expected) > 10
    assert [beat["t"] for beat in beats] == pytest.approx([beat["t"] for beat in expected], abs=0.02)
    # The wire rounds each sample, which may tip one doubtful label.
    assert sum(live["label"] != filed["label"] for live, filed in zip(beats, expected, strict=True)) <= 1
    assert beats[-1]["t"] == pytest.approx(last_beat / 360, abs=0.15)
    assert 4 <= alarm["t"] - beats[-1]["t"] <= 6
    assert (alarm["schema"], alarm["bed"], alarm["priority"]) == (1, "bed1", "high")
    assert abs((datetime.now(UTC) - datetime.fromisoformat(alarm["time"])).total_seconds()) < 120

    qos = {(topic, message.qos) for topic, body, message in subscriber.received}
    sure, live = ("status", "alarm", "alarms", "settings", "strip"), ("vitals", "beat", "wave", "alarms")
    assert qos == {(topic, 1) for topic in sure} | {(topic, 0) for topic in live}
    assert broker.retained().keys() == {"status", "alarms", "settings", "vitals"}


def test_an_unpaced_replay_delivers_every_beat(tmp_path, broker, daemon):
    record = write_record(tmp_path / "long", synthesise("pvcs", 250, 1200).samples_mv)
    subscriber = broker.subscribe()
    process = daemon("--speed", 0, source=record)
    assert process.wait() == 0
    subscriber.wait_for_status("offline")
    expected = [(beat["t"], beat["label"]) for beat in analysed_beats(record)]
    assert len(expected) > 1000
    assert [(beat["t"], beat["label"]) for beat in subscriber.bodies("beat")] == expected
    assert f"{len(expected)} beats" in process.output


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda s: s.name)
def test_a_stopped_daemon_does_not_look_live(broker, board, daemon, ending):
    subscriber = broker.subscribe()
    board("--scenario", "sinus", "--speed", 5)
    process = daemon()
    wait_for(lambda: any(vitals["heart_rate"] for vitals in subscriber.bodies("vitals")), "a heart rate")
    assert broker.retained()["status"] == "online"
    assert process.stop(ending) == (-ending if ending == signal.SIGKILL else 0)
    subscriber.wait_for_status("offline")
    wait_for(lambda: subscriber.bodies("vitals")[-1]["heart_rate"] is None, "blank vitals")
    retained = broker.retained()
    assert (retained["status"], retained["vitals"]["heart_rate"]) == ("offline", None)
    assert "Traceback" not in process.output


def test_commands(broker, board, daemon):
    subscriber = broker.subscribe()
    subscriber.send("command", "pause_audio", retain=True)
    board("--scenario", "asystole", "--speed", 10)
    process = daemon()
    alarm = subscriber.wait_for("alarm", name="asystole")
    process.wait_for_output("ignored a command: it was retained")
    subscriber.send("command", '{"command": "acknowledge", "Id": "x"}')
    process.wait_for_output("ignored a command: unknown field 'Id'")
    assert not subscriber.bodies("alarms", audio_paused=True)
    assert not subscriber.bodies("alarm", state="acknowledged")

    subscriber.send("command", json.dumps({"command": "acknowledge", "id": alarm["id"]}))
    subscriber.wait_for("alarm", id=alarm["id"], state="acknowledged")
    subscriber.send("command", "pause_audio")
    standing = subscriber.wait_for("alarms", audio_paused=True)
    assert [(a["active"], a["acknowledged"]) for a in standing["alarms"] if a["id"] == alarm["id"]] == [
        (True, True)
    ]
    subscriber.send("command", "resume_audio")
    wait_for(lambda: not subscriber.bodies("alarms")[-1]["audio_paused"], "the pause to end")


def test_an_alarm_waits_for_an_absent_broker_and_state_survives_its_restart(stopped_broker, board, daemon):
    board("--scenario", "asystole", "--speed", 10)
    process = daemon()
    process.wait_for_output("ALARM asystole")
    process.popen.send_signal(signal.SIGSTOP)  # So that the subscriber is there first.
    stopped_broker.start()
    subscriber = stopped_broker.subscribe()
    process.popen.send_signal(signal.SIGCONT)
    alarm = subscriber.wait_for("alarm", name="asystole", state="raised")

    stopped_broker.process.stop(signal.SIGKILL)
    stopped_broker.start()
    subscriber = stopped_broker.subscribe()
    assert alarm["id"] in [standing["id"] for standing in subscriber.wait_for("alarms")["alarms"]]
    subscriber.wait_for_status("online")
    assert process.stop(signal.SIGTERM) == 0
    assert "Traceback" not in process.output


def test_a_frozen_broker_stalls_neither_analysis_nor_exit(broker, board, daemon):
    board("--scenario", "asystole", "--speed", 5)
    process = daemon()
    process.wait_for_output("publishing to")
    broker.process.popen.send_signal(signal.SIGSTOP)
    process.wait_for_output("ALARM asystole")
    assert process.stop(signal.SIGTERM) == 0
    assert "never reached" in process.output
    assert "Traceback" not in process.output


def test_a_replay_whose_alarms_reach_no_broker_fails(tmp_path, daemon):
    process = daemon(
        "--speed", 0, source=write_record(tmp_path / "r", synthesise("asystole", 250, 30).samples_mv)
    )
    assert process.wait() == 1
    assert "ALARM asystole" in process.output and "never reached" in process.output


def test_a_blocked_terminal_stalls_nothing(broker, board, daemon):
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(writer, bytes(4096))
    os.set_blocking(writer, True)
    subscriber = broker.subscribe()
    board("--scenario", "asystole", "--speed", 10)
    process = daemon(stdout=writer)
    subscriber.wait_for("alarm", name="asystole")
    assert process.stop(signal.SIGTERM) == 0
    os.close(reader)
    os.close(writer)


def test_unplugging_raises_no_data_and_monitoring_resumes(broker, board, daemon):
    subscriber = broker.subscribe()
    simulator = board("--scenario", "sinus", "--speed", 5)
    daemon()
    subscriber.wait_for("beat")
    simulator.stop(signal.SIGTERM)
    alarm = subscriber.wait_for("alarm", name="no_data", state="raised")
    board("--scenario", "sinus", "--speed", 5)
    cleared = subscriber.wait_for("alarm", id=alarm["id"], state="cleared")
    wait_for(lambda: subscriber.bodies("beat")[-1]["t"] > cleared["t"] + 5, "more beats")
    assert {alarm["name"] for alarm in subscriber.bodies("alarm")} == {"no_data"}


def test_the_wrong_protocol_is_an_alarm_with_a_hint(broker, board, daemon):
    board("--scenario", "sinus", protocol="ascii")
    process = daemon(protocol="framed")
    process.wait_for_output("ALARM no_data")
    process.wait_for_output("speaks ascii, not framed: check --protocol")


def test_a_second_daemon_is_refused(tmp_path, port, broker, board, daemon):
    board("--scenario", "sinus")
    daemon("--state-dir", tmp_path / "state").wait_for_output("monitoring")
    for flags, cause in [((), "another program"), (("--state-dir", tmp_path / "state"), "another monitor")]:
        result = ecg_monitor("run", "--source", port, *flags)
        assert result.returncode == 2 and cause in result.stderr


def test_the_demo_shows_beats_and_then_an_alarm(spawn):
    demo = spawn(sys.executable, "-m", "monitor", "demo")
    demo.wait_for_output("ALARM")
    assert demo.stop(signal.SIGINT) == 0
    assert demo.output.partition("ALARM")[0].count("beat N") > 10
    assert "Traceback" not in demo.output
