"""What our SQLite files share: a format number, and the difference between damaged and out of reach."""

import sqlite3

# The last is a statement that does not fit the tables.
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CONSTRAINT, sqlite3.SQLITE_ERROR)


class Unavailable(Exception):
    """The file may be whole, so it must be left as it is."""


def check_format(database: sqlite3.Connection, known: int) -> int:
    """Its format, which is 0 for a file that holds nothing yet."""
    (found,) = database.execute("PRAGMA user_version").fetchone()
    if found > known:
        raise Unavailable(f"a later release wrote it, in format {found}")
    return max(found, 0)


def is_damage(error: Exception) -> bool:
    """As opposed to a lock, or a disk that is full, read-only or failing."""
    return getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF in _DAMAGE
