"""Decide which candidates are beats: by rule where that is plain, and by a network where it is not."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from monitor.analysis.beats import shapes
from monitor.analysis.beats.candidates import Candidate
from monitor.analysis.beats.families import ESTABLISHED_BEATS, SAME_SHAPE, Families, Family
from monitor.analysis.beats.rr_history import LONGEST_RR_S, RrHistory
from monitor.analysis.networks import Network
from monitor.analysis.signal.scale import Scale
from monitor.analysis.signal.tracks import BAND, ECG, Tracks
from monitor.analysis.timing import LOOK_AHEAD, RATE_HZ, samples
from monitor.dsp.kernel import window_kernel

# The network sees 3 s at half rate: the ECG, its likeness to the two commonest shapes, and earlier beats.
SERIES_SHAPE = (4, 384)
CONTEXT_SIZE = 14
_SEEN_BEFORE = 2 * SERIES_SHAPE[1] - LOOK_AHEAD
# Under the 200 ms of 300 bpm.
_REFRACTORY = samples(0.17)
# Under a half, as a missed beat also misleads the decisions that follow it.
_ACCEPT_PROBABILITY = 0.38
# A P or T wave: this much less steep than any recent beat, while the wait is under so many intervals.
_SLOW_WAVE_HEIGHT, _OVERDUE_RR = 0.17, 1.3
_FEWEST_HEIGHTS = 4
# A plain beat: a twin of a common shape, clear of the noise floor, and of nearly the usual height.
_TWIN_DISTANCE, _COMMON_SHARE, _CLEAR_FLOOR, _FULL_HEIGHT = 0.06, 5, 0.25, 0.6
# A T wave is over after this share of an interval, or after so long.
_T_WAVE_RR, _T_WAVE_S = 0.7, 0.42
# The template is to show the sinus beat, even when early beats of the same shape outnumber it.
_SINUS_RR, _SINUS_WEIGHT, _EARLY_WEIGHT = 0.8, 0.12, 0.02
# On time: hardly earlier than the last interval (as a log), nor than the recent ones.
_ON_TIME_EARLINESS, _ON_TIME_RR = -0.12, 0.85
_EARLINESS_BEATS = 12
_LEVEL_WEIGHT = 0.125
_SMALL_QRS_MV = 0.4
_CLEAN_FLOOR = 0.4


@dataclass(slots=True)
class Complex:
    """An accepted QRS, not yet labelled."""

    at: int  # its centre, slid to fit its family
    peak: int
    rr_s: float | None
    family: Family
    noise: float  # envelope floor over the height of a usual beat
    probability: float
    plain: bool
    at_normal: int  # its centre, slid to fit the normal shape
    distance_to_normal: float = 1.0
    p_likeness: float = 0.0
    has_normal: bool = False  # a normal shape was known to compare it with
    is_normal: bool = False  # of the normal shape


class QrsDecider:
    def __init__(
        self, tracks: Tracks, scale: Scale, families: Families, intervals: RrHistory, network: Network
    ) -> None:
        self._tracks, self._scale = tracks, scale
        self._families = families
        self._intervals = intervals
        self._network = network
        self._series = np.zeros(SERIES_SHAPE, np.float32)
        self._scratch = np.zeros((2, SERIES_SHAPE[1] + shapes.QRS_LENGTH // 2), np.float32)
        self._recent: deque[int] = deque(maxlen=12)
        self._heights: deque[float] = deque(maxlen=8)
        self._usual_height = 0.0
        self._usual_mv = 0.0
        self.last: Complex | None = None
        self.doubtful: Candidate | None = None  # the latest that the network was asked about

    def judge(self, candidate: Candidate, ventricular: bool) -> Complex | None:
        since = candidate.at - self.last.at if self.last else math.inf
        if since < _REFRACTORY or self._is_plainly_no_beat(candidate, since / RATE_HZ):
            return None
        family, distance = self._families.match(candidate.at)
        normal = self._families.normal
        plain = family is not None and self._is_plainly_a_beat(candidate, since / RATE_HZ, family, distance)
        probability = 1.0 if plain else self._ask_network(candidate, since / RATE_HZ, distance)
        if probability < _ACCEPT_PROBABILITY:
            return None
        at, at_normal = self._families.fit(candidate.at, family), self._families.fit(candidate.at, normal)
        if family is None or distance > SAME_SHAPE:
            family = self._families.found()
        self._remember(candidate, at)
        noise = candidate.floor / (normal.height if normal else self._usual_height)
        self.last = Complex(at, at, None, family, noise, probability, plain, at_normal)
        self._learn(self.last, candidate, ventricular)
        return self.last

    def _is_plainly_no_beat(self, candidate: Candidate, since_s: float) -> bool:
        """P and T waves: far less steep than any recent beat, while no beat is overdue."""
        return (
            len(self._heights) >= _FEWEST_HEIGHTS
            and candidate.height < _SLOW_WAVE_HEIGHT * min(self._heights)
            and since_s < _OVERDUE_RR * self._intervals.recent_s
        )

    def _is_plainly_a_beat(
        self, candidate: Candidate, since_s: float, family: Family, distance: float
    ) -> bool:
        """A clean twin of a well-known shape, too late to be a T wave."""
        return (
            distance < _TWIN_DISTANCE
            and (family.share > _COMMON_SHARE or family is self._families.normal)
            and candidate.floor < _CLEAR_FLOOR * candidate.height
            and candidate.height
            > _FULL_HEIGHT * min(self._usual_height, (self._families.normal or family).height)
            and since_s > min(_T_WAVE_RR * self._intervals.recent_s, _T_WAVE_S)
        )

    def _ask_network(self, candidate: Candidate, since_s: float, distance: float) -> float:
        families, intervals, tracks = self._families, self._intervals, self._tracks
        normal, other = families.normal, families.commonest_other()
        self.doubtful = candidate
        first = candidate.at - _SEEN_BEFORE
        largest = _fill_series(
            tracks.data,
            first - tracks.origin,
            self._usual_mv,
            families.shapes,
            normal.slot if normal else -1,
            other.slot if other else -1,
            self._scratch,
            self._series,
        )
        for at in self._recent:
            if at >= first:
                self._series[3, (at - first) // 2] = 3.0
        since_s = min(since_s, LONGEST_RR_S)
        context = (
            math.log(since_s),
            math.log(since_s / intervals.recent_s),
            math.log(since_s / intervals.usual_s),
            math.log(intervals.usual_s),
            math.sqrt(intervals.irregularity),
            min(intervals.count, 16) / 16,
            math.log(candidate.height / (self._usual_height or candidate.height)),
            math.log(candidate.height / normal.height) if normal else 0.0,
            math.log(candidate.amplitude_mv / largest),
            candidate.floor / candidate.height,
            # Absolute size counts only among small complexes, so that gain changes nothing else.
            math.log(min(candidate.amplitude_mv / (_SMALL_QRS_MV * self._scale.mv), 1.0)),
            math.sqrt(max(distance, 0.0)),
            min(normal.beats, 4 * ESTABLISHED_BEATS) / (4 * ESTABLISHED_BEATS) if normal else 0.0,
            float(other is not None),
        )
        return self._network(self._series, np.array(context, np.float32))[0]

    def _remember(self, candidate: Candidate, at: int) -> None:
        self._usual_height = _drift(self._usual_height, candidate.height)
        self._usual_mv = _drift(self._usual_mv, candidate.amplitude_mv)
        self._heights.append(candidate.height)
        self._recent.append(at)

    def _learn(self, beat: Complex, candidate: Candidate, ventricular: bool) -> None:
        families, intervals, family = self._families, self._intervals, beat.family
        previous = self._recent[-2] if len(self._recent) > 1 else None
        if previous is not None and candidate.last_blind < previous:
            beat.rr_s = (beat.at - previous) / RATE_HZ
        rr_s = beat.rr_s or intervals.usual_s
        earliness = math.log(rr_s / intervals.table.item(0, 0)) if intervals.count else 0.0
        if normal := families.normal:
            beat.has_normal = True
            beat.distance_to_normal = families.distances.item(normal.slot)
            beat.p_likeness = families.likeness(beat.at_normal, normal, shapes.P_WAVE)
        late_enough = rr_s > _SINUS_RR * intervals.long_s
        families.add(family, beat.at, candidate.height, _SINUS_WEIGHT if late_enough else _EARLY_WEIGHT)
        family.earliness += (earliness - family.earliness) / min(family.beats, _EARLINESS_BEATS)
        on_time = earliness > _ON_TIME_EARLINESS and rr_s > _ON_TIME_RR * intervals.recent_s
        families.vote(family, rr_s, on_time, ventricular)
        beat.is_normal = family is families.normal
        if (
            beat.is_normal
            and family.beats >= ESTABLISHED_BEATS
            and candidate.floor < _CLEAN_FLOOR * candidate.height
        ):
            self._scale.add_normal_qrs(family.size)
        beat.peak = beat.at + family.r_offset
        if beat.rr_s is not None:
            intervals.add(min(beat.rr_s, LONGEST_RR_S), beat.is_normal, beat.p_likeness)


def _drift(level: float, value: float) -> float:
    """A running geometric mean, which one huge artefact moves but little."""
    return level * (value / level) ** _LEVEL_WEIGHT if level else value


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
