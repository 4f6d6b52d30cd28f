"""The recent past of the signal, in the forms that the stages read."""

import numpy as np

from monitor.analysis.timing import RATE_HZ

# Rows, in the input's units: the resampled input; the clean ECG; its QRS band; the mains hum.
RAW, ECG, BAND, HUM = range(4)
# Further rows: the detection envelope; whether the patient was seen; the height of a pacing pulse.
ENVELOPE, STATUS, PULSE = 4, 5, 6
SEEN, MISSING, LEADS_OFF = 0, 1, 2

MAX_APPEND = 20 * RATE_HZ
_KEPT = 64 * RATE_HZ
_SMALLEST_PULSE_MV = 0.15


class Tracks:
    """A window of fixed size. Sample `index` is column `index - origin`; time before the start reads zero."""

    def __init__(self) -> None:
        self.data = np.zeros((7, 2 * _KEPT + MAX_APPEND), np.float32)
        self.origin = -_KEPT
        self.end = 0
        self._last_pulse_at = -_KEPT

    def append(self, count: int) -> int:
        """Make room for up to MAX_APPEND more samples, and return the column of the first."""
        column = self.end - self.origin
        if column + count > self.data.shape[1]:
            self.data[:, :_KEPT] = self.data[:, column - _KEPT : column]
            self.origin, column = self.end - _KEPT, _KEPT
        self.end += count
        return column

    def window(self, row: int, start: int, stop: int) -> np.ndarray:
        return self.data[row, start - self.origin : stop - self.origin]

    def mark_pulse(self, index: int, height: float, is_cut_out: bool) -> None:
        """A blurred one is negative, to set it apart: it is still in the other rows."""
        self.data[PULSE, index - self.origin] = height if is_cut_out else -height
        self._last_pulse_at = max(self._last_pulse_at, index)

    def pulses(self, start: int, stop: int, mv: float) -> list[int]:
        """Where the pacing pulses are. A converter's last bit makes tiny ones on a flat line."""
        if self._last_pulse_at < start:
            return []
        return (
            start + np.flatnonzero(np.abs(self.window(PULSE, start, stop)) > _SMALLEST_PULSE_MV * mv)
        ).tolist()
