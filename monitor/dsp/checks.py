"""The arguments of the public decompositions, checked. The kernels behind them trust their input."""

from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from monitor.errors import InputError

_SHAPES = ("a number", "a 1-D array", "a 2-D array")


def as_numbers(values: ArrayLike, name: str, *dimensions: int) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} has rows of different lengths") from None
    if array.dtype.kind not in "iuf":
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name}")
    if array.ndim not in dimensions:
        wanted = " or ".join(_SHAPES[count] for count in dimensions)
        raise InputError(f"{name} must be {wanted}, but has the shape {array.shape}")
    if not np.isfinite(array).all() or np.ma.is_masked(values):
        raise InputError(f"{name} holds a NaN, an infinity or a masked value")
    return np.array(array, np.float64, order="C")


def as_signal(signal: ArrayLike) -> np.ndarray:
    samples = as_numbers(signal, "signal", 1)
    if not samples.size:
        raise InputError("signal is empty")
    return samples


def as_rate(rate_hz: float) -> float:
    if as_numbers(rate_hz, "rate_hz", 0) <= 0:
        raise InputError(f"rate_hz must be above zero, but is {rate_hz}")
    return float(rate_hz)


def as_edges(edges_hz: ArrayLike, least: int) -> np.ndarray:
    edges = as_numbers(edges_hz, "edges_hz", 1)
    if edges.size < least:
        raise InputError(f"edges_hz needs at least {least} frequencies")
    if np.any(edges < 0) or np.any(np.diff(edges) <= 0):
        raise InputError("edges_hz must rise, and not be negative")
    return edges


def as_count(count: int, name: str) -> int:
    if not isinstance(count, Integral) or int(count) < 1:
        raise InputError(f"{name} must be a whole number of at least 1, not {count!r}")
    return int(count)
