"""How every kernel is compiled.

Kernels are built without numba's allocator, so one that tried to allocate would fail to compile. The disk
cache notices only changes to a kernel's own file: after editing something it uses, delete `__pycache__`.
"""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numba

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile with strict floating point, so that a result never depends on the length of a block."""
    return _compiled(function)


def window_kernel(function: Function) -> Function:
    """Compile with sums free to be reordered for SIMD. Only for windows whose length no caller chooses."""
    return _compiled(function, fastmath=True)


def _compiled(function: Function, **options: Any) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, **options, **_OPTIONS)(function))
    except RuntimeError:
        _warn_of_no_cache()
        return cast(Function, numba.njit(**options, **_OPTIONS)(function))


@cache
def _warn_of_no_cache() -> None:
    log.warning("no folder can be written, so every start compiles anew; set NUMBA_CACHE_DIR to one that can")
