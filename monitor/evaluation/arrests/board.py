"""A board's analogue low-pass filter and its sampling, and what they leave of a pacing pulse."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import bessel, butter, sosfilt

from monitor.evaluation.arrests.signals import SKIN_HZ, Signal, log_uniform

# Fine enough for a pulse of 0.1 ms.
_PULSE_HZ = 20_000
# Six times the longest tail's time constant.
_RESPONSE_S = 0.6
_LARGEST_TAIL_MV, _LARGEST_TAIL_SHARE = 2.0, 0.25


class Pulse(NamedTuple):
    size_mv: float  # signed
    width_ms: float
    tail_mv: float  # of the opposite sign; 0 if there is none
    tail_ms: float  # its time constant


def draw_pulse(rng: Generator) -> Pulse:
    """From the range of IEC 60601-2-27, as monitors' manuals quote it. Half have a tail."""
    size_mv, sign = log_uniform(rng, 2, 700), float(rng.choice((-1, 1)))
    tail_mv = min(_LARGEST_TAIL_MV, _LARGEST_TAIL_SHARE * size_mv) * rng.uniform(0.05, 1)
    tail_mv = -sign * tail_mv if rng.random() < 0.5 else 0.0
    return Pulse(sign * size_mv, log_uniform(rng, 0.1, 2), tail_mv, log_uniform(rng, 4, 100))


class Board(NamedTuple):
    rate_hz: int
    low_pass_hz: float
    order: int
    rings: bool  # a Butterworth filter does, and a Bessel filter hardly

    def sample(self, skin_mv: Signal) -> Signal:
        """With no other filter against aliasing, as on the boards themselves."""
        filtered_mv = sosfilt(self._low_pass(SKIN_HZ), skin_mv - skin_mv[0]) + skin_mv[0]
        return filtered_mv[:: SKIN_HZ // self.rate_hz]

    def sample_pulses(self, pulse: Pulse, pulse_t: Signal, samples: int) -> Signal:
        """Each pulse meets the sample clock at its own phase, so their heights differ."""
        t = np.arange(round(_RESPONSE_S * _PULSE_HZ)) / _PULSE_HZ
        width_s = pulse.width_ms / 1000
        inside = np.clip((width_s - t) * _PULSE_HZ, 0, 1)
        tail_mv = pulse.tail_mv * np.exp(-np.maximum(t - width_s, 0) * 1000 / pulse.tail_ms)
        response_mv = sosfilt(self._low_pass(_PULSE_HZ), inside * pulse.size_mv + (1 - inside) * tail_mv)
        sample_t, pulses_mv = np.arange(samples) / self.rate_hz, np.zeros(samples)
        for start_t in pulse_t:
            reach = slice(*np.searchsorted(sample_t, (start_t, start_t + _RESPONSE_S)))
            pulses_mv[reach] += np.interp(sample_t[reach] - start_t, t, response_mv)
        return pulses_mv

    def _low_pass(self, rate_hz: int) -> Signal:
        if self.rings:
            return butter(self.order, self.low_pass_hz, fs=rate_hz, output="sos")
        return bessel(self.order, self.low_pass_hz, fs=rate_hz, output="sos", norm="mag")


def draw_board(rng: Generator, rate_hz: int) -> Board:
    low_pass_hz = float(rng.choice((40, 150, log_uniform(rng, 40, 150)), p=(0.3, 0.2, 0.5)))
    return Board(rate_hz, low_pass_hz, int(rng.integers(1, 5)), rng.random() < 0.7)
