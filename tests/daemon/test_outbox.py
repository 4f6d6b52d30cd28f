"""What a bed keeps across a restart, and what it does when its disk fails."""

import contextlib
import json
import sqlite3
import threading

import pytest

from monitor.daemon.bedside import Bedside
from monitor.daemon.delivery import outbox as outbox_module
from monitor.daemon.delivery import outbox_file
from monitor.daemon.delivery.outbox import Outbox
from monitor.daemon.settings import Settings
from monitor.daemon.state_dir import default_state_dir, own_state_dir
from monitor.errors import InputError
from monitor.mqtt.broker import Broker
from monitor.mqtt.commands import Command
from monitor.system.database import Unavailable
from monitor.wording import LEFT_OPEN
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
    (latched,) = later.of("alarms")[-1]["alarms"]
    assert (latched["time"], latched["end_unknown"]) == (raised["time"], True)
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
    "cut to nothing": lambda path: path.write_bytes(b""),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_set_aside_and_an_alarm_stands_until_it_is_acknowledged(restart, damage):
    bedside, _, outbox = restart()
    bedside.push(scenario("asystole", 25), 250)
    DAMAGE[damage](outbox.path)
    damaged = outbox.path.read_bytes()
    bedside, messages, _ = restart()
    bedside.push(scenario("asystole", 25), 250)
    assert changes(messages) == [("outbox_failed", "raised"), ("asystole", "raised")]
    assert outbox.path.with_suffix(".unreadable").read_bytes() == damaged
    bedside, messages, _ = restart()
    assert standing(messages) == [("asystole", False), ("outbox_failed", True)]
    bedside.obey(Command("acknowledge"))
    bedside.push(scenario("sinus", 0.1), 250)
    assert standing(messages) == standing(restart()[1]) == []


def test_no_bad_byte_changes_what_is_read_in_silence(restart, tmp_path):
    bedside, _, outbox = restart(broker=None)
    bedside.push(scenario("asystole", 25), 250)
    whole, (rows, _) = outbox.path.read_bytes(), outbox_file.read(outbox.path)
    noticed = 0
    for at in (at for at in range(len(whole)) if at < 100 or any(whole[at - 1 : at + 2])):
        for flipped in (0x01, 0x80):
            (tmp_path / "copy").write_bytes(whole[:at] + bytes([whole[at] ^ flipped]) + whole[at + 1 :])
            with contextlib.suppress(Unavailable):
                found = outbox_file.read(tmp_path / "copy")
                assert found.damage or found.rows == rows, at
                noticed += bool(found.damage)
    assert noticed > 500


def test_a_file_of_a_later_format_is_never_touched(restart):
    bedside, _, outbox = restart()
    bedside.push(scenario("asystole", 25), 250)
    change_file(outbox.path, "PRAGMA user_version = 2")
    later = outbox.path.read_bytes()
    bedside.obey(Command("acknowledge"))
    bedside, messages, _ = restart()
    bedside.push(scenario("asystole", 25), 250)
    assert standing(messages) == [("asystole", True), ("outbox_failed", True)]
    assert "a later release" in messages.of("alarm")[0]["message"]
    restart()
    assert outbox.path.read_bytes() == later and not outbox.path.with_suffix(".unreadable").exists()


def test_a_locked_file_is_read_once_it_is_free(restart):
    bedside, before, outbox = restart()
    bedside.push(scenario("asystole", 25), 250)
    with contextlib.closing(sqlite3.connect(outbox.path)) as other:
        other.execute("BEGIN EXCLUSIVE")
        bedside, messages, outbox = restart()
        assert standing(messages) == [("outbox_failed", True)]
    bedside.resend = (resent := Messages()).publish
    wait_for(
        lambda: bedside.push(scenario("sinus", 0.01), 250) or standing(messages) == [("asystole", False)]
    )
    assert resent.of("alarm") == before.of("alarm") and not outbox.path.with_suffix(".unreadable").exists()
    assert standing(restart()[1]) == [("asystole", False)]


@pytest.mark.parametrize("text", ["{", "7", json.dumps([{"id": "x"}]), None])
def test_a_damaged_row_costs_only_itself(restart, text):
    bedside, messages, outbox = restart()
    bedside.push(scenario("asystole", 25), 250)
    change_file(outbox.path, "UPDATE outbox SET json = ? WHERE kind != 'alarm'", text)
    _, after, outbox = restart()
    assert outbox.waiting == messages.of("alarm") + after.of("alarm")
    assert standing(after) == [("outbox_failed", True)]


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
    monkeypatch.setattr(outbox_file, "write", lambda *_: answers.wait())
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


def test_a_second_daemon_with_the_same_default_folder_does_without():
    settings = Settings(source="/dev/ttyUSB0", broker=BROKER)
    with own_state_dir(settings) as first, own_state_dir(settings) as second:
        assert first and second is None
