"""What the beat network sees: FDM bands of the beat and of its difference from normal, and its timing."""

import math
from dataclasses import replace

import numpy as np

from monitor.analysis.beats import shapes
from monitor.analysis.beats.families import ESTABLISHED_BEATS, Families, Family
from monitor.analysis.beats.qrs_decision import Complex
from monitor.analysis.beats.rr_history import IS_NORMAL, LONGEST_RR_S, P_LIKENESS, RR, RrHistory
from monitor.analysis.signal.tracks import ECG, Tracks
from monitor.analysis.timing import LABEL_DEADLINE, LOOK_AHEAD, RATE_HZ
from monitor.dsp.fdm import band_bounds, dct_basis, split_bands
from monitor.dsp.kernel import window_kernel
from monitor.dsp.stats import spread

BAND_EDGES_HZ = (4, 10, 20)
_BANDS = len(BAND_EDGES_HZ) + 1
SERIES_SHAPE = (2 * _BANDS, shapes.LENGTH // 2)
_SHAPE_FEATURES, _NEXT_FEATURES, _RHYTHM_FEATURES = 35, 8, 32
CONTEXT_SIZE = _SHAPE_FEATURES + _NEXT_FEATURES + _RHYTHM_FEATURES
# A longer wait for the next beat cannot be timed before the label is due.
_LONGEST_NEXT_S = (LABEL_DEADLINE - LOOK_AHEAD) / RATE_HZ
# As shares: a long interval, two that are even (as a log), and the range of a timely one.
_LONG_RR, _EVEN_STEP, _TIMELY_FROM, _TIMELY_TO = 0.9, 0.05, 0.85, 1.2
SAME_FORM = 0.85
_QRS, _QRS_AND_ST, _T_WAVE, _P_WAVE = (
    np.array([part.start, part.stop])
    for part in (shapes.QRS, shapes.QRS_AND_ST, shapes.T_WAVE, shapes.P_WAVE)
)


class BeatFeatures:
    """Holds one beat: `describe` it when it is found, and `describe_next` once the next is found or late."""

    def __init__(self, tracks: Tracks, families: Families, intervals: RrHistory) -> None:
        self._tracks = tracks
        self._families = families
        self._intervals = intervals
        length = SERIES_SHAPE[1]
        self._basis = dct_basis(length).astype(np.float32)
        self._bounds = band_bounds(length, RATE_HZ / 2, BAND_EDGES_HZ)
        self._scratch = np.zeros(length, np.float32)
        self._rr_s = self._usual_s = self._normal_rr_s = 1.0
        self._previous: Complex | None = None
        # Beats in a row of one form, and how early the first of them came.
        self._run_beats, self._run_earliness = 0, 0.0
        self.series = np.zeros(SERIES_SHAPE, np.float32)
        self.context = np.zeros(CONTEXT_SIZE, np.float32)

    def follow(self, beat: Complex) -> None:
        """Call first, for every beat. Forms are compared directly, since noise breaks up families."""
        tracks, previous, self._previous = self._tracks, self._previous, beat
        if previous and beat.rr_s is not None and beat.rr_s <= LONGEST_RR_S:
            are_twins = beat.plain and previous.plain and beat.family is previous.family
            columns = beat.at - tracks.origin, previous.at - tracks.origin
            beat.like_previous = 1.0 if are_twins else shapes.best_correlation(tracks.data[ECG], *columns)
        if beat.like_previous > SAME_FORM:
            self._run_beats += 1
        else:
            self._run_beats = 1
            self._run_earliness = math.log(
                min(beat.rr_s or self._intervals.usual_s, LONGEST_RR_S) / self._intervals.usual_s
            )

    def describe(self, beat: Complex) -> None:
        families, intervals, tracks = self._families, self._intervals, self._tracks
        normal = families.normal or beat.family
        _fill_series(
            tracks.data,
            beat.at_normal - tracks.origin,
            families.shapes[normal.slot, shapes.SHAPE_ECG],
            self._basis,
            self._bounds,
            self._scratch,
            self.series,
        )
        self._usual_s = intervals.usual_s
        self._rr_s = min(beat.rr_s or intervals.usual_s, LONGEST_RR_S)
        self._normal_rr_s = _fill_rhythm(
            intervals.table,
            intervals.count,
            self._usual_s,
            intervals.long_s,
            self.context[-_RHYTHM_FEATURES:],
        )
        self.context[:_SHAPE_FEATURES] = (
            float(beat.rr_s is not None),
            math.log(self._rr_s),
            3 * math.log(self._rr_s / intervals.recent_s),
            3 * math.log(self._rr_s / self._normal_rr_s),
            2 * math.log(self._rr_s / intervals.long_s),
            3 * math.sqrt(intervals.irregularity),
            min(3 * beat.noise, 4.0),
            beat.probability,
            min(normal.beats, 12) / 12 if families.normal else 0.0,
            float(beat.family is families.normal),
            normal.width / 25,
            2 * normal.earliness,
            *self._describe_family(beat.family, normal),
            *self._describe_family(self._nearest_other(normal), normal)[:5],
            2 * math.sqrt(abs(families.distances[normal.slot])) if families.normal else 0.0,
            2 * math.sqrt(abs(1 - beat.like_previous)),
            math.log(min(self._run_beats, 16)) / 2,
            2 * self._run_earliness,
            *self._describe_form(beat, normal),
        )

    def _describe_form(self, beat: Complex, normal: Family) -> tuple[float, ...]:
        """Its likeness to the normal beat with size left out, its own P wave, and signs of pacing."""
        families, candidate = self._families, beat.candidate
        column, size = beat.at_normal - self._tracks.origin, math.log(candidate.amplitude_mv / normal.size)
        return (
            *_compare_forms(self._tracks.data, column, families.shapes, normal.slot, beat.family.slot, size),
            math.log((candidate.sharpness + 0.02) / (normal.sharpness + 0.02)),
            math.log(candidate.sharpness + 0.02) + 1,
            5 * min(candidate.pulse_lead_s, 0.3),
        )

    def describe_next(self, following: Complex | None) -> None:
        next_s = min(following.rr_s or math.inf, _LONGEST_NEXT_S) if following else _LONGEST_NEXT_S
        self.context[_SHAPE_FEATURES : _SHAPE_FEATURES + _NEXT_FEATURES] = (
            float(next_s < _LONGEST_NEXT_S),
            3 * math.log(next_s / self._normal_rr_s),
            2 * math.log(next_s / self._rr_s),
            3 * math.log((next_s + self._rr_s) / (2 * self._usual_s)),
            float(following is not None and following.family is self._families.normal),
            following.probability if following else 1.0,
            2 * math.sqrt(abs(1 - following.like_previous)) if following else 1.0,
            2 * math.sqrt(abs(following.distance_to_normal)) if following else 1.0,
        )

    def describe_end(self, beat: Complex) -> None:
        """The end of the stream is no pause: suppose that a normal beat came on time."""
        normal = self._families.normal or beat.family
        like_previous = 1 - beat.distance_to_normal if beat.has_normal else 1.0
        self.describe_next(
            replace(
                beat,
                rr_s=self._normal_rr_s,
                family=normal,
                distance_to_normal=0.01,
                like_previous=like_previous,
            )
        )

    def _nearest_other(self, normal: Family) -> Family | None:
        """In noise a beat joins no family, but which one it comes nearest to still tells."""
        families = self._families
        others = [f for f in families.members if f is not normal and f.beats >= ESTABLISHED_BEATS]
        return min(others, key=lambda family: families.distances[family.slot], default=None)

    def _describe_family(self, family: Family | None, normal: Family) -> tuple[float, ...]:
        if family is None:
            return (2.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        return (
            2 * math.sqrt(abs(self._families.distances[family.slot])) if family.beats > 1 else 2.0,
            math.log1p(family.share) / 2,
            2 * family.credit / (family.share + 1),
            2 * family.earliness,
            2 * math.log(family.width / normal.width),
            math.log(family.height / normal.height),
        )


@window_kernel
def _compare_forms(
    tracks: np.ndarray, column: int, family_shapes: np.ndarray, normal: int, own: int, size: float
) -> tuple[float, float, float, float, float]:
    beat_mv = tracks[ECG, column - shapes.BEFORE : column + shapes.AFTER]
    normal_mv, own_mv = family_shapes[normal, shapes.SHAPE_ECG], family_shapes[own, shapes.SHAPE_ECG]
    return (
        2 * np.sqrt(abs(1 - _correlation(beat_mv, normal_mv, _QRS))),
        2 * np.sqrt(abs(1 - _correlation(beat_mv, normal_mv, _QRS_AND_ST))),
        2 * np.sqrt(abs(1 - _correlation(beat_mv, normal_mv, _T_WAVE))),
        shapes.soften(size),
        _correlation(own_mv, normal_mv, _P_WAVE),
    )


@window_kernel
def _correlation(a: np.ndarray, b: np.ndarray, part: np.ndarray) -> float:
    return shapes.correlation(a[part[0] : part[1]], b[part[0] : part[1]])


@window_kernel
def _fill_series(
    tracks: np.ndarray,
    column: int,
    normal_mv: np.ndarray,
    basis: np.ndarray,
    bounds: np.ndarray,
    scratch: np.ndarray,
    series: np.ndarray,
) -> None:
    qrs_mv = normal_mv[shapes.QRS_START : shapes.QRS_START + shapes.QRS_LENGTH]
    gain = 5 / spread(qrs_mv)
    beat_mv = tracks[ECG, column - shapes.BEFORE : column + shapes.AFTER]
    for i in range(scratch.size):
        scratch[i] = gain * beat_mv[2 * i]
    split_bands(scratch, basis, bounds, series[:_BANDS])
    for i in range(scratch.size):
        scratch[i] -= gain * normal_mv[2 * i]
    split_bands(scratch, basis, bounds, series[_BANDS:])
    for row in range(series.shape[0]):
        for i in range(scratch.size):
            series[row, i] = shapes.soften(series[row, i])


@window_kernel
def _fill_rhythm(table: np.ndarray, count: int, usual_s: float, long_s: float, out: np.ndarray) -> float:
    """Describe the intervals up to this beat. Returns the recent interval between normal, timely beats."""
    out[:] = 0
    for i in range(min(count, 12)):
        out[i] = 2 * np.log(table[RR, i] / usual_s)
    for i in range(min(count, 6)):
        out[12 + i] = 1 - table[IS_NORMAL, i]
        out[18 + i] = table[P_LIKENESS, i]
    normal_s, normal_weight = 0.01 * usual_s, 0.01
    long_count = short_count = pair_count = 0.5
    for i in range(count):
        rr_s = table[RR, i]
        out[24] += (1 - table[IS_NORMAL, i]) * 2 / count
        if not table[IS_NORMAL, i]:
            continue
        # P waves that repeat after long intervals but not after short ones are ectopy; none at all is AF.
        if rr_s >= _LONG_RR * long_s:
            out[25] += table[P_LIKENESS, i]
            long_count += 1
        else:
            out[26] += table[P_LIKENESS, i]
            short_count += 1
        if 0 < i < count - 1 and table[IS_NORMAL, i + 1]:
            step = abs(np.log(rr_s / table[RR, i + 1]))
            out[27] += step < _EVEN_STEP
            out[28] += 3 * min(step, 0.5)
            pair_count += 1
            if _TIMELY_FROM * usual_s < rr_s < _TIMELY_TO * usual_s:
                normal_s += rr_s * 0.8**i
                normal_weight += 0.8**i
    out[25] /= long_count
    out[26] /= short_count
    out[27] /= pair_count
    out[28] /= pair_count
    out[29] = short_count / (short_count + long_count)
    out[30] = 2 * np.log(long_s / usual_s)
    out[31] = min(count, 16) / 16
    return normal_s / normal_weight
