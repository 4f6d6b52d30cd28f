"""Intervals and polarities of the patient's usual beat, measured every few seconds on an average."""

from collections import deque
from typing import NamedTuple

import numpy as np

from monitor.analysis.signal.scale import Scale
from monitor.analysis.signal.tracks import Tracks
from monitor.analysis.timing import RATE_HZ, samples
from monitor.analysis.waves.average_beat import AT, LENGTH, MAX_BEATS, MIN_BEATS, average_beats
from monitor.analysis.waves.delineation import (
    NOT_FOUND,
    find_p,
    find_qrs,
    find_t,
    p_error_mv,
    standard_error_mv,
    usual_qt,
)
from monitor.analysis.waves.findings import TimingSigns, shape_signs
from monitor.dsp.kernel import window_kernel
from monitor.events import Beat, Findings, Rhythm, Waves

_PERIOD = samples(10)
# While the average is still filling, or after it failed.
_SHORT_PERIOD = samples(2)
# Tracks keep 64 s, of which 20 s may lie ahead of the analysis.
_OLDEST_BEAT = samples(30)
# The longest RR that is averaged, and the time that a beat takes to be reported.
_EXPIRY = samples(5.5)
_MS = 1000 / RATE_HZ
_WIDE_QRS = samples(0.12)

_SMALLEST_P_MV = 0.025
_SMALLEST_T_MV = 0.025
_FLAT_T_MV = 0.05
# A wave counts when it is this many standard errors high.
_SURE = 3.0
_UNKNOWN, _POSITIVE, _NEGATIVE, _ABSENT, _FLAT, _BIPHASIC = range(6)
_POLARITIES = (None, "positive", "negative", "absent", "flat", "biphasic")


class _Reading(NamedTuple):
    waves: Waves
    signs: Findings


def _reading(
    qrs: float, pr: float, qt: float, rr: float, p_form: int, t_form: int, t_mv: float, qrs_mv: float
) -> _Reading:
    """Lengths are in samples, and 0 where unknown."""
    qtc = qt and qt / (rr / RATE_HZ) ** (1 / 3)  # Fridericia
    qrs_ms, qtc_ms = round(qrs * _MS) or None, round(qtc * _MS) or None
    p_polarity, t_polarity = _POLARITIES[p_form], _POLARITIES[t_form]
    waves: Waves = {
        "qrs_ms": qrs_ms,
        "pr_ms": round(pr * _MS) or None,
        "qt_ms": round(qt * _MS) or None,
        "qtc_ms": qtc_ms,
        "p_polarity": p_polarity,
        "t_polarity": t_polarity,
    }
    return _Reading(waves, shape_signs(qrs_ms, p_polarity, t_polarity, t_mv, qrs_mv))


_NOTHING = (0.0, 0.0, 0.0, 0.0, _UNKNOWN, _UNKNOWN, 0.0, 0.0)
_NO_READING = _reading(*_NOTHING)


class IntervalMeter:
    def __init__(self, tracks: Tracks, scale: Scale) -> None:
        self._tracks, self._scale = tracks, scale
        self.timing = TimingSigns(tracks)
        # Each beat's index and then whether it is usable. Room for every other beat to be ectopic.
        self._beats: deque[int] = deque(maxlen=2 * (2 * MAX_BEATS + 2))
        self._scratch = np.zeros((MAX_BEATS + 2, LENGTH), np.float32)
        self._lists = np.zeros((3, MAX_BEATS))
        self.forget()

    def forget(self) -> None:
        """The signal is lost or unreadable: what came before says nothing about what follows."""
        self._beats.clear()
        self.timing.forget()
        self._reading = _NO_READING
        self._usable_beats = self._last_usable = self._due = 0
        self._in_af = False

    def add_beat(self, beat: Beat, at: int, is_normal_shape: bool) -> None:
        """`at` is the index of the QRS centre, aligned to its shape family."""
        self._beats.extend((at, is_normal_shape))
        self.timing.add_beat(beat, at)
        if is_normal_shape:
            self._usable_beats += 1
            self._last_usable = at

    def read(self, now: int, heart_rate: float | None, rhythm: Rhythm | None) -> tuple[Waves, Findings]:
        """Call once a second. Every key is always there, with None for what cannot be measured."""
        in_af = rhythm == "af"
        if now - self._last_usable > _EXPIRY or heart_rate == 0:
            self._reading, self._usable_beats, self._due = _NO_READING, 0, 0
        elif self._usable_beats >= MIN_BEATS and (now >= self._due or in_af != self._in_af):
            beats, tracks = np.array(self._beats, np.int64).reshape(-1, 2), self._tracks
            self._reading = _reading(
                *_measure(
                    tracks.data, tracks.origin, self._scale.mv, now, beats, in_af, self._scratch, self._lists
                )
            )
            settled = self._usable_beats > MAX_BEATS and self._reading.waves["qrs_ms"]
            self._due, self._in_af = now + (_PERIOD if settled else _SHORT_PERIOD), in_af
        waves, signs = self._reading
        return waves.copy(), self.timing.signs(now, heart_rate, in_af) | signs


@window_kernel
def _measure(
    tracks: np.ndarray,
    origin: int,
    mv: float,
    now: int,
    beats: np.ndarray,
    in_af: bool,
    scratch: np.ndarray,
    lists: np.ndarray,
) -> tuple[float, float, float, float, int, int, float, float]:
    """The arguments of `_reading`."""
    first = 0
    while first < len(beats) and beats[first, AT] < now - _OLDEST_BEAT:
        first += 1
    beat_mv, work = scratch[MAX_BEATS], scratch[MAX_BEATS + 1]
    count, rr_before, rr_after, shortest_rr = average_beats(
        tracks, origin, now, beats[first:], scratch, beat_mv, lists
    )
    if not count:
        return _NOTHING
    rows = scratch[:count]
    for i in range(LENGTH):
        beat_mv[i] /= mv
        for k in range(count):
            rows[k, i] /= mv
    onset, end, qrs_mv = find_qrs(beat_mv, work)
    if onset == NOT_FOUND:
        return _NOTHING

    p_form, p_peak, pr = _UNKNOWN, 0, 0.0
    if not in_af:
        # A wide QRS puts off the T wave by as much as it is wide.
        likely_t_end = max(onset, end - _WIDE_QRS) + usual_qt(rr_before)
        p_onset, p_peak, p_mv = find_p(beat_mv, onset, likely_t_end - rr_before, work)
        if p_onset != NOT_FOUND:
            p_form = _p_form(p_mv, p_error_mv(rows, p_peak, onset))
            pr = onset - p_onset if p_form in (_POSITIVE, _NEGATIVE) else 0.0

    # A T wave may run some way into the next P wave, but not into the next QRS.
    stop = int(min(LENGTH - 3, shortest_rr + onset - max(pr - 20, 4)))
    t_end, t_peak, t_mv, biphasic = find_t(
        beat_mv, onset, end, rr_before, shortest_rr + onset - pr, stop, work
    )
    t_form, qt = _UNKNOWN, 0.0
    if t_end != NOT_FOUND:
        error_mv = standard_error_mv(rows, t_peak, int(t_end), int(t_end))
        t_form = _t_form(t_mv, error_mv, biphasic)
        qt = t_end - onset if abs(t_mv) > max(_SMALLEST_T_MV, _SURE * error_mv) else 0.0
        if qt and p_peak < t_end - rr_before:  # that bump was the T wave of the beat before
            p_form, pr = _UNKNOWN, 0.0
    return end - onset, pr, qt, (rr_before + rr_after) / 2, p_form, t_form, t_mv, qrs_mv


@window_kernel
def _p_form(height_mv: float, error_mv: float) -> int:
    if abs(height_mv) > max(_SMALLEST_P_MV, _SURE * error_mv):
        return _POSITIVE if height_mv > 0 else _NEGATIVE
    # To call it absent, the noise must be too small to hide one.
    return _ABSENT if abs(height_mv) + error_mv < _SMALLEST_P_MV else _UNKNOWN


@window_kernel
def _t_form(height_mv: float, error_mv: float, biphasic: bool) -> int:
    if abs(height_mv) > max(_FLAT_T_MV, _SURE * error_mv):
        return _BIPHASIC if biphasic else _POSITIVE if height_mv > 0 else _NEGATIVE
    return _FLAT if _SURE * error_mv < _FLAT_T_MV else _UNKNOWN
