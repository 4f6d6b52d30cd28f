"""Whether the ECG can be read, how well, and if not, why."""

from collections import deque
from collections.abc import Sequence
from enum import StrEnum

import numpy as np

from monitor.analysis.beats.qrs_decision import Complex
from monitor.analysis.rhythm.ventricular import VentricularSpells
from monitor.analysis.signal.fault_meter import FaultMeter
from monitor.analysis.signal.overload import OverloadWatch
from monitor.analysis.signal.scale import Scale
from monitor.analysis.signal.tracks import BAND, ECG, RAW, Tracks
from monitor.analysis.timing import RATE_HZ
from monitor.dsp.stats import shares_at_rails, spread

# The waveform network's probability of noise, and how many of the last six complexes are messy.
_UNREADABLE_BEGINS, _UNREADABLE_GOES_ON = (0.6, 4), (0.3, 2)
_MESSY_NOISE, _FAMILIAR_BEATS = 0.36, 6
BEATLESS_S = 2
_OVERLOAD_SILENT_S = 1.25
_HUM_WEIGHT, _HUM_STEP_MV, _NEW_HUM = 0.15, 0.1, 3
_TWIN, _ENOUGH_TWINS = 0.06, 6
# In the QRS band: far larger than any P wave or baseline.
_LARGE_MV = 0.4
# In the QRS band a complex spans about 1.7 times its envelope, so this is under a third of one.
_QUIET = 0.5
# Hum this loud, and so many times the ECG, drives a board into its rails or leaks past the notches.
_LOUD_HUM_MV, _SWAMPING_HUM = 0.7, 15.0
# So many seconds with no complex, whose sizes differ by no more than this.
_EMPTY_S, _STEADY = 3, 3.0
# Hiss seldom comes near its own extremes. Motion that drives a board from rail to rail stays there.
_AT_EACH_RAIL, _SURE_NOISE = 0.02, 0.6
# Of their span. The steps of a calibration signal pass for pulses, but do not return to rest.
_AT_REST = 0.07
_SWAMPED_WITHIN, _PACED_WITHIN = 7 * RATE_HZ, 4 * RATE_HZ


class Cause(StrEnum):
    """In the order in which they are sought."""

    HUM = "mains hum swamps it"
    PULSES = "pacing pulses or other spikes overload the input"
    RECOVERY = "the amplifier is recovering from an overload"
    NO_HEART = "it holds large waves that are no heartbeats"
    CLIPPING = "the input is clipping"
    NOISE = "motion or muscle noise"


class Readability:
    def __init__(
        self, tracks: Tracks, scale: Scale, watch: FaultMeter, ventricular: VentricularSpells
    ) -> None:
        self._tracks, self._watch, self._ventricular = tracks, watch, ventricular
        self._scale, self._overload = scale, OverloadWatch(scale)
        self._messy: deque[bool] = deque(maxlen=6)
        self._hum_with_beats_mv = self._normal_height = 0.0
        self._last_complex, self._has_seen_a_heart = 0, False
        self._twins = 0  # complexes in a row that matched the normal shape closely
        self.quality = 0.0
        self.unreadable: Cause | None = None

    def add_complex(self, found: Complex) -> None:
        # The floor is high in any fast, wide rhythm too, but there the complexes resemble each other.
        self._messy.append(found.noise > _MESSY_NOISE and found.family.beats < _FAMILIAR_BEATS)
        self._last_complex = found.at
        self._has_seen_a_heart |= found.is_normal and found.family.is_believed
        self._twins = self._twins + 1 if found.distance_to_normal < _TWIN else 0
        self._overload.add_complex(found.at, found.family.size if found.is_normal else 0.0)
        if found.is_normal:
            self._normal_height = found.family.height
        # Slow to rise, as the last beats are judged when the hum that ends them has already begun.
        known_mv = self._hum_with_beats_mv
        self._hum_with_beats_mv += _HUM_WEIGHT * min(
            self._watch.hum_mv - known_mv, known_mv + _HUM_STEP_MV * self._scale.mv
        )

    def follow_level(self, now: int) -> None:
        """Call every half second."""
        band_span = 0.0 if self._scale.is_known else self._band_mv(now, RATE_HZ // 2)
        self._overload.update(now, None if self._watch.unseen_now_s else self._watch.level, band_span)

    def update(self, now: int, silent_s: float, swamped_at: Sequence[int]) -> None:
        """Call once a second."""
        if silent_s >= BEATLESS_S:
            self._messy.clear()
            self._twins = 0
        self.unreadable = self._find_cause(now, silent_s, swamped_at)
        clear_share = max(min(self._watch.seen_share, 1 - self._ventricular.noise), 0.0)
        shows_ecg = self.unreadable in (None, Cause.CLIPPING, Cause.NOISE)
        self.quality = shows_ecg * clear_share * (1 - self._messy.count(True) / 10)

    def _find_cause(self, now: int, silent_s: float, swamped_at: Sequence[int]) -> Cause | None:
        ventricular, scale = self._ventricular, self._scale
        if self._is_only_hum(silent_s):
            return Cause.HUM
        if ventricular.likely or ventricular.fibrillation_s:
            return None  # Noise must not hide VF.
        if len(swamped_at) > 1 and now - swamped_at[-2] < _SWAMPED_WITHIN:
            return Cause.PULSES
        if self._overload.is_recovering and silent_s >= _OVERLOAD_SILENT_S:
            return Cause.RECOVERY
        never_a_heart = silent_s >= BEATLESS_S and scale.is_known and not self._has_seen_a_heart
        if never_a_heart and self._is_large_and_unpaced(now):
            return Cause.NO_HEART
        if not scale.is_known and self._is_empty_and_steady(now):
            return None  # With no scale, a quiet baseline looks as large as any noise.
        most_noise, most_messy = _UNREADABLE_GOES_ON if self.unreadable else _UNREADABLE_BEGINS
        if (ventricular.noise > most_noise or self._messy.count(True) > most_messy) and not self._is_plain(
            now
        ):
            return Cause.CLIPPING if self._watch.is_clipping else Cause.NOISE
        return None

    def may_hide_beat(self, now: int) -> bool:
        """In the last half second. The verdict of noise outlasts the noise itself."""
        return bool(self.unreadable) and not (self.unreadable is Cause.NOISE and self.is_quiet(now, RATE_HZ))

    def is_quiet(self, now: int, count: int) -> bool:
        """Nothing in the last `count` samples is large enough to be this patient's QRS, or to hide one."""
        return self._band_mv(now, count) < _QUIET * self._normal_height

    def _is_plain(self, now: int) -> bool:
        """However odd it looks, a signal is readable if it repeats exactly or could not hide a beat."""
        return self._twins >= _ENOUGH_TWINS or self.is_quiet(now, RATE_HZ * 3 // 2)

    def _is_large_and_unpaced(self, now: int) -> bool:
        mv = self._scale.mv
        is_paced = len(self._tracks.pulses(now - _PACED_WITHIN, now, mv)) > 1
        ecg_mv = self._tracks.window(ECG, now - 2 * RATE_HZ, now)
        is_paced &= np.median(np.abs(ecg_mv - np.median(ecg_mv))) < _AT_REST * spread(ecg_mv)
        return self._band_mv(now, 2 * RATE_HZ) > _LARGE_MV * mv and not is_paced

    def _is_empty_and_steady(self, now: int) -> bool:
        is_motion = self._ventricular.noise > _SURE_NOISE and (
            self._normal_height or self._swings_between_rails(now)
        )
        if self._watch.is_clipping or is_motion or now - self._last_complex < _EMPTY_S * RATE_HZ:
            return False
        spans_mv = [self._band_mv(now - k * RATE_HZ, RATE_HZ) for k in range(_EMPTY_S)]
        return max(spans_mv) < _STEADY * min(filter(None, spans_mv), default=0.0)

    def _swings_between_rails(self, now: int) -> bool:
        return min(shares_at_rails(self._tracks.window(RAW, now - _EMPTY_S * RATE_HZ, now))) > _AT_EACH_RAIL

    def _band_mv(self, now: int, count: int) -> float:
        return spread(self._tracks.window(BAND, now - count, now))

    def _is_only_hum(self, silent_s: float) -> bool:
        watch = self._watch
        is_loud = watch.hum_mv > max(_LOUD_HUM_MV * self._scale.mv, _SWAMPING_HUM * watch.ecg_mv)
        if is_loud and self._twins < _ENOUGH_TWINS:
            return True
        # Beats that stop under the hum they always had are asystole. If hum came in their place, or there
        # was never anything else, the electrodes are not on the patient.
        return silent_s >= BEATLESS_S and watch.hum_mv > max(watch.ecg_mv, _NEW_HUM * self._hum_with_beats_mv)
