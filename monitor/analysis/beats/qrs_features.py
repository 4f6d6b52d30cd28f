"""What the QRS network sees: 3 s around a candidate, a close-up of it, and how it fits the beats so far."""

import math
from collections import deque

import numpy as np

from monitor.analysis.beats import shapes
from monitor.analysis.beats.candidates import Candidate
from monitor.analysis.beats.families import ESTABLISHED_BEATS, Families
from monitor.analysis.beats.rr_history import LONGEST_RR_S, RrHistory
from monitor.analysis.signal.scale import Scale
from monitor.analysis.signal.tracks import BAND, ECG, PULSE, RAW, Tracks
from monitor.analysis.timing import FILTER_DELAY, LOOK_AHEAD
from monitor.dsp.kernel import window_kernel

# At half rate: the ECG, its likeness to the two commonest shapes, and marks at earlier beats and at pulses.
SERIES_SHAPE = (4, 384)
_SEEN_BEFORE = 2 * SERIES_SHAPE[1] - LOOK_AHEAD
_MARK, _MARKED_PULSE = 3.0, 0.2
# The close-up: the unfiltered input around its sharpest point, then the ECG from the P to the T wave.
_SHARP_BEFORE, _SHARP_LENGTH, _SLOW_BEFORE, _SLOW_LENGTH, _SLOW_STRIDE = 14, 40, 64, 44, 4
_SCALARS = 24
CONTEXT_SIZE = _SCALARS + _SHARP_LENGTH + _SLOW_LENGTH
# Absolute size counts only among small complexes, so that gain changes nothing else.
_SMALL_QRS_MV = 0.5
_LEVEL_WEIGHT = 0.125


class QrsFeatures:
    def __init__(self, tracks: Tracks, scale: Scale, families: Families, intervals: RrHistory) -> None:
        self._tracks, self._scale, self._families, self._intervals = tracks, scale, families, intervals
        self._scratch = np.zeros((2, SERIES_SHAPE[1] + shapes.QRS_LENGTH // 2), np.float32)
        self._recent: deque[int] = deque(maxlen=12)
        self._usual_mv = self.usual_height = 0.0
        self.series = np.zeros(SERIES_SHAPE, np.float32)
        self.context = np.zeros(CONTEXT_SIZE, np.float32)

    def add_beat(self, candidate: Candidate, at: int) -> None:
        self.usual_height = _drift(self.usual_height, candidate.height)
        self._usual_mv = _drift(self._usual_mv, candidate.amplitude_mv)
        self._recent.append(at)

    def describe(self, candidate: Candidate, since_s: float, distance: float) -> None:
        families, intervals, tracks, scale = self._families, self._intervals, self._tracks, self._scale
        normal, other = families.normal, families.commonest_other()
        first = candidate.at - _SEEN_BEFORE
        largest_mv = _fill_series(
            tracks.data,
            first - tracks.origin,
            self._usual_mv,
            families.shapes,
            normal.slot if normal else -1,
            other.slot if other else -1,
            self._scratch,
            self.series,
        )
        for at in self._recent:
            if at >= first:
                self.series[3, (at - first) // 2] = _MARK
        peak_mv = _fill_close_up(
            tracks.data,
            candidate.at - tracks.origin,
            candidate.sharpest_at - tracks.origin,
            self.context[_SCALARS:],
        )
        since_s, at_normal = min(since_s, LONGEST_RR_S), families.fit(candidate.at, normal)
        at_fitted = candidate.at + (families.shifts.item(normal.slot) if normal else 0)
        self.context[:_SCALARS] = (
            math.log(since_s),
            math.log(since_s / intervals.recent_s),
            math.log(since_s / intervals.usual_s),
            math.log(intervals.usual_s),
            math.sqrt(intervals.irregularity),
            min(intervals.count, 16) / 16,
            _log_ratio(candidate.height, self.usual_height),
            _log_ratio(candidate.amplitude_mv, largest_mv),
            min(candidate.floor / candidate.height, 3.0),
            min(_log_ratio(candidate.amplitude_mv, _SMALL_QRS_MV * scale.mv), 0.0) if scale.is_known else 0.0,
            float(scale.is_known),
            math.sqrt(max(distance, 0.0)),
            float(other is not None),
            _log_ratio(candidate.sharpness, 0.3),
            _log_ratio(peak_mv, candidate.amplitude_mv),
            min(candidate.pulse_lead_s, 0.3) * 5,
            *(
                (
                    min(normal.beats, 4 * ESTABLISHED_BEATS) / (4 * ESTABLISHED_BEATS),
                    _log_ratio(candidate.height, normal.height),
                    _log_ratio(candidate.amplitude_mv, normal.size),
                    _log_ratio(candidate.sharpness, normal.sharpness),
                    families.likeness(at_normal, normal, shapes.QRS_AND_ST),
                    families.likeness(at_normal, normal, shapes.T_WAVE),
                    *(
                        families.correlation(at_fitted, normal, part)
                        for part in (shapes.QRS, shapes.QRS_AND_ST)
                    ),
                )
                if normal
                else (0.0,) * 8
            ),
        )


def _log_ratio(value: float, usual: float) -> float:
    """Within bounds, and 0 while nothing is usual."""
    return math.log(min(max(value / usual, 0.02), 50.0)) if usual else 0.0


def _drift(level: float, value: float) -> float:
    """A running geometric mean, which one huge artefact moves but little."""
    return level * (value / level) ** _LEVEL_WEIGHT if level else value


@window_kernel
def _fill_close_up(tracks: np.ndarray, centre: int, sharpest: int, out: np.ndarray) -> float:
    """Each part is scaled by its own peak and turned upright. Returns the first part's peak."""
    sharp, slow = out[:_SHARP_LENGTH], out[_SHARP_LENGTH:]
    for i in range(_SHARP_LENGTH):
        sharp[i] = tracks[RAW, sharpest - _SHARP_BEFORE + i] - tracks[RAW, sharpest - _SHARP_BEFORE]
    level = tracks[ECG, centre - shapes.BEFORE + shapes.QRS_START]
    for i in range(_SLOW_LENGTH):
        at = centre - FILTER_DELAY - _SLOW_BEFORE + _SLOW_STRIDE * i
        slow[i] = (tracks[ECG, at + 2] + tracks[ECG, at + 4]) / 2 - level
    _set_upright(slow)
    return _set_upright(sharp)


@window_kernel
def _set_upright(values: np.ndarray) -> float:
    peak = np.float32(1e-30)
    for value in values:
        peak = value if abs(value) > abs(peak) else peak
    for i in range(values.size):
        values[i] *= 2 / peak
    return float(abs(peak))


@window_kernel
def _fill_series(
    tracks: np.ndarray,
    first: int,
    usual_mv: float,
    family_shapes: np.ndarray,
    normal: int,
    other: int,
    scratch: np.ndarray,
    series: np.ndarray,
) -> float:
    """Returns the range of the ECG in the window, in mV."""
    length = series.shape[1]
    lowest = highest = tracks[ECG, first]
    for i in range(length):
        value = series[0, i] = tracks[ECG, np.uintp(first + 2 * i)]
        lowest, highest = min(lowest, value), max(highest, value)
    range_mv = highest - lowest
    gain = np.float32(2 / (usual_mv if usual_mv else range_mv))
    for i in range(length):
        series[0, i] = shapes.soften(series[0, i] * gain)

    # The band, from where the first comparison starts to the end of the window and no further.
    band, energy = scratch[0], scratch[1]
    lead_in = (shapes.BEFORE - shapes.QRS_START) // 2
    band[:] = 0
    for i in range(length + lead_in):
        band[i] = tracks[BAND, np.uintp(first + 2 * (i - lead_in))]
    energy[:] = 1e-30
    for tap in range(shapes.QRS_LENGTH // 2):
        shifted = band[tap:]
        for i in range(length):
            energy[i] += shifted[i] * shifted[i]
    series[1:] = 0
    for i in range(2 * length):
        if tracks[PULSE, np.uintp(first + i)] * gain > _MARKED_PULSE:
            series[3, i // 2] = -_MARK
    for row, slot in ((1, normal), (2, other)):
        if slot < 0:
            continue
        out = series[row]
        shape_energy = np.float32(0)
        for tap in range(shapes.QRS_LENGTH // 2):
            weight = family_shapes[slot, shapes.SHAPE_BAND, shapes.QRS_START + 2 * tap]
            shape_energy += weight * weight
            shifted = band[tap:]
            for i in range(length):
                out[i] += weight * shifted[i]
        for i in range(length):
            out[i] *= 2 / (energy[i] + shape_energy)
    return range_mv
