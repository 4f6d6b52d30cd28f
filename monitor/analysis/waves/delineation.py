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
_HEIGHT_REACH = 24
# Noise is read from the ST segment.
_NOISE_START, _NOISE_LENGTH = BEFORE + 32, 40
# Shares of the QRS's steepest slope.
_MOST_NOISE = 0.12
_CORE_SLOPE = 0.4
_ONSET_SLOPE, _END_SLOPE = 0.02, 0.065
_CLIPPED_R_SLOPE = 0.15
# Shares of the QRS's height.
_ONSET_HEIGHT, _END_HEIGHT = 0.003, 0.006
_CLIPPED_R_STEP, _SLURRED_S_STEP = 0.5, 0.15
_NOISE_MARGIN = 2
_BEND_WEIGHT = 0.5
_ONSET_LULL, _END_LULL = 1, 2
_CLIPPED_R_REACH = BEFORE - 48
_SLURRED_S_LENGTH, _SLURRED_S_REACH = 8, _END_REACH - 4
_SLURRED_S_SLOPE = 0.8  # of the floor at the end
_ONSET_LEAD, _END_LAG = 1.0, 1.5

_P_HALF_WIDTH = 16
_LONGEST_PR = 100
_T_TO_P_GAP = 5
_LEAST_P_ROOM = 2 * _P_HALF_WIDTH - 4
_SHORTEST_P_RISE, _SHORTEST_P_FALL = 4, 6
# A bump's size weighs its lower side and the sum of both.
_LOWER_SIDE_WEIGHT, _BOTH_SIDES_WEIGHT = 0.4, 0.3
_INVERTED_P_WEIGHT = 0.7
# A bump further than this before the QRS counts for less, and for nothing after the fade.
_NEAR_P, _FAR_P_FADE = 40, 213
_P_KNEE_REACH = 13

# Bazett's rule, up to the RR beyond which the QT stops growing.
_USUAL_QTC_S, _QT_LONGEST_RR_S = 0.4, 1.5
_SHORTEST_ST = 5
# A limb has a shoulder where it slows to this share of its steepest slope, and then steepens again.
_SHOULDER_SLOPE, _SHOULDER_GAP = 0.4, 2
_T_KNEE_REACH, _T_KNEE_PAST_TURN = 22, 3
# Shares of a limb's size, for how far from the baseline it starts.
_FROM_BASELINE, _MOST_AWAY = 0.25, 1.5
# How far a T wave may end before and after the usual QT, as spreads of the log of their ratio.
_EARLY_T_SPREAD, _LATE_T_SPREAD = 0.2, 0.25
_T_SIZE_WEIGHT, _T_SLOPE_POWER, _INVERTED_T_WEIGHT = 0.5, 0.1, 0.8
# Shares of the usual QT.
_EARLIEST_T_PEAK, _LATEST_SECOND_LOBE = 0.42, 1.5
# A second lobe's least size, as a share of the first's. It counts for at most this many times its overshoot.
_SECOND_LOBE, _OVERSHOOT_WEIGHT = 0.3, 1.5


@window_kernel
def find_qrs(beat_mv: np.ndarray, slope: np.ndarray) -> tuple[float, float, float]:
    """Onset, end and height in mV. `slope` is scratch. The onset is NOT_FOUND when noise hides the edges."""
    for i in range(_ONSET_REACH - 4, BEFORE + 76):
        slope[i] = 0.05 * (beat_mv[i + 1] - beat_mv[i - 1]) + 0.225 * (beat_mv[i + 2] - beat_mv[i - 2])
    noise = steepest = 0.0
    for i in range(_NOISE_START, _NOISE_START + _NOISE_LENGTH):
        noise += abs(slope[i + 1] - slope[i - 1]) / _NOISE_LENGTH
    for i in range(_CORE_START, _CORE_STOP):
        steepest = max(steepest, abs(slope[i]))
    if noise >= _MOST_NOISE * steepest:
        return NOT_FOUND, NOT_FOUND, 0.0
    lowest_mv = highest_mv = beat_mv[BEFORE]
    for i in range(BEFORE - _HEIGHT_REACH, BEFORE + _HEIGHT_REACH):
        lowest_mv, highest_mv = min(lowest_mv, beat_mv[i]), max(highest_mv, beat_mv[i])
    height_mv = highest_mv - lowest_mv

    first, last = _CORE_START, _CORE_STOP - 1
    while abs(slope[first]) < _CORE_SLOPE * steepest:
        first += 1
    while abs(slope[last]) < _CORE_SLOPE * steepest:
        last -= 1
    # The PQ segment is flatter than the ST segment, so a gentler slope still counts at the onset.
    onset_floor = _ONSET_SLOPE * steepest + _NOISE_MARGIN * noise + _ONSET_HEIGHT * height_mv
    end_floor = _END_SLOPE * steepest + _NOISE_MARGIN * noise + _END_HEIGHT * height_mv
    onset = _edge(slope, first, _ONSET_REACH, onset_floor, _ONSET_LULL)
    end = _edge(slope, last, _END_REACH, end_floor, _END_LULL)

    # An edge far from the baseline is a plateau: a clipped R wave at the onset, a slurred S at the end.
    step_mv = beat_mv[int(onset)] - beat_mv[int(end)]
    if abs(step_mv) > _CLIPPED_R_STEP * height_mv:
        for i in range(int(onset) - 1, _CLIPPED_R_REACH, -1):
            if slope[i] * np.sign(step_mv) > _CLIPPED_R_SLOPE * steepest:
                onset = _edge(slope, i, _ONSET_REACH, onset_floor, _ONSET_LULL)
                break
    step_mv = beat_mv[int(onset)] - beat_mv[int(end)]
    if abs(step_mv) > _SLURRED_S_STEP * height_mv:
        for i in range(int(end) + 1, min(int(end) + _SLURRED_S_LENGTH, _SLURRED_S_REACH)):
            if slope[i] * np.sign(step_mv) > _SLURRED_S_SLOPE * end_floor:
                end = _edge(slope, i, _END_REACH, end_floor, _END_LULL)
                break
    # A wave has begun before its slope can be told from the baseline's.
    return onset - _ONSET_LEAD, end + _END_LAG, height_mv


@window_kernel
def _activity(slope: np.ndarray, i: int) -> float:
    """The bend counts too, so that the turn of a Q or S wave is not taken for the baseline."""
    return abs(slope[i]) + _BEND_WEIGHT * abs(slope[i + 1] - slope[i - 1])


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
    return _USUAL_QTC_S * RATE_HZ * math.sqrt(min(rr / RATE_HZ, _QT_LONGEST_RR_S))


@window_kernel
def find_p(
    beat_mv: np.ndarray, qrs_onset: float, previous_t_end: float, smooth_mv: np.ndarray
) -> tuple[float, int, float]:
    """Onset, peak and signed height in mV of the likeliest bump before the QRS, however small."""
    first, last = int(max(2.0, qrs_onset - _LONGEST_PR, previous_t_end + _T_TO_P_GAP)), int(qrs_onset) - 1
    if last - first < _LEAST_P_ROOM:
        return NOT_FOUND, 0, 0.0
    _smooth(beat_mv, 0, last + 1, _P_TAPS, smooth_mv)
    best, peak, height_mv = -1.0, 0, 0.0
    for i in range(first + _SHORTEST_P_RISE, last - _SHORTEST_P_FALL):
        rise_mv = smooth_mv[i] - smooth_mv[max(i - _P_HALF_WIDTH, first)]
        fall_mv = smooth_mv[i] - smooth_mv[min(i + _P_HALF_WIDTH, last)]
        sign = 1.0 if rise_mv + fall_mv > 0 else -1.0
        lower_side_mv = min(sign * rise_mv, sign * fall_mv)
        size_mv = _LOWER_SIDE_WEIGHT * lower_side_mv + _BOTH_SIDES_WEIGHT * abs(rise_mv + fall_mv)
        # The dip beside an upright P looks like an inverted one, and a far bump may be a U wave.
        nearness = 1 - max(qrs_onset - i - _NEAR_P, 0) / _FAR_P_FADE
        score = size_mv * (1.0 if sign > 0 else _INVERTED_P_WEIGHT) * nearness
        if score > best:
            best, peak, height_mv = score, i, sign * size_mv
    sign, steepest, steepest_mv = np.sign(height_mv), peak, 0.0
    for i in range(max(peak - _P_HALF_WIDTH, first), peak):
        if sign * (smooth_mv[i + 1] - smooth_mv[i]) > steepest_mv:
            steepest, steepest_mv = i + 1, sign * (smooth_mv[i + 1] - smooth_mv[i])
    far = max(steepest - _P_KNEE_REACH, first)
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
        if steepens and step_mv < _SHOULDER_SLOPE * steepest_mv and i - steepest > _SHOULDER_GAP:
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
    start = int(qrs_end) + _SHORTEST_ST
    while start < stop - 2:
        sign = 1.0 if smooth_mv[start + 1] > smooth_mv[start] else -1.0
        steepest, last = _limb(smooth_mv, start, stop, sign)
        far = min(steepest + _T_KNEE_REACH, stop)
        knee = _knee(smooth_mv, steepest, min(far, last + _T_KNEE_PAST_TURN), far, sign)
        limb_end = knee - 1.0 if steepest < stop - 2 else NOT_FOUND
        size_mv = abs(smooth_mv[last] - smooth_mv[start])
        away_mv = max(sign * (baseline_mv - smooth_mv[start]), 0.0)
        # A limb that leaves the baseline this late is the next P wave.
        if steepest > next_p and away_mv < _FROM_BASELINE * size_mv:
            break
        lateness = (knee - qrs_onset) / usual_qt(rr)
        surprise = math.log(lateness) / (_EARLY_T_SPREAD if lateness < 1 else _LATE_T_SPREAD)
        score = (_T_SIZE_WEIGHT * size_mv + min(away_mv, _MOST_AWAY * size_mv)) * math.exp(-0.5 * surprise**2)
        steepest_mv = abs(smooth_mv[steepest + 1] - smooth_mv[steepest])
        score *= steepest_mv**_T_SLOPE_POWER * (_INVERTED_T_WEIGHT if sign > 0 else 1.0)
        # Too early for the peak of a T wave: this limb is a sloping ST segment.
        if start - qrs_onset < _EARLIEST_T_PEAK * usual_qt(rr):
            score = 0.0
        if score > best:
            best, end, peak, turn, height_mv, biphasic = score, limb_end, start, last, -sign * size_mv, False
        elif (
            start == turn
            and sign < 0
            and lateness < _LATEST_SECOND_LOBE
            and 0 < -_SECOND_LOBE * height_mv < min(size_mv, _OVERSHOOT_WEIGHT * away_mv)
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
