"""Kernels that find the P, QRS and T waves of an averaged beat.

Positions and lengths are in samples at RATE_HZ, about 4 ms each. The numbers were chosen on the
even-numbered records of LUDB and the QT Database; the odd-numbered ones are for scoring only.
"""

import math

import numpy as np

from monitor.analysis.timing import RATE_HZ
from monitor.analysis.waves.average_beat import BEFORE, LENGTH
from monitor.dsp.kernel import window_kernel
from monitor.dsp.stats import total

NOT_FOUND = -1.0
# The steep part of a QRS lies here, and its edges no further out than the reaches.
_CORE_START, _CORE_STOP = BEFORE - 24, BEFORE + 33
_ONSET_REACH, _END_REACH = BEFORE - 56, BEFORE + 48
_P_HALF_WIDTH = 16
_LONGEST_PR = 100


@window_kernel
def find_qrs(beat_mv: np.ndarray, slope: np.ndarray) -> tuple[float, float, float]:
    """Onset, end and height in mV. `slope` is scratch. The onset is NOT_FOUND when noise hides the edges."""
    for i in range(_ONSET_REACH - 4, BEFORE + 76):
        slope[i] = 0.05 * (beat_mv[i + 1] - beat_mv[i - 1]) + 0.225 * (beat_mv[i + 2] - beat_mv[i - 2])
    noise = steepest = 0.0
    for i in range(BEFORE + 32, BEFORE + 72):
        noise += abs(slope[i + 1] - slope[i - 1]) / 40
    for i in range(_CORE_START, _CORE_STOP):
        steepest = max(steepest, abs(slope[i]))
    if noise >= 0.12 * steepest:
        return NOT_FOUND, NOT_FOUND, 0.0
    lowest_mv = highest_mv = beat_mv[BEFORE]
    for i in range(BEFORE - 24, BEFORE + 24):
        lowest_mv, highest_mv = min(lowest_mv, beat_mv[i]), max(highest_mv, beat_mv[i])
    height_mv = highest_mv - lowest_mv

    first, last = _CORE_START, _CORE_STOP - 1
    while abs(slope[first]) < 0.4 * steepest:
        first += 1
    while abs(slope[last]) < 0.4 * steepest:
        last -= 1
    # The PQ segment is flatter than the ST segment, so a gentler slope still counts at the onset.
    onset_floor = 0.02 * steepest + 2 * noise + 0.003 * height_mv
    end_floor = 0.065 * steepest + 2 * noise + 0.006 * height_mv
    onset = _edge(slope, first, _ONSET_REACH, onset_floor, 1)
    end = _edge(slope, last, _END_REACH, end_floor, 2)

    # An edge far from the baseline is a plateau: a clipped R wave at the onset, a slurred S at the end.
    step_mv = beat_mv[int(onset)] - beat_mv[int(end)]
    if abs(step_mv) > 0.5 * height_mv:
        for i in range(int(onset) - 1, BEFORE - 48, -1):
            if slope[i] * np.sign(step_mv) > 0.15 * steepest:
                onset = _edge(slope, i, _ONSET_REACH, onset_floor, 1)
                break
    step_mv = beat_mv[int(onset)] - beat_mv[int(end)]
    if abs(step_mv) > 0.15 * height_mv:
        for i in range(int(end) + 1, min(int(end) + 8, _END_REACH - 4)):
            if slope[i] * np.sign(step_mv) > 0.8 * end_floor:
                end = _edge(slope, i, _END_REACH, end_floor, 2)
                break
    # A wave has begun before its slope can be told from the baseline's.
    return onset - 1.0, end + 1.5, height_mv


@window_kernel
def _activity(slope: np.ndarray, i: int) -> float:
    """The bend counts too, so that the turn of a Q or S wave is not taken for the baseline."""
    return abs(slope[i]) + 0.5 * abs(slope[i + 1] - slope[i - 1])


@window_kernel
def _edge(slope: np.ndarray, start: int, reach: int, floor: float, lull: int) -> float:
    """Walk outward to where the activity falls under `floor` for more than `lull` samples."""
    direction = 1 if reach > BEFORE else -1
    edge = i = start
    while i != reach and abs(i - edge) <= lull:
        i += direction
        if _activity(slope, i) > floor:
            edge = i
    inner, outer = _activity(slope, edge), _activity(slope, edge + direction)
    return edge + direction * min(max((inner - floor) / max(inner - outer, 1e-9), 0.0), 1.0)


@window_kernel
def _smooth(beat_mv: np.ndarray, first: int, stop: int, taps: np.ndarray, out: np.ndarray) -> None:
    """Smooth `first` up to `stop`, holding the level beyond them so that the QRS does not leak in."""
    half = len(taps) // 2
    before_mv, after_mv = total(beat_mv[first : first + 3]) / 3, total(beat_mv[stop - 3 : stop]) / 3
    out[:] = 0
    for k in range(len(taps)):
        shift, weight = k - half, taps[k]
        start, end = max(first - shift, 0), min(stop - shift, LENGTH)
        for i in range(start):
            out[i] += weight * before_mv
        inside, source = out[start:end], beat_mv[start + shift :]
        for i in range(inside.size):
            inside[i] += weight * source[i]
        for i in range(end, LENGTH):
            out[i] += weight * after_mv


def _two_boxes(first: int, second: int) -> np.ndarray:
    return (np.convolve(np.ones(first), np.ones(second)) / (first * second)).astype(np.float32)


_P_TAPS, _T_TAPS = _two_boxes(5, 3), _two_boxes(7, 9)


@window_kernel
def usual_qt(rr: int) -> float:
    return 0.4 * RATE_HZ * math.sqrt(min(rr / RATE_HZ, 1.5))


@window_kernel
def find_p(
    beat_mv: np.ndarray, qrs_onset: float, previous_t_end: float, smooth_mv: np.ndarray
) -> tuple[float, int, float]:
    """Onset, peak and signed height in mV of the likeliest bump before the QRS, however small."""
    first, last = int(max(2.0, qrs_onset - _LONGEST_PR, previous_t_end + 5)), int(qrs_onset) - 1
    if last - first < 2 * _P_HALF_WIDTH - 4:
        return NOT_FOUND, 0, 0.0
    _smooth(beat_mv, 0, last + 1, _P_TAPS, smooth_mv)
    best, peak, height_mv = -1.0, 0, 0.0
    for i in range(first + 4, last - 6):
        rise_mv = smooth_mv[i] - smooth_mv[max(i - _P_HALF_WIDTH, first)]
        fall_mv = smooth_mv[i] - smooth_mv[min(i + _P_HALF_WIDTH, last)]
        sign = 1.0 if rise_mv + fall_mv > 0 else -1.0
        size_mv = 0.4 * min(sign * rise_mv, sign * fall_mv) + 0.3 * abs(rise_mv + fall_mv)
        # The dip beside an upright P looks like an inverted one, and a far bump may be a U wave.
        score = size_mv * (1.0 if sign > 0 else 0.7) * (1 - max(qrs_onset - i - 40, 0) / 213)
        if score > best:
            best, peak, height_mv = score, i, sign * size_mv
    sign, steepest, steepest_mv = np.sign(height_mv), peak, 0.0
    for i in range(max(peak - _P_HALF_WIDTH, first), peak):
        if sign * (smooth_mv[i + 1] - smooth_mv[i]) > steepest_mv:
            steepest, steepest_mv = i + 1, sign * (smooth_mv[i + 1] - smooth_mv[i])
    far = max(steepest - 13, first)
    return _knee(smooth_mv, steepest, far, far, -sign) - 1.0, peak, height_mv


@window_kernel
def _knee(smooth_mv: np.ndarray, steepest: int, last: int, far: int, sign: float) -> int:
    """Where a limb meets the baseline: the corner of the largest trapezium between `steepest` and `far`."""
    direction = 1 if far >= steepest else -1
    knee, largest = steepest, -1.0
    for i in range(steepest, last + direction, direction):
        area = sign * (smooth_mv[i] - smooth_mv[steepest]) * abs(2 * far - i - steepest)
        if area > largest:
            knee, largest = i, area
    return knee


@window_kernel
def _limb(smooth_mv: np.ndarray, start: int, stop: int, sign: float) -> tuple[int, int]:
    """Follow one rise or fall to its turn, or to a shoulder. Returns its steepest point and its end."""
    steepest, steepest_mv, i = start, 0.0, start
    while i < stop:
        step_mv = sign * (smooth_mv[i + 1] - smooth_mv[i])
        if step_mv < 0:
            break
        if step_mv > steepest_mv:
            steepest, steepest_mv = i, step_mv
        i += 1
        steepens = sign * (smooth_mv[i + 1] - smooth_mv[i]) > step_mv
        if steepens and step_mv < 0.4 * steepest_mv and i - steepest > 2:
            break
    return steepest, max(i, start + 1)


@window_kernel
def find_t(
    beat_mv: np.ndarray,
    qrs_onset: float,
    qrs_end: float,
    rr: int,
    next_p: float,
    stop: int,
    smooth_mv: np.ndarray,
) -> tuple[float, int, float, bool]:
    """End, peak, signed height in mV, and whether it is biphasic. The end is NOT_FOUND if `stop` cuts it off.

    The T wave's last limb is the large one that returns to the baseline at a likely time.
    """
    baseline_mv = total(beat_mv[int(qrs_onset) - 4 : int(qrs_onset) + 1]) / 5
    _smooth(beat_mv, int(qrs_end) + 1, LENGTH, _T_TAPS, smooth_mv)
    best, end, peak, turn, height_mv, biphasic = 0.0, NOT_FOUND, 0, 0, 0.0, False
    start = int(qrs_end) + 5
    while start < stop - 2:
        sign = 1.0 if smooth_mv[start + 1] > smooth_mv[start] else -1.0
        steepest, last = _limb(smooth_mv, start, stop, sign)
        far = min(steepest + 22, stop)
        knee = _knee(smooth_mv, steepest, min(far, last + 3), far, sign)
        limb_end = knee - 1.0 if steepest < stop - 2 else NOT_FOUND
        size_mv = abs(smooth_mv[last] - smooth_mv[start])
        away_mv = max(sign * (baseline_mv - smooth_mv[start]), 0.0)
        if steepest > next_p and away_mv < 0.25 * size_mv:  # it leaves the baseline: the next P wave
            break
        lateness = (knee - qrs_onset) / usual_qt(rr)
        surprise = math.log(lateness) / (0.2 if lateness < 1 else 0.25)
        score = (0.5 * size_mv + min(away_mv, 1.5 * size_mv)) * math.exp(-0.5 * surprise**2)
        score *= abs(smooth_mv[steepest + 1] - smooth_mv[steepest]) ** 0.1 * (0.8 if sign > 0 else 1.0)
        # Too early for the peak of a T wave: this limb is a sloping ST segment.
        if start - qrs_onset < 0.42 * usual_qt(rr):
            score = 0.0
        if score > best:
            best, end, peak, turn, height_mv, biphasic = score, limb_end, start, last, -sign * size_mv, False
        elif (
            start == turn
            and sign < 0
            and lateness < 1.5
            and 0 < -0.3 * height_mv < min(size_mv, 1.5 * away_mv)
        ):
            # An inverted T that overshoots the baseline ends only when that second lobe does.
            end, biphasic = limb_end, True
        start = last
    return end, peak, height_mv, biphasic


@window_kernel
def standard_error_mv(rows: np.ndarray, peak: int, left: int, right: int) -> float:
    """How unsure the height of `peak` over its two sides is, from how it varies among the beats."""
    sum_mv = squares = 0.0
    for row in rows:
        height_mv = 0.0
        for i in range(-2, 3):
            height_mv += (row[peak + i] - (row[left + i] + row[right + i]) / 2) / 5
        sum_mv += height_mv
        squares += height_mv**2
    count = len(rows)
    return math.sqrt(max(squares - sum_mv**2 / count, 0.0) / (count * (count - 1)))


@window_kernel
def p_error_mv(rows: np.ndarray, peak: int, qrs_onset: float) -> float:
    return standard_error_mv(
        rows, peak, max(peak - _P_HALF_WIDTH, 2), min(peak + _P_HALF_WIDTH, int(qrs_onset) - 3)
    )
