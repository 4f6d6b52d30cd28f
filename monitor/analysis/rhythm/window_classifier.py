"""What the last 4 s of waveform look like, with no help from beats: organised, noise, VT or VF."""

from typing import NamedTuple

import numpy as np

from monitor.analysis.beats.shapes import soften
from monitor.analysis.networks import Network
from monitor.analysis.signal.scale import Scale
from monitor.analysis.signal.tracks import ECG, Tracks
from monitor.analysis.timing import RATE_HZ
from monitor.dsp.kernel import window_kernel
from monitor.dsp.stats import spread

WINDOW_S = 4
SERIES_SHAPE = (1, WINDOW_S * RATE_HZ // 2)
CONTEXT_SIZE = 2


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
            self._tracks.window(ECG, now - WINDOW_S * RATE_HZ, now) / np.float32(self._scale.mv),
            self._series,
            self._context,
        )
        return Look(*self._network(self._series, self._context))


@window_kernel
def describe_window(ecg_mv: np.ndarray, series: np.ndarray, context: np.ndarray) -> None:
    out = series[0]
    # A second, gentle high-pass (1.3 Hz), so that wander cannot set the scale.
    baseline_mv = ecg_mv[0]
    size_mv = 1e-4
    for i in range(out.size):
        baseline_mv += np.float32(0.06) * (ecg_mv[2 * i] - baseline_mv)
        out[i] = ecg_mv[2 * i] - baseline_mv
        size_mv += abs(out[i]) / out.size
    range_mv = spread(out) + 1e-4
    gain = np.float32(0.6 / size_mv)
    for i in range(out.size):
        out[i] = soften(out[i] * gain)
    # Absolute size counts only near the noise floor, so that an unknown gain changes nothing else.
    context[0] = np.log(min(max(range_mv, 0.03), 0.4) / 0.4)
    context[1] = np.log(range_mv / size_mv) - 2
