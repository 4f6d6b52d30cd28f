"""From input samples to clean tracks: mark what was not seen, cut out pacing pulses, resample, filter."""

from collections import deque

import numpy as np

from monitor.analysis.signal.pacing import PulseCutter
from monitor.analysis.signal.step_meter import StepMeter
from monitor.analysis.signal.tracks import (
    BAND,
    ECG,
    HUM,
    LEADS_OFF,
    MISSING,
    PULSE,
    RAW,
    SEEN,
    STATUS,
    Tracks,
)
from monitor.analysis.timing import RATE_HZ, samples
from monitor.dsp import filters
from monitor.dsp.kernel import kernel
from monitor.dsp.resample import Resampler
from monitor.input_limits import Mains

# Too short to hide a QRS, so the last value is held across it.
_BRIDGED_GAP_S = 0.02
# No living signal is this still. Longer than the flat line between test pulses at 30 bpm.
_CONSTANT_S = 2.25
# Beyond any amplifier's offset; such a sample is corrupt, and would ring in the filters for minutes.
_LARGEST_MV = 1e5
# Beyond any converter's count.
_LARGEST_UNCALIBRATED = 1e10
_HELD, _MISSING_RUN, _CONSTANT_RUN = range(3)
_SECTIONS = 7


class FrontEnd:
    def __init__(self, rate_hz: float, mains: Mains, tracks: Tracks, calibrated: bool = True) -> None:
        self._tracks = tracks
        self._largest = _LARGEST_MV if calibrated else _LARGEST_UNCALIBRATED
        self._calibrated, self.steps = calibrated, StepMeter(rate_hz)
        self._cutter = PulseCutter(rate_hz)
        self._pulses: deque[tuple[float, float]] = deque()  # those within the resampler's short wait
        self._resampler = Resampler(rate_hz, RATE_HZ)
        self._bridged = max(int(_BRIDGED_GAP_S * rate_hz), 1)
        self._constant = int(_CONSTANT_S * rate_hz)
        self._screen_state = np.array([np.nan, 0.0, 0.0])
        # Both mains frequencies lie above the low-pass, so "auto" removes both and has nothing to get wrong.
        first_hz, second_hz = (50, 60) if mains == "auto" else (mains, 2 * mains)
        self._sections = np.array(
            filters.high_pass(0.5, RATE_HZ)
            + filters.notch(first_hz, RATE_HZ, q=4)
            + filters.notch(second_hz, RATE_HZ, q=4)
            + filters.low_pass(40, RATE_HZ, order=4)
            + filters.high_pass(5, RATE_HZ)
            + filters.low_pass(20, RATE_HZ)
        )
        self._filter_state = np.zeros((len(self._sections), 2))
        self._settled = False

    def push(self, samples_mv: np.ndarray, leads_off: bool) -> None:
        held = np.empty(samples_mv.size)
        status = np.empty(samples_mv.size, np.uint8)
        _screen(
            samples_mv,
            leads_off,
            self._bridged,
            self._constant,
            self._largest,
            self._screen_state,
            held,
            status,
        )
        if not self._calibrated:
            self.steps.add(held)
        self._filter(held, status)

    def hold(self, count: int) -> None:
        """Continue the last value, to push the end of a stream through the stages that look ahead."""
        held = np.full(count, np.nan_to_num(self._screen_state[_HELD]))
        self._filter(held, np.full(count, SEEN, np.uint8))

    def _filter(self, samples_mv: np.ndarray, status: np.ndarray) -> None:
        samples_mv, status, pulses = self._cutter.push(samples_mv, status)
        samples_mv, status = self._resampler.push(samples_mv, status)
        column = self._tracks.append(samples_mv.size)
        self._settled = _fill_tracks(
            samples_mv, status, self._sections, self._filter_state, self._settled, self._tracks.data, column
        )
        self._pulses += pulses
        while self._pulses and samples(self._pulses[0][0]) < self._tracks.end:
            t, height = self._pulses.popleft()
            self._tracks.mark_pulse(samples(t), height, is_cut_out=True)


@kernel
def _screen(
    samples_mv: np.ndarray,
    leads_off: bool,
    bridged: int,
    constant: int,
    largest: float,
    state: np.ndarray,
    held: np.ndarray,
    status: np.ndarray,
) -> None:
    """Give each sample a status, and hold the last good value in place of those that are unusable."""
    last, missing_run, constant_run = state[_HELD], state[_MISSING_RUN], state[_CONSTANT_RUN]
    for i, value in enumerate(samples_mv):
        if leads_off:
            missing_run = bridged
            status[i] = LEADS_OFF
        elif abs(value) <= largest:
            constant_run = constant_run + 1 if value == last else 0
            last, missing_run = value, 0
            status[i] = LEADS_OFF if constant_run >= constant else SEEN
        else:
            missing_run += 1
            status[i] = MISSING if missing_run > bridged or np.isnan(last) else SEEN
        held[i] = 0.0 if np.isnan(last) else last
    state[_HELD], state[_MISSING_RUN], state[_CONSTANT_RUN] = last, missing_run, constant_run


@kernel
def _fill_tracks(
    samples_mv: np.ndarray,
    status: np.ndarray,
    sections: np.ndarray,
    state: np.ndarray,
    settled: bool,
    tracks: np.ndarray,
    column: int,
) -> bool:
    for i, value in enumerate(samples_mv):
        level = without_mains = ecg = band = 0.0
        if status[i] == SEEN:
            # At the start and after each gap, so that an electrode offset is never seen as a step.
            if not settled:
                filters.settle(sections, state, value)
            # The signal is tapped after the baseline filter, the notches, the low-pass and the band-pass.
            band = value
            for k in range(_SECTIONS):
                band = filters.step(sections, state, k, band)
                level = band if k == 0 else level
                without_mains = band if k == 2 else without_mains
                ecg = band if k == 4 else ecg
        settled = status[i] == SEEN
        at = np.uintp(column + i)
        tracks[RAW, at] = value
        tracks[ECG, at] = ecg
        tracks[BAND, at] = band
        tracks[HUM, at] = level - without_mains
        tracks[STATUS, at] = status[i]
        tracks[PULSE, at] = 0.0
    return settled
