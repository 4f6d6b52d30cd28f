"""How every kernel is compiled.

Kernels are built without numba's allocator, so one that tried to allocate would fail to compile. The disk
cache notices only changes to a kernel's own file: after editing something it uses, delete `__pycache__`.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"cache": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile with strict floating point, so that a result never depends on the length of a block."""
    return cast(Function, numba.njit(**_OPTIONS)(function))


def window_kernel(function: Function) -> Function:
    """Compile with sums free to be reordered for SIMD. Only for windows whose length no caller chooses."""
    return cast(Function, numba.njit(fastmath=True, **_OPTIONS)(function))
