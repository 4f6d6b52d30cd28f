"""QRS candidates: the peaks of an envelope made from the lower IMFs of a sliding EMD."""

from collections import deque
from typing import NamedTuple

import numpy as np

from monitor.analysis.signal.scale import Scale
from monitor.analysis.signal.tracks import BAND, ECG, ENVELOPE, HUM, MAX_APPEND, PULSE, RAW, STATUS, Tracks
from monitor.analysis.timing import FILTER_DELAY, LOOK_AHEAD, RATE_HZ
from monitor.dsp.emd import make_workspace, sift_modes
from monitor.dsp.kernel import kernel
from monitor.dsp.stats import extent, spread

# The EMD runs on every second sample, as the band ends at 20 Hz. These three count those samples;
# the margins keep end effects out of the part that is used.
EMD_MARGIN = 16
EMD_HOP = 56
EMD_WINDOW = EMD_HOP + 2 * EMD_MARGIN
# A QRS hops between the first IMFs from beat to beat, so they are summed.
EMD_IMFS = 3
EMD_SIFTS = 2
_SMOOTHING = 6

# The rest count samples at RATE_HZ.
BAND_DELAY = 3
_PEAK_REACH = 24
_CENTRE_REACH = 30
_MAX_OFF_PEAK = 11
_CENTRE_SHARE = 0.35  # of the peak; only the envelope above it weighs in the centre
_QRS_REACH = 20
_FLOOR_BEFORE = 256
_PULSE_REACH = 80
_SMALLEST_PULSE = 0.12  # of the complex; a coarse converter's last bit makes smaller ones
_HEAVY_HUM = 0.6  # of the complex
# EC13: nothing of 0.15 mV or less is a QRS. The filters' undershoot adds up to a tenth.
MIN_QRS_MV = 0.17


class Candidate(NamedTuple):
    at: int
    height: float
    floor: float  # the envelope between complexes, nearby
    amplitude_mv: float
    last_blind: int  # index of the latest sample before it that was not seen
    sharpest_at: int
    sharpness: float  # the input's sharpest bend, over the amplitude
    pulse_lead_s: float  # since the latest pacing pulse that was cut out, if one was just before it


class CandidateFinder:
    """Works ahead on whatever has arrived; `due` releases a candidate only when its time has come."""

    def __init__(self, tracks: Tracks, scale: Scale) -> None:
        self.sifts = EMD_SIFTS  # With none, the modes sum to the plain band: detection without EMD.
        self._tracks, self._scale = tracks, scale
        self._modes = np.empty((EMD_IMFS + 1, EMD_WINDOW))
        self._work = make_workspace(EMD_WINDOW)
        self._found = np.empty((MAX_APPEND // _PEAK_REACH + 8, len(Candidate._fields)))
        self._enveloped = 0
        self._last_blind = -1
        # Emptied on every tick, so it never holds more than one append's worth.
        self._waiting: deque[Candidate] = deque()

    def advance(self) -> None:
        tracks, origin = self._tracks, self._tracks.origin
        hops = (tracks.end - self._enveloped - 2 * EMD_MARGIN) // (2 * EMD_HOP)
        if hops <= 0:
            return
        start = self._enveloped - origin
        stop = start + 2 * EMD_HOP * hops
        _fill_envelope(tracks.data, start, stop, self.sifts, self._modes, self._work)
        count, self._last_blind = _find_peaks(
            tracks.data, origin, start - _CENTRE_REACH, stop - _CENTRE_REACH, self._last_blind, self._found
        )
        self._enveloped = stop + origin
        for at, height, floor, amplitude_mv, last_blind, sharpest_at, *pacing in self._found[:count].tolist():
            self._waiting.append(
                Candidate(int(at), height, floor, amplitude_mv, int(last_blind), int(sharpest_at), *pacing)
            )

    def due(self, now: int) -> Candidate | None:
        while self._waiting and self._waiting[0].at + LOOK_AHEAD <= now:
            candidate = self._waiting.popleft()
            if candidate.amplitude_mv >= MIN_QRS_MV * self._scale.mv:
                return candidate
        return None


@kernel
def _fill_envelope(
    tracks: np.ndarray, start: int, stop: int, sifts: int, modes: np.ndarray, work: np.ndarray
) -> None:
    """The envelope is the smoothed magnitude of the slope of the summed IMFs."""
    for hop in range(start, stop, 2 * EMD_HOP):
        for i in range(EMD_WINDOW):
            modes[EMD_IMFS, i] = tracks[BAND, hop + 2 * (i - EMD_MARGIN)]
        # A lone complex on a silent baseline has too few extrema to sift, and is left in the residue.
        rows = EMD_IMFS + (sift_modes(modes, sifts, 0.0, work) == 0)
        summed, slope = modes[0], modes[1]
        for k in range(1, rows):
            for i in range(EMD_WINDOW):
                summed[i] += modes[k, i]
        for i in range(1, EMD_WINDOW - 1):
            slope[i] = abs(summed[i + 1] - summed[i - 1])
        for i in range(EMD_HOP):
            total = 0.0
            for offset in range(-_SMOOTHING, _SMOOTHING + 1):
                total += (_SMOOTHING + 2 - abs(offset)) * slope[np.uintp(EMD_MARGIN + i + offset)]
            tracks[ENVELOPE, hop + 2 * i] = tracks[ENVELOPE, hop + 2 * i + 1] = total / _SMOOTHING**2


@kernel
def _find_peaks(
    tracks: np.ndarray, origin: int, start: int, stop: int, last_blind: int, found: np.ndarray
) -> tuple[int, int]:
    envelope = tracks[ENVELOPE]
    count = 0
    for column in range(start, stop, 2):
        if tracks[STATUS, column] + tracks[STATUS, column + 1] > 0:
            last_blind = column + origin
        height = envelope[column]
        if height <= envelope[column - 2] or height < envelope[column + 2]:
            continue
        if height <= extent(envelope[column - _PEAK_REACH : column])[1]:
            continue
        if height < extent(envelope[column : column + _PEAK_REACH])[1]:
            continue
        centre = column + _off_peak(envelope, column) - BAND_DELAY
        complex_mv = tracks[ECG, centre - _QRS_REACH : centre + _QRS_REACH]
        amplitude_mv = spread(complex_mv)
        if amplitude_mv == 0 or tracks[STATUS, centre] > 0 or centre + origin < 0:
            continue
        found[count, 0] = centre + origin
        found[count, 1] = height
        found[count, 2] = _floor(envelope[column - _FLOOR_BEFORE : column + _PEAK_REACH])
        found[count, 3] = amplitude_mv
        found[count, 4] = last_blind
        sharpest, bend_mv = _sharpest_bend(tracks, centre - FILTER_DELAY, amplitude_mv)
        found[count, 5] = sharpest + origin
        found[count, 6] = bend_mv / amplitude_mv
        found[count, 7] = _pulse_lead_s(tracks[PULSE], centre, _SMALLEST_PULSE * amplitude_mv)
        count += 1
    return count, last_blind


@kernel
def _sharpest_bend(tracks: np.ndarray, centre: int, amplitude_mv: float) -> tuple[int, float]:
    """Of the input, as the filters would blunt a pulse. But heavy hum bends it more than any pulse does."""
    start, stop = centre - _QRS_REACH, centre + _QRS_REACH
    if spread(tracks[HUM, start - _QRS_REACH : start]) < _HEAVY_HUM * amplitude_mv:
        return _largest_bend(tracks, start, stop, 0.0)
    sharpest, bend_mv = _largest_bend(tracks, start, stop, 1.0)
    # The notches leave its harmonics.
    return sharpest, max(bend_mv - _largest_bend(tracks, start - _QRS_REACH, start, 1.0)[1], 0.0)


@kernel
def _largest_bend(tracks: np.ndarray, start: int, stop: int, hum_share: float) -> tuple[int, float]:
    raw_mv, hum_mv = tracks[RAW], tracks[HUM]
    sharpest, largest_mv = start, 0.0
    for i in range(start, stop):
        hum_bend_mv = hum_mv[i - 1] - 2 * hum_mv[i] + hum_mv[i + 1]
        bend_mv = abs(raw_mv[i - 1] - 2 * raw_mv[i] + raw_mv[i + 1] - hum_share * hum_bend_mv)
        if bend_mv > largest_mv:
            sharpest, largest_mv = i, bend_mv
    return sharpest, largest_mv


@kernel
def _pulse_lead_s(pulses: np.ndarray, centre: int, smallest: float) -> float:
    for i in range(centre + _QRS_REACH // 2, centre - _PULSE_REACH, -1):
        if pulses[i] > smallest:
            return (centre - i) / RATE_HZ
    return 1.0


@kernel
def _off_peak(envelope: np.ndarray, peak: int) -> int:
    """The centre of mass: the peak itself jumps between the slopes of a wide or notched complex."""
    total = moment = 0.0
    for offset in range(-_CENTRE_REACH, _CENTRE_REACH + 1, 2):
        mass = max(envelope[peak + offset] - _CENTRE_SHARE * envelope[peak], 0.0)
        total += mass
        moment += mass * offset
    return min(max(round(moment / total), -_MAX_OFF_PEAK), _MAX_OFF_PEAK)


@kernel
def _floor(envelope: np.ndarray) -> float:
    """The square of the mean root: an average that the complexes themselves barely lift."""
    total = 0.0
    for i in range(0, envelope.size, 4):
        total += np.sqrt(envelope[i])
    return (4 * total / envelope.size) ** 2
