"""What the makers of an arrest share: one rate to work at, and real signals read at that rate."""

from fractions import Fraction
from functools import lru_cache

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import butter, resample_poly, sosfiltfilt

from monitor.evaluation.alterations import Condition
from monitor.evaluation.records import Record
from monitor.sources import InputOptions, open_recording

Signal = NDArray[np.float64]

# Of the signal on the skin, before a board filters and samples it. Each board's rate divides it.
SKIN_HZ = 1000
AS_RECORDED = Condition()
_MARGIN_S = 1


def count(seconds: float) -> int:
    return round(seconds * SKIN_HZ)


def log_uniform(rng: Generator, lowest: float, highest: float) -> float:
    return float(np.exp(rng.uniform(np.log(lowest), np.log(highest))))


def excerpt(record: Record, start_s: float, seconds: float, condition: Condition = AS_RECORDED) -> Signal:
    """A stretch in mV at SKIN_HZ. It must begin and end a second or more inside the record."""
    samples_mv, rate_hz = _read(record, condition)
    first = round((start_s - _MARGIN_S) * rate_hz)
    piece_mv = samples_mv[first : first + round((seconds + 2 * _MARGIN_S) * rate_hz)].astype(float)
    ratio = Fraction(SKIN_HZ / rate_hz).limit_denominator(1000)
    # An offset would come out of the polyphase filter as ripple.
    piece_mv = resample_poly(piece_mv - piece_mv.mean(), ratio.numerator, ratio.denominator)
    return piece_mv[count(start_s - first / rate_hz) :][: count(seconds)]


def band(samples_mv: Signal, low_hz: float, high_hz: float) -> Signal:
    return sosfiltfilt(_band_pass(low_hz, high_hz), samples_mv)


def size_each_second_mv(samples_mv: Signal) -> Signal:
    """From peak to peak."""
    return np.ptp(samples_mv[: len(samples_mv) // SKIN_HZ * SKIN_HZ].reshape(-1, SKIN_HZ), axis=1)


@lru_cache
def _band_pass(low_hz: float, high_hz: float) -> Signal:
    return butter(2, (low_hz, high_hz), "bandpass", fs=SKIN_HZ, output="sos")


@lru_cache(maxsize=32)
def _read(record: Record, condition: Condition) -> tuple[NDArray[np.float32], float]:
    recording = open_recording(str(record.path), InputOptions(lead=condition.lead))
    pieces = [np.where(block.leads_off, np.nan, block.samples_mv) for block in condition.blocks(recording)]
    return np.concatenate(pieces).astype(np.float32), condition.rate_hz or recording.rate_hz
