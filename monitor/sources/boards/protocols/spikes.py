"""Tells a corrupt value from a pacing pulse. Both leap out of the signal for one sample and come back.

Only timing parts them: a pacemaker keeps time, and damage does not. Nothing here depends on the scale.
"""

import math
from collections import deque
from itertools import combinations

# A spike is told by this many samples on each side.
HELD_BACK_SAMPLES = 2
# At a lower rate a whole QRS can be one sample.
LOWEST_RATE_HZ = 120
SPIKE_TIMES_NEIGHBOURS = 4
# In usual steps. A spike is larger, and its neighbours move less: without its pulse, a pulse's tail or
# ringing would pass for a QRS, so such a spike is left whole for the analysis to judge.
CALM_STEPS = 8
USUAL_STEP_SAMPLES = 256
# Three spikes that are this evenly spaced come from a pacemaker, as do all for some time after.
EVEN_SHARE = 0.05
PULSE_INTERVAL_S = (0.25, 4.0)
PACED_FOR_S = 60
SPIKES_KEPT = 6


class SpikeFilter:
    def __init__(self) -> None:
        # Samples already given out, then those that await their neighbours.
        self._recent = [math.nan] * HELD_BACK_SAMPLES
        self._given = self._steps_seen = self._paced_until = 0
        self._usual_step_mv, self._finest_step_mv = 0.0, math.inf
        self._spikes_at: deque[int] = deque(maxlen=SPIKES_KEPT)

    def push(self, samples_mv: list[float], rate_hz: float) -> list[float]:
        """The samples, HELD_BACK_SAMPLES late, with NaN for each corrupt one."""
        samples = self._recent + samples_mv
        self._recent = samples[-2 * HELD_BACK_SAMPLES :]
        kept = samples[HELD_BACK_SAMPLES:-HELD_BACK_SAMPLES]
        if rate_hz >= LOWEST_RATE_HZ:
            for i in self._find_spikes(samples):
                if not self._is_paced(self._given + i, rate_hz):
                    kept[i] = math.nan
        self._given += len(kept)
        return kept

    def _find_spikes(self, samples: list[float]) -> list[int]:
        # A poll brings some 25 samples, for which a loop costs far less than a dozen calls of numpy.
        usual_mv, finest_mv, seen, found = self._usual_step_mv, self._finest_step_mv, self._steps_seen, []
        for i in range(len(samples) - 2 * HELD_BACK_SAMPLES):
            before, mv, after = samples[i + 1], samples[i + 2], samples[i + 3]
            # A quiet signal flickers by one count, however small its mean step.
            calm_mv = CALM_STEPS * (usual_mv if usual_mv > finest_mv else finest_mv)
            step_mv = abs(mv - before)
            if calm_mv < (leap_mv := abs(mv - (before + after) / 2)) < math.inf:
                # `max` passes over a NaN after its first value, so a gap two samples away hides no spike.
                unrest_mv = max(abs(after - before), abs(before - samples[i]), abs(after - samples[i + 4]))
                if unrest_mv < calm_mv and leap_mv > SPIKE_TIMES_NEIGHBOURS * unrest_mv:
                    found.append(i)
            if step_mv < math.inf:
                seen += seen < USUAL_STEP_SAMPLES
                usual_mv += ((step_mv if step_mv < calm_mv else calm_mv) - usual_mv) / seen
                finest_mv = step_mv if 0 < step_mv < finest_mv else finest_mv
        self._usual_step_mv, self._finest_step_mv, self._steps_seen = usual_mv, finest_mv, seen
        return found

    def _is_paced(self, at: int, rate_hz: float) -> bool:
        shortest, longest = (seconds * rate_hz for seconds in PULSE_INTERVAL_S)
        if any(
            shortest <= at - second <= longest
            and math.isclose(at - second, second - first, rel_tol=EVEN_SHARE)
            for first, second in combinations(self._spikes_at, 2)
        ):
            self._paced_until = at + round(PACED_FOR_S * rate_hz)
        self._spikes_at.append(at)
        return at < self._paced_until
