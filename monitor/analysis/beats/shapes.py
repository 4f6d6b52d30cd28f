"""Kernels that compare and measure beat shapes. A shape has two rows, the ECG and its QRS band."""

import numpy as np

from monitor.analysis.signal.tracks import BAND, ECG
from monitor.dsp.kernel import window_kernel
from monitor.dsp.stats import spread, total

# A beat window holds the P wave and most of the T wave. All in samples at RATE_HZ.
BEFORE = 88
AFTER = 104
LENGTH = BEFORE + AFTER
SHAPE_ECG, SHAPE_BAND = 0, 1
# The part on which shapes are matched, and how far one may slide to fit another.
QRS_START = BEFORE - 24
QRS_LENGTH = 64
MAX_SHIFT = 12
P_WAVE = slice(BEFORE - 68, BEFORE - 16)
QRS = slice(BEFORE - 20, BEFORE + 20)
QRS_AND_ST_SPAN = (-24, 56)
QRS_AND_ST = slice(BEFORE + QRS_AND_ST_SPAN[0], BEFORE + QRS_AND_ST_SPAN[1])
T_WAVE = slice(BEFORE + 24, LENGTH)
_TINY = 1e-30
_FLAT_MV = 0.01
# Shares of the largest peak and of the steepest slope.
_LARGE_PEAK, _STEEP = 0.6, 0.17


@window_kernel
def match_shapes(
    tracks: np.ndarray, column: int, shapes: np.ndarray, count: int, distances: np.ndarray, shifts: np.ndarray
) -> int:
    """Fit the complex at `column` to each of the first `count` shapes, and return the nearest.

    Distance is |a - b|² / (|a|² + |b|²): 0 for twins, 1 for strangers, and it counts size as well as form.
    """
    nearest = 0
    for k in range(count):
        distances[k] = 2.0
    for shift in range(-MAX_SHIFT, MAX_SHIFT + 1):
        first = column + shift + QRS_START - BEFORE
        complex_mv = tracks[BAND, first : first + QRS_LENGTH]
        for k in range(count):
            shape = shapes[k, SHAPE_BAND, QRS_START : QRS_START + QRS_LENGTH]
            product = energy = np.float32(_TINY)
            for i in range(QRS_LENGTH):
                product += complex_mv[i] * shape[i]
                energy += complex_mv[i] * complex_mv[i] + shape[i] * shape[i]
            distance = 1 - 2 * product / energy
            if distance < distances[k]:
                distances[k], shifts[k] = distance, shift
    for k in range(count):
        if distances[k] < distances[nearest]:
            nearest = k
    return nearest


@window_kernel
def blend_shape(
    tracks: np.ndarray, column: int, shape: np.ndarray, weight: float
) -> tuple[int, float, float]:
    """Move `shape` towards the beat at `column`. Returns its R-peak offset, QRS width and QRS span."""
    for row, track in ((SHAPE_ECG, ECG), (SHAPE_BAND, BAND)):
        beat_mv = tracks[track, column - BEFORE : column + AFTER]
        for i in range(LENGTH):
            shape[row, i] += weight * (beat_mv[i] - shape[row, i])
    return (
        _r_offset(shape[SHAPE_ECG]),
        _qrs_width(shape[SHAPE_ECG]),
        spread(shape[SHAPE_ECG, QRS_START : QRS_START + QRS_LENGTH]),
    )


@window_kernel
def _r_offset(beat_mv: np.ndarray) -> int:
    """The first large peak: in a wide beat, a later one may be the T wave."""
    baseline_mv = total(beat_mv[BEFORE - 44 : BEFORE - 24]) / 20
    largest_mv = 0.0
    for i in range(BEFORE - 24, BEFORE + 15):
        largest_mv = max(largest_mv, abs(beat_mv[i] - baseline_mv))
    for i in range(BEFORE - 24, BEFORE + 14):
        size_mv = abs(beat_mv[i] - baseline_mv)
        if size_mv >= _LARGE_PEAK * largest_mv and size_mv >= abs(beat_mv[i + 1] - baseline_mv):
            return i - BEFORE
    return 14


@window_kernel
def _qrs_width(beat_mv: np.ndarray) -> float:
    """How long the slope stays steep on either side of the centre, stepping over the turns of the waves."""
    steepest = _TINY
    for i in range(BEFORE - 16, BEFORE + 17):
        steepest = max(steepest, abs(beat_mv[i + 1] - beat_mv[i - 1]))
    width = 0
    for direction in (-1, 1):
        edge = 0
        for step in range(1, 32):
            i = BEFORE + direction * step
            if abs(beat_mv[i + 1] - beat_mv[i - 1]) > _STEEP * steepest:
                edge = step
            elif step - edge > 4 and step > 8:
                break
        width += edge
    return width + 2.0


@window_kernel
def compare(
    tracks: np.ndarray, column: int, shapes: np.ndarray, slot: int, start: int, stop: int, mv: float
) -> float:
    """Part of the beat at `column` with a shape: their likeness, or with no `mv` their correlation."""
    beat_mv, shape_mv = (
        tracks[ECG, column - BEFORE + start : column - BEFORE + stop],
        shapes[slot, SHAPE_ECG, start:stop],
    )
    return likeness(beat_mv, shape_mv, mv) if mv else correlation(beat_mv, shape_mv)


@window_kernel
def likeness(a: np.ndarray, b: np.ndarray, mv: float) -> float:
    """1 minus the distance between two stretches, after taking a straight line out of each."""
    count = a.size
    sum_a = sum_b = tilt_a = tilt_b = product = energy = spread = 0.0
    for i in range(count):
        time = i - (count - 1) / 2
        sum_a += a[i]
        sum_b += b[i]
        tilt_a += time * a[i]
        tilt_b += time * b[i]
        spread += time * time
        product += a[i] * b[i]
        energy += a[i] * a[i] + b[i] * b[i]
    product -= sum_a * sum_b / count + tilt_a * tilt_b / spread
    energy -= (sum_a**2 + sum_b**2) / count + (tilt_a**2 + tilt_b**2) / spread
    return 2 * product / (abs(energy) + (_FLAT_MV * mv) ** 2)


@window_kernel
def correlation(a: np.ndarray, b: np.ndarray) -> float:
    """Of form alone, whatever their sizes."""
    mean_a, mean_b = total(a) / a.size, total(b) / b.size
    product = energy_a = energy_b = _TINY
    for i in range(a.size):
        product += (a[i] - mean_a) * (b[i] - mean_b)
        energy_a += (a[i] - mean_a) ** 2
        energy_b += (b[i] - mean_b) ** 2
    return product / np.sqrt(energy_a * energy_b)


@window_kernel
def best_correlation(ecg_mv: np.ndarray, column: int, other: int) -> float:
    """Of two complexes and their ST segments, one slid to fit the other."""
    start, stop = QRS_AND_ST_SPAN
    best = -1.0
    for shift in range(-MAX_SHIFT, MAX_SHIFT + 1, 2):
        best = max(
            best,
            correlation(
                ecg_mv[column + start : column + stop], ecg_mv[other + shift + start : other + shift + stop]
            ),
        )
    return best


@window_kernel
def soften(value: float) -> float:
    """Keep small values and tame huge ones, so that an artefact cannot swamp a network."""
    return value / np.sqrt(np.float32(1) + np.float32(0.25) * abs(value))
