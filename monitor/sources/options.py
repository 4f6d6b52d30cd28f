"""The input options, the same wherever input is read."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from monitor.errors import InputError
from monitor.input_limits import Mains

# Around and under this rate a QRS has too few samples to be sure of.
LOW_RATE_HZ = 100
MV_PER_UNIT = {"mv": 1.0, "uv": 1e-3, "v": 1e3}


def mv_per_unit(units: str) -> float | None:
    """None for anything that is not a voltage. Case folding turns the micro sign into Greek mu."""
    return MV_PER_UNIT.get(units.strip().casefold().replace("\N{GREEK SMALL LETTER MU}", "u"))


@dataclass(frozen=True, kw_only=True)
class InputOptions:
    """None leaves the choice to the file's header or the protocol."""

    lead: str | int | None = None
    rate_hz: float | None = None
    units: str | None = None
    mv_per_count: float | None = None
    protocol: str | None = None
    baud: int | None = None
    mains: Mains = "auto"

    def __post_init__(self) -> None:
        for name, value in (("rate", self.rate_hz), ("mv-per-count", self.mv_per_count), ("baud", self.baud)):
            if value is not None and not (math.isfinite(value) and value > 0):
                raise InputError(f"{name} must be a number above 0, not {value:g}")
        if self.units is not None and mv_per_unit(self.units) is None:
            raise InputError(f"units must be mV, uV or V, not {self.units!r}")
        if self.units is not None and self.mv_per_count is not None:
            raise InputError("units and mv-per-count both set the scale: give only one")
        if self.mains not in ("auto", 50, 60):
            raise InputError(f"mains must be 50, 60 or auto, not {self.mains!r}")

    @property
    def scale_mv(self) -> float | None:
        """Millivolts for one unit of a bare number, if the user has said."""
        return mv_per_unit(self.units) if self.units else self.mv_per_count


DEFAULT_OPTIONS = InputOptions()


def input_options(values: Mapping[str, Any]) -> InputOptions:
    mains: Any = "auto" if values.get("mains") is None else str(values["mains"]).strip().lower()
    return InputOptions(
        lead=values.get("lead"),
        rate_hz=values.get("rate"),
        units=values.get("units"),
        mv_per_count=values.get("mv_per_count"),
        protocol=values["protocol"].strip().lower() if values.get("protocol") else None,
        baud=values.get("baud"),
        mains={"50": 50, "60": 60}.get(mains, mains),  # type: ignore[arg-type]
    )
