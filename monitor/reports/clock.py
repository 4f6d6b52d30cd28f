"""Seconds of signal as people read them: the time of day if it is known, else the time elapsed."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from monitor.sources import Recording
from monitor.sources.files.encoding import decode
from monitor.sources.files.wfdb.recorded import recorded_start

_TICK_STEPS_S = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
# No oscillator is further out than this; a replay at another speed is.
_DRIFT = 0.03
_DAY_S = 86400


class Clock:
    def __init__(self, anchors: Sequence[tuple[float, float]] = ()) -> None:
        """`anchors` pair seconds of signal with Unix times. Without any, times are elapsed."""
        self.is_wall = bool(anchors)
        self._anchor_t = [t for t, _ in anchors] or [0.0]
        self._anchor_unix_s = [unix_s for _, unix_s in anchors] or [0.0]
        self._lead_s = np.subtract(self._anchor_unix_s, self._anchor_t)

    def time(self, t: float) -> str:
        return f"{self._local(t):%H:%M:%S}" if self.is_wall else elapsed(t)

    def day_and_time(self, t: float) -> str:
        return f"{self._local(t):%a %d %b, %H:%M:%S}" if self.is_wall else elapsed(t)

    def in_full(self, t: float) -> str:
        return f"{self._local(t):%Y-%m-%d %H:%M:%S %Z}"

    def past_the_hour_s(self) -> int:
        start = self._local(0)
        return 60 * start.minute + start.second if self.is_wall else 0

    def ticks(self, end_t: float, most: int) -> list[tuple[float, str]]:
        """Round times for an axis."""
        step_s = next(
            (step for step in _TICK_STEPS_S if end_t <= most * step),
            _DAY_S * math.ceil(end_t / most / _DAY_S),
        )
        if not self.is_wall:
            return [(t, elapsed(t)) for t in range(0, int(end_t) + 1, step_s)]
        start, end_unix_s = self._local(0), self._local(end_t).timestamp()
        midnight_unix_s = start.replace(hour=0, minute=0, second=0, microsecond=0).timestamp()
        first_unix_s = start.timestamp() + (midnight_unix_s - start.timestamp()) % step_s
        style = "%H:%M:%S" if step_s < 60 else "%H:%M" if end_t < 1.5 * _DAY_S else "%d %b %H:%M"
        return [
            (unix_s - float(np.interp(unix_s, self._anchor_unix_s, self._lead_s)), f"{_at(unix_s):{style}}")
            for unix_s in np.arange(round(first_unix_s), end_unix_s, step_s).tolist()
        ]

    def _local(self, t: float) -> datetime:
        return _at(t + float(np.interp(t, self._anchor_t, self._lead_s)))


def _at(unix_s: float) -> datetime:
    return datetime.fromtimestamp(unix_s, UTC).astimezone()


def clock_of(recording: Recording) -> Clock:
    """Each of a run's hours has its own start, which takes out the drift of the board's clock."""
    start = recorded_start(recording.location)
    if start is None:
        return Clock()
    header = Path(recording.location)
    anchors, t = [(0.0, start.timestamp())], 0.0
    for fields in map(str.split, decode(header.read_bytes()).splitlines()):
        if len(fields) != 2 or not fields[1].isdecimal():
            continue
        began = recorded_start(header.parent / f"{fields[0]}.hea")
        last_t, last_unix_s = anchors[-1]
        if began and t > 0 and math.isclose(began.timestamp() - last_unix_s, t - last_t, rel_tol=_DRIFT):
            anchors.append((t, began.timestamp()))
        t += int(fields[1]) / recording.rate_hz
    return Clock(anchors)


def elapsed(t: float) -> str:
    minutes, seconds = divmod(int(t), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def duration(seconds: float) -> str:
    if 0 < seconds < 0.95:
        return f"{max(seconds, 0.1):.1f} s"
    minutes, rest = divmod(round(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60:02} min"
    return f"{minutes} min {rest:02} s".removesuffix(" 00 s") if minutes else f"{rest} s"
