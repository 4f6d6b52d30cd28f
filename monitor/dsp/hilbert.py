"""The Hilbert spectrum: each mode's instantaneous amplitude, placed at its instantaneous frequency."""

import numpy as np
from numpy.typing import ArrayLike

from monitor.dsp.checks import as_count, as_edges, as_numbers, as_rate
from monitor.dsp.kernel import kernel
from monitor.errors import InputError

FIR_REACH = 31


def hilbert_spectrum(modes: ArrayLike, rate_hz: float, edges_hz: ArrayLike, *, frame: int = 1) -> np.ndarray:
    """An image of `modes` (one a row): rows are the bins between `edges_hz`, columns `frame` samples.

    A cell holds the summed amplitude of the modes that are in its bin, averaged over its frame.
    """
    rows = np.atleast_2d(as_numbers(modes, "modes", 1, 2))
    edges, frame = as_edges(edges_hz, least=2), as_count(frame, "frame")
    if rows.shape[1] < max(frame, 2):
        raise InputError(f"modes need at least {max(frame, 2)} samples each, but have {rows.shape[1]}")
    image = np.zeros((edges.size - 1, rows.shape[1] // frame))
    edge_cosines = np.cos(2 * np.pi * np.minimum(edges / as_rate(rate_hz), 0.5))
    add_spectrum(rows, quadrature(rows), edge_cosines, 0, frame, image)
    return image


def quadrature(rows: np.ndarray) -> np.ndarray:
    """The Hilbert transform along the last axis."""
    # irfft drops the imaginary parts at zero and at the Nyquist frequency, just as the transform must.
    return np.fft.irfft(-1j * np.fft.rfft(rows), rows.shape[-1])


@kernel
def short_quadrature(rows: np.ndarray, out: np.ndarray) -> None:
    """The Hilbert transform by a FIR filter, for streams. It cannot fill the outer FIR_REACH samples."""
    for k in range(rows.shape[0]):
        inner = out[k, FIR_REACH:-FIR_REACH]
        inner[:] = 0
        for lag in range(1, FIR_REACH + 1, 2):
            weight = 2 / (np.pi * lag) * np.cos(0.5 * np.pi * lag / (FIR_REACH + 4))
            earlier, later = rows[k, FIR_REACH - lag :], rows[k, FIR_REACH + lag :]
            for i in range(inner.size):
                inner[i] += weight * (earlier[i] - later[i])


@kernel
def add_spectrum(
    real: np.ndarray,
    imaginary: np.ndarray,
    edge_cosines: np.ndarray,
    first: int,
    frame: int,
    image: np.ndarray,
) -> None:
    """Fill `image` from sample `first` on. Edges are cosines of the turn a sample, to spare an arctangent."""
    for k in range(real.shape[0]):
        x, y = real[k], imaginary[k]
        for column in range(image.shape[1]):
            for at in range(first + column * frame, first + (column + 1) * frame):
                i = min(at, x.size - 2)
                along, across = x[i] * x[i + 1] + y[i] * y[i + 1], x[i] * y[i + 1] - y[i] * x[i + 1]
                cosine = along / np.sqrt(along**2 + across**2)
                if across >= 0 and edge_cosines[0] >= cosine > edge_cosines[-1]:
                    row = -1
                    for edge in edge_cosines:
                        row += cosine <= edge
                    image[row, column] += np.sqrt(x[at] ** 2 + y[at] ** 2) / frame
