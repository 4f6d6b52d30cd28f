"""Notices a board that sends the same values again and again. No living signal repeats to the last count."""

import numpy as np
from numpy.typing import NDArray

LONGEST_BUFFER_S = 20.0
CHECK_EVERY_S = 0.2
# The proof is two turns of the buffer, within these bounds. The shorter is over before a buffer that holds
# one QRS could pass for a tachycardia, and the longer before one that holds none could pass for asystole.
PROOF_S = (0.75, 2.5)
# A quiet baseline may rest on a few counts, and hum may move it evenly among them. So the proof must hold
# this many changes, and with few levels it is the longer one. A flat line is left to the analysis.
FEWEST_CHANGES = 32
FEWEST_LEVELS = 6
CHANGES_WITHIN_S = 8.0
MOST_LAGS_TRIED = 16
# Longer than a damaged byte can break the likeness.
OVER_AFTER_S = 2.0


class RepeatWatch:
    """Counts in samples that the board sent, so neither gaps nor the pace of delivery matter."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._kept = round((LONGEST_BUFFER_S + PROOF_S[1]) * rate_hz)
        self._values: NDArray[np.float64] = np.empty(0)
        self._unchecked: list[float] = []
        self._fresh_s = 0.0
        # The length of what is being repeated; None while the board is sound.
        self.buffer_s: float | None = None

    def add(self, values: list[float]) -> None:
        """NaN is a lost sample, and infinity a loose lead."""
        self._unchecked += values
        if len(self._unchecked) < CHECK_EVERY_S * self._rate_hz:
            return
        new, self._unchecked = np.array(self._unchecked), []
        signal = new[np.isfinite(new)]
        self._values = np.concatenate([self._values, signal])[-self._kept :]
        if signal.size and (lag := self._find_lag()):
            self.buffer_s, self._fresh_s = self.buffer_s or lag / self._rate_hz, 0.0
            return
        self._fresh_s += np.count_nonzero(~np.isnan(new)) / self._rate_hz
        if self._fresh_s >= OVER_AFTER_S:
            self.buffer_s = None

    def _find_lag(self) -> int | None:
        """How many samples earlier the latest ones were sent before."""
        values = self._values
        recent = values[-round(CHANGES_WITHIN_S * self._rate_hz) :]
        changes = np.flatnonzero(recent[1:] != recent[:-1])[-FEWEST_CHANGES:] + 1 + len(values) - len(recent)
        if len(changes) < FEWEST_CHANGES:
            return None
        lags = changes[-1] - np.flatnonzero(values[: changes[-1]] == values[changes[-1]])[::-1]
        for at in changes:  # A living signal has no lag left after two or three.
            lags = lags[(lags <= at) & (values[at - lags] == values[at])]
            if not lags.size:
                return None
        least = len(values) - changes[0]
        return next((lag for lag in lags[:MOST_LAGS_TRIED].tolist() if self._is_proven(lag, least)), None)

    def _is_proven(self, lag: int, least: int) -> bool:
        values = self._values
        shortest, longest = (round(seconds * self._rate_hz) for seconds in PROOF_S)
        if self.buffer_s:
            length = shortest
        elif len(set(values[-shortest:].tolist())) < FEWEST_LEVELS:
            length = longest
        else:
            length = min(max(2 * lag, shortest), longest)
        length = max(length, least)
        return length + lag <= len(values) and np.array_equal(values[-length:], values[-length - lag : -lag])
