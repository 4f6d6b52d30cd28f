"""The sums behind the report."""

from html import unescape

import numpy as np
import pytest

from monitor.events import Alarm, Beat
from monitor.reports.holter.markup import share
from monitor.reports.holter.measures import AlarmLog, Period, Runs, Timeline, Variability


def beats(labels, rr_s):
    return [Beat(t, label, 1, rr, 90) for t, label, rr in zip(np.cumsum(rr_s), labels, rr_s, strict=True)]


def test_variability_leaves_out_ectopy_missed_beats_and_the_start_of_af():
    variability = Variability()
    rr_s = [0.8, 0.84] * 20 + [0.5, 1.1] + [0.8, 0.84] * 20 + [1.64] + [0.8, 0.84] * 20 + [0.7, 0.8] * 20
    for beat in beats("N" * 40 + "V" + "N" * 122, rr_s):
        variability.add(beat)
    variability.interrupt(by_af=True)
    variability.settle()
    assert variability.rmssd_ms == pytest.approx(40)
    assert variability.sdnn_ms == pytest.approx(20, abs=0.2)


def test_pairs_and_runs():
    runs, labels = Runs("V"), "VNVVNVVVNVVVVVNVV"
    for beat in beats(labels, [0.5] * len(labels)):
        runs.add(beat)
    assert (runs.pairs, runs.runs, runs.longest) == (2, 2, 5)


def test_a_timeline_stays_small_and_loses_nothing():
    timeline = Timeline(1, most=10)
    for t in range(1000):
        timeline.at(t).add_rate(t)
        timeline.at(t).beats["V"] += 1
    whole = sum(timeline.periods, Period())
    assert (len(timeline.periods), timeline.period_s) == (9, 120)
    assert (timeline.periods[1].lowest_bpm, timeline.periods[1].highest_bpm) == (120, 239)
    assert (whole.mean_bpm, whole.beats["V"]) == (499.5, 1000)


def test_an_escalation_is_not_counted_twice():
    log = AlarmLog()
    for t, priority, state in (
        (2, "technical", "raised"),
        (122, "technical", "cleared"),
        (122, "medium", "raised"),
    ):
        log.add(Alarm(t, priority, "no_data", priority, state, 0, ""))
    log.finish(200)
    assert (log.kinds["no_data"].count, log.kinds["no_data"].total_s) == (1, 200)


def test_a_little_is_never_rounded_to_none():
    assert [unescape(share(part, 100_000)) for part in (0, 1, 99_999)] == ["0.0 %", "< 0.1 %", "> 99.9 %"]
