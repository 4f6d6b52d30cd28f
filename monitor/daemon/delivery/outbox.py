"""What must outlive the process: undelivered alarms and strips, the alarms that stand, and changed limits.

Memory holds the truth, and a thread makes the file match it. So a disk that is full, read-only or hung costs
only durability, and the file is whole again as soon as the disk allows.
"""

import json
import logging
import sqlite3
import threading
import time
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from monitor.daemon.delivery import outbox_file
from monitor.daemon.delivery.outbox_file import CONTROL, LOSS, PORT, STANDING, Rows, key_of
from monitor.daemon.delivery.send_queue import LANE_BOUNDS
from monitor.mqtt.messages import Message, to_json
from monitor.system.database import Unavailable

log = logging.getLogger(__name__)

FILE_NAME = "outbox.sqlite3"
# An alarm waits this long for the disk, and then goes out without it.
WRITE_PATIENCE_S = 0.5
HUNG_S = 30.0
RETRY_S = 5.0
CLOSE_PATIENCE_S = 2.0
_FAULTS = (Unavailable, sqlite3.Error, OSError)


class Left(NamedTuple):
    """By the last run."""

    waiting: list[Message]
    standing: list[Message]
    control: Message | None


class Outbox:
    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self._changed = threading.Condition()
        self._version = self._tried_version = 0
        self._writing_since_s: float | None = None
        self._is_late = self._is_closed = self._is_read = self._is_damaged = False
        self._problem: str | None = None
        self._left: Left | None = None
        self._rows: Rows = {}
        self._written: Rows = {}
        self._try_to_read()
        threading.Thread(target=self._write_until_closed, name="outbox", daemon=True).start()

    @property
    def problem(self) -> str | None:
        """Why alarms would not survive a restart just now, or else why some have not."""
        since_s = self._writing_since_s
        if since_s is not None and time.monotonic() - since_s > HUNG_S:
            return "The outbox's disk does not answer: a restart would lose alarms"
        return self._problem or self.loss

    @property
    def loss(self) -> str | None:
        """It stands, through restarts too, until a person has seen it."""
        return json.loads(text) if (text := self._rows.get(LOSS)) else None

    def forget_loss(self) -> None:
        self._drop(LOSS)

    @property
    def waiting(self) -> list[Message]:
        return _messages(self._rows)

    @property
    def port(self) -> str | None:
        """The board's port that was last monitored."""
        return json.loads(self._rows.get(PORT, "null"))

    def take_left(self) -> Left | None:
        """Once, and late if the file was locked at the start."""
        with self._changed:
            left, self._left = self._left, None
        return left

    def remember_port(self, name: str) -> None:
        self._store({PORT: json.dumps(name)})

    def remember_control(self, saved: Message) -> None:
        self._store({CONTROL: json.dumps(saved)})

    def keep(self, messages: Iterable[Message], standing: list[Message]) -> None:
        """Store both in one transaction, so that no crash can part an alarm from its episode."""
        with self._changed:
            standing = standing + (self._left.standing if self._left else [])
            self._store({key_of(one): to_json(one) for one in messages} | {STANDING: json.dumps(standing)})

    def release(self, message: Message) -> None:
        """The broker has it. No need to wait for the disk: at worst it is sent twice."""
        self._drop(key_of(message))

    def close(self) -> None:
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
            self._changed.wait_for(self._is_up_to_date, CLOSE_PATIENCE_S)

    def _drop(self, key: outbox_file.Key) -> None:
        with self._changed:
            if self._rows.pop(key, None):
                self._version += 1
                self._changed.notify_all()

    def _store(self, rows: Rows) -> None:
        with self._changed:
            self._rows |= rows
            for kind in ("alarm", "strip"):
                for key in [key for key in self._rows if key[0] == kind][: -LANE_BOUNDS[kind]]:
                    del self._rows[key]
            self._version += 1
            self._changed.notify_all()
            if self._is_read and not self._is_late:  # A slow disk is waited for once, not for each alarm.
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
            self._writing_since_s = time.monotonic()
            if not self._is_read:
                self._try_to_read()
            with self._changed:
                rows, version = dict(self._rows), self._version
            if self._is_read:  # Nothing is written over a file that has not been read.
                self._try_to_write(rows)
            self._writing_since_s = None
            with self._changed:
                self._tried_version = version
                self._is_late &= not self._is_up_to_date()
                self._changed.notify_all()

    def _try_to_read(self) -> None:
        try:
            rows, damage = outbox_file.read(self.path)
        except _FAULTS as error:
            self._problem = f"The outbox cannot be read ({_cause(error)}): a restart would lose alarms"
            return
        with self._changed:
            control = None if CONTROL in self._rows else json.loads(rows.get(CONTROL, "null"))
            self._left = Left(_messages(rows), json.loads(rows.get(STANDING, "[]")), control)
            standing = json.loads(self._rows.get(STANDING, "[]")) + self._left.standing
            self._rows, self._written = rows | self._rows | {STANDING: json.dumps(standing)}, rows
            self._is_read, self._is_damaged, self._problem = True, damage is not None, None
            if damage:
                log.error("%s is damaged (%s); a copy is kept beside it", self.path, damage)
                self._rows[LOSS] = json.dumps(
                    "The outbox was damaged: alarms from before the restart may be lost"
                )
                self._version += 1

    def _try_to_write(self, rows: Rows) -> None:
        try:
            outbox_file.write(self.path, rows, self._written, self._is_damaged)
        except _FAULTS as error:
            self._problem = f"The outbox cannot be written ({_cause(error)}): a restart would lose alarms"
        else:
            self._written, self._problem, self._is_damaged = rows, None, False


def _messages(rows: Rows) -> list[Message]:
    """Oldest first."""
    return [json.loads(text) for (kind, _), text in rows.items() if kind != "state"]


def _cause(error: Exception) -> object:
    return getattr(error, "strerror", None) or error
