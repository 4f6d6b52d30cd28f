"""Before any heartbeat is known, the waves of one form are judged together."""

from collections import deque
from statistics import fmean

from monitor.analysis.beats import shapes
from monitor.analysis.beats.candidates import Candidate
from monitor.analysis.signal.tracks import ECG, Tracks
from monitor.analysis.timing import samples

_REMEMBERED = samples(8)
_SAME_FORM, _SAME_SIZE = 0.9, 1.5


class FirstWaves:
    """With no QRS to compare it with, one P wave or pulse may pass for a beat, and vouch for the next."""

    def __init__(self, tracks: Tracks) -> None:
        self._tracks = tracks
        self._judged: deque[tuple[Candidate, float]] = deque(maxlen=24)

    def pool(self, candidate: Candidate, probability: float) -> float:
        """The mean probability of a beat, over this candidate and its recent twins."""
        twins = [earlier for one, earlier in self._judged if self._are_twins(candidate, one)]
        self._judged.append((candidate, probability))
        return fmean([probability, *twins])

    def _are_twins(self, later: Candidate, earlier: Candidate) -> bool:
        ecg, origin = self._tracks.data[ECG], self._tracks.origin
        return (
            later.at - earlier.at < _REMEMBERED
            and 1 / _SAME_SIZE < later.height / earlier.height < _SAME_SIZE
            and shapes.best_correlation(ecg, later.at - origin, earlier.at - origin) > _SAME_FORM
        )
