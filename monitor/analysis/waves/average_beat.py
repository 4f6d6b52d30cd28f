"""Average a few beats of one shape, with the drift of the baseline taken out and noisy beats left out."""

import numpy as np

from monitor.analysis.signal.tracks import BAND, HUM, RAW, SEEN, STATUS
from monitor.analysis.timing import RATE_HZ, samples
from monitor.dsp.kernel import window_kernel
from monitor.dsp.stats import ranked

# The window around a QRS centre holds a PR of 0.4 s and a QT of 0.75 s.
BEFORE = samples(0.5)
AFTER = samples(0.75)
LENGTH = BEFORE + AFTER
MIN_BEATS = 3
MAX_BEATS = 12
# Columns of a beat list, which is in order of time.
AT, USABLE = range(2)
# The baseline is read at the same place before each QRS, so two readings differ by the drift alone.
_KNOT_START, _KNOT_STOP = samples(0.1), samples(0.06)
_LONGEST_RR = samples(3.0)
# A beat this much further from the average than the middle one, in squared error, is left out.
_OUTLIER = 2.5
_SAME_SHAPE = 0.25
# Shapes are compared over these samples before and after the QRS centre.
_SHAPE_BEFORE, _SHAPE_AFTER = 24, 40
# The shortest intervals around a beat that is on time, as shares of the usual ones.
_ON_TIME_BEFORE, _ON_TIME_AFTER = 0.75, 0.85
_MAINS_HZ = (50, 60)
# Hum is read over a stretch that starts this far from the QRS centre, on each side.
_HUM_GAP_S, _HUM_STRETCH_S = 0.05, 0.25


def _hum_fit() -> tuple[np.ndarray, np.ndarray]:
    """The mains tones, and the weights that read their sizes from either side of the QRS."""
    t = (np.arange(LENGTH) - BEFORE) / RATE_HZ
    tones = np.array([wave(2 * np.pi * hz * t) for hz in _MAINS_HZ for wave in (np.sin, np.cos)])
    # Two smooth humps, so that the slow P and T waves leak nothing into the fit.
    probes = tones * np.sin(np.pi * np.clip((abs(t) - _HUM_GAP_S) / _HUM_STRETCH_S, 0, 1)) ** 2
    return tones.astype(np.float32), np.linalg.solve(probes @ tones.T, probes).astype(np.float32)


_TONES, _TONE_WEIGHTS = _hum_fit()


@window_kernel
def average_beats(
    tracks: np.ndarray,
    origin: int,
    now: int,
    beats: np.ndarray,
    rows: np.ndarray,
    mean_mv: np.ndarray,
    lists: np.ndarray,
) -> tuple[int, int, int, int]:
    """Fill `mean_mv`, and the first of `rows` with the beats that made it. `lists` is scratch.

    Returns their count (0 if too few), their usual RR before and after, and their shortest RR after.
    """
    at, last = beats[:, AT], len(beats) - 1
    chosen, before, after = lists[0], lists[1], lists[2]
    count = 0
    for k in range(last - 1, 0, -1):
        if beats[k, USABLE] and at[k] + AFTER <= now and count < MAX_BEATS:
            before[count], after[count] = at[k] - at[k - 1], at[k + 1] - at[k]
            if max(before[count], after[count]) < _LONGEST_RR and _seen(tracks, at[k] - origin):
                chosen[count] = k
                count += _alike(tracks, at[k] - origin, at[int(chosen[0])] - origin)
    if count < MIN_BEATS:
        return 0, 0, 0, 0

    # An early beat has another P and QT, and an early follower lies on the T wave.
    usual_before, usual_after = ranked(before[:count], count // 2), ranked(after[:count], count // 2)
    kept, shortest = 0, usual_after
    for i in range(count):
        if before[i] >= _ON_TIME_BEFORE * usual_before and after[i] >= _ON_TIME_AFTER * usual_after:
            _level(tracks, origin, beats, int(chosen[i]), rows[kept])
            kept, shortest = kept + 1, min(shortest, after[i])
    if kept < MIN_BEATS:
        return 0, 0, 0, 0
    kept = _drop_outliers(
        rows[:kept], min(BEFORE + int(shortest) - _KNOT_START, LENGTH), mean_mv, before[:kept]
    )
    _remove_hum(mean_mv)
    return kept, int(usual_before), int(usual_after), int(shortest)


@window_kernel
def _seen(tracks: np.ndarray, column: int) -> bool:
    status = tracks[STATUS, column - BEFORE : column + AFTER]
    unseen = 0
    for i in range(LENGTH):
        unseen += status[i] != SEEN
    return unseen == 0


@window_kernel
def _alike(tracks: np.ndarray, column: int, newest: int) -> bool:
    """The normal shape can change, and an average of two shapes would be neither."""
    difference = energy = np.float32(0)
    one = tracks[BAND, column - _SHAPE_BEFORE : column + _SHAPE_AFTER]
    other = tracks[BAND, newest - _SHAPE_BEFORE : newest + _SHAPE_AFTER]
    for i in range(_SHAPE_BEFORE + _SHAPE_AFTER):
        difference += (one[i] - other[i]) ** 2
        energy += one[i] ** 2 + other[i] ** 2
    return bool(difference <= _SAME_SHAPE * energy)


@window_kernel
def _knot_mv(tracks: np.ndarray, column: int) -> float:
    total = 0.0
    for i in range(column - _KNOT_START, column - _KNOT_STOP):
        total += tracks[RAW, i] - tracks[HUM, i]
    return total / (_KNOT_START - _KNOT_STOP)


@window_kernel
def _level(tracks: np.ndarray, origin: int, beats: np.ndarray, k: int, row: np.ndarray) -> None:
    """Beat `k` less its baseline. RAW is used because the high-pass of ECG bends the ST segment and T."""
    at = beats[k, AT]
    knot_mv = _knot_mv(tracks, at - origin)
    early = (knot_mv - _knot_mv(tracks, beats[k - 1, AT] - origin)) / (at - beats[k - 1, AT])
    late = (_knot_mv(tracks, beats[k + 1, AT] - origin) - knot_mv) / (beats[k + 1, AT] - at)
    # Before a beat of another shape there is no baseline to read.
    if not beats[k - 1, USABLE]:
        early = late if beats[k + 1, USABLE] else 0.0
    if not beats[k + 1, USABLE]:
        late = early
    first = at - origin - BEFORE
    raw_mv = tracks[RAW, first : first + LENGTH]
    for i in range(LENGTH):
        since = np.float32(i - BEFORE + (_KNOT_START + _KNOT_STOP) // 2)
        drift_mv = since * (np.float32(early) if since < 0 else np.float32(late))
        row[i] = raw_mv[i] - np.float32(knot_mv) - drift_mv


@window_kernel
def _drop_outliers(rows: np.ndarray, stop: int, mean_mv: np.ndarray, errors: np.ndarray) -> int:
    _mean(rows, mean_mv)
    for k in range(len(rows)):
        error = np.float32(0)
        for i in range(stop):
            error += (rows[k, i] - mean_mv[i]) ** 2
        errors[k] = error
    limit = _OUTLIER * ranked(errors, errors.size // 2)
    kept = 0
    for k in range(len(rows)):
        if errors[k] <= limit or kept + len(rows) - k <= MIN_BEATS:
            for i in range(LENGTH):
                rows[kept, i] = rows[k, i]
            kept += 1
    if kept < len(rows):
        _mean(rows[:kept], mean_mv)
    return kept


@window_kernel
def _mean(rows: np.ndarray, mean_mv: np.ndarray) -> None:
    share = np.float32(1 / len(rows))
    mean_mv[:] = 0
    for k in range(len(rows)):
        for i in range(LENGTH):
            mean_mv[i] += share * rows[k, i]


@window_kernel
def _remove_hum(mean_mv: np.ndarray) -> None:
    """By subtraction: a notch filter rings after the QRS and hides its end."""
    for k in range(len(_TONES)):
        size_mv = np.float32(0)
        for i in range(LENGTH):
            size_mv += _TONE_WEIGHTS[k, i] * mean_mv[i]
        for i in range(LENGTH):
            mean_mv[i] -= size_mv * _TONES[k, i]
