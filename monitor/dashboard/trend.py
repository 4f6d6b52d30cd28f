"""A bed's heart rate and PVC count over the last hours, in a fixed amount of memory."""

import math

import numpy as np

from monitor.mqtt.messages import Message

STEP_S = 5
LONGEST_S = 12 * 3600
MAX_COLUMNS = 360
_STEPS = LONGEST_S // STEP_S


class Trend:
    def __init__(self) -> None:
        # A ring of steps: the lowest rate, the highest, and the most PVCs a minute. NaN is not measured.
        self._ring = np.full((_STEPS, 3), np.nan, np.float32)
        self._step: int | None = None

    def add(self, now_s: float, heart_rate: float, pvc_per_min: float | None) -> None:
        row = self._ring[self._advance(now_s) % _STEPS]
        row[0] = np.fmin(row[0], heart_rate)
        row[1:] = np.fmax(row[1:], (heart_rate, math.nan if pvc_per_min is None else pvc_per_min))

    def columns(self, now_s: float, span_s: int) -> Message:
        """Oldest first, ending now. Extremes are kept, so a short episode shows at any span."""
        steps = max(1, min(span_s, LONGEST_S) // STEP_S)
        width = math.ceil(steps / MAX_COLUMNS)
        last = self._advance(now_s)
        rows = self._ring[np.arange(last + 1 - steps // width * width, last + 1) % _STEPS]
        groups = rows.reshape(-1, width, 3)
        low, (high, pvcs) = np.fmin.reduce(groups[..., 0], axis=1), np.fmax.reduce(groups[..., 1:], axis=1).T
        return {
            name: [None if math.isnan(value) else round(value) for value in values.tolist()]
            for name, values in (("low", low), ("high", high), ("pvc_per_min", pvcs))
        }

    def _advance(self, now_s: float) -> int:
        step = int(now_s // STEP_S)
        if self._step is not None and step > self._step:
            self._ring[np.arange(max(self._step, step - _STEPS) + 1, step + 1) % _STEPS] = np.nan
        self._step = step
        return step
