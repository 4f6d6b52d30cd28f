"""How every kernel is compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile with strict floating point, so that a result never depends on the length of a block."""
    return cast(Function, numba.njit(cache=True, error_model="numpy")(function))


def window_kernel(function: Function) -> Function:
    """Compile with sums free to be reordered for SIMD. Only for windows whose length no caller chooses."""
    return cast(Function, numba.njit(cache=True, error_model="numpy", fastmath=True)(function))
