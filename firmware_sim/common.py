"""The types that pass between the simulator's parts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Block(NamedTuple):
    """Consecutive samples, and for each whether a lead was off."""

    samples_mv: Floats
    leads_off: NDArray[np.bool_]

    def cut(self, start: int, end: int) -> "Block":
        return Block(self.samples_mv[start:end], self.leads_off[start:end])


class UsageError(ValueError):
    """Bad input. The message is one line that names the cause; the command exits with status 2."""
