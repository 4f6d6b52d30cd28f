"""The filtered ECG of a whole recording, 44 MB a day: which strips are wanted is known only at the end."""

import io
from array import array
from bisect import bisect_left, bisect_right
from typing import BinaryIO

import numpy as np

from monitor.analysis.timing import FILTER_DELAY, samples

_STEP_MV = 0.001
_UNSEEN = -(1 << 15)


class Tape:
    """Write it all, then read. A gap that was skipped takes no room."""

    def __init__(self, file: BinaryIO | None = None) -> None:
        self._file = file or io.BytesIO()
        self._stretches: list[
            list[int]
        ] = []  # The first sample, the one after the last, and the byte offset.
        self._pulse_t = array("d")

    def add(self, start_t: float, ecg_mv: np.ndarray, pulse_t: list[float]) -> None:
        first = samples(start_t)
        if not self._stretches or abs(first - self._stretches[-1][1]) > 1:
            self._stretches.append([first, first, self._file.tell()])
        self._stretches[-1][1] += ecg_mv.size
        steps = np.clip(np.round(ecg_mv / _STEP_MV), _UNSEEN + 1, -_UNSEEN - 1)
        self._file.write(np.nan_to_num(steps, nan=_UNSEEN).astype(np.int16).tobytes())
        self._pulse_t.extend(pulse_t)

    def ecg_mv(self, start_t: float, end_t: float) -> np.ndarray:
        """In step with the beat times, at 256 Hz. NaN where it was not seen."""
        start = samples(start_t) + FILTER_DELAY
        ecg_mv = np.full(max(samples(end_t - start_t), 0), np.nan)
        for first, stop, offset in self._stretches[
            bisect_right(self._stretches, start, key=lambda one: one[1]) :
        ]:
            low, high = max(first, start), min(stop, start + ecg_mv.size)
            if first >= start + ecg_mv.size:
                break
            self._file.seek(offset + 2 * (low - first))
            steps = np.frombuffer(self._file.read(2 * (high - low)), np.int16)
            ecg_mv[low - start : high - start] = np.where(steps == _UNSEEN, np.nan, steps * _STEP_MV)
        return ecg_mv

    def pacing_pulses(self, start_t: float, end_t: float) -> list[float]:
        return self._pulse_t[bisect_left(self._pulse_t, start_t) : bisect_left(self._pulse_t, end_t)].tolist()
