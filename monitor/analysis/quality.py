"""How much of the signal can be trusted, and why not."""

import numpy as np

from monitor.analysis.timing import RATE_HZ
from monitor.analysis.tracks import ECG, HUM, LEADS_OFF, MISSING, RAW, STATUS, Tracks
from monitor.dsp.kernel import window_kernel

STEP = RATE_HZ // 2
_STEPS_KEPT = 8
# Hum this many times the size of the ECG drives a board into its rails, or leaks past the notches.
_SWAMPING_HUM = 15.0
_CLIPPED_SHARE = 0.25
_STILL_MV = 1e-6


class SignalWatch:
    """Plain measurements of the last 4 s, renewed every half second."""

    def __init__(self, tracks: Tracks) -> None:
        self._tracks = tracks
        self._steps = np.zeros((7, _STEPS_KEPT))
        self._count = 0
        self.missing_s = self.leads_off_s = 0.0
        self.unseen_now_s = 0.0
        self.is_still = False
        self.hum = self.clipping = 0.0  # 1 or more spoils the signal

    def update(self, now: int) -> None:
        tracks = self._tracks
        self._count += 1
        self.missing_s, self.leads_off_s, self.unseen_now_s, self.is_still, self.hum, self.clipping = (
            _measure(tracks.data, now - tracks.origin, self._steps, self._count % _STEPS_KEPT)
        )


@window_kernel
def _measure(
    tracks: np.ndarray, stop: int, steps: np.ndarray, slot: int
) -> tuple[float, float, float, bool, float, float]:
    missing, leads_off, hum_energy, ecg_energy, railed, lowest, highest = steps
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
    bottom_mv, top_mv = lowest.min(), highest.max()
    margin_mv = 0.08 * (top_mv - bottom_mv)
    at_top = at_bottom = 0
    for i in range(4, STEP):
        if raw_mv[i] == raw_mv[i - 1] and raw_mv[i] == raw_mv[i - 4] and not status[i]:
            at_top += raw_mv[i] > top_mv - margin_mv
            at_bottom += raw_mv[i] < bottom_mv + margin_mv
    railed[slot] = (at_top + at_bottom) / STEP

    return (
        missing.sum(),
        leads_off.sum(),
        missing[slot] + leads_off[slot],
        high_mv - low_mv < _STILL_MV,
        np.sqrt(hum_energy.sum() / (ecg_energy.sum() + 1e-2)) / _SWAMPING_HUM,
        railed.mean() / _CLIPPED_SHARE,
    )
