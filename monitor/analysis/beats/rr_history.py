"""The recent RR intervals, and what is usual among them."""

import numpy as np

from monitor.dsp.kernel import window_kernel
from monitor.dsp.stats import ranked

KEPT = 48
# Rows: the interval; whether the beat that ended it had the normal shape; how like the normal its P wave was.
RR, IS_NORMAL, P_LIKENESS = range(3)
_DEFAULT_RR_S = 0.8
# Past this it is a standstill, and no longer a rate.
LONGEST_RR_S = 5.0
# One pause must not drag the recent mean: no interval counts for more than so many usual ones.
_PAUSE_RR = 2.5


class RrHistory:
    """The newest is column 0. RrHistory that span a gap in the signal are never added."""

    def __init__(self) -> None:
        self.table = np.zeros((3, KEPT))
        self._sorted = np.zeros(KEPT)
        self.count = 0
        self.recent_s = self.usual_s = self.long_s = _DEFAULT_RR_S
        self.irregularity = 0.0

    def add(self, rr_s: float, is_normal: bool, p_likeness: float) -> None:
        self.count = min(self.count + 1, KEPT)
        self.recent_s, self.usual_s, self.long_s, self.irregularity = _add(
            self.table, self.count, rr_s, float(is_normal), p_likeness, self._sorted
        )


@window_kernel
def _add(
    table: np.ndarray, count: int, rr_s: float, is_normal: float, p_likeness: float, scratch: np.ndarray
) -> tuple[float, float, float, float]:
    """Returns the mean of the last 8, the median, the 85th percentile, and the median relative step."""
    for row in range(3):
        for i in range(count - 1, 0, -1):
            table[row, i] = table[row, i - 1]
    table[RR, 0], table[IS_NORMAL, 0], table[P_LIKENESS, 0] = rr_s, is_normal, p_likeness
    rr = table[RR]
    usual_s = ranked(rr[:count], count // 2)
    long_s = ranked(rr[:count], count * 85 // 100)
    steps = min(count - 1, 24)
    for i in range(steps):
        scratch[i] = 2 * abs(rr[i] - rr[i + 1]) / (rr[i] + rr[i + 1])
    irregularity = ranked(scratch[:steps], steps // 2) if steps else 0.0
    recent = min(count, 8)
    recent_s = 0.0
    for i in range(recent):
        recent_s += min(rr[i], _PAUSE_RR * usual_s) / recent
    return recent_s, usual_s, long_s, irregularity
