"""A stretch of a study as a matplotlib figure."""

import numpy as np
from matplotlib import pyplot
from matplotlib.figure import Figure

from monitor.alarms.conditions import LETHAL
from monitor.analysis.rhythm.spans import Span
from monitor.analysis.timing import RATE_HZ
from monitor.offline.study import Study
from monitor.wording import alarm_words

_COLOURS = {"N": "#555555", "S": "#0e7490", "V": "#a21caf", "F": "#a21caf", "Q": "#b45309"}
_MOST_LETTERS = 120


def plot(name: str, study: Study, span: Span) -> Figure:
    assert study.tape
    kinds = {
        name: shown
        for name, episodes in study.episodes_by_name.items()
        if (shown := [one.span for one in episodes if one.span.overlaps([span])])
    }
    if gaps := [gap for gap in study.journal.unmonitored() if gap.overlaps([span])]:
        kinds["not_monitored"] = gaps
    heights = [3.0, *[0.25 * len(kinds)] * bool(kinds)]
    figure, axes = pyplot.subplots(
        len(heights),
        sharex=True,
        squeeze=False,
        height_ratios=heights,
        figsize=(12, sum(heights) + 0.6),
        layout="constrained",
    )
    trace, lanes = axes[0, 0], axes[-1, 0]
    ecg_mv = study.tape.ecg_mv(*span)
    trace.plot(span.start + np.arange(ecg_mv.size) / RATE_HZ, ecg_mv, color="black", linewidth=0.7)
    trace.set_title(name, parse_math=False)
    trace.set(xlim=span, ylabel="mV" if study.calibrated else "uncalibrated")
    trace.margins(y=0.15)
    trace.grid(color="#f3cfcf", linewidth=0.6)
    beats = study.journal.beats
    beats, top = beats[slice(*beats["t"].searchsorted(span))], trace.get_xaxis_transform()
    for label, colour in _COLOURS.items():
        t = beats["t"][beats["label"] == ord(label)]
        if beats.size <= _MOST_LETTERS:
            for each_t in t:
                trace.text(each_t, 0.93, label, color=colour, ha="center", transform=top)
        elif t.size and label != "N":
            trace.plot(t, np.full(t.size, 0.97), "|", color=colour, transform=top, label=label)
            trace.legend(loc="lower right", ncols=4)
    for row, (kind, spans) in enumerate(kinds.items()):
        colour = "#dd1111" if kind in LETHAL else "#888888" if spans is gaps else "#e0ac00"
        lanes.broken_barh([(one.start, one.seconds) for one in spans], (-row - 0.35, 0.7), color=colour)
    if kinds:
        lanes.set_yticks(-np.arange(len(kinds)), list(map(alarm_words, kinds)))
    lanes.set_xlabel("Seconds")
    return figure
