"""Follow the waveform network's looks, a second apart, into spells of VF and VT."""

from collections import deque
from enum import Enum, auto

from monitor.analysis.beats.families import ESTABLISHED_BEATS, SAME_SHAPE
from monitor.analysis.beats.qrs_decision import Complex
from monitor.analysis.rhythm.window_classifier import ORGANISED, WINDOW_S, Look, WindowClassifier
from monitor.analysis.timing import RATE_HZ

# The network answers once about this much of its window shows the rhythm.
_LAG_S = 2.0
_VF_SUSPECTED, _VF_SURE, _VF_HINT = 0.2, 0.6, 0.1
_VT_BEGINS, _LIKELY = 0.8, 0.5
# Probabilities of so many looks in a row, summed: fine or noisy VF never gives one sure look.
_VF_EVIDENCE, _VT_LOOKS = 1.95, 3
# With no normal beat for so long, weak looks count too, and one that shows no VF only fades the evidence.
_NORMAL_GONE, _EVIDENCE_KEPT, _FORGOTTEN = 4 * RATE_HZ, 0.7, 0.3
_ALLOWS_RUN, _SURE_RUN = 0.2, 0.8
_CLEAN, _KNOWN_BEATS = 0.1, 8
_SURE, _NOISE_FADE = 0.92, 0.88
_SOME_NOISE = 0.25
# Faster than this, a rhythm of the normal shape is worth a look; sooner if that shape is wide.
_FAST_WIDE_RR_S, _FAST_NARROW_RR_S = 0.6, 0.3
_FIRST_LOOK = 3 * RATE_HZ
_OVERDUE = 2.4 * RATE_HZ


class State(Enum):
    ABSENT = auto()
    SUSPECTED = auto()
    FOUND = auto()  # held on weaker evidence: these rhythms wax and wane, and resuscitation adds noise


class Spell:
    """Looks in a row that show one rhythm."""

    def __init__(self, needed_evidence: float) -> None:
        self._needed, self._evidence = needed_evidence, 0.0
        self.state, self.looks = State.ABSENT, 0

    @property
    def seconds(self) -> float:
        return _LAG_S + self.looks - 1 if self.state is State.FOUND else 0.0

    def step(self, evidence: float, may_go_on: bool, kept: float = 0.0) -> None:
        """`evidence` is 0 for a look that gives no ground for suspicion, which keeps that share of it."""
        if evidence or (self.state is State.FOUND and may_go_on):
            self.looks, self._evidence = self.looks + 1, self._evidence + evidence
            self.state = State.FOUND if self._evidence >= self._needed else State.SUSPECTED
        elif (left := kept * min(self._evidence, self._needed)) > _FORGOTTEN:
            self.state, self._evidence = State.SUSPECTED, left
        else:
            self.state, self.looks, self._evidence = State.ABSENT, 0, 0.0


class VentricularSpells:
    def __init__(self, judge: WindowClassifier) -> None:
        self._judge = judge
        self._looks: deque[Look] = deque([ORGANISED] * 4, maxlen=4)
        self._vf, self._vt = Spell(_VF_EVIDENCE), Spell(_VT_LOOKS)
        self._last_complex = self._last_doubt = self._last_normal = 0
        self._last_was_normal, self._normal_beats = False, 0
        self.fibrillation_s = self.tachycardia_s = 0.0  # 0 while the waveform shows none
        self.likely = False  # one or the other, by the latest look alone
        self.allows_run = self.shows_run = self._is_one_shape = False
        self.noise = self._recent_noise = 0.0

    def add_complex(self, found: Complex) -> None:
        may_be_run = not found.is_normal and not self._last_was_normal
        is_fast = (found.rr_s or 0.0) < (
            _FAST_WIDE_RR_S if found.is_normal and found.family.is_wide else _FAST_NARROW_RR_S
        )
        if may_be_run or is_fast or (found.noise > _SOME_NOISE and not found.plain):
            self._last_doubt = found.at
        self._last_complex, self._last_was_normal = found.at, found.is_normal
        self._normal_beats += found.is_normal
        if found.is_normal and found.distance_to_normal < SAME_SHAPE:
            self._last_normal = found.at
        self._is_one_shape = found.place >= ESTABLISHED_BEATS and (found.rr_s or 0.0) > _FAST_NARROW_RR_S

    @property
    def _knows_normal(self) -> bool:
        return self._normal_beats >= _KNOWN_BEATS

    def update(self, now: int, lost: bool) -> None:
        """Call once a second."""
        beatless = now - self._last_complex > _OVERDUE
        # A window that holds nothing but clean beats and lone ectopics needs no network.
        doubtful = beatless or now - self._last_doubt <= WINDOW_S * RATE_HZ
        look = self._judge.look(now) if doubtful and not lost and now >= _FIRST_LOOK else ORGANISED
        if look is ORGANISED and self._looks.count(ORGANISED) == self._looks.maxlen:
            self._recent_noise, self.allows_run = 0.0, self._knows_normal
            return
        plain_look, look, previous = look, self._discount(look), self._looks[-1]
        self._looks.append(look)
        self.noise = (look.noise + previous.noise) / 2
        self.likely = look.vt + look.vf > _LIKELY
        if now - self._last_normal > _NORMAL_GONE and not lost:
            self._vf.step(plain_look.vf * (plain_look.vf > _VF_SUSPECTED), self.likely, _EVIDENCE_KEPT)
        else:
            self._vf.step(look.vf * (self.likely and look.vf > _VF_SUSPECTED), self.likely)
        self._time_spells(look, previous, beatless)
        self.shows_run = max(look.ventricular, previous.ventricular) > _SURE_RUN
        # A run of V beats is believed in a clean signal, beside a normal beat. Else the waveform must agree.
        clean = self._knows_normal and all(one.noise < _CLEAN for one in self._looks)
        agrees = any(one.ventricular > _ALLOWS_RUN for one in self._looks)
        # VF begins like VT. At its first hint, one more look settles which alarm it is to be.
        is_ragged = look.ventricular > _SURE_RUN >= previous.ventricular and not self._is_one_shape
        self.allows_run = (clean or agrees) and not (is_ragged or look.vf > _VF_HINT >= previous.vf)

    def _discount(self, look: Look) -> Look:
        """For some 5 s after noise, a spell begins only on a sure look: noise often passes for VF in part."""
        wary = self._recent_noise > _LIKELY and not self.tachycardia_s and self._vf.looks < _VT_LOOKS
        self._recent_noise = max(look.noise, _NOISE_FADE * self._recent_noise)
        if wary and look.vt + look.vf < _SURE:
            return Look(look.organised, 1 - look.organised, 0.0, 0.0, 0.0)
        return look

    def _time_spells(self, look: Look, previous: Look, beatless: bool) -> None:
        is_vt = look.vt + look.vf > _VT_BEGINS or (self.likely and beatless)
        # A run that was filling the window a second ago was this one's start.
        self._vt.step(is_vt * (2 if previous.ventricular > _SURE and not self._vt.looks else 1), self.likely)
        # One sure look is too little for an alarm, but enough to trust no beats.
        self.fibrillation_s = self._vf.seconds or (_LAG_S if look.vf > _VF_SURE else 0.0)
        self.tachycardia_s = self._vt.seconds
