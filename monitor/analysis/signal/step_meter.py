"""The size of one count of the converter, which is all the scale that a flat, uncalibrated input has."""

import math
from collections import deque

import numpy as np

from monitor.analysis.timing import RATE_HZ


class StepMeter:
    """The smallest step between two samples so far."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._seen, self._last, self._smallest = 0, math.nan, math.inf
        # Each new record waits for its tick, so that the size of a block changes nothing.
        self._records: deque[tuple[float, float]] = deque()
        self._step = 0.0

    def add(self, samples: np.ndarray) -> None:
        steps = np.abs(np.diff(samples, prepend=self._last))
        for at in np.flatnonzero((steps > 0) & (steps < self._smallest)).tolist():
            if steps[at] < self._smallest:
                self._smallest = steps.item(at)
                self._records.append(((self._seen + at) / self._rate_hz * RATE_HZ, self._smallest))
        self._seen, self._last = self._seen + samples.size, samples[-1]

    def step(self, now: int) -> float:
        """Call every tick. 0 until the input has moved."""
        while self._records and self._records[0][0] < now:
            self._step = self._records.popleft()[1]
        return self._step
