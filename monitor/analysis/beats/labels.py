"""Give each accepted QRS its label."""

from collections.abc import Sequence
from typing import NamedTuple

from monitor.analysis.beats import shapes
from monitor.analysis.beats.families import Families
from monitor.analysis.beats.fdm_features import BeatFeatures
from monitor.analysis.beats.qrs_decision import Complex
from monitor.analysis.beats.rr_history import RrHistory
from monitor.analysis.beats.runs import AtrialRun
from monitor.analysis.networks import Network
from monitor.analysis.signal.tracks import Tracks
from monitor.analysis.timing import LABEL_DEADLINE, RATE_HZ, signal_time
from monitor.events import LABELS, Beat

# After the network is this sure of a normal beat, so many of its plain twins pass without asking again.
_SURE = 0.97
_PLAIN_RUN = 7
# The least that a beat moves its family's belief in V, and that belief's share in a later beat's label.
_BELIEF_WEIGHT, _FAMILY_SHARE = 0.15, 0.4
_MOSTLY, _PACED_SHARE = 0.5, 0.8
_V, _Q = LABELS.index("V"), LABELS.index("Q")
# A plain twin: its distance, its likeness through the ST segment, and its share of recent and long intervals.
_TWIN_DISTANCE, _TWIN_LIKENESS, _TIMELY_RECENT, _TIMELY_LONG = 0.025, 0.97, 0.92, 0.8
# In noise, a label less likely than this would be a guess.
_NOISY = 0.35
_GUESS = 0.6
_RUN_RR_S, _UNLIKE = 0.65, 0.25
# Unweighted, the network misses more ectopic beats than it invents, but for narrow V. Chosen by folds.
_S_WEIGHT, _V_WEIGHT, _NARROW_V_WEIGHT = 1.8, 2.5, 0.5
# In a clean signal Q means paced, which a narrow beat with no pulse before it seldom is.
_CLEAN, _UNPULSED_Q_WEIGHT, _PACED_WITHIN_S = 0.25, 0.2, 0.13


class Labelled(NamedTuple):
    found: Complex
    probabilities: Sequence[float]  # in the order of LABELS
    in_atrial_run: bool

    def event(self, af_probability: float, in_vt: bool) -> Beat:
        found, (n, s, v, f, q), in_atrial_run = self
        if in_vt and found.distance_to_normal > _UNLIKE and (found.rr_s or 0) < _RUN_RR_S:
            # A beat that is one of a long, wide run has no normal neighbour to be compared with.
            n, s, v, f, q = 0.0, 0.0, 1.0 - q / 2, 0.0, q / 2
        elif in_atrial_run:
            n, s = 0.0, n + s
        else:
            # In AF no beat is premature, since none has a time to keep.
            n, s = n + af_probability * s, (1 - af_probability) * s
        if (
            found.noise < _CLEAN
            and not found.family.is_wide
            and found.candidate.pulse_lead_s > _PACED_WITHIN_S
        ):
            q *= _UNPULSED_Q_WEIGHT
        odds = [n, _S_WEIGHT * s, (_NARROW_V_WEIGHT if found.is_narrow else _V_WEIGHT) * v, f, q]
        best = max(odds)
        label, confidence = LABELS[odds.index(best)], best / sum(odds)
        if found.noise > _NOISY and confidence < _GUESS:
            label, confidence = "Q", 1 - confidence
        return Beat(
            round(signal_time(found.peak), 3),
            label,
            round(confidence, 3),
            found.rr_s and round(found.rr_s, 3),
            round(1000 * found.family.width / RATE_HZ) if found.noise < _NOISY else None,
        )


class BeatLabeller:
    """At most one beat waits, for the next one or for its deadline."""

    def __init__(self, tracks: Tracks, families: Families, intervals: RrHistory, network: Network) -> None:
        self._families = families
        self._intervals = intervals
        self._network = network
        self._features = BeatFeatures(tracks, families, intervals)
        self._atrial_run = AtrialRun()
        self.waiting: Complex | None = None

    def add(self, found: Complex) -> list[Labelled]:
        self._features.follow(found)
        beats = self.release(found)
        if self._is_plainly_normal(found):
            found.family.plain_beats -= 1
            beats.append(self._labelled(found, found.family.plain_probabilities))
        else:
            self._features.describe(found)
            self.waiting = found
        return beats

    def is_due(self, now: int) -> bool:
        return self.waiting is not None and now >= self.waiting.at + LABEL_DEADLINE

    def release(self, following: Complex | None = None, has_ended: bool = False) -> list[Labelled]:
        found = self.waiting
        if found is None:
            return []
        if has_ended:
            self._features.describe_end(found)
        else:
            self._features.describe_next(following)
        probabilities = self._network(self._features.series, self._features.context)
        self.waiting = None
        family = found.family
        family.plain_beats = _PLAIN_RUN if probabilities[0] > _SURE else 0
        family.plain_probabilities = probabilities
        is_known_shape = found.place > 1 and not found.is_normal
        pooled = (
            _pooled(probabilities, _V, family.ventricular, _FAMILY_SHARE) if is_known_shape else probabilities
        )
        if family.paced > max(pooled[_Q], _MOSTLY) and family.is_wide:
            pooled = _pooled(pooled, _Q, family.paced, _PACED_SHARE)  # The samples catch only some pulses.
        weight = max(_BELIEF_WEIGHT, 1 / found.place)
        family.ventricular += weight * (probabilities[_V] - family.ventricular)
        family.paced += 2 * _BELIEF_WEIGHT * (probabilities[_Q] * (found.noise < _NOISY) - family.paced)
        return [self._labelled(found, pooled)]

    def _labelled(self, found: Complex, probabilities: Sequence[float]) -> Labelled:
        return Labelled(found, probabilities, self._atrial_run.follow(found, probabilities))

    def _is_plainly_normal(self, found: Complex) -> bool:
        intervals = self._intervals
        return (
            found.plain
            and found.family.plain_beats > 0
            and found.is_normal
            and found.distance_to_normal < _TWIN_DISTANCE
            and found.rr_s is not None
            and found.rr_s > max(_TIMELY_RECENT * intervals.recent_s, _TIMELY_LONG * intervals.long_s)
            and self._families.likeness(found.at, found.family, shapes.QRS_AND_ST) > _TWIN_LIKENESS
        )


def _pooled(probabilities: Sequence[float], label: int, belief: float, share: float) -> list[float]:
    """Beats of one shape come from one place, so those before have a say in this one's label."""
    pooled = probabilities[label] + share * (belief - probabilities[label])
    rest = (1 - pooled) / (sum(probabilities) - probabilities[label] + 1e-9)
    return [pooled if k == label else one * rest for k, one in enumerate(probabilities)]
