"""What the store holds of one bed's past: alarms, strips, trend, and the gaps in which it was not heard."""

import contextlib
import json
import math
from collections.abc import Callable

from monitor.dashboard.store import Store
from monitor.mqtt.messages import Message
from monitor.wording import UNKNOWN_ENDINGS

MOST_ROWS = {"alarms": 10_000, "strips": 1000, "gaps": 1000}
MAX_LISTED = 500
STEP_S, MAX_COLUMNS = 5, 360
_WRITES_BETWEEN_PRUNINGS = 100


class History:
    def __init__(self, store: Store, bed: str, wall_clock: Callable[[], float], keep_s: float) -> None:
        self._store, self._bed, self._now_s, self._keep_s = store, bed, wall_clock, keep_s
        self._writes = 0

    def episode(self, alarm_id: str) -> Message | None:
        return self._one("alarms", alarm_id)

    def strip(self, alarm_id: str) -> Message | None:
        return self._one("strips", alarm_id)

    def note(self, alarm: Message) -> bool:
        """A change, or an entry of `alarms`, in any order. Returns whether it was news."""
        known = self.episode(alarm["id"])
        episode = dict(known or _opening(alarm))
        state = alarm.get("state", "raised")
        if state == "raised":
            episode.update(time_s=alarm["time_s"] or episode["time_s"], message=alarm["message"])
        elif state == "cleared":
            episode.update(ended_s=alarm["time_s"], end_message=alarm["message"])
            episode["end_unknown"] |= alarm["message"] in UNKNOWN_ENDINGS
        episode["acknowledged"] |= state == "acknowledged" or alarm.get("acknowledged", False)
        episode["end_unknown"] |= alarm.get("end_unknown", False)
        episode["has_ended"] |= state == "cleared" or not alarm.get("active", True)
        if episode != known:
            self._write(
                "INSERT INTO alarms VALUES (?, ?, ?, ?, ?) "
                "ON CONFLICT (bed, id) DO UPDATE SET raised_s = excluded.raised_s, json = excluded.json",
                *(alarm["id"], self._now_s(), _place_s(episode, self._now_s()), json.dumps(episode)),
            )
        return episode != known

    def keep_strip(self, strip: Message) -> None:
        self._write(
            "INSERT INTO strips VALUES (?, ?, ?, ?, ?) ON CONFLICT (bed, id) "
            "DO UPDATE SET seconds = excluded.seconds, json = excluded.json WHERE excluded.seconds > seconds",
            *(
                strip["id"],
                self._now_s(),
                len(strip["samples_uv"]) * 3 / 8 / strip["rate_hz"],
                json.dumps(strip),
            ),
        )

    def add_gap(self, since_s: float) -> None:
        self._write("INSERT OR REPLACE INTO gaps VALUES (?, ?, ?)", self._now_s(), since_s)

    def add_rate(self, heart_rate: float, pvc_per_min: float | None) -> None:
        self._store.run(
            "INSERT INTO trend VALUES (?1, ?2, ?3, ?3, ?4) ON CONFLICT (bed, at_s) "
            "DO UPDATE SET low = min(low, ?3), high = max(high, ?3), pvcs = max(pvcs, ?4)",
            *(self._bed, int(self._now_s() // STEP_S * STEP_S), heart_rate, pvc_per_min or 0),
        )

    def alarms(self, most: int = MAX_LISTED) -> list[Message]:
        """The latest first."""
        return self._alarms(most, -math.inf, math.inf)

    def alarms_during(self, start_s: float, end_s: float) -> list[Message]:
        """With those that began earlier and are known to have lasted into it."""
        earlier = self._alarms(MAX_LISTED, -math.inf, start_s)
        lasting = [
            one
            for one in earlier
            if (one["ended_s"] or 0) > start_s
            or not (one["has_ended"] or one["end_unknown"] or one["priority"] == "note")
        ]
        return self._alarms(MOST_ROWS["alarms"], start_s, end_s) + lasting

    def rates(self, start_s: int, end_s: int) -> Message:
        ((count, lowest, highest),) = self._store.run(
            "SELECT count(*), min(low), max(high) FROM trend WHERE bed = ? AND at_s >= ? AND at_s < ?",
            *(self._bed, start_s, end_s),
        )
        return {"rated_s": min(count * STEP_S, end_s - start_s), "lowest": lowest, "highest": highest}

    def last_alarm(self) -> Message | None:
        return next((one for one in self.alarms(20) if one["priority"] != "note"), None)

    def gaps(self) -> list[Message]:
        rows = self._store.run(
            "SELECT since_s, at_s FROM gaps WHERE bed = ? ORDER BY at_s DESC LIMIT ?", self._bed, MAX_LISTED
        )
        return [{"time_s": since_s, "ended_s": until_s} for since_s, until_s in rows]

    def trend(self, span_s: int, until_s: float | None = None) -> Message:
        """Oldest first, by default ending now. Extremes are kept, so a short episode shows at any span."""
        steps = max(1, int(min(span_s, self._keep_s)) // STEP_S)
        width = math.ceil(steps / MAX_COLUMNS)
        count, end_s = steps // width, int((until_s or self._now_s()) // STEP_S + 1) * STEP_S
        start_s = end_s - count * width * STEP_S
        rows = self._store.run(
            "SELECT (at_s - ?2) / ?4, min(low), max(high), max(pvcs) FROM trend "
            "WHERE bed = ?1 AND at_s >= ?2 AND at_s < ?3 GROUP BY 1",
            *(self._bed, start_s, end_s, width * STEP_S),
        )
        known = {column: [round(value) for value in values] for column, *values in rows}
        low, high, pvcs = zip(*(known.get(column, [None] * 3) for column in range(count)), strict=True)
        return {"low": low, "high": high, "pvc_per_min": pvcs, "start_s": start_s, "end_s": end_s}

    def prune(self) -> None:
        run, now_s = self._store.run, self._now_s()
        for table in (*MOST_ROWS, "trend"):
            run(f"DELETE FROM {table} WHERE bed = ? AND at_s < ?", self._bed, now_s - self._keep_s)
        for table, most in MOST_ROWS.items():
            oldest = f"SELECT rowid FROM {table} WHERE bed = ? ORDER BY rowid DESC LIMIT -1 OFFSET ?"
            run(f"DELETE FROM {table} WHERE rowid IN ({oldest})", self._bed, most)

    def _alarms(self, most: int, start_s: float, end_s: float) -> list[Message]:
        rows = self._store.run(
            "SELECT json, EXISTS (SELECT 1 FROM strips WHERE bed = ?1 AND id = alarms.id) FROM alarms "
            "WHERE bed = ?1 AND raised_s >= ?3 AND raised_s < ?4 ORDER BY raised_s DESC, rowid DESC LIMIT ?2",
            *(self._bed, most, start_s, end_s),
        )
        return [one | {"has_strip": bool(has_strip)} for text, has_strip in rows if (one := read_json(text))]

    def _one(self, table: str, alarm_id: str) -> Message | None:
        rows = self._store.run(f"SELECT json FROM {table} WHERE bed = ? AND id = ?", self._bed, alarm_id)
        return read_json(rows[0][0]) if rows else None

    def _write(self, statement: str, *values: object) -> None:
        """Committed at once: the broker is told that we have a message as soon as this returns."""
        self._store.run(statement, self._bed, *values)
        self._writes += 1
        if self._writes % _WRITES_BETWEEN_PRUNINGS == 0:
            self.prune()
        self._store.commit()


def read_json(text: str) -> Message | None:
    """None for a damaged row."""
    with contextlib.suppress(ValueError, TypeError):
        return dict(json.loads(text))
    return None


def _opening(alarm: Message) -> Message:
    unknown = dict.fromkeys(("time_s", "ended_s")) | dict.fromkeys(
        ("acknowledged", "has_ended", "end_unknown"), False
    )
    return {key: alarm[key] for key in ("id", "name", "priority")} | {"message": ""} | unknown


def _place_s(episode: Message, now_s: float) -> float:
    return episode["time_s"] or episode["ended_s"] or now_s
