"""A streaming polyphase resampler for any ratio."""

import math

import numpy as np

from monitor.dsp.kernel import kernel

_PHASES = 512
_KAISER_BETA = 6.0


class Resampler:
    """Output sample n is the signal at time n / out_hz, so there is no delay to correct, only a short wait.

    Each sample travels with a flag; an output takes the highest flag among the inputs it was made from.
    """

    def __init__(self, in_hz: float, out_hz: float) -> None:
        self._step = in_hz / out_hz
        # Slow inputs need the sharper filter: their images lie right beside the ECG band.
        self.reach = 8 if self._step < 0.9 else math.ceil(4 * self._step)
        self._taps = _design_taps(self.reach, cutoff=0.44 / max(self._step, 1.0))
        self._tail = np.empty(0)
        self._tail_flags = np.empty(0, np.uint8)
        self._tail_start = -self.reach
        self._produced = 0

    def push(self, samples: np.ndarray, flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if self._tail.size == 0 and samples.size:
            # As if the first value had always been there: no step at the start.
            self._tail = np.full(self.reach, samples[0])
            self._tail_flags = np.full(self.reach, flags[0], np.uint8)
        samples = np.concatenate((self._tail, samples))
        flags = np.concatenate((self._tail_flags, flags))
        out = np.empty(int(samples.size / self._step) + 1)
        out_flags = np.empty(out.size, np.uint8)
        count = _interpolate(
            samples, flags, self._tail_start, self._taps, self._step, self._produced, out, out_flags
        )
        self._produced += count
        used = max(samples.size - 2 * self.reach, 0)
        self._tail, self._tail_flags = samples[used:], flags[used:]
        self._tail_start += used
        return out[:count], out_flags[:count]


def _design_taps(reach: int, cutoff: float) -> np.ndarray:
    """One row of Kaiser-windowed sinc taps for each fractional position; `cutoff` is in cycles a sample."""
    offsets = np.arange(-reach + 1, reach + 1) - np.linspace(0, 1, _PHASES + 1)[:, None]
    taps = np.sinc(2 * cutoff * offsets) * np.i0(_KAISER_BETA * np.sqrt(1 - (offsets / reach) ** 2))
    return taps / taps.sum(axis=1, keepdims=True)


@kernel
def _interpolate(
    samples: np.ndarray,
    flags: np.ndarray,
    start: int,
    taps: np.ndarray,
    step: float,
    produced: int,
    out: np.ndarray,
    out_flags: np.ndarray,
) -> int:
    width = taps.shape[1]
    count = 0
    while True:
        # From the count, never accumulated, so that time cannot drift.
        position = (produced + count) * step
        whole = int(position)
        first = whole - width // 2 + 1 - start
        if first + width > samples.size:
            return count
        row = taps[int((position - whole) * _PHASES + 0.5)]
        near = samples[first : first + width]
        near_flags = flags[first : first + width]
        even, odd, flag = 0.0, 0.0, near_flags[0]
        for tap in range(width // 2):
            even += row[2 * tap] * near[2 * tap]
            odd += row[2 * tap + 1] * near[2 * tap + 1]
            flag = max(flag, near_flags[2 * tap], near_flags[2 * tap + 1])
        out[count] = even + odd
        out_flags[count] = flag
        count += 1
