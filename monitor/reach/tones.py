"""The alarm tones, the same as the page's. The number and pace of the pulses give the priority."""

import io
import wave
from functools import cache
from typing import NamedTuple

import numpy as np

from monitor.events import Priority

# What every sound card takes.
RATE_HZ, CHANNELS = 48_000, 2
# Overtones carry through a small speaker, and help a listener to tell where the sound comes from.
_HARMONICS = (1, 0.6, 0.5, 0.35, 0.25)
_EDGE_S = 0.02
_LEAD_IN_S = 0.25  # An amplifier that was asleep swallows the start.


class Burst(NamedTuple):
    starts_s: tuple[float, ...]
    pulse_s: float
    pitch_hz: float
    gain: float
    every_s: float


_FIVE = (0, 0.18, 0.36, 0.72, 0.9)
BURSTS: dict[Priority, Burst] = {
    "high": Burst((*_FIVE, *(start_s + 1.7 for start_s in _FIVE)), 0.12, 880, 0.9, 6),
    "medium": Burst((0, 0.36, 0.72), 0.2, 660, 0.6, 10),
    "technical": Burst((0, 0.4), 0.2, 392, 0.4, 20),
    "low": Burst((0, 0.4), 0.2, 523, 0.4, 20),
}
SILENCE = Burst((0,), 0.1, 440, 0, 0)


@cache
def as_wav(burst: Burst) -> bytes:
    t = np.arange(round(burst.pulse_s * RATE_HZ)) / RATE_HZ
    pulse = np.sin(2 * np.pi * burst.pitch_hz * np.outer(t, range(1, len(_HARMONICS) + 1))) @ _HARMONICS
    pulse *= burst.gain / np.abs(pulse).max() * np.minimum(np.minimum(t, t[::-1]) / _EDGE_S, 1)
    samples = np.zeros(round((_LEAD_IN_S + burst.starts_s[-1]) * RATE_HZ) + t.size, "<i2")
    for start_s in burst.starts_s:
        samples[round((_LEAD_IN_S + start_s) * RATE_HZ) :][: t.size] = 32767 * pulse
    file = io.BytesIO()
    with wave.open(file, "wb") as sound:
        sound.setparams((CHANNELS, 2, RATE_HZ, 0, "NONE", ""))
        sound.writeframes(samples.repeat(CHANNELS).tobytes())
    return file.getvalue()
