"""What a sketch's bare numbers stand for. The scale is nominal, but once chosen it never changes."""

from statistics import median

from monitor.sources.boards.protocols.base import NOMINAL_RANGE_MV
from monitor.sources.boards.protocols.unchecked import MISSING, Sample

FEWEST_LEVELS = 2**10
# Fewer values out of range are lines that ran together. More show a wider converter.
MISFITS_TO_WIDEN = 8
# A smaller number with a decimal point is a voltage of some unit, and no count.
SMALLEST_COUNT = 20


class Converter:
    def __init__(self, mv_per_count: float | None) -> None:
        self.mv_per_count = mv_per_count
        self._is_guessed = mv_per_count is None
        self._levels, self._zero_count = FEWEST_LEVELS, FEWEST_LEVELS // 2
        self._misfits: list[float] = []

    def sample(self, text: bytes) -> Sample:
        value = float(text)
        if self._is_guessed and abs(value) >= self._levels:
            self._note_misfit(abs(value))
            return MISSING
        if self.mv_per_count is None:
            if value == 0:  # Perhaps a loose lead, which says nothing of the converter.
                return Sample(-NOMINAL_RANGE_MV / 2, parked=True)
            is_voltage = b"." in text and abs(value) < SMALLEST_COUNT
            self.mv_per_count = 1.0 if is_voltage else NOMINAL_RANGE_MV / self._levels
            self._zero_count = 0 if is_voltage else self._levels // 2
        return Sample((value - self._zero_count) * self.mv_per_count, parked=value in (0, self._levels - 1))

    def _note_misfit(self, size: float) -> None:
        self._misfits.append(size)
        if len(self._misfits) >= MISFITS_TO_WIDEN:
            while self._levels <= median(self._misfits):
                self._levels *= 4
            self._misfits = []
