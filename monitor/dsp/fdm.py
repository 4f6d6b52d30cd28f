"""The Fourier decomposition method (Singh et al. 2017): a zero-phase DCT bank, and the adaptive form."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from monitor.dsp.checks import as_edges, as_rate, as_signal
from monitor.dsp.kernel import kernel, window_kernel
from monitor.errors import InputError

# The direct transform is the fastest for a beat, but its table grows with the square of the length.
_LONGEST_DIRECT = 512
# The search for each band tries every width, so the time grows with the cube of the length.
LONGEST_ADAPTIVE = 4096
# Of the strongest component. Less than this is rounding, and has no phase to speak of.
_NEGLIGIBLE = 1e-10


def fdm(
    signal: ArrayLike, rate_hz: float, edges_hz: Sequence[float] | Literal["adaptive"] = (10, 20, 30, 40)
) -> np.ndarray:
    """Zero-mean, mutually orthogonal bands, slowest first. With the signal's mean they sum to the signal.

    They are cut at `edges_hz`. With "adaptive", each is as wide as it can be while its analytic phase
    never runs backwards, so the signal decides how many there are.
    """
    samples, rate_hz = as_signal(signal), as_rate(rate_hz)
    if isinstance(edges_hz, str):
        if edges_hz != "adaptive":
            raise InputError(f'edges_hz must be frequencies or "adaptive", not {edges_hz!r}')
        return _adaptive_bands(samples)
    bounds = band_bounds(samples.size, rate_hz, as_edges(edges_hz, least=0))
    if samples.size > _LONGEST_DIRECT:
        from scipy import fft  # Not at the top, as the live daemon does without scipy.

        return fft.idct(fft.dct(samples) * _masks(bounds))
    bands = np.empty((bounds.size - 1, samples.size))
    split_bands(samples, dct_basis(samples.size), bounds, bands)
    return bands


def _masks(bounds: np.ndarray) -> np.ndarray:
    components = np.arange(bounds[-1])
    return (components >= bounds[:-1, None]) & (components < bounds[1:, None])


def _adaptive_bands(samples: np.ndarray) -> np.ndarray:
    length = samples.size
    if length > LONGEST_ADAPTIVE:
        raise InputError(f"the adaptive FDM takes at most {LONGEST_ADAPTIVE} samples, not {length}")
    spectrum = np.fft.rfft(samples)
    analytic = spectrum / (np.abs(spectrum).max() or 1.0)
    analytic[np.abs(analytic) < _NEGLIGIBLE] = 0
    if length % 2 == 0:
        analytic[-1] /= 2  # The Nyquist component has no twin at a negative frequency to take over.
    turns, band = np.exp(2j * np.pi * np.arange(length) / length), np.empty(length, complex)
    bounds = [1]
    while bounds[-1] < spectrum.size:
        bounds.append(_widest_band_end(analytic, bounds[-1], turns, band))
    return np.fft.irfft(spectrum * _masks(np.array(bounds)), length)


@kernel
def _widest_band_end(analytic: np.ndarray, first: int, turns: np.ndarray, band: np.ndarray) -> int:
    """A band that fails can hold again with more components, so the search does not stop at a failure."""
    band[:] = 0
    end = first + 1
    for k in range(first, analytic.size):
        turn = 0
        for i in range(band.size):
            band[i] += analytic[k] * turns[turn]
            turn += k if turn + k < band.size else k - band.size
        if _runs_forwards(band):
            end = k + 1
    return end


@kernel
def _runs_forwards(band: np.ndarray) -> bool:
    for i in range(band.size):
        step = band[i] * band[i - 1].conjugate()
        if step.imag < 0 and step.imag < -_NEGLIGIBLE * abs(step):
            return False
    return True


@lru_cache(maxsize=2)
def dct_basis(length: int) -> np.ndarray:
    """Orthonormal DCT-II components, one a row."""
    basis = np.cos(np.pi / length * np.outer(np.arange(length), np.arange(length) + 0.5))
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)


def band_bounds(length: int, rate_hz: float, edges_hz: ArrayLike) -> np.ndarray:
    """Band b holds components bounds[b] up to bounds[b + 1]. Component 0, the mean, is in none."""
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
