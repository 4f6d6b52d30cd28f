"""What release eb3d323 left on disk opens whole. README.md says how it was made."""

import contextlib
import json
import signal
import sqlite3
import tarfile
import tomllib
from pathlib import Path

import numpy as np
import pytest

from monitor.cli import main
from monitor.daemon.settings import load_settings
from monitor.sources import open_recording
from tests.rigs.secure_broker import PASSWORD

RELEASE = Path(__file__).with_name("eb3d323")
LATCHED = ["asystole", "ventricular_fibrillation", "ventricular_tachycardia"]


@pytest.fixture
def left(tmp_path):
    with tarfile.open(RELEASE / "left-on-disk.tar.xz") as archive:
        # Python has the filter from 3.11.4, and warns without it from 3.12.
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    return tmp_path


def test_every_setting_keeps_its_meaning(certs, monkeypatch):
    monkeypatch.chdir(certs)
    settings = load_settings(RELEASE / "every-key.toml", {})
    assert (settings.source, settings.speed, settings.bed) == ("/dev/ttyUSB3", 2.5, "icu-03")
    broker, board = settings.broker, settings.input
    assert (str(broker), broker.username, broker.password) == ("mqtts://127.0.0.1:8884", "icu-03", PASSWORD)
    assert len(broker.tls_context.get_ca_certs()) == 1
    assert settings.home_assistant and settings.quiet
    assert (settings.state_dir, settings.record_dir) == (Path("state"), Path("recordings"))
    assert (settings.reach.alarm_command, settings.record_quota_mb) == (("echo", "bed 3", "alarm"), 500)
    assert (board.lead, board.rate_hz, board.scale_mv) == (1, 125, 0.002)
    assert (board.protocol, board.baud, board.mains) == ("olimex", 57600, 60)
    limits = tomllib.loads((RELEASE / "every-key.toml").read_text())["alarms"]
    assert len(limits) == 14 and {name: getattr(settings.limits, name) for name in limits} == limits


def test_units_and_the_other_spellings_keep_their_meaning():
    settings = load_settings(RELEASE / "units.toml", {})
    assert (settings.source, settings.bed, settings.record_quota_mb) == ("night.csv", "7", 1.5)
    assert (settings.input.scale_mv, settings.input.lead, settings.input.mains) == (0.001, "II", "auto")


def stored(outbox, kind):
    with contextlib.closing(sqlite3.connect(outbox)) as database:
        rows = database.execute("SELECT json FROM outbox WHERE kind = ? ORDER BY position", [kind])
        return [json.loads(text) for (text,) in rows]


def test_the_outbox_is_delivered_and_its_alarms_stay_latched(left, broker, board, daemon):
    outbox = left / "state/outbox.sqlite3"
    alarms, strips = stored(outbox, "alarm"), stored(outbox, "strip")
    assert (len(alarms), len(strips)) == (22, 12)
    subscriber = broker.subscribe()
    board("--scenario", "sinus")
    process = daemon("--state-dir", left / "state")
    subscriber.wait_for("strip", id=strips[-1]["id"])
    for kind, messages in (("alarm", alarms), ("strip", strips)):
        for old, new in zip(messages, subscriber.bodies(kind)[: len(messages)], strict=True):
            assert new.items() >= old.items()
    for left_open in ("f155d1ba7515-11", "f155d1ba7515-12"):
        assert "is not known" in subscriber.wait_for("alarm", id=left_open, state="cleared")["message"]

    standing = [one for one in broker.retained()["alarms"]["alarms"] if one["priority"] == "high"]
    assert sorted(one["name"] for one in standing) == LATCHED
    assert not any(one["active"] or one["acknowledged"] for one in standing)
    assert sorted(one["onset_t"] for one in standing) == [11.848, 213.0, 226.121]
    subscriber.send("command", "acknowledge")
    for one in standing:
        subscriber.wait_for("alarm", id=one["id"], state="acknowledged")
    assert process.stop(signal.SIGTERM) == 0
    assert not subscriber.bodies("alarm", name="outbox_failed")


def edges(flags):
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()


def test_the_recording_gives_every_sample_gap_and_loose_lead(left):
    recording = open_recording(str(left / "recordings/bed1/latest"))
    blocks = list(recording.blocks())
    samples_mv = np.concatenate([block.samples_mv for block in blocks])
    leads_off = np.concatenate([np.full(len(block.samples_mv), block.leads_off) for block in blocks])
    assert (recording.rate_hz, len(samples_mv)) == (125, 31937)
    assert edges(np.isnan(samples_mv)) == [1000, 1125, 31250, 31937]
    assert edges(leads_off) == [22340, 23340]
    assert samples_mv[:3] == pytest.approx([-0.006, -0.004, -0.008])
    assert np.nansum(abs(samples_mv)) == pytest.approx(3660.287, abs=1e-6)


def test_the_recording_replays_to_its_lethal_alarms(left):
    assert main(["analyze", str(left / "recordings/bed1/run_000001"), "--out", str(left / "out")]) == 0
    events = [json.loads(line) for line in (left / "out/run_000001.jsonl").read_text().splitlines()]
    raised = {event["name"] for event in events if event.get("state") == "raised"}
    assert raised >= {*LATCHED, "leads_off", "no_data"}
    assert events[-1]["t"] == pytest.approx(31937 / 125)


def test_recording_goes_on_beside_the_old_run(left, board, daemon):
    old = left / "recordings/bed1/run_000001"
    before = {path.name: path.read_bytes() for path in old.iterdir()}
    board("--scenario", "sinus", "--speed", 10)
    process = daemon("--record-dir", left / "recordings")
    process.wait_for_output("beat N")
    assert process.stop(signal.SIGTERM) == 0
    assert (old.parent / "latest").resolve().name == "run_000002"
    assert {path.name: path.read_bytes() for path in old.iterdir()} == before
