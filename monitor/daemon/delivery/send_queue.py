"""What waits for the broker: bounded, in memory, most urgent first."""

import logging
import time
from collections import deque
from collections.abc import Collection
from typing import NamedTuple

log = logging.getLogger(__name__)

# Messages that each lane holds, in the order in which lanes are sent. A full lane loses its oldest.
LANE_BOUNDS = {
    "status": 1,
    "repeat": 100,
    "alarm": 10_000,
    "alarms": 1,
    "settings": 1,
    "live": 2_000,
    "strip": 100,
}
LIVE_TOPICS = ("vitals", "beat", "wave")
STALE_S = 5.0
# Longer than it takes to notice a dead connection.
REPEAT_S = 15.0


class Waiting(NamedTuple):
    topic: str
    payload: str
    queued_at_s: float


class SendQueue:
    """A message leaves only through `done`, so one that is cut off in flight is sent again."""

    def __init__(self) -> None:
        self._lanes: dict[str, deque[Waiting]] = {name: deque(maxlen=n) for name, n in LANE_BOUNDS.items()}
        self._delivered: deque[tuple[float, Waiting]] = deque(maxlen=LANE_BOUNDS["repeat"])

    def __len__(self) -> int:
        return sum(
            len(lane) for name, lane in self._lanes.items() if name not in ("status", "settings", "repeat")
        )

    @property
    def holds_alarms(self) -> bool:
        return bool(self._lanes["alarm"])

    def put(self, topic: str, payload: str) -> None:
        self._drop_stale()
        lane = self._lane(topic)
        if topic == "alarm" and len(lane) == lane.maxlen:
            log.error("too many alarms wait for the broker; dropped the oldest: %s", lane[0].payload)
        lane.append(Waiting(topic, payload, time.monotonic()))

    def first(self, resting: Collection[str] = ()) -> Waiting | None:
        """Of any topic but those."""
        self._drop_stale()
        return next((lane[0] for lane in self._lanes.values() if lane and lane[0].topic not in resting), None)

    def alarms(self) -> list[Waiting]:
        return [*self._lanes["repeat"], *self._lanes["alarm"]]

    def done(self, message: Waiting) -> None:
        for name, lane in self._lanes.items():
            if lane and lane[0] is message:
                lane.popleft()
                if name == "alarm":
                    self._delivered.append((time.monotonic(), message))

    def repeat_latest_alarms(self) -> None:
        """A broker acknowledges before it saves or forwards, so one that dies may take these with it."""
        since_s = time.monotonic() - REPEAT_S
        self._lanes["repeat"].extend(message for at_s, message in self._delivered if at_s > since_s)
        self._delivered.clear()

    def _drop_stale(self) -> None:
        live = self._lanes["live"]
        while live and time.monotonic() - live[0].queued_at_s > STALE_S:
            live.popleft()  # An old heart rate or trace must not arrive looking live.

    def _lane(self, topic: str) -> deque[Waiting]:
        return self._lanes["live" if topic in LIVE_TOPICS else topic]
