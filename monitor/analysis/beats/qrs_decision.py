"""Decide which candidates are beats: by rule where that is plain, and by a network where it is not."""

import math
from collections import deque
from dataclasses import dataclass

from monitor.analysis.beats import shapes
from monitor.analysis.beats.candidates import Candidate
from monitor.analysis.beats.families import BELIEVED, SAME_SHAPE, Families, Family
from monitor.analysis.beats.first_waves import FirstWaves
from monitor.analysis.beats.qrs_features import QrsFeatures
from monitor.analysis.beats.rr_history import LONGEST_RR_S, RrHistory
from monitor.analysis.networks import Network
from monitor.analysis.signal.scale import Scale
from monitor.analysis.signal.tracks import PULSE, Tracks
from monitor.analysis.timing import RATE_HZ, samples

# Under the 200 ms of 300 bpm.
_REFRACTORY = samples(0.17)
# Under a half, as a missed beat also misleads the decisions that follow it.
_ACCEPT_PROBABILITY = 0.39
# Where a false beat could hide an arrest.
_SURE_PROBABILITY, _FIRST_PROBABILITY, _FIRST_ODD_PROBABILITY = 0.85, 0.43, 0.65
_ATRIAL_MV, _SHRUNK = 0.42, 0.6
# A P wave is blunter than most QRS complexes, and a blurred pulse sharper.
_BLUNT, _SHARP = 0.15, 0.3
# A P or T wave: this much less steep than any recent beat, while the wait is under so many intervals.
_SLOW_WAVE_HEIGHT, _OVERDUE_RR = 0.17, 1.3
_FEWEST_HEIGHTS = 4
# A plain beat: a twin of a common shape, clear of the noise floor, and of nearly the usual height.
_TWIN_DISTANCE, _COMMON_SHARE, _CLEAR_FLOOR, _FULL_HEIGHT = 0.06, 5, 0.25, 0.6
# In the QRS band a blurred pacing pulse can be the twin of a narrow R wave, but it is sharper.
_SHARPER, _PULSE_SHARPNESS, _SAME_PULSE_S = 1.4, 0.55, 0.12
# Under a half: a pulse taken for a beat hides an arrest.
_PULSE_PROBABILITY = 0.42
# No heart bends the trace so much and so sharply, and the tail of so large a pulse can be as big as a QRS.
_SWAMPING_BEND_MV, _SWAMPING_SHARPNESS, _SWAMPING_PULSE_MV = 2.2, 0.3, 10.0
_PULSES_SEEN = samples(5)
# A T wave is over after this share of an interval, or after so long.
_T_WAVE_RR, _T_WAVE_S = 0.7, 0.42
# The template is to show the sinus beat, even when early beats of the same shape outnumber it.
_SINUS_RR, _SINUS_WEIGHT, _EARLY_WEIGHT = 0.8, 0.12, 0.02
# On time: hardly earlier than the last interval (as a log), nor than the recent ones.
_ON_TIME_EARLINESS, _ON_TIME_RR = -0.12, 0.85
_EARLINESS_BEATS = 12
_CLEAN_FLOOR = 0.4
_NARROW, _HARDLY_WIDER = samples(0.1), 1.1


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
    candidate: Candidate
    distance_to_normal: float = 1.0
    p_likeness: float = 0.0
    like_previous: float = 0.0  # in form, to the beat before
    place: int = 0  # among its family's beats, from 1
    has_normal: bool = False  # a normal shape was known to compare it with
    is_normal: bool = False  # of the normal shape
    is_narrow: bool = False  # as a conducted beat is, and hardly wider than the normal one


class QrsDecider:
    def __init__(
        self, tracks: Tracks, scale: Scale, families: Families, intervals: RrHistory, network: Network
    ) -> None:
        self._tracks, self._scale = tracks, scale
        self._families = families
        self._intervals = intervals
        self._network = network
        self._features = QrsFeatures(tracks, scale, families, intervals)
        self._first_waves = FirstWaves(tracks)
        self._heights: deque[float] = deque(maxlen=8)
        self._was_swamped = self._knows_heart = False
        self.last: Complex | None = None
        self.swamped_at: deque[int] = deque(maxlen=2)  # where a pulse hid whether there was a QRS
        self.doubtful: Candidate | None = None  # the latest that the network was asked about

    def judge(self, candidate: Candidate, ventricular: bool) -> Complex | None:
        since = candidate.at - self.last.at if self.last else math.inf
        if since < _REFRACTORY or self._is_plainly_no_beat(candidate, since / RATE_HZ):
            return None
        family, distance = self._families.match(candidate.at)
        normal = self._families.normal
        plain = family is not None and self._is_plainly_a_beat(candidate, since / RATE_HZ, family, distance)
        probability = 1.0 if plain else self._ask_network(candidate, since / RATE_HZ, distance)
        is_likely = plain or self._is_likely_enough(candidate, probability)
        if probability >= _ACCEPT_PROBABILITY and self._is_swamped_again(candidate):
            self.swamped_at.append(candidate.at)
            return None
        if not is_likely:
            return None
        at, at_normal = self._families.fit(candidate.at, family), self._families.fit(candidate.at, normal)
        if family is None or distance > SAME_SHAPE:
            family = self._families.found()
        self._features.add_beat(candidate, at)
        self._heights.append(candidate.height)
        noise = candidate.floor / (
            normal.height if normal else max(self._features.usual_height, candidate.height)
        )
        previous, self.last = (
            self.last,
            Complex(at, at, None, family, noise, probability, plain, at_normal, candidate),
        )
        self._learn(self.last, previous, ventricular)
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
            and family.belief > BELIEVED
            and candidate.sharpness < min(_SHARPER * family.sharpness, _PULSE_SHARPNESS)
            and candidate.pulse_lead_s > _SAME_PULSE_S
            and candidate.floor < _CLEAR_FLOOR * candidate.height
            and candidate.height
            > _FULL_HEIGHT * min(self._features.usual_height, (self._families.normal or family).height)
            and since_s > min(_T_WAVE_RR * self._intervals.recent_s, _T_WAVE_S)
        )

    def _is_likely_enough(self, candidate: Candidate, probability: float) -> bool:
        if not self._knows_heart and self._first_waves.pool(candidate, probability) < self._needed_at_first(
            candidate
        ):
            return False
        return probability >= (_SURE_PROBABILITY if self._may_hide_arrest(candidate) else _ACCEPT_PROBABILITY)

    def _needed_at_first(self, candidate: Candidate) -> float:
        """More is asked of what may be a pulse or a P wave."""
        scale, at = self._scale, candidate.at
        if candidate.sharpness > _SHARP:
            among_pulses = self._tracks.pulses(at - _PULSES_SEEN, at - _REFRACTORY, scale.mv)
            return _SURE_PROBABILITY if among_pulses else _FIRST_ODD_PROBABILITY
        may_be_atrial = (
            candidate.amplitude_mv < _ATRIAL_MV * scale.mv if scale.is_known else candidate.sharpness < _BLUNT
        )
        return _FIRST_ODD_PROBABILITY if may_be_atrial else _FIRST_PROBABILITY

    def _may_hide_arrest(self, candidate: Candidate) -> bool:
        """With no scale, any hiss is as large as a QRS. With one, a shrunken QRS is as small as a P wave."""
        if not self._scale.is_known:
            return candidate.floor > _CLEAN_FLOOR * candidate.height
        normal = self._families.normal
        atrial_mv = min(_ATRIAL_MV * self._scale.mv, _SHRUNK * normal.size) if normal else 0.0
        return candidate.amplitude_mv < atrial_mv

    def _is_swamped_again(self, candidate: Candidate) -> bool:
        """A lone QRS may meet a pulse. Where one after another does, the pulses may be all there is."""
        was_swamped, self._was_swamped = self._was_swamped, self._is_swamped(candidate)
        return was_swamped and self._was_swamped

    def _is_swamped(self, candidate: Candidate) -> bool:
        mv = self._scale.mv
        if candidate.pulse_lead_s < _SAME_PULSE_S and self._scale.is_known:
            # The samples catch the peak of only some pulses.
            heights = self._tracks.window(PULSE, candidate.at - _PULSES_SEEN, candidate.at + _REFRACTORY)
            # Once they swamp the input, rails may be all that keeps them under the limit.
            goes_on = len(self.swamped_at) > 1 and candidate.at - self.swamped_at[0] < _PULSES_SEEN
            if heights.max() > (_SWAMPING_BEND_MV if goes_on else _SWAMPING_PULSE_MV) * mv:
                return True
        bend_mv = candidate.sharpness * candidate.amplitude_mv
        return candidate.sharpness > _SWAMPING_SHARPNESS and bend_mv > _SWAMPING_BEND_MV * mv

    def _ask_network(self, candidate: Candidate, since_s: float, distance: float) -> float:
        self.doubtful = candidate
        self._features.describe(candidate, since_s, distance)
        beat, _, pulse = self._network(self._features.series, self._features.context)
        if pulse > _PULSE_PROBABILITY and candidate.pulse_lead_s > _SAME_PULSE_S:
            self._tracks.mark_pulse(candidate.sharpest_at, candidate.amplitude_mv, is_cut_out=False)
        return beat if pulse < _PULSE_PROBABILITY else 0.0

    def _learn(self, beat: Complex, previous: Complex | None, ventricular: bool) -> None:
        families, intervals, family = self._families, self._intervals, beat.family
        candidate = beat.candidate
        if previous and candidate.last_blind < previous.at:
            beat.rr_s = (beat.at - previous.at) / RATE_HZ
        rr_s = beat.rr_s or intervals.usual_s
        earliness = math.log(rr_s / intervals.table.item(0, 0)) if intervals.count else 0.0
        if normal := families.normal:
            beat.has_normal = True
            beat.distance_to_normal = families.distances.item(normal.slot)
            beat.p_likeness = families.likeness(beat.at_normal, normal, shapes.P_WAVE)
        late_enough = rr_s > _SINUS_RR * intervals.long_s
        families.add(
            family, beat.at, candidate, beat.probability, _SINUS_WEIGHT if late_enough else _EARLY_WEIGHT
        )
        beat.place = family.beats
        family.earliness += (earliness - family.earliness) / min(family.beats, _EARLINESS_BEATS)
        on_time = earliness > _ON_TIME_EARLINESS and rr_s > _ON_TIME_RR * intervals.recent_s
        families.vote(family, rr_s, on_time, ventricular)
        beat.is_normal = family is families.normal
        beat.is_narrow = family.width <= min(_NARROW, _HARDLY_WIDER * (normal or family).width)
        if beat.is_normal and family.is_believed:
            self._knows_heart = True
            if candidate.floor < _CLEAN_FLOOR * candidate.height:
                self._scale.add_normal_qrs(family.size)
        beat.peak = beat.at + family.r_offset
        if beat.rr_s is not None:
            intervals.add(min(beat.rr_s, LONGEST_RR_S), beat.is_normal, beat.p_likeness)
