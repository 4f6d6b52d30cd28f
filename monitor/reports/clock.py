"""Seconds of signal as people read and write them: the time of day if it is known, else the time elapsed."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, time, timedelta, tzinfo

import numpy as np

from monitor.analysis.rhythm.spans import Span
from monitor.errors import InputError
from monitor.wording import elapsed

_TICK_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
DAY_S = 86400
_TIME = re.compile(r"(\d{1,3})(?::(\d\d)(?::(\d\d))?|(?= ?[ap]m)) ?([ap]m)?", re.IGNORECASE)

Anchor = tuple[float, float]  # Seconds of signal, and the Unix time then.


class Clock:
    def __init__(
        self, anchors: Sequence[Anchor] = (), zone: tzinfo | None = None, names_zone: bool = True
    ) -> None:
        """Without anchors, times are elapsed. Without a zone, they are local."""
        self.is_wall, self.anchors = bool(anchors), list(anchors) or [(0.0, 0.0)]
        self._zone, self._names_zone = zone, names_zone
        self._anchor_t, self._anchor_unix_s = np.array(self.anchors).T
        self._lead_s = self._anchor_unix_s - self._anchor_t

    @classmethod
    def starting(cls, start: datetime | None) -> "Clock":
        """A file's times are shown as it writes them, but UTC is nobody's bedtime."""
        if start is None:
            return cls()
        if start.tzinfo is None:
            return cls([(0.0, start.replace(tzinfo=UTC).timestamp())], UTC, names_zone=False)
        return cls([(0.0, start.timestamp())], start.tzinfo if start.utcoffset() else None)

    def unix_s(self, t: float) -> float:
        return t + float(np.interp(t, self._anchor_t, self._lead_s))

    def t_at(self, unix_s: float) -> float:
        return unix_s - float(np.interp(unix_s, self._anchor_unix_s, self._lead_s))

    def time(self, t: float) -> str:
        return f"{self._local(t):%H:%M:%S}" if self.is_wall else elapsed(t)

    def day_and_time(self, t: float) -> str:
        return f"{self._local(t):%a %H:%M:%S}" if self.is_wall else elapsed(t)

    def in_full(self, t: float) -> str:
        return f"{self._local(t):%a %Y-%m-%d %H:%M:%S}" + f" {self._local(t):%Z}" * self._names_zone

    def ticks(self, span: Span, most: int, steps_s: Sequence[int] = _TICK_STEPS_S) -> list[tuple[float, str]]:
        """Round times, for an axis or the rows of a table."""
        step_s = next(
            (step for step in steps_s if span.seconds <= most * step),
            DAY_S * math.ceil(span.seconds / most / DAY_S),
        )
        if not self.is_wall:
            return [
                (t, elapsed(t))
                for t in range(step_s * math.ceil(span.start / step_s), int(span.end) + 1, step_s)
            ]
        start = self._local(span.start)
        midnight_unix_s = start.replace(hour=0, minute=0, second=0, microsecond=0).timestamp()
        first_unix_s = start.timestamp() + (midnight_unix_s - start.timestamp()) % step_s
        style = "%H:%M:%S" if step_s < 60 else "%H:%M" if span.seconds < 1.5 * DAY_S else "%d %b %H:%M"
        return [
            (self.t_at(unix_s), f"{self._at(unix_s):{style}}")
            for unix_s in np.arange(round(first_unix_s), self.unix_s(span.end), step_s).tolist()
        ]

    def span(self, since: str | None, until: str | None, whole: Span) -> Span:
        """What --from and --to mean. A time of day is its latest in the recording; for --to, the next."""
        start = self._read("--from", since, after_t=whole.end - DAY_S) if since else whole.start
        end = (
            self._read("--to", until, start if since else max(whole.start, whole.end - DAY_S / 2))
            if until
            else whole.end
        )
        if since and until and start >= end:
            raise InputError(f"--to {until} is not after --from {since}")
        if not Span(start, end).overlaps([whole]):
            known = " to ".join(map(self.in_full if self.is_wall else elapsed, whole))
            raise InputError(f"nothing was recorded then: the recording runs from {known}")
        return Span(start, end)

    def _read(self, flag: str, text: str, after_t: float) -> float:
        text = text.strip()
        if re.fullmatch(r"\d{1,7}(\.\d{1}|\.\d{3})?s?", text):
            return float(text.removesuffix("s"))
        with suppress(ValueError, OverflowError, OSError):
            if not (found := _TIME.fullmatch(text)):
                moment = datetime.fromisoformat(text)
                if not self.is_wall:
                    raise ValueError
                return self.t_at(moment.replace(tzinfo=moment.tzinfo or self._zone).timestamp())
            hours, minutes, seconds = (int(part or 0) for part in found.groups()[:3])
            if not self.is_wall:
                return 3600 * hours + 60 * minutes + seconds
            of_day = time(
                hours % 12 + 12 * (found[4].lower() == "pm") if found[4] else hours, minutes, seconds
            )
            days = (self._local(after_t).date() + timedelta(count) for count in range(3))
            times_t = (self.t_at(datetime.combine(day, of_day, self._zone).timestamp()) for day in days)
            return next(t for t in times_t if t > after_t + 0.001)
        forms = (
            "22:00 or 2025-01-31 22:00"
            if self.is_wall
            else "0:10:00, the time elapsed, as the recording has no date"
        )
        raise InputError(f"{flag} takes a time such as {forms}, not {text!r}")

    def _local(self, t: float) -> datetime:
        return self._at(self.unix_s(t))

    def _at(self, unix_s: float) -> datetime:
        return datetime.fromtimestamp(round(unix_s, 3), UTC).astimezone(self._zone)
