"""Episodes: the stretches of each rhythm in a whole recording, with their true start and end.

The beats and the waveform give the bounds. A rhythm that noise can mimic counts only where the condition of
its alarm held too, so a report and the bedside agree on what happened, though not on when they knew it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from monitor.alarms.limits import AlarmLimits
from monitor.analysis.rhythm import patterns
from monitor.analysis.rhythm.journal import Journal
from monitor.analysis.rhythm.patterns import Beats
from monitor.analysis.rhythm.spans import Span, avoiding, meeting, merge, subtract

VF, VT, ASYSTOLE, PAUSE = "ventricular_fibrillation", "ventricular_tachycardia", "asystole", "pause"
AF, SVT, V_RUN, S_RUN = (
    "atrial_fibrillation",
    "supraventricular_tachycardia",
    "ventricular_run",
    "supraventricular_run",
)
NO_CAPTURE = "pacer_not_capturing"
WORST_FIRST = (
    *(VF, ASYSTOLE, VT, "extreme_bradycardia", "extreme_tachycardia", NO_CAPTURE, PAUSE, AF, SVT, V_RUN),
    *("bradycardia", "tachycardia", "bigeminy", "trigeminy", S_RUN),
)
RATE_BEATS, SUSTAINED_S = 8, 10.0
# One beat of another name does not end VT.
_ONE_BEAT_S = 1.3
# The waveform network goes on seeing a rhythm until it has left half of the window.
_WAVEFORM_LAG_S = 1.5
_NEAR_S = 3.0
# A beat is judged this late, so the condition of asystole outlasts it.
_VERDICT_S = 1.5
_OVERDUE_S, _PULSES_REMEMBERED_S = 1.6, 9.0
# The rhythm network sees the last 30 s. Its verdict wavers for a look or two.
_AF_WINDOW_S, _AF_WAVERS_S = 30.0, 10.0
# In AF, over this share of the intervals differ from the last by over this share.
_IRREGULAR_SHARE, _IRREGULAR_STEP = 0.35, 0.08


class Episode(NamedTuple):
    name: str
    onset_t: float
    duration_s: float
    beats: int
    heart_rate: float | None

    @property
    def span(self) -> Span:
        return Span(self.onset_t, self.onset_t + self.duration_s)


def find_episodes(journal: Journal, limits: AlarmLimits) -> list[Episode]:
    """In order of onset. Those of one name never overlap; a rate may overlap the rhythm that causes it."""
    beats = all_beats = readable_beats(journal)
    runs = meeting(beats.matching(patterns.V_RUN), journal.held(VT, V_RUN))
    vt, vf = _tachycardias(journal, beats, runs, limits), [_seen(journal, one) for one in journal.held(VF)]
    # The first waves of VF pass for beats.
    vf = merge(vf + meeting([one for one in subtract(vt, vf) if one.seconds < _NEAR_S], map(_widened, vf)))
    found = {VF: vf, ASYSTOLE: _apart(_standstills(journal, beats), vf)}
    found[VT] = subtract(vt, vf + found[ASYSTOLE])
    found[NO_CAPTURE] = merge(_waits_for_capture(journal, beats))
    beats = beats.without(vf + found[VT] + found[ASYSTOLE])
    found[V_RUN] = meeting(beats.matching(patterns.V_RUN), runs)
    found[AF] = _atrial_fibrillation(journal, beats, vf, limits)
    found |= rate_and_pattern_spans(beats, limits)
    for name in ("extreme_bradycardia", "extreme_tachycardia", SVT):
        found[name] = meeting(found[name], journal.held(name))
    found[PAUSE] = avoiding(found[PAUSE], _shown(journal, "fibrillation_s") + _shown(journal, "wide_s"))
    # A burst of fast beats is part of AF.
    svt = avoiding(found[SVT], found[AF]) + _lasting(found[SVT], SUSTAINED_S)
    found[SVT] = merge(svt + meeting(found[S_RUN], svt))
    found[S_RUN] = avoiding(found[S_RUN], found[SVT] + found[AF])
    beats = beats.without([*found["extreme_bradycardia"], *found["extreme_tachycardia"], *found[SVT]])
    shortest_s = min(SUSTAINED_S, journal.whole.seconds / 2)
    found["bradycardia"] = _lasting(beats.slower(limits.bradycardia_bpm, RATE_BEATS), shortest_s)
    found["tachycardia"] = _lasting(beats.faster(limits.tachycardia_bpm, RATE_BEATS), shortest_s)
    episodes = [
        _episode(name, span, all_beats)
        for name, spans in found.items()
        for start, end in spans
        if (span := Span(max(start, journal.start_t), min(end, journal.end_t))).seconds > 0.01
    ]
    return sorted(episodes, key=lambda one: (one.onset_t, WORST_FIRST.index(one.name)))


def readable_beats(journal: Journal) -> Beats:
    """Noise is full of false beats, and an interval that spans it is no pause."""
    every = journal.beats
    is_trusted = every["is_trusted"] > 0
    follows_on = ~np.isnan(every["rr_s"]) & np.roll(is_trusted, 1)
    labels = every["label"][is_trusted].astype(np.uint8).tobytes().decode()
    beats = Beats(every["t"][is_trusted], labels, follows_on[is_trusted])
    return beats.without(journal.during(journal.seconds["is_unreadable"] > 0))


def rate_and_pattern_spans(beats: Beats, limits: AlarmLimits, ease: float = 0.0) -> dict[str, list[Span]]:
    """What the beats alone show, with each limit eased by that share."""
    lower, higher = 1 - ease, 1 + ease
    return {
        "extreme_bradycardia": beats.slower(
            higher * limits.extreme_bradycardia_bpm, limits.extreme_bradycardia_beats
        ),
        "extreme_tachycardia": beats.faster(
            lower * limits.extreme_tachycardia_bpm, limits.extreme_tachycardia_beats
        ),
        SVT: beats.faster(
            lower * limits.supraventricular_tachycardia_bpm, limits.supraventricular_tachycardia_beats
        ),
        "bradycardia": beats.slower(higher * limits.bradycardia_bpm, RATE_BEATS),
        "tachycardia": beats.faster(lower * limits.tachycardia_bpm, RATE_BEATS),
        PAUSE: beats.intervals(lower * limits.pause_s),
        "bigeminy": beats.matching(patterns.BIGEMINY),
        "trigeminy": beats.matching(patterns.TRIGEMINY),
        S_RUN: beats.matching(patterns.S_RUN),
    }


def _episode(name: str, span: Span, beats: Beats) -> Episode:
    start, end = round(span.start, 3), round(span.end, 3)
    if name in (VF, ASYSTOLE, PAUSE):
        return Episode(name, start, round(end - start, 3), 0, 0.0 if name == ASYSTOLE else None)
    rate_bpm = beats.rate_bpm(span, by_median=name == VT)  # Some of its complexes are often missed.
    return Episode(
        name, start, round(end - start, 3), beats.within(span).size, rate_bpm and round(rate_bpm, 1)
    )


def _lasting(spans: list[Span], seconds: float) -> list[Span]:
    return [span for span in spans if span.seconds >= seconds]


def _apart(spans: list[Span], holes: list[Span]) -> list[Span]:
    """Two standstills that one beat divides stay two."""
    parts: list[Span] = []
    for span in sorted(spans):
        parts += subtract([span], holes + parts[-1:])
    return parts


def _shown(journal: Journal, column: str) -> list[Span]:
    """Where the waveform showed a rhythm. Each second says for how long it had."""
    seconds = journal.seconds[journal.seconds[column] > 0]
    spans = merge(map(Span, (seconds["t"] - seconds[column]).tolist(), seconds["t"].tolist()))
    return [_seen(journal, span) for span in spans]


def _seen(journal: Journal, span: Span) -> Span:
    return Span(span.start, journal.stream_end(span.end) or span.end - _WAVEFORM_LAG_S)


def _widened(span: Span) -> Span:
    return Span(span.start - _ONE_BEAT_S, span.end + _ONE_BEAT_S)


def _standstills(journal: Journal, beats: Beats) -> list[Span]:
    """From the last beat to the next, if any. Noise stops the clock, so the last may lie further back."""
    spans = []
    for start, end in journal.held(ASYSTOLE):
        before = beats.within(Span(start - _NEAR_S, start + _VERDICT_S / 2))
        start = before.item(-1) if before.size else start
        after = beats.within(Span(max(start + _VERDICT_S, end - _VERDICT_S), end + _VERDICT_S))
        spans.append(Span(start, after.item(0) if after.size else journal.stream_end(end) or end))
    return spans


def _tachycardias(journal: Journal, beats: Beats, runs: list[Span], limits: AlarmLimits) -> list[Span]:
    held, v_beats = journal.held(VT), beats.only("V")
    spans = beats.fast_parts(runs, limits.ventricular_tachycardia_bpm, limits.ventricular_tachycardia_beats)
    for start, end in _shown(journal, "wide_s"):
        near_start, near_end = (v_beats.within(Span(t - _NEAR_S / 2, t + _NEAR_S / 2)) for t in (start, end))
        spans.append(
            Span(
                near_start.item(0) if near_start.size else start, near_end.item(-1) if near_end.size else end
            )
        )
    spans = meeting(spans, held)
    # A complex was missed, or could not be named.
    for start, end in [one for one in held if not Span(one.start, one.start + _NEAR_S).overlaps(spans)]:
        end = min(end, start + 2 * _NEAR_S)
        run_t = v_beats.within(Span(start, end))
        spans += meeting(runs, [Span(start, start + 1)]) or [
            Span(start, run_t.item(-1) if run_t.size > 1 else end)
        ]
    return merge(spans + meeting([run for run in runs if run.seconds < _NEAR_S], spans), _ONE_BEAT_S)


def _waits_for_capture(journal: Journal, beats: Beats) -> Iterator[Span]:
    for start, end in journal.held(NO_CAPTURE):
        t = beats.within(Span(start - _PULSES_REMEMBERED_S, end))
        t = np.r_[[] if t.size else [start - _NEAR_S], t, end]
        if (waits := np.flatnonzero(np.diff(t) > _OVERDUE_S)).size:
            yield Span(t.item(waits[0]), t.item(waits[-1] + 1))


def _atrial_fibrillation(journal: Journal, beats: Beats, vf: list[Span], limits: AlarmLimits) -> list[Span]:
    """The network says that it is AF, and the intervals say where within its window that began and ended."""
    rr_s = np.diff(beats.t)
    is_uneven = np.abs(np.diff(rr_s)) > _IRREGULAR_STEP * rr_s[1:]
    is_conducted = ~beats.are("V")
    tells = (
        is_conducted[2:]
        & is_conducted[1:-1]
        & is_conducted[:-2]
        & beats.follows_on[2:]
        & beats.follows_on[1:-1]
    )
    t = beats.t[2:]
    evidence = np.cumsum(tells * (is_uneven - _IRREGULAR_SHARE))

    def turn(seen_t: float, sign: int) -> float:
        first, stop = t.searchsorted((seen_t - _AF_WINDOW_S, seen_t))
        return t.item(first + (sign * evidence[first:stop]).argmax()) if stop > first else seen_t

    spans, unmonitored = [], journal.unmonitored()
    for start, end in merge(journal.during(journal.seconds["is_af"] > 0), _AF_WAVERS_S):
        is_cut_short = journal.stream_end(end) or Span(end, end + 1).overlaps(unmonitored + vf)
        onset_t = turn(start, -1)
        if not beats.within(Span(onset_t - _AF_WINDOW_S, onset_t - 2 * _NEAR_S)).size:
            onset_t -= 2 * _NEAR_S  # It was there when the signal began.
        spans.append(Span(max(onset_t, journal.start_t), end + 1 if is_cut_short else turn(end, 1)))
    long_gaps = [gap for gap in unmonitored if gap.seconds > _AF_WAVERS_S]
    shortest_s = min(limits.atrial_fibrillation_s, journal.whole.seconds / 2)
    alarmed = journal.held(AF)
    spans = subtract(spans, vf + long_gaps)
    return [span for span in spans if span.seconds >= shortest_s or span.overlaps(alarmed)]
