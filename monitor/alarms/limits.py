"""One bed's alarm limits."""

from dataclasses import dataclass, field, fields
from itertools import pairwise
from typing import Any

from monitor.errors import InputError

_BY_AGE = {
    "extreme_bradycardia_bpm": (60, 80),
    "bradycardia_bpm": (75, 100),
    "tachycardia_bpm": (160, 200),
    "extreme_tachycardia_bpm": (180, 230),
    "supraventricular_tachycardia_bpm": (190, 230),
    "ventricular_tachycardia_bpm": (120, 150),
    "pause_s": (2.0, 1.5),
}
PATIENTS: dict[str, dict[str, Any]] = {
    "adult": {},
    "child": {name: child for name, (child, _) in _BY_AGE.items()},
    "infant": {name: infant for name, (_, infant) in _BY_AGE.items()},
}


def _limit(default: float, lowest: float, highest: float) -> Any:
    return field(default=default, metadata={"range": (lowest, highest)})


@dataclass(frozen=True, kw_only=True)
class AlarmLimits:
    """The ranges keep a slip of the finger from switching a lethal alarm off."""

    asystole_s: float = _limit(4.0, 3, 10)
    fibrillation_s: float = _limit(4.0, 3, 10)
    pause_s: float = _limit(2.5, 1.5, 10)
    ventricular_tachycardia_bpm: float = _limit(100, 80, 200)
    ventricular_tachycardia_beats: int = _limit(5, 4, 30)
    extreme_bradycardia_bpm: float = _limit(40, 20, 100)
    extreme_bradycardia_beats: int = _limit(5, 3, 20)
    bradycardia_bpm: float = _limit(50, 20, 120)
    tachycardia_bpm: float = _limit(120, 60, 250)
    extreme_tachycardia_bpm: float = _limit(140, 80, 280)
    extreme_tachycardia_beats: int = _limit(17, 5, 60)
    supraventricular_tachycardia_bpm: float = _limit(150, 100, 280)
    supraventricular_tachycardia_beats: int = _limit(5, 4, 50)
    atrial_fibrillation_s: float = _limit(30, 30, 3600)
    pvcs_per_min: int = _limit(10, 1, 99)
    escalate_technical_s: float = _limit(120, 10, 3600)
    reminder_s: float = _limit(180, 1, 3600)

    @classmethod
    def for_patient(cls, patient: str, **limits: Any) -> "AlarmLimits":
        """The limits for an `adult`, a `child` or an `infant`, but for those given."""
        if not isinstance(patient, str) or patient not in PATIENTS:
            raise InputError(f"patient must be adult, child or infant, not {patient!r}")
        return cls(**PATIENTS[patient] | limits)

    def __post_init__(self) -> None:
        for limit in fields(self):
            value = getattr(self, limit.name)
            lowest, highest = limit.metadata["range"]
            is_number = isinstance(value, int | float) and not isinstance(value, bool)
            if not is_number or not lowest <= value <= highest:
                raise InputError(f"{limit.name} must be a number from {lowest} to {highest}, not {value!r}")
            if limit.type is int and not isinstance(value, int):
                raise InputError(f"{limit.name} must be a whole number, not {value!r}")
        self._check_rising("pause_s", "asystole_s")
        self._check_rising(
            "extreme_bradycardia_bpm", "bradycardia_bpm", "tachycardia_bpm", "extreme_tachycardia_bpm"
        )

    def _check_rising(self, *names: str) -> None:
        for lower, upper in pairwise(names):
            if getattr(self, lower) > getattr(self, upper):
                raise InputError(
                    f"{lower} ({getattr(self, lower):g}) must not be above {upper} ({getattr(self, upper):g})"
                )


RANGES: dict[str, tuple[float, float]] = {
    limit.name: limit.metadata["range"] for limit in fields(AlarmLimits)
}
