"""The dashboard's SQLite file. If the disk fails it carries on in memory, and says so."""

import contextlib
import logging
import secrets
import sqlite3
from pathlib import Path
from typing import Any

from monitor.system.database import Unavailable, check_format, is_damage

log = logging.getLogger(__name__)

FILE_NAME = "dashboard.sqlite3"
FORMAT = 1
LOCK_PATIENCE_S = 1.0
# Each `at_s` is Unix time by the dashboard's clock, since a bed's may be wrong.
_TABLES = f"""
BEGIN;
CREATE TABLE session (client_id TEXT);
CREATE TABLE beds (name TEXT PRIMARY KEY, json TEXT, heard_s REAL, is_removed INTEGER);
CREATE TABLE alarms (bed TEXT, id TEXT, at_s REAL, raised_s REAL, json TEXT, UNIQUE (bed, id));
CREATE INDEX alarms_in_order ON alarms (bed, raised_s);
CREATE TABLE strips (bed TEXT, id TEXT, at_s REAL, seconds REAL, json TEXT, UNIQUE (bed, id));
CREATE TABLE gaps (bed TEXT, at_s REAL, since_s REAL, UNIQUE (bed, at_s));
CREATE TABLE trend (bed TEXT, at_s INTEGER, low REAL, high REAL, pvcs REAL, PRIMARY KEY (bed, at_s))
    WITHOUT ROWID;
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_FAULTS = (Unavailable, sqlite3.Error, OSError)


class Store:
    def __init__(self, folder: Path | None = None) -> None:
        self._path = folder and folder / FILE_NAME
        self.problem: str | None = None
        self._database = sqlite3.connect(":memory:")
        try:
            self._open()
        except _FAULTS as error:
            self._recover(error)

    @property
    def client_id(self) -> str | None:
        """Of the lasting session. With no file there is none, as the broker would keep it for nobody."""
        if not self._path:
            return None
        if not (rows := self.run("SELECT client_id FROM session")):
            rows = [(f"ecg-dashboard:{secrets.token_hex(4)}",)]
            self.run("INSERT INTO session VALUES (?)", *rows[0])
            self.commit()
        return rows[0][0]

    def run(self, statement: str, *values: object) -> list[Any]:
        try:
            return self._database.execute(statement, values).fetchall()
        except sqlite3.Error as error:
            self._recover(error)
            return self._database.execute(statement, values).fetchall()

    def commit(self) -> None:
        try:
            self._database.commit()
        except sqlite3.Error as error:
            self._recover(error)

    def close(self) -> None:
        self.commit()
        self._database.close()

    def _open(self) -> None:
        self._database.close()
        was_there = bool(self._path and self._path.exists())
        self._database = database = sqlite3.connect(self._path or ":memory:", timeout=LOCK_PATIENCE_S)
        database.text_factory = lambda raw: raw.decode(errors="replace")
        if not check_format(database, FORMAT):
            if was_there:
                raise sqlite3.DatabaseError("it is empty")
            database.executescript(_TABLES)
        # A commit then outlives a crash without waiting for the disk. A power cut can cost the last ones.
        database.execute("PRAGMA journal_mode = WAL")
        database.execute("PRAGMA synchronous = NORMAL")

    def _recover(self, error: Exception) -> None:
        log.error("cannot use %s: %s", self._path, error)
        if self._path and isinstance(error, sqlite3.Error) and is_damage(error):
            with contextlib.suppress(*_FAULTS):
                self._database.close()
                self._path.replace(self._path.with_suffix(".unreadable"))
                self._open()
                self.problem = "The store was damaged and is set aside. A silent bed may be missing here"
                return
        self.problem = (
            f"The store cannot be used ({error}). A silent bed may be missing, and nothing is saved"
        )
        self._path = None
        self._open()
