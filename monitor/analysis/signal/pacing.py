"""Cut pacing pulses out of the input at its own rate, before any filter smears them into the shape of a QRS.

Only unmistakable pulses are cut: they leap from a quiet baseline and are over sooner than any R wave. What a
board's own low-pass has blurred is left to the QRS network. Every test is a ratio, so no scale is needed.
"""

import math

import numpy as np

from monitor.dsp.kernel import kernel

# A pulse peaks within _RISE_S, so many times higher than anything in the _QUIET_S before it.
_RISE_S, _QUIET_S, _LEAP = 0.008, 0.024, 10.0
# Its area over its height. The narrowest R waves in some 2,000 leads of resting ECGs are a little wider.
_WIDEST_S, _FALLEN = 0.012, 0.8
# A sharp Q or R wave is soon followed by a larger one. A pulse is the largest thing for so many rises.
_ALONE_RISES = 5
# The cut goes on while the board's filter rings, but only while such ringing could bend the signal more
# sharply than the ECG's own waves lately have: a QRS that follows must not be lost in it.
_BEND_S, _RINGING_S, _FAINTEST_RINGING, _BEND_MEMORY_S = 0.004, 0.012, 0.005, 4.0
_CUT_AGE, _LEVEL, _HEIGHT, _ECG_BEND = range(4)


class PulseCutter:
    """Holds the level from before each pulse until it is over. Its output waits some 40 ms."""

    def __init__(self, rate_hz: float) -> None:
        self._rise = math.ceil(_RISE_S * rate_hz - 0.05)
        self._bend = max(round(_BEND_S * rate_hz), 1)
        self._before = math.ceil(_QUIET_S * rate_hz)
        self._after = _ALONE_RISES * self._rise
        self._rate_hz = rate_hz
        self._tail, self._tail_status = np.empty(0), np.empty(0, np.uint8)
        self._state = np.zeros(4)
        self._passed = 0

    def push(
        self, samples: np.ndarray, status: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, list[tuple[float, float]]]:
        """The samples and their status, and the time and height of each pulse among them."""
        if self._tail.size == 0 and samples.size:
            self._tail, self._tail_status = (
                np.full(self._before, samples[0]),
                np.full(self._before, status[0]),
            )
        samples, status = np.concatenate((self._tail, samples)), np.concatenate((self._tail_status, status))
        count = max(samples.size - self._before - self._after, 0)
        out, pulses = np.empty(count), np.empty((count // self._rise + 1, 2))
        found = _cut(samples, self._before, self._rise, self._bend, self._rate_hz, self._state, out, pulses)
        timed = [((self._passed + at) / self._rate_hz, height) for at, height in pulses[:found].tolist()]
        self._tail, self._tail_status = samples[count:], status[count:]
        self._passed += count
        return out, status[self._before : self._before + count], timed


@kernel
def _cut(
    samples: np.ndarray,
    before: int,
    rise: int,
    bend: int,
    rate_hz: float,
    state: np.ndarray,
    out: np.ndarray,
    pulses: np.ndarray,
) -> int:
    age, level, height, ecg_bend = state[_CUT_AGE], state[_LEVEL], state[_HEIGHT], state[_ECG_BEND]
    fade = 1 - 1 / (_BEND_MEMORY_S * rate_hz)
    found = 0
    for k in range(out.size):
        i = before + k
        if age >= 2 * rise:
            faintest = max(ecg_bend, _FAINTEST_RINGING * height)
            loudest = height * np.exp((2 * rise - age) / (_RINGING_S * rate_hz))
            sharpest = 0.0
            for j in range(i + bend, i + bend + 2 * rise):
                sharpest = max(sharpest, abs(samples[j - bend] - 2 * samples[j] + samples[j + bend]))
            if min(sharpest, loudest) <= faintest:
                age = 0.0
        if age:
            age += 1
        elif _is_pulse(samples, i, before, rise, _WIDEST_S * rate_hz):
            age, level, height = 1.0, samples[i], abs(samples[i + rise] - samples[i])
            pulses[found, 0], pulses[found, 1] = k + rise, height
            found += 1
        else:
            ecg_bend = max(fade * ecg_bend, abs(samples[i - 2 * bend] - 2 * samples[i - bend] + samples[i]))
        out[k] = level if age else samples[i]
    state[_CUT_AGE], state[_LEVEL], state[_HEIGHT], state[_ECG_BEND] = age, level, height, ecg_bend
    return found


@kernel
def _is_pulse(samples: np.ndarray, foot: int, quiet: int, rise: int, widest: float) -> bool:
    level = samples[foot]
    height = abs(samples[foot + rise] - level)
    lowest = highest = level
    for i in range(foot - 1, foot - quiet - 1, -1):
        lowest, highest = min(lowest, samples[i]), max(highest, samples[i])
        if _LEAP * (highest - lowest) >= height:
            return False
    for i in range(foot, foot + _ALONE_RISES * rise + 1):
        if abs(samples[i] - level) > height:
            return False
    sign, area = np.sign(samples[foot + rise] - level), 0.0
    for i in range(foot, foot + 2 * rise + 1):
        area += max(sign * (samples[i] - level), 0.0)
    has_fallen = sign * (samples[foot + 2 * rise] - level) < _FALLEN * height  # or else it is a step
    return has_fallen and area < widest * height
