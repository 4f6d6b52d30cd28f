"""The timeline as one SVG chart: heart rate, with lanes for ectopy, episodes, gaps and symptoms."""

import math
from itertools import groupby, pairwise

import numpy as np

from monitor.alarms.conditions import LETHAL
from monitor.analysis.rhythm.episodes import AF, NO_CAPTURE, PAUSE, S_RUN, SVT, V_RUN
from monitor.analysis.rhythm.spans import Span, merge
from monitor.reports.holter.markup import gravity
from monitor.reports.holter.measures import Measures
from monitor.reports.holter.strip import WIDTH_MM
from monitor.reports.selection import Selection
from monitor.wording import duration

# In mm.
_LEFT, _PLOT_WIDTH, _TOP, _RATE_HEIGHT = 26, WIDTH_MM - 32, 2, 34
_BARS_HEIGHT, _LANE_HEIGHT, _SPACE = 6, 2.8, 1.0
# Even a second in a day must show.
_THINNEST = 0.3
_MOST_POINTS, _MOST_BARS = 480, 120
_LANES = {
    "VF, VT, asystole": LETHAL,
    "Slow, pauses": ("bradycardia", PAUSE, NO_CAPTURE, "extreme_bradycardia"),
    "Fast": ("tachycardia", SVT, "extreme_tachycardia"),
    "AF": (AF,),
    "Runs, patterns": (S_RUN, "trigeminy", "bigeminy", V_RUN),
}


class Trend:
    def __init__(self, measures: Measures, selection: Selection) -> None:
        self._measures, self._selection, self._span = measures, selection, measures.span
        self._parts: list[str] = []
        self._y: float = _TOP

    def draw(self) -> str:
        measures = self._measures
        self._heart_rate()
        self._bars("V")
        self._bars("S")
        for heading, names in _LANES.items():
            self._spans(heading, [(gravity(name), measures.spans(name)) for name in names])
        self._spans("Not monitored", [("blind", measures.unmonitored)])
        if symptoms := self._selection.symptoms:
            self._spans(
                "Symptoms", [("symptom", [Span(t, t + self._span.seconds / 200) for t, _ in symptoms])]
            )
        axis = "".join(
            f'<path class="rule" d="M{self._x(t)} {_TOP}V{self._y}"/>'
            f'<text text-anchor="middle" x="{self._x(t)}" y="{self._y + 3}">{words}</text>'
            for t, words in self._selection.clock.ticks(self._span, 9)
        )
        return (
            f'<svg class="trend" role="img" aria-label="Timeline" viewBox="0 0 {WIDTH_MM} {self._y + 4}">'
            f"{axis}{''.join(self._parts)}</svg>"
        )

    def _x(self, t: float) -> float:
        return round(_LEFT + _PLOT_WIDTH * min((t - self._span.start) / self._span.seconds, 1), 2)

    def _steps(self, most: int) -> list[Span]:
        step_s = math.ceil(self._span.seconds / most)
        return [
            Span(*pair)
            for pair in pairwise(np.arange(self._span.start, self._span.end + step_s, step_s).tolist())
        ]

    def _lane(self, heading: str, height: float, note: str = "") -> float:
        """Opens the next lane, and gives its lower edge."""
        top, self._y = self._y, self._y + height + _SPACE
        self._parts.append(
            f'<rect class="lane" x="{_LEFT}" y="{top}" width="{_PLOT_WIDTH}" height="{height}"/>'
            f'<text class="title" y="{top + 2.3}">{heading}</text><text y="{top + 5.1}">{note}</text>'
        )
        return top + height

    def _box(self, style: str, span: Span, bottom: float, height: float) -> str:
        x, width = self._x(span.start), max(self._x(span.end) - self._x(span.start), _THINNEST)
        return (
            f'<rect class="{style}" x="{x}" y="{bottom - height:.2f}" '
            f'width="{width:.2f}" height="{height:.2f}"/>'
        )

    def _heart_rate(self) -> None:
        whole = self._measures.whole
        top_bpm = max(whole.highest.bpm + 1 if whole.highest else 0, 120)
        step = 20 if top_bpm < 180 else 40
        low, high = (
            step * math.floor(min(whole.lowest.bpm if whole.lowest else 40, 40) / step),
            step * math.ceil(top_bpm / step),
        )
        bottom = self._lane("Heart rate", _RATE_HEIGHT, "mean and range")

        def y_of(bpm: float) -> float:
            return round(bottom - _RATE_HEIGHT * (bpm - low) / (high - low), 2)

        for bpm in range(low, high + 1, step):
            self._parts.append(
                f'<path class="rule" d="M{_LEFT} {y_of(bpm)}h{_PLOT_WIDTH}"/>'
                f'<text text-anchor="end" x="{_LEFT - 1}" y="{y_of(bpm) + 0.8:.1f}">{bpm}</text>'
            )
        periods = [
            (self._x(sum(span) / 2), self._measures.period(span)) for span in self._steps(_MOST_POINTS)
        ]
        for has_rate, group in groupby(periods, lambda one: one[1].mean_bpm is not None):
            if has_rate:
                points = list(group)
                upper = [f"{x} {y_of(one.highest.bpm)}" for x, one in points if one.highest]
                lower = [f"{x} {y_of(one.lowest.bpm)}" for x, one in reversed(points) if one.lowest]
                means = [f"{x} {y_of(one.mean_bpm or 0)}" for x, one in points]
                self._parts.append(
                    f'<path class="range" d="M{" ".join(upper + lower)}z"/><path '
                    f'class="mean" d="M{" ".join(means)}h0"/>'
                )

    def _bars(self, label: str) -> None:
        steps, beats = self._steps(_MOST_BARS), self._measures.beats.only(label)
        counts = np.diff(beats.t.searchsorted([steps[0].start, *(step.end for step in steps)])).tolist()
        most = max(counts)
        bottom = self._lane(
            f"{label} beats", _BARS_HEIGHT, f"{most} in {duration(steps[0].seconds)}" if most else "none"
        )
        for step, count in zip(steps, counts, strict=True):
            if count:
                height = max(_BARS_HEIGHT * count / max(most, 4), _THINNEST)
                self._parts.append(
                    self._box(label, Span(step.start, step.end - 0.15 * step.seconds), bottom, height)
                )

    def _spans(self, heading: str, layers: list[tuple[str, list[Span]]]) -> None:
        bottom, unseen_s = self._lane(heading, _LANE_HEIGHT), self._span.seconds * _THINNEST / _PLOT_WIDTH
        for style, spans in layers:
            self._parts += [self._box(style, span, bottom, _LANE_HEIGHT) for span in merge(spans, unseen_s)]
