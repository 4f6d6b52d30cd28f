"""Statistics for use inside kernels. NumPy's own allocate there, and take seconds to compile."""

import numpy as np

from monitor.dsp.kernel import window_kernel


@window_kernel
def extent(values: np.ndarray) -> tuple[float, float]:
    """The lowest and the highest."""
    lowest = highest = values[0]
    for i in range(values.size):
        lowest, highest = min(lowest, values[i]), max(highest, values[i])
    return lowest, highest


@window_kernel
def spread(values: np.ndarray) -> float:
    lowest, highest = extent(values)
    return highest - lowest


@window_kernel
def total(values: np.ndarray) -> float:
    result = 0.0
    for i in range(values.size):
        result += values[i]
    return result


@window_kernel
def ranked(values: np.ndarray, rank: int) -> float:
    """The value that sorting would put at `rank`. Quadratic, and the fastest way for a few dozen."""
    for value in values:
        below = not_above = 0
        for i in range(values.size):
            below += values[i] < value
            not_above += values[i] <= value
        if below <= rank < not_above:
            return value
    return 0.0


@window_kernel
def shares_at_rails(values: np.ndarray) -> tuple[float, float]:
    """The shares of the values in the lowest and in the highest 4 % of their range."""
    lowest, highest = extent(values)
    margin, at_bottom, at_top = 0.04 * (highest - lowest), 0, 0
    for value in values:
        at_bottom += value < lowest + margin
        at_top += value > highest - margin
    return at_bottom / values.size, at_top / values.size
