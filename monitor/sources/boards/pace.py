"""Notices a board whose samples come at another rate than the one that is believed.

A sample can arrive late but never early, so the promptest arrival of each second shows the board's clock.
How far that lags the host's stays level through bursts and stalls, and steps up at a loss. Only a wrong rate
makes it slope. The caller supplies the time, so nothing here waits.
"""

import math
from collections import deque
from enum import Enum, auto
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

SLICE_S = 0.75
SLICES_KEPT = 18
# A gross error is told from few slices, before its beats can raise an alarm. A slight one takes more.
FEWEST_SLICES, MOST_SLICES = 4, 13
# EC13 allows a heart rate an error of 10 %. 250 Hz for 256, or a MAX30003's slow loop, is far within that.
WRONG_BY, RIGHT_WITHIN = 0.08, 0.05
LEAST_DRIFT_S = 0.75
# How far a slice may lie off the slope, as a share of the whole drift: in a short run, and in a long one.
CROOKED_SHARE, LONG_RUN_CROOKED_SHARE, LONG_RUN_SLICES = 0.1, 0.25, 8
SLICES_TO_CLEAR = 6
LATEST_ARRIVALS = 12
# Well above double, the commonest wrong rate.
REPLAY_FROM = 2.75


class Pace(Enum):
    UNPROVEN = auto()
    RIGHT = auto()
    REPLAY = auto()
    WRONG = auto()


class _Arrival(NamedTuple):
    at_s: float
    lag_s: float


class PaceWatch:
    def __init__(self, rate_hz: float, *, may_be_replay: bool = False, replay_speed: float = 1.0) -> None:
        """A simulator may run at `replay_speed`, and where it `may_be_replay`, at any far too high."""
        self._rate_hz, self._may_be_replay, self._replay_speed = rate_hz, may_be_replay, replay_speed
        self._has_replayed = False
        self._samples = 0
        self._slices: deque[_Arrival] = deque(maxlen=SLICES_KEPT)
        self._latest: deque[_Arrival] = deque(maxlen=LATEST_ARRIVALS)
        self._promptest: _Arrival | None = None
        self._slice_ends_s = 0.0
        self.pace = Pace.UNPROVEN
        self.measured_hz = rate_hz

    def add(self, count: int, now_s: float) -> None:
        """`count` takes in the samples that are known to be lost."""
        if not count:
            return
        self._samples += count
        arrival = _Arrival(now_s, now_s - self._samples / self._rate_hz)
        self._latest.append(arrival)
        if self.pace is Pace.RIGHT and len(self._latest) == LATEST_ARRIVALS:
            self._judge_haste(list(self._latest))
        if self._promptest and now_s < self._slice_ends_s:
            self._promptest = min(self._promptest, arrival, key=lambda one: one.lag_s)
            return
        self._slices.append(self._promptest or arrival)
        self._judge_slices(list(self._slices))
        self._promptest, self._slice_ends_s = arrival, now_s + SLICE_S

    def _judge_haste(self, run: list[_Arrival]) -> None:
        """Too many samples draw out each beat and each pause, so a false alarm is only seconds away."""
        if _speed(run) > 1 and _slopes(run) and not self._is_catching_up(run):
            self._condemn(run)

    def _judge_slices(self, slices: list[_Arrival]) -> None:
        runs = (slices[-count:] for count in range(FEWEST_SLICES, min(len(slices), MOST_SLICES) + 1))
        run = next(filter(_slopes, runs), None)
        if run and not self._is_catching_up(run):
            self._condemn(run)
        elif len(slices) >= SLICES_TO_CLEAR and abs(_speed(slices[-SLICES_TO_CLEAR:]) - 1) <= RIGHT_WITHIN:
            self.pace = Pace.RIGHT
            self._may_be_replay &= self._has_replayed  # What began in real time is a board.

    def _condemn(self, run: list[_Arrival]) -> None:
        speed = _speed(run[len(run) // 3 :])  # The run may begin a little before the fault did.
        self.measured_hz = speed * self._rate_hz
        self.pace = Pace.REPLAY if self._is_replay(speed) else Pace.WRONG
        self._has_replayed |= self.pace is Pace.REPLAY

    def _is_catching_up(self, run: list[_Arrival]) -> bool:
        """After a stall, a backlog comes as fast as the link allows, but no further ahead than before."""
        earlier_s = [one.lag_s for one in self._slices if one.at_s < run[0].at_s]
        return _speed(run) > 1 and run[-1].lag_s > min(earlier_s, default=math.inf) - LEAST_DRIFT_S / 2

    def _is_replay(self, speed: float) -> bool:
        if self._replay_speed != 1 and abs(speed / self._replay_speed - 1) <= WRONG_BY:
            return True
        # On a busy machine a replay falls behind for a while.
        return self._may_be_replay and speed >= (1 if self.pace is Pace.REPLAY else REPLAY_FROM)


def _speed(run: list[_Arrival]) -> float:
    """Seconds of signal in a second of the host's."""
    return 1 - (run[-1].lag_s - run[0].lag_s) / max(run[-1].at_s - run[0].at_s, 1e-6)


def _slopes(run: list[_Arrival]) -> bool:
    first, error, drift_s = run[0], _speed(run) - 1, run[-1].lag_s - run[0].lag_s
    if abs(error) <= WRONG_BY or abs(drift_s) < LEAST_DRIFT_S:
        return False
    shares = [(later.lag_s - earlier.lag_s) / drift_s for earlier, later in pairwise(run)]
    if median(shares) < fmean(shares) / 2:  # Losses make a stair, which is mostly level.
        return False
    crooked_s = max(abs(one.lag_s - first.lag_s + error * (one.at_s - first.at_s)) for one in run)
    allowed = LONG_RUN_CROOKED_SHARE if len(run) >= LONG_RUN_SLICES else CROOKED_SHARE
    return crooked_s <= allowed * abs(drift_s)
