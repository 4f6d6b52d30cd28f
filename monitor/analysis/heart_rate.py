"""The displayed heart rate."""

from collections import deque

# Long enough to be steady, short enough to follow a step within 7 s as EC13 asks.
_AVERAGED_S = 4.0


class HeartRate:
    def __init__(self) -> None:
        self._intervals_s: deque[float] = deque(maxlen=24)

    def add(self, rr_s: float) -> None:
        self._intervals_s.appendleft(rr_s)

    def forget(self) -> None:
        self._intervals_s.clear()

    def bpm(self) -> float | None:
        total_s, count = 0.0, 0
        for count, rr_s in enumerate(self._intervals_s, start=1):
            total_s += rr_s
            # An even count keeps bigeminy from swinging the reading.
            if total_s >= _AVERAGED_S and (count % 2 == 0 or count == 3):
                break
        return 60 * count / total_s if count >= 2 else None
