"""How samples become the 32-bit counts that are stored. An uncalibrated signal may have any size."""

import math

import numpy as np
from numpy.typing import NDArray

# Format 32 then spans the 100 V that the analysis accepts, in steps of 0.05 uV: any board's offset fits.
COUNTS_PER_MV = 20_000.0
_INVALID = -(1 << 31)
_LARGEST_COUNT = (1 << 31) - 1
# For an uncalibrated signal, the bits that its peak is given: ordinarily, and when it has outgrown its
# scale. That may be one corrupt sample, which must not flatten the rest.
_USUAL_BITS, _OUTGROWN_BITS = 23, 28
# A finer scale begins a new segment, so it is taken only if the signal has long spanned under 12 bits.
_REVIEW_S = 5.0
_FEWEST_COUNTS, _WORTHWHILE_GAIN = 1 << 12, 16
_MOST_DOUBLINGS = 100


def to_counts(samples_mv: np.ndarray, leads_off: bool, counts_per_mv: float) -> NDArray[np.int32]:
    is_valid = (np.abs(samples_mv) < _LARGEST_COUNT / counts_per_mv) & (not leads_off)
    counts = np.rint(np.where(is_valid, samples_mv, 0.0) * counts_per_mv)
    return np.where(is_valid, counts, _INVALID).astype("<i4")


def to_millivolts(counts: NDArray[np.int32], counts_per_mv: float) -> NDArray[np.float64]:
    """The reader's arithmetic, to the last bit."""
    return np.where(counts == _INVALID, np.nan, counts * (1 / counts_per_mv))


class FittedScale:
    """The scale of an uncalibrated stream. It seldom changes, since a WFDB segment has only one."""

    def __init__(self, rate_hz: float) -> None:
        self._review_samples = _REVIEW_S * rate_hz
        self._counts_per_mv: float | None = None
        self._low_mv, self._high_mv, self._samples = math.inf, -math.inf, 0

    def fit(self, samples_mv: np.ndarray) -> float:
        """Counts for each nominal millivolt of these samples."""
        valid_mv = samples_mv[np.isfinite(samples_mv)]
        if valid_mv.any():
            self._low_mv, self._high_mv = (
                min(self._low_mv, valid_mv.min()),
                max(self._high_mv, valid_mv.max()),
            )
            self._samples += len(valid_mv)
            self._counts_per_mv = self._choose(max(-self._low_mv, self._high_mv))
        return self._counts_per_mv or COUNTS_PER_MV

    def _choose(self, peak_mv: float) -> float:
        if self._counts_per_mv is None:
            return _scale_for(peak_mv, _USUAL_BITS)
        if peak_mv >= _LARGEST_COUNT / self._counts_per_mv:
            self._begin_review()
            return _scale_for(peak_mv, _OUTGROWN_BITS)
        if self._samples >= self._review_samples:
            is_coarse = (self._high_mv - self._low_mv) * self._counts_per_mv < _FEWEST_COUNTS
            finer = _scale_for(peak_mv, _USUAL_BITS)
            self._begin_review()
            if is_coarse and finer >= _WORTHWHILE_GAIN * self._counts_per_mv:
                return finer
        return self._counts_per_mv

    def _begin_review(self) -> None:
        self._low_mv, self._high_mv, self._samples = math.inf, -math.inf, 0


def _scale_for(peak_mv: float, bits: int) -> float:
    """A power of two, by which counts turn back into the very same numbers."""
    return 2.0 ** max(-_MOST_DOUBLINGS, min(bits - math.frexp(peak_mv)[1], _MOST_DOUBLINGS))
