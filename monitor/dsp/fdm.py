"""The Fourier decomposition method (Singh et al. 2017) as a zero-phase DCT filter bank."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from monitor.dsp.kernel import window_kernel

# The direct transform is the fastest for a beat, but its table grows with the square of the length.
MAX_LENGTH = 4096


def fdm(signal: np.ndarray, rate_hz: float, edges_hz: Sequence[float] = (10, 20, 30, 40)) -> np.ndarray:
    """Zero-mean, mutually orthogonal bands, slowest first, cut at `edges_hz`.

    With the signal's mean they sum to the signal.
    """
    samples = np.ascontiguousarray(signal, dtype=np.float64)
    if samples.ndim != 1 or not 0 < samples.size <= MAX_LENGTH or not np.isfinite(samples).all():
        raise ValueError(f"fdm needs a 1-D array of 1 to {MAX_LENGTH} finite samples")
    bands = np.empty((len(edges_hz) + 1, samples.size))
    split_bands(samples, dct_basis(samples.size), band_bounds(samples.size, rate_hz, edges_hz), bands)
    return bands


@lru_cache(maxsize=2)
def dct_basis(length: int) -> np.ndarray:
    """Orthonormal DCT-II components, one a row."""
    basis = np.cos(np.pi / length * np.outer(np.arange(length), np.arange(length) + 0.5))
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


def band_bounds(length: int, rate_hz: float, edges_hz: Sequence[float]) -> np.ndarray:
    """Band b holds components bounds[b] up to bounds[b + 1]. Component 0, the mean, is in none."""
    if np.any(np.diff([0, *edges_hz]) <= 0):
        raise ValueError("band edges must be above zero and rising")
    cuts = np.ceil(np.asarray(edges_hz) * 2 * length / rate_hz)
    return np.clip([1, *cuts, length], 1, length).astype(np.int64)


@window_kernel
def split_bands(samples: np.ndarray, basis: np.ndarray, bounds: np.ndarray, bands: np.ndarray) -> None:
    for band in range(bounds.size - 1):
        out = bands[band]
        out[:] = 0
        for k in range(bounds[band], bounds[band + 1]):
            component = basis[k]
            weight = samples[0] * component[0]
            for i in range(1, samples.size):
                weight += samples[i] * component[i]
            for i in range(samples.size):
                out[i] += weight * component[i]
