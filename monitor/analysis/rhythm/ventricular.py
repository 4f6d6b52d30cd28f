"""Follow the waveform network's looks, a second apart, into spells of VF and VT."""

from collections import deque

from monitor.analysis.beats.qrs_decision import Complex
from monitor.analysis.rhythm.window_classifier import ORGANISED, WINDOW_S, Look, WindowClassifier
from monitor.analysis.timing import RATE_HZ

# The network answers once about this much of its window shows the rhythm.
_LAG_S = 2.0
_VF_BEGINS, _VF_GOES_ON, _VF_HINT = 0.6, 0.2, 0.1
_VT_BEGINS, _LIKELY = 0.8, 0.5
_VT_LOOKS = 3
_ALLOWS_RUN, _SURE_RUN = 0.2, 0.6
_CLEAN = 0.1
_SURE, _NOISE_FADE = 0.92, 0.88
_SOME_NOISE = 0.25
# Faster than this, a rhythm of the normal shape is worth a look; sooner if that shape is wide.
_FAST_WIDE_RR_S, _FAST_NARROW_RR_S = 0.6, 0.3
_FIRST_LOOK = 3 * RATE_HZ
_OVERDUE = 2.4 * RATE_HZ


class VentricularSpells:
    def __init__(self, judge: WindowClassifier) -> None:
        self._judge = judge
        self._looks: deque[Look] = deque([ORGANISED] * 4, maxlen=4)
        self._last_complex = self._last_doubt = self._vf_looks = self._vt_looks = 0
        self._last_was_normal = False
        self.fibrillation_s = self.tachycardia_s = 0.0  # 0 while the waveform shows none
        self.likely = False  # one or the other, by the latest look alone
        self.allows_run, self.shows_run = True, False
        self.noise = self._recent_noise = 0.0

    def add_complex(self, found: Complex) -> None:
        may_be_run = not found.is_normal and not self._last_was_normal
        is_fast = (found.rr_s or 0.0) < (
            _FAST_WIDE_RR_S if found.is_normal and found.family.is_wide else _FAST_NARROW_RR_S
        )
        if may_be_run or is_fast or (found.noise > _SOME_NOISE and not found.plain):
            self._last_doubt = found.at
        self._last_complex, self._last_was_normal = found.at, found.is_normal

    def update(self, now: int, lost: bool) -> None:
        """Call once a second."""
        beatless = now - self._last_complex > _OVERDUE
        # A window that holds nothing but clean beats and lone ectopics needs no network.
        doubtful = beatless or now - self._last_doubt <= WINDOW_S * RATE_HZ
        look = self._judge.look(now) if doubtful and not lost and now >= _FIRST_LOOK else ORGANISED
        if look is ORGANISED and self._looks.count(ORGANISED) == self._looks.maxlen:
            self._recent_noise = 0.0
            return
        look, previous = self._discount(look), self._looks[-1]
        self._looks.append(look)
        self.noise = (look.noise + previous.noise) / 2
        self.likely = look.vt + look.vf > _LIKELY
        self._time_spells(look, beatless)
        self.shows_run = max(look.ventricular, previous.ventricular) > _SURE_RUN
        # In a clean signal a run of V beats is believed. In noise the waveform must agree with it.
        clean = all(one.noise < _CLEAN for one in self._looks)
        agrees = any(one.ventricular > _ALLOWS_RUN for one in self._looks)
        # VF begins like VT. At its first hint, one more look settles which alarm it is to be.
        self.allows_run = (clean or agrees) and not look.vf > _VF_HINT >= previous.vf

    def _discount(self, look: Look) -> Look:
        """For some 5 s after noise, a spell begins only on a sure look: noise often passes for VF in part."""
        wary = self._recent_noise > _LIKELY and not self.tachycardia_s and self._vf_looks < _VT_LOOKS
        self._recent_noise = max(look.noise, _NOISE_FADE * self._recent_noise)
        if wary and look.vt + look.vf < _SURE:
            return Look(look.organised, 1 - look.organised, 0.0, 0.0, 0.0)
        return look

    def _time_spells(self, look: Look, beatless: bool) -> None:
        # Once found, each is held on weaker evidence: they wax and wane, and resuscitation adds noise.
        is_vf = look.vf > _VF_BEGINS or (self._vf_looks > 0 and self.likely and look.vf > _VF_GOES_ON)
        is_vt = look.vt + look.vf > _VT_BEGINS or (self.likely and (self.tachycardia_s > 0 or beatless))
        self._vf_looks = self._vf_looks + 1 if is_vf else 0
        self._vt_looks = self._vt_looks + 1 if is_vt else 0
        self.fibrillation_s = _LAG_S + self._vf_looks - 1 if is_vf else 0.0
        self.tachycardia_s = _LAG_S + self._vt_looks - 1 if self._vt_looks >= _VT_LOOKS else 0.0
