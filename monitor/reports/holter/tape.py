"""The filtered ECG and its marks, kept on disk: which strips are wanted is known only at the end."""

import struct
from bisect import bisect_left
from typing import BinaryIO

import numpy as np

from monitor.analysis.timing import FILTER_DELAY, RATE_HZ, samples
from monitor.events import Beat

Mark = tuple[float, str]

_STEP_MV = 0.001
_UNSEEN = -(1 << 15)
_MARK = struct.Struct("<dc")


class MarkFile:
    """Times in rising order, each with a letter."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._count = file, 0

    def add(self, t: float, label: str) -> None:
        self._file.write(_MARK.pack(t, label.encode()))
        self._count += 1

    def between(self, start_t: float, end_t: float) -> list[Mark]:
        first, stop = (
            bisect_left(range(self._count), t, key=lambda index: self._read(index, 1)[0][0])
            for t in (start_t, end_t)
        )
        return self._read(first, stop - first)

    def _read(self, first: int, count: int) -> list[Mark]:
        self._file.seek(first * _MARK.size)
        return [(t, label.decode()) for t, label in _MARK.iter_unpack(self._file.read(count * _MARK.size))]


class Tape:
    """Write it all, then read."""

    def __init__(self, ecg_file: BinaryIO, beat_file: BinaryIO, pulse_file: BinaryIO) -> None:
        self._ecg_file, self._beats, self._pulses = ecg_file, MarkFile(beat_file), MarkFile(pulse_file)

    def add_ecg(self, ecg_mv: np.ndarray, pulse_t: list[float]) -> None:
        steps = np.clip(np.round(ecg_mv / _STEP_MV), _UNSEEN + 1, -_UNSEEN - 1)
        self._ecg_file.write(np.nan_to_num(steps, nan=_UNSEEN).astype(np.int16).tobytes())
        for t in pulse_t:
            self._pulses.add(t, "P")

    def add_beat(self, beat: Beat) -> None:
        self._beats.add(beat.t, beat.label)

    def ecg_mv(self, start_t: float, seconds: float) -> np.ndarray:
        """In step with the beat times. NaN where it was not seen; shorter where the recording ends."""
        self._ecg_file.seek(2 * (round(start_t * RATE_HZ) + FILTER_DELAY))
        steps = np.frombuffer(self._ecg_file.read(2 * samples(seconds)), np.int16)
        return np.where(steps == _UNSEEN, np.nan, steps * _STEP_MV)

    def beats(self, start_t: float, end_t: float) -> list[Mark]:
        return self._beats.between(start_t, end_t)

    def pacing_pulses(self, start_t: float, end_t: float) -> list[float]:
        return [t for t, _ in self._pulses.between(start_t, end_t)]
