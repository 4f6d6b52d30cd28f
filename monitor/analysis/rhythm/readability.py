"""Whether the ECG can be read, how well, and if not, why."""

from collections import deque

from monitor.analysis.beats.qrs_decision import Complex
from monitor.analysis.rhythm.ventricular import VentricularSpells
from monitor.analysis.signal.fault_meter import FaultMeter
from monitor.analysis.signal.overload import OverloadWatch
from monitor.analysis.signal.scale import Scale
from monitor.analysis.signal.tracks import BAND, Tracks
from monitor.analysis.timing import RATE_HZ
from monitor.dsp.stats import spread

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


class Readability:
    def __init__(
        self, tracks: Tracks, scale: Scale, watch: FaultMeter, ventricular: VentricularSpells
    ) -> None:
        self._tracks, self._watch, self._ventricular = tracks, watch, ventricular
        self._scale, self._overload = scale, OverloadWatch(scale)
        self._messy: deque[bool] = deque(maxlen=6)
        self._hum_with_beats_mv = self._normal_height = 0.0
        self._twins = 0  # complexes in a row that matched the normal shape closely
        self.quality = 0.0
        self.unreadable: str | None = None

    def add_complex(self, found: Complex) -> None:
        # The floor is high in any fast, wide rhythm too, but there the complexes resemble each other.
        self._messy.append(found.noise > _MESSY_NOISE and found.family.beats < _FAMILIAR_BEATS)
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
        self._overload.update(now, None if self._watch.unseen_now_s else self._watch.level)

    def update(self, now: int, silent_s: float) -> None:
        """Call once a second."""
        watch, ventricular = self._watch, self._ventricular
        if silent_s >= BEATLESS_S:
            self._messy.clear()
            self._twins = 0
        messy = self._messy.count(True)
        most_noise, most_messy = _UNREADABLE_GOES_ON if self.unreadable else _UNREADABLE_BEGINS
        self.quality = max(min(watch.seen_share, 1 - ventricular.noise), 0.0) * (1 - messy / 10)
        self.unreadable = None
        if self._is_only_hum(silent_s):
            self.quality, self.unreadable = 0.0, "mains hum swamps it"
        elif ventricular.likely or ventricular.fibrillation_s:
            return  # Noise must not hide VF.
        elif self._overload.is_recovering and silent_s >= _OVERLOAD_SILENT_S:
            self.quality, self.unreadable = 0.0, "the amplifier is recovering from an overload"
        elif (
            silent_s >= BEATLESS_S
            and self._scale.is_known
            and not self._normal_height
            and self._band_mv(now, 2 * RATE_HZ) > _LARGE_MV * self._scale.mv
        ):
            self.quality, self.unreadable = 0.0, "it holds large waves that are no heartbeats"
        elif (ventricular.noise > most_noise or messy > most_messy) and not self._is_plain(now):
            self.unreadable = "the input is clipping" if watch.is_clipping else "motion or muscle noise"

    def is_quiet(self, now: int, count: int) -> bool:
        """Nothing in the last `count` samples is large enough to be this patient's QRS, or to hide one."""
        return self._band_mv(now, count) < _QUIET * self._normal_height

    def _is_plain(self, now: int) -> bool:
        """However odd it looks, a signal is readable if it repeats exactly or could not hide a beat."""
        return self._twins >= _ENOUGH_TWINS or self.is_quiet(now, RATE_HZ * 3 // 2)

    def _band_mv(self, now: int, count: int) -> float:
        return spread(self._tracks.window(BAND, now - count, now))

    def _is_only_hum(self, silent_s: float) -> bool:
        watch = self._watch
        if watch.hum_mv > max(_LOUD_HUM_MV * self._scale.mv, _SWAMPING_HUM * watch.ecg_mv):
            return True
        # Beats that stop under the hum they always had are asystole. If hum came in their place, or there
        # was never anything else, the electrodes are not on the patient.
        return silent_s >= BEATLESS_S and watch.hum_mv > max(watch.ecg_mv, _NEW_HUM * self._hum_with_beats_mv)
