"""The displayed heart rate."""

from collections import deque

# A short mean follows a step within 7 s, as EC13 asks. An uneven rhythm needs a long one to read steadily.
_EVEN_SPAN_S, _UNEVEN_SPAN_S = 3.5, 7.5
_UNEVEN = 1.2


class HeartRate:
    def __init__(self) -> None:
        self._intervals_s: deque[float] = deque(maxlen=32)
        self.bpm: float | None = None

    def add(self, rr_s: float) -> None:
        self._intervals_s.appendleft(rr_s)
        taken = self._newest(_EVEN_SPAN_S)
        if max(taken) > _UNEVEN * min(taken):
            taken = self._newest(_UNEVEN_SPAN_S)
        self.bpm = 60 * len(taken) / sum(taken) if len(taken) >= 2 else None

    def forget(self) -> None:
        self._intervals_s.clear()
        self.bpm = None

    def _newest(self, span_s: float) -> list[float]:
        taken, total_s = [], 0.0
        for rr_s in self._intervals_s:
            taken.append(rr_s)
            total_s += rr_s
            # An even count keeps bigeminy from swinging the reading.
            if total_s >= span_s and (len(taken) % 2 == 0 or len(taken) == 3):
                break
        return taken
