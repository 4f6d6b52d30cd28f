"""An amplifier that a large swing has driven out of range shows a smooth curve, and no beats, for a while."""

import math
from collections import deque

from monitor.analysis.signal.fault_meter import STEP
from monitor.analysis.signal.scale import NOMINAL_QRS_MV, Scale
from monitor.analysis.timing import RATE_HZ

# The time constant of an ECG amplifier's 0.05 Hz coupling.
_RECOVERY_S = 3.2
# A swing overloads if it is larger than this much of a QRS. It is over once it has decayed to the share.
_SWING_QRS, _RECOVERED_SHARE = 0.8, 0.15
# With no scale yet the yardstick may be mere noise, which ordinary wander exceeds many times.
_SWING_NOISE = 25.0
# Or it may still be the swing itself. Then what is left in the QRS band after it must serve.
_SWING_BAND = 200.0
# The swing's own edge may pass for a beat.
_EDGE = RATE_HZ


class OverloadWatch:
    def __init__(self, scale: Scale) -> None:
        self._scale = scale
        self._levels: deque[float] = deque(maxlen=2 * RATE_HZ // STEP)
        self._swing, self._swing_at = 0.0, 0
        self._qrs_size = 0.0
        self.is_recovering = False

    def add_complex(self, at: int, normal_size: float) -> None:
        self._qrs_size = normal_size or self._qrs_size
        if at > self._swing_at + _EDGE:
            self._swing = 0.0

    def update(self, now: int, level: float | None, band_span: float) -> None:
        """Call every STEP, with its mean level (None if some was unseen) and its span in the QRS band."""
        if level is None:
            self._levels.clear()
        else:
            self._levels.append(level)
        decay = math.exp((self._swing_at - now) / RATE_HZ / _RECOVERY_S)
        if self._levels and (swing := max(self._levels) - min(self._levels)) > self._swing * decay:
            self._swing, self._swing_at, decay = swing, now, 1.0
        yardstick = NOMINAL_QRS_MV * self._scale.mv
        if self._scale.is_known:
            limit = _SWING_QRS * max(self._qrs_size, yardstick)
        else:
            limit = min(_SWING_NOISE * yardstick, _SWING_BAND * band_span)
        was_overload = self.is_recovering or self._swing > limit
        self.is_recovering = was_overload and self._swing * decay > _RECOVERED_SHARE * limit
