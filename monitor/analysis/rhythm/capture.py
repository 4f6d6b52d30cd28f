"""Whether a pacemaker's pulses bring beats."""

from collections import deque

from monitor.analysis.signal.fault_meter import STEP
from monitor.analysis.signal.scale import Scale
from monitor.analysis.signal.tracks import Tracks
from monitor.analysis.timing import LOOK_AHEAD, samples

# A QRS follows even an atrial pulse this soon.
_ANSWER = samples(0.45)
# No pacemaker waits this long for a beat, the answer included: its slowest usual rate is 40.
_OVERDUE = samples(1.6)
_REMEMBERED = samples(8)


class CaptureWatch:
    def __init__(self, tracks: Tracks, scale: Scale) -> None:
        self._tracks, self._scale = tracks, scale
        self._complexes: deque[int] = deque(maxlen=16)
        self._failed: deque[int] = deque(maxlen=32)

    @property
    def failed_pulses(self) -> int:
        return len(self._failed)

    def add_complex(self, at: int) -> None:
        self._complexes.append(at)

    def update(self, now: int, is_readable: bool) -> None:
        """Call every STEP."""
        stop = now - LOOK_AHEAD - _ANSWER
        if not (is_readable and self._scale.is_known):
            self._failed.clear()
            return
        for at in self._tracks.pulses(stop - STEP, stop, self._scale.mv):
            latest = max((one for one in self._complexes if one <= at + _ANSWER), default=0)
            if at + _ANSWER - latest > _OVERDUE:
                self._failed.append(at)
        while self._failed and self._failed[0] < stop - _REMEMBERED:
            self._failed.popleft()
