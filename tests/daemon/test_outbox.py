"""What a bed keeps across a restart, and what it does when its disk fails."""

import contextlib
import json
import sqlite3
import threading

import pytest

from monitor.daemon import outbox as outbox_module
from monitor.daemon.bedside import LEFT_OPEN, Bedside
from monitor.daemon.outbox import Outbox
from monitor.daemon.settings import Settings
from monitor.daemon.state_dir import default_state_dir, own_state_dir
from monitor.errors import InputError
from monitor.mqtt.broker import Broker
from monitor.mqtt.messages import Command
from tests.rigs.bedside import Messages, scenario
from tests.rigs.processes import wait_for

BROKER = Broker("127.0.0.1", 1883)


@pytest.fixture
def restart(tmp_path, monkeypatch):
    """Each call is a new run on the same folder. The last one gets no chance to finish."""
    monkeypatch.setattr(outbox_module, "RETRY_S", 0.05)
    monkeypatch.setattr(outbox_module, "WRITE_PATIENCE_S", 60)
    outboxes = []

    def start(broker=BROKER):
        if outboxes:
            outboxes[-1].close()
        outboxes.append(Outbox(tmp_path))
        messages = Messages()
        bedside = Bedside(Settings(source="unused", broker=broker), 250, 1.0, [messages], outboxes[-1])
        bedside.start()
        return bedside, messages, outboxes[-1]

    yield start
    outboxes[-1].close()


def changes(messages):
    return [(alarm["name"], alarm["state"]) for alarm in messages.of("alarm")]


def standing(messages):
    return [(alarm["name"], alarm["active"]) for alarm in messages.of("alarms")[-1]["alarms"]]


def test_an_open_high_alarm_is_closed_and_stays_latched_until_acknowledged(restart):
    bedside, before, _ = restart()
    bedside.push(scenario("asystole", 22), 250)
    (raised,) = before.of("alarm")
    assert not before.of("strip")

    _, after, outbox = restart()
    (closed,) = after.of("alarm")
    assert (closed["id"], closed["state"], closed["message"]) == (raised["id"], "cleared", LEFT_OPEN)
    kept_raised, strip, kept_closed = outbox.waiting
    assert (kept_raised, kept_closed) == (raised, closed)
    assert strip["id"] == raised["id"] and 9 * 256 < len(strip["samples_mv"]) < 14 * 256

    bedside, later, _ = restart()
    assert not later.of("alarm") and standing(later) == [("asystole", False)]
    assert later.of("alarms")[-1]["alarms"][0]["time"] == raised["time"]
    bedside.obey(Command("acknowledge", raised["id"]))
    assert changes(later) == [("asystole", "acknowledged")]
    assert standing(restart()[1]) == []


@pytest.mark.parametrize(("name", "acknowledge"), [("asystole", True), ("leads_off", False)])
def test_other_open_alarms_are_closed_and_gone(restart, name, acknowledge):
    bedside, _, _ = restart()
    bedside.push(scenario(name, 25), 250)
    if acknowledge:
        bedside.obey(Command("acknowledge"))
    _, after, _ = restart()
    assert changes(after) == [(name, "cleared")] and standing(after) == []


def test_only_what_the_broker_took_leaves(restart):
    bedside, messages, outbox = restart()
    bedside.push(scenario("asystole", 40), 250)
    bedside.obey(Command("acknowledge"))
    raised, acknowledged = messages.of("alarm")
    outbox.release(raised)
    assert restart()[2].waiting[:-1] == [*messages.of("strip"), acknowledged]


def test_without_a_broker_only_the_latch_is_kept(restart):
    restart(broker=None)[0].push(scenario("asystole", 25), 250)
    _, after, outbox = restart(broker=None)
    assert standing(after) == [("asystole", False)] and outbox.waiting == []


def test_a_full_outbox_drops_its_oldest(restart):
    outbox = restart()[2]
    outbox.keep([{"type": "alarm", "id": f"a{n}", "state": "raised"} for n in range(10_002)], [])
    outbox.keep([{"type": "strip", "id": f"s{n}"} for n in range(101)], [])
    expected = [f"a{n}" for n in range(2, 10_002)] + [f"s{n}" for n in range(1, 101)]
    assert [message["id"] for message in restart()[2].waiting] == expected


def change_file(path, statement, *values):
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        database.execute(statement, values)


DAMAGE = {
    "garbage": lambda path: path.write_bytes(b"not a database" * 500),
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:5000]),
    "a later format": lambda path: change_file(path, "PRAGMA user_version = 2"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_an_unreadable_file_is_set_aside_and_reported(restart, damage):
    bedside, _, outbox = restart()
    bedside.push(scenario("asystole", 25), 250)
    DAMAGE[damage](outbox.path)
    damaged = outbox.path.read_bytes()
    bedside, messages, _ = restart()
    bedside.push(scenario("sinus", 0.1), 250)
    bedside.push(scenario("asystole", 25), 250)
    assert changes(messages) == [
        ("outbox_failed", "raised"),
        ("outbox_failed", "cleared"),
        ("asystole", "raised"),
    ]
    assert outbox.path.with_suffix(".unreadable").read_bytes() == damaged
    assert standing(restart()[1]) == [("asystole", False)]


@pytest.mark.parametrize("text", ["{", "7", json.dumps([{"id": "x"}]), None])
def test_a_damaged_row_costs_only_itself(restart, text, caplog):
    bedside, messages, outbox = restart()
    bedside.push(scenario("asystole", 25), 250)
    change_file(outbox.path, "UPDATE outbox SET json = ? WHERE kind != 'alarm'", text)
    assert restart()[2].waiting == messages.of("alarm")
    assert "damaged row" in caplog.text


@pytest.mark.parametrize("limit", ["max_page_count = 1", "query_only = ON"], ids=["full", "read-only"])
def test_a_failing_disk_is_an_alarm_and_nothing_is_lost_once_it_mends(restart, monkeypatch, limit):
    connect = sqlite3.connect

    def failing(*arguments, **options):
        database = connect(*arguments, **options)
        database.execute(f"PRAGMA {limit}")
        return database

    bedside, messages, outbox = restart()
    monkeypatch.setattr(sqlite3, "connect", failing)
    bedside.push(scenario("asystole", 25), 250)
    assert changes(messages) == [("asystole", "raised"), ("outbox_failed", "raised")]
    monkeypatch.setattr(sqlite3, "connect", connect)
    wait_for(lambda: not outbox.problem, "the retry")
    bedside.push(scenario("asystole", 0.1), 250)
    assert changes(messages)[-1] == ("outbox_failed", "cleared")
    assert Messages(restart()[2].waiting).of("alarm")[:3] == messages.of("alarm")


def test_a_file_that_is_damaged_in_use_is_written_anew(restart):
    bedside, messages, outbox = restart()
    bedside.push(scenario("asystole", 25), 250)
    DAMAGE["garbage"](outbox.path)
    bedside.obey(Command("acknowledge"))
    wait_for(lambda: not outbox.problem, "the retry")
    assert Messages(restart()[2].waiting).of("alarm")[:2] == messages.of("alarm")


def test_a_hung_disk_holds_up_no_alarm(restart, monkeypatch):
    answers = threading.Event()
    monkeypatch.setattr(Outbox, "_write", lambda *_: answers.wait())
    monkeypatch.setattr(outbox_module, "WRITE_PATIENCE_S", 0.2)
    monkeypatch.setattr(outbox_module, "HUNG_S", 0)
    bedside, messages, _ = restart()
    bedside.push(scenario("asystole", 25), 250)
    answers.set()
    assert changes(messages) == [("asystole", "raised"), ("outbox_failed", "raised")]


@pytest.mark.parametrize(
    ("source", "broker", "has_one"),
    [
        ("/dev/ttyUSB0", BROKER, True),
        ("socket://127.0.0.1:7000", BROKER, True),
        ("/dev/ttyUSB0", None, False),
        ("/dev/pts/3", BROKER, False),
        ("mitdb/100", BROKER, False),
    ],
)
def test_only_a_real_board_has_a_default_folder(tmp_path, source, broker, has_one):
    folder = tmp_path / "xdg-state/ecg-monitor/bed1@127.0.0.1:1883"
    assert default_state_dir(Settings(source=source, broker=broker)) == (folder if has_one else None)


def test_an_unusable_folder_is_an_error_only_if_it_was_asked_for(tmp_path):
    (tmp_path / "xdg-state").touch()
    with own_state_dir(Settings(source="/dev/ttyUSB0", broker=BROKER)) as outbox:
        assert outbox is None
    with pytest.raises(InputError, match="not a directory"):
        own_state_dir(Settings(source="x", state_dir=tmp_path / "xdg-state")).__enter__()
