"""Causal second-order sections. A section is (b0, b1, b2, a1, a2); its state is two numbers.

The designs are closed forms, checked against scipy in the tests: importing scipy.signal would cost the
daemon a second and some 50 MB.
"""

import math

import numpy as np

from monitor.dsp.kernel import kernel

Section = tuple[float, float, float, float, float]


def low_pass(cutoff_hz: float, rate_hz: float, order: int = 2) -> list[Section]:
    """Butterworth, of even order."""
    cosine = math.cos(2 * math.pi * cutoff_hz / rate_hz)
    zeros = ((1 - cosine) / 2, 1 - cosine, (1 - cosine) / 2)
    return [_section(zeros, cutoff_hz / rate_hz, q) for q in _butterworth_qs(order)]


def high_pass(cutoff_hz: float, rate_hz: float, order: int = 2) -> list[Section]:
    """Butterworth, of even order."""
    cosine = math.cos(2 * math.pi * cutoff_hz / rate_hz)
    zeros = ((1 + cosine) / 2, -1 - cosine, (1 + cosine) / 2)
    return [_section(zeros, cutoff_hz / rate_hz, q) for q in _butterworth_qs(order)]


def notch(centre_hz: float, rate_hz: float, q: float) -> list[Section]:
    zeros = (1.0, -2 * math.cos(2 * math.pi * centre_hz / rate_hz), 1.0)
    return [_section(zeros, centre_hz / rate_hz, q)]


def _butterworth_qs(order: int) -> list[float]:
    return [0.5 / math.cos(math.pi * (2 * pair + 1) / (2 * order)) for pair in range(order // 2)]


def _section(zeros: tuple[float, float, float], cycles_per_sample: float, q: float) -> Section:
    angle = 2 * math.pi * cycles_per_sample
    damping = math.sin(angle) / (2 * q)
    a0 = 1 + damping
    return (zeros[0] / a0, zeros[1] / a0, zeros[2] / a0, -2 * math.cos(angle) / a0, (1 - damping) / a0)


@kernel
def settle(sections: np.ndarray, state: np.ndarray, value: float) -> None:
    """Put a cascade in the state that it would have after seeing `value` for ever."""
    for k in range(sections.shape[0]):
        b0, b1, b2, a1, a2 = sections[k, 0], sections[k, 1], sections[k, 2], sections[k, 3], sections[k, 4]
        out = value * (b0 + b1 + b2) / (1 + a1 + a2)
        state[k, 0] = out - b0 * value
        state[k, 1] = b2 * value - a2 * out
        value = out


@kernel
def step(sections: np.ndarray, state: np.ndarray, k: int, value: float) -> float:
    """Pass one sample through section `k`."""
    out = sections[k, 0] * value + state[k, 0]
    state[k, 0] = sections[k, 1] * value - sections[k, 3] * out + state[k, 1]
    state[k, 1] = sections[k, 2] * value - sections[k, 4] * out
    return out
