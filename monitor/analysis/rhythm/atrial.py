"""The rhythm of the last 30 s, and of the whole stream."""

import numpy as np

from monitor.analysis.beats.families import Families
from monitor.analysis.networks import Network
from monitor.analysis.rhythm.atrial_features import STEP_S, WINDOW_S, RhythmFeatures
from monitor.analysis.signal.scale import Scale
from monitor.analysis.signal.tracks import Tracks
from monitor.analysis.timing import RATE_HZ, samples
from monitor.events import Rhythm

RHYTHMS: tuple[Rhythm, ...] = ("normal", "af", "other", "noisy")
STEP = samples(STEP_S)
_FEWEST_BEATS = 5
# The network says AF once AF fills about this much of its window.
_AF_LAG_S = 15.0
_AF_BEGINS, _AF_GOES_ON = 0.5, 0.4
# Unweighted, a whole stream is too often called normal. Chosen on the validation records and strips.
_SUMMARY_WEIGHTS = (1.0, 3.0, 1.5, 1.0)


class RhythmClassifier:
    def __init__(self, tracks: Tracks, scale: Scale, families: Families, network: Network) -> None:
        self.features = RhythmFeatures(tracks, scale, families)
        self._network = network
        self._af_since_s: float | None = None
        self._evidence = np.zeros(len(RHYTHMS))
        self.rhythm: Rhythm | None = None
        self.af_probability = 0.0

    def update(self, now: int) -> None:
        """Call every STEP."""
        self.features.add_spectrum(now)
        probabilities = self._ask(now) if now > STEP else None
        self.af_probability = probabilities[1] if probabilities else 0.0
        if probabilities is None:
            self.rhythm = self._af_since_s = None
            return
        if now >= samples(WINDOW_S):
            self._evidence += probabilities
        if probabilities[1] > (_AF_GOES_ON if self.rhythm == "af" else _AF_BEGINS):
            self.rhythm = "af"
            if self._af_since_s is None:
                self._af_since_s = max(now / RATE_HZ - _AF_LAG_S, 0.0)
        else:
            probabilities[1] = 0.0
            self.rhythm, self._af_since_s = RHYTHMS[probabilities.index(max(probabilities))], None

    def af_lasted_s(self, now: int) -> float:
        """As of the last verdict, so that time alone never makes an alarm."""
        return 0.0 if self._af_since_s is None else now // STEP * STEP_S - self._af_since_s

    def of_whole_stream(self, now: int) -> Rhythm | None:
        evidence = self._evidence + (self._ask(now) or 0.0)
        return RHYTHMS[(evidence * _SUMMARY_WEIGHTS).argmax()] if evidence.any() else None

    def _ask(self, now: int) -> list[float] | None:
        if self.features.describe(now) < _FEWEST_BEATS:
            return None
        return self._network(self.features.series, self.features.context)
