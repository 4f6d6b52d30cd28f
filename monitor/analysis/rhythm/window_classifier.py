"""What the last 4 s of waveform look like, with no help from beats: organised, noise, VT or VF."""

from typing import NamedTuple

import numpy as np

from monitor.analysis.beats.shapes import soften
from monitor.analysis.networks import Network
from monitor.analysis.signal.scale import Scale
from monitor.analysis.signal.tracks import ECG, RAW, Tracks
from monitor.analysis.timing import RATE_HZ
from monitor.dsp.kernel import window_kernel
from monitor.dsp.stats import shares_at_rails, spread

WINDOW_S = 4
SERIES_SHAPE = (1, WINDOW_S * RATE_HZ // 2)
# The spectrum, in bands half a hertz wide: VF keeps its peak under noise, and slow artefact has none there.
BAND_HZ, _BANDS, _SCALARS = 0.5, 24, 8
SPECTRUM = slice(_SCALARS, None)
CONTEXT_SIZE = _SCALARS + _BANDS
# Size tells atrial waves and a quiet baseline from VF. Above this it counts no more, so gain changes nothing.
_LARGE_MV = 0.8
# Lags at half rate: one cycle of 100 to 430 a minute, and several. VT and atrial flutter repeat; VF does not.
_ONE_CYCLE, _SEVERAL_CYCLES = (18, 77), (128, 192)
_TAPER = np.sqrt(np.hanning(SERIES_SHAPE[1])).astype(np.float32)
# For each band, the tapered cosine and sine of each of its bins.
_PHASES = (
    2
    * np.pi
    * np.outer(1 + np.arange(_BANDS * int(BAND_HZ * WINDOW_S)), np.arange(_TAPER.size))
    / _TAPER.size
)
_WAVES = (
    (_TAPER * np.stack([np.cos(_PHASES), np.sin(_PHASES)], 1))
    .reshape(_BANDS, -1, _TAPER.size)
    .astype(np.float32)
)


class Look(NamedTuple):
    """Probabilities. `organised` is anything readable that is neither VT nor VF, a still baseline too."""

    organised: float
    noise: float
    vt: float
    vf: float
    run: float  # a few ventricular complexes in a row, filling only part of the window

    @property
    def ventricular(self) -> float:
        return self.vt + self.vf + self.run


ORGANISED = Look(1.0, 0.0, 0.0, 0.0, 0.0)


class WindowClassifier:
    def __init__(self, tracks: Tracks, scale: Scale, network: Network) -> None:
        self._tracks, self._scale = tracks, scale
        self._network = network
        self._series = np.zeros(SERIES_SHAPE, np.float32)
        self._context = np.zeros(CONTEXT_SIZE, np.float32)

    def look(self, now: int) -> Look:
        describe_window(
            self._tracks, now, self._scale.mv if self._scale.is_known else 0.0, self._series, self._context
        )
        return Look(*self._network(self._series, self._context))


def describe_window(tracks: Tracks, stop: int, mv: float, series: np.ndarray, context: np.ndarray) -> None:
    """`mv` is the scale, or 0 while there is none."""
    start = stop - WINDOW_S * RATE_HZ
    _describe(tracks.window(ECG, start, stop), tracks.window(RAW, start, stop), mv, series, context)
    _fill_spectrum(series[0], _TAPER, _WAVES, context[SPECTRUM])


@window_kernel
def _fill_spectrum(values: np.ndarray, taper: np.ndarray, waves: np.ndarray, out: np.ndarray) -> None:
    """Each band's share of the power. A few bins by hand are quicker than a call of an FFT."""
    energy = level = fastest = np.float32(0)
    for i in range(values.size):
        tapered = values[i] * taper[i]
        energy, level = energy + tapered * tapered, level + tapered
        fastest += tapered * np.float32(1 - 2 * (i & 1))
    # By Parseval, of the bins from 0 Hz to half the rate.
    whole = (values.size * energy + level * level + fastest * fastest) / 2 + 1e-18
    for band in range(out.size):
        power = np.float32(0)
        for k in range(waves.shape[1]):
            wave, product = waves[band, k], np.float32(0)
            for i in range(values.size):
                product += values[i] * wave[i]
            power += product * product
        out[band] = 3 * np.sqrt(power / whole)


@window_kernel
def _describe(
    ecg_mv: np.ndarray, raw_mv: np.ndarray, mv: float, series: np.ndarray, context: np.ndarray
) -> None:
    out = series[0]
    # A second, gentle high-pass (1.3 Hz), so that wander cannot set the scale.
    baseline_mv = ecg_mv[0]
    size_mv = 1e-20
    for i in range(out.size):
        baseline_mv += np.float32(0.06) * (ecg_mv[2 * i] - baseline_mv)
        out[i] = ecg_mv[2 * i] - baseline_mv
        size_mv += abs(out[i]) / out.size
    range_mv = spread(out) + 1e-20
    gain = np.float32(0.6 / size_mv)
    for i in range(out.size):
        out[i] = soften(out[i] * gain)
    context[0] = np.log(min(max(range_mv / mv, 0.03), _LARGE_MV) / _LARGE_MV) if mv else 0.0
    context[1] = np.log(range_mv / size_mv) - 2
    context[2] = mv == 0
    at_bottom, at_top = shares_at_rails(raw_mv)
    context[3], context[4] = 3 * np.sqrt(min(at_bottom, at_top)), 3 * np.sqrt(max(at_bottom, at_top))
    likeness, lag = _best_repeat(out, *_ONE_CYCLE)
    context[5], context[6] = 3 * likeness - 1.5, 3 * np.log(lag / 32)
    context[7] = 3 * _best_repeat(out, *_SEVERAL_CYCLES)[0] - 1.5


@window_kernel
def _best_repeat(values: np.ndarray, shortest: int, longest: int) -> tuple[float, int]:
    """The highest autocorrelation among those lags, and its lag. The shorter of two like ones wins."""
    energy = np.float32(1e-20)
    for value in values:
        energy += value * value
    best, best_lag = -1.0, shortest
    for lag in range(shortest, longest):
        later, product = values[lag:], np.float32(0)
        for i in range(later.size):
            product += values[i] * later[i]
        if product / energy > best:
            best, best_lag = float(product / energy), lag
    return best * values.size / (values.size - best_lag), best_lag
