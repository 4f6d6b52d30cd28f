"""The whole trace in small: a minute a line, and half an hour a page."""

from collections.abc import Iterator

import numpy as np

from monitor.analysis.rhythm.spans import Span, meeting
from monitor.analysis.timing import RATE_HZ
from monitor.reports.clock import Clock
from monitor.reports.holter.markup import gravity
from monitor.reports.holter.measures import Measures
from monitor.reports.holter.strip import WIDTH_MM, trace_path

_LINE_S, _LINES = 60, 30
_LEFT_MM, _LINE_MM, _MM_PER_MV = 12, 7.8, 2.5
_MM_PER_S = (WIDTH_MM - _LEFT_MM) / _LINE_S
# Of so many samples the highest and lowest are drawn, so that no QRS loses its height.
_BIN, _STEPS_PER_MV = 16, 25


def whole_trace(measures: Measures, clock: Clock) -> Iterator[str]:
    """Its pages. Minutes with no signal at all are left out."""
    tape, span = measures.study.tape, measures.span
    assert tape
    layers = [(gravity(name), measures.spans(name)) for name in reversed(measures.episodes)]
    layers = [(style, spans) for style, spans in layers if style != "low"] + [("blind", measures.unmonitored)]
    lines: list[str] = []
    for start_t in np.arange(span.start, span.end, _LINE_S).tolist():
        line = Span(start_t, min(start_t + _LINE_S, span.end))
        if path := _trace(tape.ecg_mv(*line)):
            shades = "".join(
                _shade(style, one, line) for style, spans in layers for one in meeting(spans, [line])
            )
            lines.append(
                f'<g transform="translate(0 {_LINE_MM * (len(lines) + 0.7):.1f})">{shades}'
                f'<text y="1">{clock.time(start_t)}</text>'
                f'<path class="small-trace" transform="translate({_LEFT_MM}) '
                f'scale({_MM_PER_S * _BIN / 2 / RATE_HZ:.6f} {-_MM_PER_MV / _STEPS_PER_MV})" d="{path}"/></g>'
            )
        if lines and (len(lines) == _LINES or line.end == span.end):
            height = _LINE_MM * (len(lines) + 0.5)
            gain = f", {_MM_PER_MV} mm/mV" * measures.study.calibrated
            yield (
                '<div class="sheet"><p class="small">The whole trace: a minute a '
                f"line{gain}. Red is a high alarm's "
                'rhythm, yellow a medium one\'s, and grey was not monitored.</p><div class="paper">'
                f'<svg width="{WIDTH_MM}mm" height="{height:.1f}mm" viewBox="0 0 {WIDTH_MM} '
                f'{height:.1f}">{"".join(lines)}</svg></div></div>'
            )
            lines = []


def _shade(style: str, span: Span, line: Span) -> str:
    start_s, end_s = max(span.start, line.start) - line.start, min(span.end, line.end) - line.start
    return (
        f'<rect class="shade {style}" x="{_LEFT_MM + _MM_PER_S * start_s:.1f}" y="{-0.6 * _LINE_MM:.1f}" '
        f'width="{_MM_PER_S * (end_s - start_s):.1f}" height="{0.9 * _LINE_MM:.1f}"/>'
    )


def _trace(ecg_mv: np.ndarray) -> str:
    bins = ecg_mv[: ecg_mv.size // _BIN * _BIN].reshape(-1, _BIN)
    places = np.sort(np.stack([bins.argmin(axis=1), bins.argmax(axis=1)], axis=1), axis=1)
    points_mv = np.clip(np.take_along_axis(bins, places, axis=1).ravel(), -3, 3)
    return trace_path(points_mv, _STEPS_PER_MV)
