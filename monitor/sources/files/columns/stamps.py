"""Turns a column of time stamps into a sample rate and gaps.

Stamps are rounded, jittered or shared by a burst of samples far more often than the sampling itself is
uneven. So the samples keep their even spacing, and only a lasting jump in the stamps becomes a gap.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.input_limits import MAX_FILE_HZ
from monitor.sources.files.lead import Floats, Gaps, Notes

# A median over this many stamps to each side passes a jump unchanged, and removes a stamp that is just wrong.
_SIDE = 2
_DRIFT_WINDOW_S = 30
_DRIFT_TOLERANCE = 0.03


def measure_rate_hz(times_s: Floats) -> float | None:
    """None unless the stamps advance."""
    steps_s = np.diff(times_s)
    if not (steps_s > 0).any():
        return None
    longest_s = _longest_step_s(steps_s)
    # Count from the start of one burst to the start of another.
    bursts = np.flatnonzero(steps_s > longest_s / 4)
    if len(bursts) > 1:
        steps_s = steps_s[bursts[0] + 1 : bursts[-1] + 1]
    is_usual = np.abs(steps_s) <= longest_s
    usual_s = steps_s[is_usual]
    if (span_s := usual_s.sum()) <= 0:
        return None
    rate_hz = len(usual_s) / span_s
    # Rounded stamps cannot tell 360.002 Hz from 360. Each run between gaps adds its own rounding.
    error_s = min(np.ptp(usual_s), 1 / rate_hz) * np.sqrt(1 + np.count_nonzero(~is_usual))
    whole_hz = np.rint(rate_hz)
    return float(whole_hz if abs(whole_hz / rate_hz - 1) <= error_s / span_s + 1e-6 else rate_hz) or None


def _longest_step_s(steps_s: Floats) -> float:
    """The longest step between two stamps that is no gap."""
    forward_s = steps_s[steps_s > 0]
    if not forward_s.size:
        return 0.0
    usual_s, rounding_s = float(np.median(forward_s)), _rounding_s(forward_s)
    is_even = (
        usual_s > 0.5 / MAX_FILE_HZ
        and np.count_nonzero(steps_s == 0) <= 2
        and np.mean(np.abs(steps_s - usual_s) <= max(usual_s / 4, 1.01 * rounding_s)) > 0.9
    )
    if is_even:
        return max(1.5 * usual_s, usual_s + 1.1 * rounding_s)
    return 2.5 * max(usual_s, float(np.percentile(steps_s, 99.5, method="lower")))


def _rounding_s(forward_s: Floats) -> float:
    for unit_s in (1.0, 0.1, 0.01, 1e-3, 1e-4):
        units = forward_s / unit_s
        if np.mean((units > 0.5) & (np.abs(units - np.rint(units)) < 0.01)) > 0.99:
            return unit_s
    return 0.0


def with_gaps(
    pieces: Iterable[tuple[Floats, Floats]], first_times_s: Floats | None, gaps: Gaps
) -> Iterator[Floats]:
    """The samples of (times, samples) pieces, with NaN where rows are lost.

    `first_times_s` show how rough the stamps are; None says that they are exact, as a counter is.
    """
    rate_hz, notes = gaps.rate_hz, gaps.notes
    least_step_s = 1.5 / rate_hz if first_times_s is None else _longest_step_s(np.diff(first_times_s))
    drift = _Drift(rate_hz, notes)
    # Each stamp less the time that its row number accounts for: level, but for gaps.
    lags_s, held, count = np.empty(0), np.empty(0), 0
    for piece in chain(pieces, [None]):
        if piece is None:
            new_s = np.repeat(lags_s[-1:], _SIDE)
        else:
            new_s = piece[0] - (count + np.arange(len(piece[0]))) / rate_hz
            if not count:
                lags_s = np.repeat(new_s[:1], _SIDE + 1)
            held, count = np.concatenate([held, piece[1]]), count + len(new_s)
        lags_s = np.concatenate([lags_s, new_s])
        if len(lags_s) <= 2 * _SIDE + 1:
            continue
        jumps_s = np.diff(np.sort(sliding_window_view(lags_s, 2 * _SIDE + 1))[:, _SIDE])
        # Stamps printed to so many digits grow coarser as they grow larger.
        steps_s = np.round(np.diff(lags_s) + 1 / rate_hz, 6)
        can_tell = first_times_s is not None and len(steps_s) > 200
        longest_s = max(least_step_s, _longest_step_s(steps_s) if can_tell else 0)
        is_gap = np.abs(jumps_s + 1 / rate_hz) > longest_s
        drift.add(jumps_s[~is_gap], longest_s)
        start = 0
        for end in np.flatnonzero(is_gap):
            if jumps_s[end] > 0:
                notes.warn("the time stamps show lost rows, which are read as gaps")
            yield held[start:end]
            yield from gaps.of(float(jumps_s[end]))
            start = int(end)
        yield held[start : len(jumps_s)]
        lags_s, held = lags_s[len(jumps_s) :], held[len(jumps_s) :]


class _Drift:
    """Notices when the rows stop coming at the rate that the start of the file showed."""

    def __init__(self, rate_hz: float, notes: Notes) -> None:
        self._rate_hz, self._notes = rate_hz, notes
        self._rows, self._lag_s = 0, 0.0

    def add(self, jumps_s: Floats, longest_step_s: float) -> None:
        self._rows += len(jumps_s)
        self._lag_s += jumps_s.sum()
        if (due_s := self._rows / self._rate_hz) >= _DRIFT_WINDOW_S:
            if abs(self._lag_s) > _DRIFT_TOLERANCE * due_s + longest_step_s:
                self._notes.warn(
                    "the time stamps leave the rate of %g Hz for a while; heart rates are wrong there",
                    self._rate_hz,
                )
            self._rows, self._lag_s = 0, 0.0
