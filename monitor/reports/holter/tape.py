"""The filtered ECG and its beats, kept on disk: which strips are wanted is known only at the end."""

import struct
from bisect import bisect_left
from typing import BinaryIO

import numpy as np

from monitor.analysis.timing import FILTER_DELAY, RATE_HZ, samples
from monitor.events import Beat

Mark = tuple[float, str]

_STEP_MV = 0.001
_UNSEEN = -(1 << 15)
_BEAT = struct.Struct("<dc")


class Tape:
    """Write it all, then read."""

    def __init__(self, ecg_file: BinaryIO, beat_file: BinaryIO) -> None:
        self._ecg_file, self._beat_file = ecg_file, beat_file
        self._beat_count = 0

    def add_ecg(self, ecg_mv: np.ndarray) -> None:
        steps = np.clip(np.round(ecg_mv / _STEP_MV), _UNSEEN + 1, -_UNSEEN - 1)
        self._ecg_file.write(np.nan_to_num(steps, nan=_UNSEEN).astype(np.int16).tobytes())

    def add_beat(self, beat: Beat) -> None:
        self._beat_file.write(_BEAT.pack(beat.t, beat.label.encode()))
        self._beat_count += 1

    def ecg_mv(self, start_t: float, seconds: float) -> np.ndarray:
        """In step with the beat times. NaN where it was not seen; shorter where the recording ends."""
        self._ecg_file.seek(2 * (round(start_t * RATE_HZ) + FILTER_DELAY))
        steps = np.frombuffer(self._ecg_file.read(2 * samples(seconds)), np.int16)
        return np.where(steps == _UNSEEN, np.nan, steps * _STEP_MV)

    def beats(self, start_t: float, end_t: float) -> list[Mark]:
        first, stop = (
            bisect_left(range(self._beat_count), t, key=lambda index: self._read(index, 1)[0][0])
            for t in (start_t, end_t)
        )
        return self._read(first, stop - first)

    def _read(self, first: int, count: int) -> list[Mark]:
        self._beat_file.seek(first * _BEAT.size)
        saved = self._beat_file.read(count * _BEAT.size)
        return [(t, label.decode()) for t, label in _BEAT.iter_unpack(saved)]
