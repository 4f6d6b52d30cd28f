"""All that release eb3d323 made public is still served. More may be added; nothing may go."""

import json
import signal
from pathlib import Path

import pytest

from tests.promises import survey
from tests.rigs.processes import wait_for

PROMISED = Path(__file__).with_name("eb3d323").joinpath("interface.txt").read_text().splitlines()


def assert_served(kind, served):
    promised = {line for line in PROMISED if line.startswith(f"{kind} ")}
    assert promised and sorted(promised - set(served)) == []


@pytest.mark.parametrize(
    ("kind", "look"),
    [("python", survey.python_names), ("event", survey.events), ("command", survey.commands)],
)
def test_names_signatures_fields_and_flags(kind, look):
    assert_served(kind, look())


def test_topics_payloads_and_commands(broker, board, daemon):
    subscriber = broker.subscribe()
    board("--scenario", "vt", "--speed", 10)
    process = daemon()
    alarm_id = subscriber.wait_for("strip", name="ventricular_tachycardia")["id"]
    subscriber.send("command", json.dumps({"command": "acknowledge", "id": alarm_id}))
    subscriber.wait_for("alarm", id=alarm_id, state="acknowledged")
    subscriber.send("command", json.dumps({"command": "pause_audio"}))
    subscriber.wait_for("alarms", audio_paused=True)
    subscriber.send("command", "resume_audio")
    wait_for(lambda: not subscriber.bodies("alarms")[-1]["audio_paused"], "the end of the pause")
    assert process.stop(signal.SIGTERM) == 0
    subscriber.wait_for_status("offline")

    heard = [(one.topic, one.qos, one.payload) for name, _, one in subscriber.received if name != "command"]
    assert_served("topic", survey.topics(heard, [f"ecg/bed1/{name}" for name in broker.retained()]))
