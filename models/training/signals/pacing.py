"""Pacing pulses as a board shows them: after its low-pass, and wherever its samples happen to fall."""

import numpy as np
from scipy import signal

_FINE_HZ = 10_000
_BEFORE_S, _AFTER_S = 0.06, 0.5
_FINE_T = np.arange(-_BEFORE_S, _AFTER_S, 1 / _FINE_HZ)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _pulse_mv(rng: np.random.Generator, rate_hz: float) -> np.ndarray:
    """IEC 60601-2-27's range: 2 to 700 mV, 0.1 to 2 ms, and an opposite tail of up to 2 mV."""
    width_s = _log_uniform(rng, 1e-4, 2e-3)
    # Its area decides what is left of it, and most of the range would leave nothing or swamp everything.
    area_mv_s = _log_uniform(rng, 1.5e-3, 0.05) if rng.random() < 0.65 else _log_uniform(rng, 2e-4, 1.4)
    pulse = ((_FINE_T >= 0) & (width_s >= _FINE_T)).astype(float)
    pulse *= area_mv_s * _FINE_HZ / pulse.sum()
    if rng.random() < 0.5:
        tail_mv = min(rng.choice((2, _log_uniform(rng, 0.05, 2))), rng.uniform(0.1, 1) * pulse.max())
        pulse -= tail_mv * (width_s < _FINE_T) * np.exp(-np.abs(_FINE_T) / _log_uniform(rng, 0.004, 0.1))
    cutoff_hz = rng.choice((40, rng.uniform(35, 70), rng.uniform(70, 150)))
    design = signal.butter if rng.random() < 0.75 else signal.bessel
    pulse = signal.sosfilt(design(rng.integers(1, 5), cutoff_hz, fs=_FINE_HZ, output="sos"), pulse)
    if rng.random() < 0.35:
        # A digital filter before the samples are thinned out rings on both sides.
        taps = signal.firwin(int(0.11 * _FINE_HZ) | 1, min(rng.uniform(0.3, 0.5) * rate_hz, 120), fs=_FINE_HZ)
        pulse = signal.fftconvolve(pulse, taps, "same")
    return pulse * rng.choice((-1, 1))


def pulse_trace(rng: np.random.Generator, pulse_t: np.ndarray, count: int, rate_hz: float) -> np.ndarray:
    """In mV. Of a pair, the first goes to the atrium and may differ in size."""
    shape, trace = _pulse_mv(rng, rate_hz), np.zeros(count)
    atrial_gain, sway = rng.choice((1, rng.uniform(-1, 1))), rng.choice((0, 0.1, 0.3))
    for t, gap_s in zip(pulse_t, np.diff(pulse_t, append=np.inf), strict=True):
        near = np.arange(max(int((t - _BEFORE_S) * rate_hz), 0), min(int((t + _AFTER_S) * rate_hz), count))
        gain = (atrial_gain if gap_s < 0.27 else 1) * np.exp(rng.normal(0, sway))
        trace[near] += gain * np.interp(near / rate_hz - t, _FINE_T, shape)
    return trace
