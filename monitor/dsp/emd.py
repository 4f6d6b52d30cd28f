"""Empirical mode decomposition (Huang et al. 1998), with cubic-spline envelopes.

Ends are handled by mirroring the two outermost extrema about the end sample.
"""

import numpy as np
from numpy.typing import ArrayLike

from monitor.dsp.checks import as_count, as_numbers, as_signal
from monitor.dsp.kernel import kernel
from monitor.errors import InputError

_MIRRORED = 2
_UPPER_AT, _UPPER, _LOWER_AT, _LOWER, _CURVATURE, _PIVOT, _SUM, _ROWS = range(8)


def emd(
    signal: ArrayLike, *, max_imfs: int = 6, max_sifts: int = 50, tolerance: float = 0.05, strict: bool = True
) -> np.ndarray:
    """Rows of `max_imfs` intrinsic mode functions, fastest first, and then the residue. They sum to `signal`.

    Sifting of a mode stops after `max_sifts`, or once a sift changes it by less than `tolerance` of its
    energy and, if `strict`, its counts of extrema and zero crossings differ by at most one.
    Modes that the signal does not have are zero.
    """
    samples = as_signal(signal)
    if as_numbers(tolerance, "tolerance", 0) < 0:
        raise InputError(f"tolerance must not be negative, but is {tolerance}")
    modes = np.empty((as_count(max_imfs, "max_imfs") + 1, samples.size))
    modes[-1] = samples
    work = make_workspace(samples.size)
    sift_modes(modes, as_count(max_sifts, "max_sifts"), float(tolerance), work, bool(strict))
    return modes


def make_workspace(length: int) -> np.ndarray:
    return np.empty((_ROWS, length + 2 * _MIRRORED))


@kernel
def sift_modes(
    modes: np.ndarray, max_sifts: int, tolerance: float, work: np.ndarray, strict: bool = False
) -> int:
    """In place: the last row holds the signal on entry and the residue on return. Counts the IMFs found."""
    residue = modes[-1]
    for k in range(modes.shape[0] - 1):
        mode = modes[k]
        for i in range(mode.size):
            mode[i] = residue[i]
        for sift in range(max_sifts):
            if not _sum_envelopes(mode, work):
                if sift == 0:
                    modes[k:-1] = 0.0
                    return k
                break
            settled = tolerance > 0 and _energy(work[_SUM, : mode.size]) < 4 * tolerance * _energy(mode)
            for i in range(mode.size):
                mode[i] -= 0.5 * work[_SUM, i]
            if settled and (not strict or _crosses_between_extrema(mode)):
                break
        for i in range(mode.size):
            residue[i] -= mode[i]
    return modes.shape[0] - 1


@kernel
def _crosses_between_extrema(mode: np.ndarray) -> bool:
    surplus = 0
    for i in range(1, mode.size):
        surplus -= (mode[i - 1] < 0) != (mode[i] < 0)
        if i > 1:
            surplus += (mode[i - 2] < mode[i - 1]) != (mode[i - 1] < mode[i])
    return abs(surplus) <= 1


@kernel
def _energy(samples: np.ndarray) -> float:
    total = 0.0
    for value in samples:
        total += value * value
    return total


@kernel
def _sum_envelopes(mode: np.ndarray, work: np.ndarray) -> bool:
    """Leave upper + lower envelope in the workspace. False if too few extrema remain to oscillate."""
    upper_end = lower_end = int(_MIRRORED)  # A literal would compile its callees twice.
    for i in range(1, mode.size - 1):
        before, value, after = mode[i - 1], mode[i], mode[i + 1]
        # Always written and sometimes kept: a branch here would be mispredicted at every extremum.
        work[_UPPER_AT, upper_end] = work[_LOWER_AT, lower_end] = i
        work[_UPPER, upper_end] = work[_LOWER, lower_end] = value
        upper_end += (value > before) & (value >= after)
        lower_end += (value < before) & (value <= after)
    if min(upper_end, lower_end) < _MIRRORED + 2:
        return False
    work[_SUM, : mode.size] = 0.0
    for at, level, end in ((_UPPER_AT, _UPPER, upper_end), (_LOWER_AT, _LOWER, lower_end)):
        _add_envelope(work, at, level, end, mode.size)
    return True


@kernel
def _add_envelope(work: np.ndarray, at: int, level: int, end: int, length: int) -> None:
    """Add the natural cubic spline through the knots in rows `at` and `level` to the sum row."""
    for k in range(_MIRRORED):
        work[at, _MIRRORED - 1 - k] = -work[at, _MIRRORED + k]
        work[level, _MIRRORED - 1 - k] = work[level, _MIRRORED + k]
        work[at, end + k] = 2 * (length - 1) - work[at, end - 1 - k]
        work[level, end + k] = work[level, end - 1 - k]
    last = end + _MIRRORED - 1

    # The tridiagonal system for the curvatures (a sixth of the second derivatives), by Thomas's method.
    work[_CURVATURE, 0] = work[_PIVOT, 0] = 0.0
    left = work[at, 1] - work[at, 0]
    left_slope = (work[level, 1] - work[level, 0]) / left
    for k in range(1, last):
        right = work[at, k + 1] - work[at, k]
        right_slope = (work[level, k + 1] - work[level, k]) / right
        inverse = 1.0 / (2 * (left + right) - left * work[_PIVOT, k - 1])
        work[_PIVOT, k] = right * inverse
        work[_CURVATURE, k] = (right_slope - left_slope - left * work[_CURVATURE, k - 1]) * inverse
        left, left_slope = right, right_slope

    after = 0.0
    for k in range(last - 1, -1, -1):
        here = work[_CURVATURE, k] - work[_PIVOT, k] * after
        origin = work[at, k]
        span = work[at, k + 1] - origin
        base = work[level, k]
        slope = (work[level, k + 1] - base) / span - span * (2 * here + after)
        cubic = (after - here) / span
        for i in range(max(int(origin), 0), min(int(origin + span), length)):
            offset = i - origin
            work[_SUM, np.uintp(i)] += base + offset * (slope + offset * (3 * here + offset * cubic))
        after = here
