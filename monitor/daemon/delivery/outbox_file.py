"""The outbox on disk: rows of JSON in SQLite, with a checksum, since SQLite has none."""

import contextlib
import json
import shutil
import sqlite3
import zlib
from dataclasses import fields
from pathlib import Path
from typing import NamedTuple, get_args

from monitor.alarms.lifecycle import StandingAlarm
from monitor.events import Alarm, Priority
from monitor.mqtt.messages import Message, to_json
from monitor.system.database import Unavailable, check_format, is_damage

FORMAT = 1
LOCK_PATIENCE_S = 0.5

Key = tuple[str, str]  # A kind, and a name within it.
Rows = dict[Key, str]
STANDING, PORT, LOSS = ("state", "alarms"), ("state", "port"), ("state", "loss")
CONTROL = ("state", "control")


class Found(NamedTuple):
    rows: Rows  # All that could be saved.
    damage: str | None = None


def key_of(message: Message) -> Key:
    return message["type"], f"{message['id']} {message.get('state', '')}".strip()


def standing_alarm(entry: Message) -> StandingAlarm:
    """The reverse of `StandingAlarm.to_dict`."""
    alarm = Alarm(**{field.name: entry[field.name] for field in fields(Alarm)})
    if alarm.priority not in get_args(Priority):
        raise ValueError(alarm.priority)
    return StandingAlarm(alarm, entry["active"], entry["acknowledged"], entry.get("end_unknown", False))


def read(path: Path) -> Found:
    """Raises Unavailable or OSError for a file that may be whole, and so must be left alone."""
    if not path.exists():
        return Found({})
    rows: Rows = {}
    try:
        with _connect(path) as database:
            if not check_format(database, FORMAT):
                return Found({}, "it is empty")
            for kind, name, text in database.execute("SELECT kind, name, json FROM outbox ORDER BY position"):
                if _is_sound((kind, name), text):
                    rows[kind, name] = text
            (count,) = database.execute("SELECT count(*) FROM outbox").fetchone()
            (checksum,) = database.execute("PRAGMA application_id").fetchone()  # 0 before there was one.
            is_whole = database.execute("PRAGMA integrity_check(1)").fetchone() == ("ok",)
    except (sqlite3.Error, UnicodeError) as error:
        if not is_damage(error):
            raise Unavailable(str(error)) from None
        return Found(rows, "it is no sound database")
    is_whole &= count == len(rows) and checksum in (0, _checksum(rows))
    return Found(rows, None if is_whole else "some of it has changed")


def write(path: Path, rows: Rows, written: Rows, is_damaged: bool) -> None:
    """Make the file hold `rows`. `written` is what it was last given."""
    if path.exists() and not is_damaged:
        try:
            with _connect(path) as database:
                if check_format(database, FORMAT):
                    _update(database, rows, written)
                    return
        except (sqlite3.Error, UnicodeError) as error:
            if not is_damage(error):
                raise
    # Made aside, so that an outbox which is empty or half made can only be a damaged one.
    new = path.with_suffix(".new")
    new.unlink(missing_ok=True)
    with _connect(new) as database:
        database.execute(
            "CREATE TABLE outbox "
            "(position INTEGER PRIMARY KEY, kind TEXT, name TEXT, json TEXT, UNIQUE (kind, name))"
        )
        database.execute(f"PRAGMA user_version = {FORMAT}")
        _update(database, rows, {})
    with contextlib.suppress(FileNotFoundError):
        shutil.copyfile(path, path.with_suffix(".unreadable"))
    for stale in (path, new):
        Path(f"{stale}-journal").unlink(missing_ok=True)
    new.replace(path)


def _update(database: sqlite3.Connection, rows: Rows, written: Rows) -> None:
    database.execute("PRAGMA journal_mode = TRUNCATE")
    database.execute("PRAGMA synchronous = FULL")
    database.execute("BEGIN IMMEDIATE")
    stored = set(database.execute("SELECT kind, name FROM outbox"))
    database.executemany("DELETE FROM outbox WHERE kind = ? AND name = ?", stored - rows.keys())
    database.executemany(
        "INSERT INTO outbox (kind, name, json) VALUES (?, ?, ?) "
        "ON CONFLICT (kind, name) DO UPDATE SET json = excluded.json",
        [(*key, text) for key, text in rows.items() if key not in stored or written.get(key) != text],
    )
    database.execute(f"PRAGMA application_id = {_checksum(rows)}")
    database.execute("COMMIT")


def _checksum(rows: Rows) -> int:
    return 1 + sum(zlib.crc32(f"{key}{text}".encode()) for key, text in rows.items()) % (2**31 - 1)


def _connect(path: Path) -> contextlib.closing[sqlite3.Connection]:
    # Opened for each write, so that a file which was removed or replaced is noticed.
    database = sqlite3.connect(path, timeout=LOCK_PATIENCE_S, isolation_level=None)
    database.text_factory = lambda raw: raw.decode(errors="replace")
    return contextlib.closing(database)


def _is_sound(key: Key, text: str) -> bool:
    """A damaged row must not crash every start."""
    try:
        body = json.loads(text)
        to_json(body)
        if key == CONTROL:
            return isinstance(body, dict)
        if key == STANDING:
            return isinstance(body, list) and all(map(standing_alarm, body))
        return (
            isinstance(body, str)
            if key in (PORT, LOSS)
            else key[0] in ("alarm", "strip") and key_of(body) == key
        )
    except (ValueError, KeyError, TypeError):
        return False
