"""What must outlive the process: undelivered alarms and strips, and the alarms that stand.

Memory holds the truth, and a thread makes the file match it. So a disk that is full, read-only or hung costs
only durability, and the file is whole again as soon as the disk allows.
"""

import contextlib
import json
import logging
import sqlite3
import threading
import time
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import get_args

from monitor.alarms.lifecycle import StandingAlarm
from monitor.daemon.send_queue import LANE_BOUNDS
from monitor.events import Alarm, Priority
from monitor.mqtt.messages import Message, to_json

log = logging.getLogger(__name__)

FILE_NAME = "outbox.sqlite3"
FORMAT = 1
# An alarm waits this long for the disk, and then goes out without it.
WRITE_PATIENCE_S = 0.5
HUNG_S = 30.0
RETRY_S = 5.0
CLOSE_PATIENCE_S = 2.0

Key = tuple[str, str]  # A kind, and a name within it.
_STANDING, _PORT = ("state", "alarms"), ("state", "port")


def _key(message: Message) -> Key:
    return message["type"], f"{message['id']} {message.get('state', '')}".strip()


class Outbox:
    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self._changed = threading.Condition()
        self._version = self._tried_version = 0
        self._writing_since_s: float | None = None
        self._is_late = self._is_closed = self._is_unreadable = False
        self._problem: str | None = None
        self.read_problem: str | None = None  # Why what the last run left may be lost.
        self._rows: dict[Key, str] = {}
        try:
            self._rows = self._read()
        except (sqlite3.Error, OSError, ValueError) as error:
            self._is_unreadable = True
            self.read_problem = f"The outbox could not be read ({error}): earlier alarms may be lost"
            log.error("cannot read %s (%s); it is set aside", self.path, error)
        self._written = dict(self._rows)
        threading.Thread(target=self._write_until_closed, name="outbox", daemon=True).start()

    @property
    def problem(self) -> str | None:
        """Why alarms would not survive a restart just now."""
        since_s = self._writing_since_s
        if since_s is not None and time.monotonic() - since_s > HUNG_S:
            return "The outbox's disk does not answer: a restart would lose alarms"
        return self._problem

    @property
    def waiting(self) -> list[Message]:
        """Oldest first."""
        return [json.loads(payload) for (kind, _), payload in self._rows.items() if kind != "state"]

    @property
    def standing(self) -> list[Message]:
        return json.loads(self._rows.get(_STANDING, "[]"))

    @property
    def port(self) -> str | None:
        """The board's port that was last monitored."""
        return json.loads(self._rows.get(_PORT, "null"))

    def remember_port(self, name: str) -> None:
        self._store({_PORT: json.dumps(name)})

    def keep(self, messages: Iterable[Message], standing: list[Message]) -> None:
        """Store both in one transaction, so that no crash can part an alarm from its episode."""
        self._store(
            {_key(message): to_json(message) for message in messages} | {_STANDING: json.dumps(standing)}
        )

    def release(self, message: Message) -> None:
        """The broker has it. No need to wait for the disk: at worst it is sent twice."""
        with self._changed:
            if self._rows.pop(_key(message), None):
                self._version += 1
                self._changed.notify_all()

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
            self._changed.wait_for(self._is_up_to_date, CLOSE_PATIENCE_S)

    def _store(self, rows: dict[Key, str]) -> None:
        with self._changed:
            self._rows |= rows
            for kind in ("alarm", "strip"):
                for key in [key for key in self._rows if key[0] == kind][: -LANE_BOUNDS[kind]]:
                    del self._rows[key]
            self._version += 1
            self._changed.notify_all()
            if not self._is_late:  # A slow disk is waited for once, not for each alarm.
                self._is_late = not self._changed.wait_for(self._is_up_to_date, WRITE_PATIENCE_S)

    def _is_up_to_date(self) -> bool:
        return self._tried_version == self._version

    def _write_until_closed(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(
                    lambda: self._is_closed or not self._is_up_to_date(), RETRY_S if self._problem else None
                )
                if self._is_closed and self._is_up_to_date():
                    return
                rows, version = dict(self._rows), self._version
            self._writing_since_s = time.monotonic()
            self._try_to_write(rows)
            self._writing_since_s = None
            with self._changed:
                self._tried_version = version
                self._is_late &= not self._is_up_to_date()
                self._changed.notify_all()

    def _try_to_write(self, rows: dict[Key, str]) -> None:
        try:
            if self._is_unreadable:
                with contextlib.suppress(FileNotFoundError):
                    self.path.replace(self.path.with_suffix(".unreadable"))
                self._is_unreadable = False
            self._write(rows)
        except (sqlite3.Error, OSError) as error:
            self._is_unreadable |= type(error) is sqlite3.DatabaseError  # Its subclasses are not damage.
            cause = getattr(error, "strerror", None) or error
            self._problem = f"The outbox cannot be written ({cause}): a restart would lose alarms"
        else:
            self._written, self._problem = rows, None

    def _write(self, rows: dict[Key, str]) -> None:
        with self._connect() as database:
            database.execute("PRAGMA journal_mode = TRUNCATE")
            database.execute("PRAGMA synchronous = FULL")
            database.execute("BEGIN IMMEDIATE")
            if not database.execute("PRAGMA user_version").fetchone()[0]:
                database.execute(
                    "CREATE TABLE outbox "
                    "(position INTEGER PRIMARY KEY, kind TEXT, name TEXT, json TEXT, UNIQUE (kind, name))"
                )
                database.execute(f"PRAGMA user_version = {FORMAT}")
            stored = set(database.execute("SELECT kind, name FROM outbox"))
            database.executemany("DELETE FROM outbox WHERE kind = ? AND name = ?", stored - rows.keys())
            database.executemany(
                "INSERT INTO outbox (kind, name, json) VALUES (?, ?, ?) "
                "ON CONFLICT (kind, name) DO UPDATE SET json = excluded.json",
                [(*k, text) for k, text in rows.items() if k not in stored or self._written.get(k) != text],
            )
            database.execute("COMMIT")

    def _read(self) -> dict[Key, str]:
        if not self.path.exists():
            return {}
        with self._connect() as database:
            (found,) = database.execute("PRAGMA user_version").fetchone()
            if not found and not database.execute("SELECT 1 FROM sqlite_master").fetchone():
                return {}  # The first write never finished.
            if found != FORMAT:
                raise ValueError(f"its format is {found}, not {FORMAT}")
            rows = database.execute("SELECT kind, name, json FROM outbox ORDER BY position").fetchall()
        return {(kind, name): text for kind, name, text in rows if _is_sound((kind, name), text)}

    def _connect(self) -> contextlib.closing[sqlite3.Connection]:
        # Opened for each write, so that a file which was removed or replaced is noticed.
        return contextlib.closing(sqlite3.connect(self.path, timeout=WRITE_PATIENCE_S, isolation_level=None))


def _is_sound(key: Key, text: str) -> bool:
    """SQLite has no checksums, and a damaged row must not crash every start."""
    try:
        body = json.loads(text)
        to_json(body)
        if key == _STANDING:
            for entry in body:
                standing_alarm(entry)
        elif key != _PORT and (key[0] not in ("alarm", "strip") or _key(body) != key):
            raise ValueError
    except (ValueError, KeyError, TypeError):
        log.error("dropped a damaged row of the outbox: %r", key)
        return False
    return True


def standing_alarm(entry: Message) -> StandingAlarm:
    """The reverse of `StandingAlarm.to_dict`."""
    alarm = Alarm(**{field.name: entry[field.name] for field in fields(Alarm)})
    if alarm.priority not in get_args(Priority):
        raise ValueError(alarm.priority)
    return StandingAlarm(alarm, entry["active"], entry["acknowledged"])
