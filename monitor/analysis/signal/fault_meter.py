"""Plain measurements of the signal: gaps, stillness, clipping and hum."""

import numpy as np

from monitor.analysis.signal.tracks import ECG, HUM, LEADS_OFF, MISSING, PULSE, RAW, STATUS, Tracks
from monitor.analysis.timing import RATE_HZ
from monitor.dsp.kernel import window_kernel
from monitor.dsp.stats import extent, total

STEP = RATE_HZ // 2
_STEPS_KEPT = 8
_CLIPPED_SHARE = 0.25
_RAIL_MARGIN = 0.08  # of the range
_STILL = 3e-7  # of the level: the rounding of a track


class FaultMeter:
    """Of the last 4 s (sizes: of the last second), renewed every half second."""

    def __init__(self, tracks: Tracks) -> None:
        self._tracks = tracks
        self._steps = np.zeros((7, _STEPS_KEPT))
        self._count = 0
        self.missing_s = self.leads_off_s = 0.0
        self.unseen_now_s = 0.0
        self.is_still = False
        self.is_clipping = False
        self.hum_mv = self.ecg_mv = 0.0  # RMS
        self.level = 0.0  # the mean of the last half second

    @property
    def seen_share(self) -> float:
        return 1 - (self.missing_s + self.leads_off_s) * RATE_HZ / (STEP * _STEPS_KEPT)

    def update(self, now: int) -> None:
        tracks = self._tracks
        self._count += 1
        (
            self.missing_s,
            self.leads_off_s,
            self.unseen_now_s,
            self.is_still,
            self.is_clipping,
            self.hum_mv,
            self.ecg_mv,
            self.level,
        ) = _measure(tracks.data, now - tracks.origin, self._steps, self._count % _STEPS_KEPT)


@window_kernel
def _measure(
    tracks: np.ndarray, stop: int, steps: np.ndarray, slot: int
) -> tuple[float, float, float, bool, bool, float, float, float]:
    missing, leads_off, hum_energy, ecg_energy = steps[0], steps[1], steps[2], steps[3]
    railed, lowest, highest = steps[4], steps[5], steps[6]
    raw_mv, status = tracks[RAW, stop - STEP : stop], tracks[STATUS, stop - STEP : stop]
    hum_mv, ecg_mv = tracks[HUM, stop - STEP : stop], tracks[ECG, stop - STEP : stop]
    missing_count = off_count = 0
    hum_sum = ecg_sum = np.float32(0)
    low_mv = high_mv = raw_mv[0]
    for i in range(STEP):
        missing_count += status[i] == MISSING
        off_count += status[i] == LEADS_OFF
        hum_sum += hum_mv[i] * hum_mv[i]
        ecg_sum += ecg_mv[i] * ecg_mv[i]
        low_mv, high_mv = min(low_mv, raw_mv[i]), max(high_mv, raw_mv[i])
    missing[slot], leads_off[slot] = missing_count / RATE_HZ, off_count / RATE_HZ
    hum_energy[slot], ecg_energy[slot], lowest[slot], highest[slot] = hum_sum, ecg_sum, low_mv, high_mv

    # Samples that stand still at the top or the bottom of the range. The resampler rings a little there.
    bottom_mv, top_mv = extent(lowest)[0], extent(highest)[1]
    margin_mv = _RAIL_MARGIN * (top_mv - bottom_mv)
    at_top = at_bottom = 0
    for i in range(4, STEP):
        if raw_mv[i] == raw_mv[i - 1] and raw_mv[i] == raw_mv[i - 4] and not status[i]:
            at_top += raw_mv[i] > top_mv - margin_mv
            at_bottom += raw_mv[i] < bottom_mv + margin_mv
    railed[slot] = (at_top + at_bottom) / STEP

    return (
        total(missing),
        total(leads_off),
        missing[slot] + leads_off[slot],
        high_mv - low_mv <= _STILL * abs(high_mv) and total(tracks[PULSE, stop - STEP : stop]) == 0,
        total(railed) > _CLIPPED_SHARE * _STEPS_KEPT,
        np.sqrt((hum_energy[slot] + hum_energy[slot - 1]) / (2 * STEP)),
        np.sqrt((ecg_energy[slot] + ecg_energy[slot - 1]) / (2 * STEP)),
        total(raw_mv) / STEP,
    )
