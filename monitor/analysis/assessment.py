"""Weigh beats, waveform and signal quality into the facts that alarms and vitals are made from."""

from collections import deque

from monitor.alarms.facts import Facts
from monitor.analysis.heart_rate import HeartRate
from monitor.analysis.qrs import Complex
from monitor.analysis.quality import STEP, SignalWatch
from monitor.analysis.timing import LOOK_AHEAD, RATE_HZ, samples
from monitor.analysis.tracks import Tracks
from monitor.analysis.waveform import ORGANISED, WINDOW_S, Look, WaveformJudge
from monitor.events import Beat

_STEP_S = STEP / RATE_HZ
# The waveform network answers once about this much of its window shows the rhythm.
_LOOK_LAG_S = 2.0
_VF_PROBABILITY = 0.6
_VT_PROBABILITY = 0.9
_VT_LOOKS = 3
_ALLOWS_VT = 0.1
_NOISE_PROBABILITY = 0.6
# Hum this loud, and so many times the ECG, drives a board into its rails or leaks past the notches.
_LOUD_HUM_MV, _SWAMPING_HUM = 0.7, 15.0
# After so long unseen, what came before says nothing about the present.
_LOST_S = 1.0
# A rate with no interval newer than this is an old number, and is not shown.
_LONGEST_RR_S = 5.0


class Assessment:
    def __init__(self, tracks: Tracks, waveform: WaveformJudge) -> None:
        self._watch = SignalWatch(tracks)
        self._waveform = waveform
        self._heart_rate = HeartRate()
        self._looks: deque[Look] = deque([ORGANISED] * 4, maxlen=4)
        self._pvc_times: deque[float] = deque(maxlen=360)
        self._last_complex = self._last_doubt = self._last_interval = 0
        self._last_was_normal = False
        self._unseen_s = self._hum_with_beats_mv = 0.0
        self._vf_looks = self._vt_looks = 0
        self.facts = Facts()
        self.quality = 0.0
        self.lost = False

    @property
    def ventricular(self) -> bool:
        return self._looks[-1].vt + self._looks[-1].vf > 0.5

    def add_complex(self, found: Complex) -> None:
        rr_s = found.rr_s or 0.0
        may_be_run = not found.is_normal and not self._last_was_normal
        if not found.plain or may_be_run or rr_s < (0.6 if found.family.is_wide and found.is_normal else 0.3):
            self._last_doubt = found.at
        self._last_was_normal = found.is_normal
        self._hum_with_beats_mv += 0.15 * (
            min(self._watch.hum_mv, 2 * self._hum_with_beats_mv + 0.1) - self._hum_with_beats_mv
        )
        self._last_complex, self._unseen_s = found.at, 0.0
        if found.rr_s is not None and found.rr_s < _LONGEST_RR_S:
            self._heart_rate.add(found.rr_s)
            self._last_interval = found.at

    def add_beat(self, beat: Beat) -> None:
        facts = self.facts
        if facts.unreadable:
            return
        facts.add_beat(beat)
        if beat.label == "V":
            self._pvc_times.append(beat.t)
            facts.pvc_per_min = len(self._pvc_times)

    def update(self, now: int) -> None:
        """Call every half second."""
        facts, watch = self.facts, self._watch
        watch.update(now)
        facts.missing_s, facts.leads_off_s = watch.missing_s, watch.leads_off_s
        self.lost = watch.missing_s + watch.leads_off_s >= _LOST_S and watch.unseen_now_s > 0
        if now % RATE_HZ == 0:
            self._look(now)
            facts.unreadable = self._why_unreadable()
        stale = now - LOOK_AHEAD - self._last_interval > samples(_LONGEST_RR_S)
        if self.lost or stale or facts.unreadable or facts.fibrillation_s:
            self._heart_rate.forget()
            facts.forget_beats()
        self._time_silence(now)
        self._read_heart_rate()
        while self._pvc_times and self._pvc_times[0] <= facts.t - 60:
            self._pvc_times.popleft()
        facts.pvc_per_min = len(self._pvc_times)

    def _look(self, now: int) -> None:
        facts = self.facts
        # A window that holds nothing but plain, timely beats needs no network.
        plain = now - self._last_doubt > samples(WINDOW_S) and now - self._last_complex < samples(2.4)
        look = ORGANISED if plain or self.lost or now < samples(3) else self._waveform.look(now)
        self._looks.append(look)
        # Once found, VF is held on weaker evidence: it waxes and wanes, and resuscitation adds noise.
        is_vf = look.vf > _VF_PROBABILITY or (
            self._vf_looks > 0 and look.vf > 0.2 and look.vf + look.vt > 0.5
        )
        self._vf_looks = self._vf_looks + 1 if is_vf else 0
        self._vt_looks = self._vt_looks + 1 if look.vt + look.vf > _VT_PROBABILITY else 0
        facts.fibrillation_s = self._vf_looks + _LOOK_LAG_S - 1 if is_vf else 0.0
        facts.wide_tachycardia_s = self._vt_looks + _LOOK_LAG_S if self._vt_looks >= _VT_LOOKS else 0.0
        facts.may_be_ventricular = any(one.vt + one.vf + one.run > _ALLOWS_VT for one in self._looks)

    def _why_unreadable(self) -> str | None:
        watch, look = self._watch, self._looks[-1]
        noise = (look.noise + self._looks[-2].noise) / 2
        seen = 1 - (watch.missing_s + watch.leads_off_s) / WINDOW_S
        self.quality = 0.0 if self.lost else max(min(seen, 1 - noise), 0.0)
        if self._is_only_hum():
            self.quality = 0.0
            return "mains hum swamps it"
        if noise > _NOISE_PROBABILITY and not self._vf_looks:
            return "the input is clipping" if watch.is_clipping else "motion or muscle noise"
        return None

    def _is_only_hum(self) -> bool:
        watch = self._watch
        if watch.hum_mv > max(_LOUD_HUM_MV, _SWAMPING_HUM * watch.ecg_mv):
            return True
        # Beats that stop under the hum they always had are asystole. If hum came in their place, or there
        # was never anything else, the electrodes are not on the patient.
        return self.facts.silent_s >= 2 and watch.hum_mv > max(watch.ecg_mv, 3 * self._hum_with_beats_mv)

    def _time_silence(self, now: int) -> None:
        facts, watch = self.facts, self._watch
        # Noise stops the clock but does not reset it, so that bursts of it cannot put off an asystole.
        busy = facts.unreadable or facts.fibrillation_s or self.ventricular
        self._unseen_s += _STEP_S if busy else watch.unseen_now_s
        if self.lost:
            self._last_complex, self._unseen_s = now - LOOK_AHEAD, 0.0
        silent_s = (now - LOOK_AHEAD - self._last_complex) / RATE_HZ - self._unseen_s
        # A perfectly still input is about to be called leads_off. It must not become asystole first.
        facts.silent_s = min(silent_s, facts.silent_s) if watch.is_still else silent_s

    def _read_heart_rate(self) -> None:
        facts = self.facts
        blind = self.lost or facts.unreadable or facts.fibrillation_s
        facts.heart_rate = None if blind else 0.0 if facts.silent_s >= 4 else self._heart_rate.bpm()
        explained = facts.heart_rate is not None or self.lost or facts.fibrillation_s
        facts.no_rate_s = 0.0 if explained else facts.no_rate_s + _STEP_S
