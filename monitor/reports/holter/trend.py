"""The whole recording as one SVG chart: heart rate, with lanes for ectopy, AF, gaps and alarms."""

import math
from collections.abc import Callable, Sequence
from itertools import groupby

from monitor.reports.clock import duration
from monitor.reports.holter.measures import Period
from monitor.reports.holter.strip import WIDTH_MM
from monitor.reports.holter.study import Study

# In mm.
_LEFT, _PLOT_WIDTH, _TOP, _RATE_HEIGHT = 24, WIDTH_MM - 30, 2, 42
_BARS_HEIGHT, _LANE_HEIGHT, _SPACE = 8, 3, 1.5
# Even a second in a day must show.
_THINNEST = 0.3
_MOST_BARS = 120
_ALARM_LANES = {"High alarms": ("high",), "Medium alarms": ("medium",), "Other alarms": ("low", "technical")}


class Trend:
    def __init__(self, study: Study) -> None:
        self._study, self._periods = study, study.trend.periods
        self._period_s, self._seconds = study.trend.period_s, max(study.seconds, 1)
        self._parts: list[str] = []
        self._y: float = _TOP

    def draw(self) -> str:
        self._heart_rate()
        self._bars("V")
        self._bars("S")
        self._shares("AF", "af", lambda period: period.af_s)
        self._shares("Not monitored", "blind", lambda period: period.unmonitored_s)
        for title, priorities in _ALARM_LANES.items():
            self._alarms(title, priorities)
        axis = "".join(
            f'<path class="rule" d="M{self._x(t)} {_TOP}V{self._y}"/>'
            f'<text text-anchor="middle" x="{self._x(t)}" y="{self._y + 3}">{words}</text>'
            for t, words in self._study.clock.ticks(self._seconds, 8)
        )
        return (
            f'<svg class="trend" role="img" aria-label="Trends" viewBox="0 0 {WIDTH_MM} {self._y + 4}">'
            f"{axis}{''.join(self._parts)}</svg>"
        )

    def _x(self, t: float) -> float:
        return round(_LEFT + _PLOT_WIDTH * min(t / self._seconds, 1), 2)

    def _lane(self, title: str, height: float, note: str = "") -> float:
        """Opens the next lane, and gives its lower edge."""
        top, self._y = self._y, self._y + height + _SPACE
        self._parts.append(
            f'<rect class="lane" x="{_LEFT}" y="{top}" width="{_PLOT_WIDTH}" height="{height}"/>'
            f'<text class="title" y="{top + 2.4}">{title}</text>'
            + "".join(
                f'<text y="{top + 5.2 + 2.8 * k}">{line}</text>' for k, line in enumerate(note.split("\n"))
            )
        )
        return top + height

    def _box(self, style: str, start_t: float, end_t: float, bottom: float, height: float) -> str:
        x, width = self._x(start_t), max(self._x(end_t) - self._x(start_t), _THINNEST)
        size = f'width="{width:.2f}" height="{height:.2f}"'
        return f'<rect class="{style}" x="{x}" y="{bottom - height:.2f}" {size}/>'

    def _heart_rate(self) -> None:
        whole = self._study.whole
        low = 20 * math.floor(min(whole.lowest_bpm, 40) / 20)
        high = 20 * math.ceil(max(whole.highest_bpm + 1, 120) / 20)
        spread = f"\nmean, range\nper {duration(self._period_s)}"
        bottom = self._lane("Heart rate", _RATE_HEIGHT, "bpm" + (spread if self._period_s > 1 else ""))

        def y_of(bpm: float) -> float:
            return round(bottom - _RATE_HEIGHT * (bpm - low) / (high - low), 2)

        for bpm in range(low, high + 1, 20):
            self._parts.append(
                f'<path class="rule" d="M{_LEFT} {y_of(bpm)}h{_PLOT_WIDTH}"/>'
                f'<text text-anchor="end" x="{_LEFT - 1}" y="{y_of(bpm) + 0.8:.1f}">{bpm}</text>'
            )
        for has_rate, group in groupby(enumerate(self._periods), lambda one: one[1].rated_s > 0):
            if not has_rate:
                continue
            points = [(self._x((index + 0.5) * self._period_s), period) for index, period in group]
            upper = [f"{x} {y_of(period.highest_bpm)}" for x, period in points]
            lower = [f"{x} {y_of(period.lowest_bpm)}" for x, period in reversed(points)]
            means = [f"{x} {y_of(period.mean_bpm or 0)}" for x, period in points]
            self._parts.append(
                f'<path class="range" d="M{" ".join(upper + lower)}z"/>'
                f'<path class="mean" d="M{" ".join(means)}h0"/>'
            )

    def _bars(self, label: str) -> None:
        joined = max(math.ceil(len(self._periods) / _MOST_BARS), 1)
        bar_s = joined * self._period_s
        counts = [
            sum(period.beats[label] for period in self._periods[first : first + joined])
            for first in range(0, len(self._periods), joined)
        ]
        most = max(counts, default=0)
        note = f"up to {most} in\n{duration(bar_s)}" if most else "none"
        bottom = self._lane(f"{label} beats", _BARS_HEIGHT, note)
        for index, count in enumerate(counts):
            if count:
                height = max(_BARS_HEIGHT * count / max(most, 4), _THINNEST)
                self._parts.append(self._box(label, index * bar_s, (index + 0.85) * bar_s, bottom, height))

    def _shares(self, title: str, style: str, seconds_of: Callable[[Period], float]) -> None:
        bottom, start_t = self._lane(title, _LANE_HEIGHT), 0
        for share, group in groupby(seconds_of(period) / (period.seconds or 1) for period in self._periods):
            end_t = start_t + len(list(group)) * self._period_s
            if share:
                self._parts.append(self._box(style, start_t, end_t, bottom, _LANE_HEIGHT * max(share, 0.25)))
            start_t = end_t

    def _alarms(self, title: str, priorities: Sequence[str]) -> None:
        bottom = self._lane(title, _LANE_HEIGHT)
        for kind in self._study.alarms.kinds.values():
            for episode in kind.episodes if kind.priority in priorities else ():
                box = self._box(kind.priority, episode.raised.onset_t, episode.end_t, bottom, _LANE_HEIGHT)
                self._parts.append(f'<a href="#alarm-{episode.raised.id}">{box}</a>')
