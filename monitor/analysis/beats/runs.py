"""Beats of one run are one rhythm, and are judged together."""

import math
from collections import deque
from collections.abc import Sequence
from enum import Enum, auto
from statistics import median

from monitor.analysis.beats.qrs_decision import Complex

# So many early, conducted beats in a row open a lasting run.
_OPENING_BEATS, _EARLY_ODDS = 4, 0.5
# It lasts while its intervals stay under this share of those before it, and even (as a log).
_FAST_RR, _EVEN_STEP = 0.85, 0.12
_TACHYCARDIA_RR_S = 0.6
_STEPS_KEPT, _MOST_UNEVEN, _MOST_SLOW = 10, 4, 1


class State(Enum):
    SINUS = auto()
    OPENING = auto()
    RUNNING = auto()


class AtrialRun:
    """Seen alone, a beat deep in an atrial tachycardia is like one of a sinus tachycardia.

    Only its start tells: the one begins at a stroke, and the other by degrees.
    """

    def __init__(self) -> None:
        self.state = State.SINUS
        self._sinus_rr_s: deque[float] = deque(maxlen=7)
        self._uneven: deque[bool] = deque(maxlen=_STEPS_KEPT)
        self._before_s = self._rr_s = 0.0
        self._beats = self._slow_beats = 0

    def follow(self, found: Complex, probabilities: Sequence[float]) -> bool:
        """Whether this beat belongs to a run that has lasted."""
        if found.rr_s is None:
            self.state = State.SINUS
            self._sinus_rr_s.clear()
            return False
        n, s, *_ = probabilities
        is_early = s > _EARLY_ODDS * n
        if self.state is State.SINUS and not is_early:
            self._sinus_rr_s.append(found.rr_s)
            return False
        if self.state is State.SINUS:
            self._before_s = median(self._sinus_rr_s) if self._sinus_rr_s else 0.0
            self._beats = self._slow_beats = 0
            self._uneven.clear()
        is_fast = found.rr_s < min(_FAST_RR * self._before_s, _TACHYCARDIA_RR_S)
        self._uneven.append(self._beats > 0 and abs(math.log(found.rr_s / self._rr_s)) > _EVEN_STEP)
        self._slow_beats = 0 if is_fast else self._slow_beats + 1
        self._beats, self._rr_s = self._beats + 1, found.rr_s
        if self.state is State.RUNNING:
            has_ended = self._slow_beats > _MOST_SLOW or self._uneven.count(True) > _MOST_UNEVEN
            self.state = State.SINUS if has_ended else State.RUNNING
        elif is_fast and is_early:
            is_open = self._beats >= _OPENING_BEATS and not (self._uneven[-1] or self._uneven[-2])
            self.state = State.RUNNING if is_open else State.OPENING
        else:
            self.state = State.SINUS
            self._sinus_rr_s.append(found.rr_s)
        return self.state is State.RUNNING and is_fast
