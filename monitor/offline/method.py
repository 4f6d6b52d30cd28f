"""How recordings are to be read and judged."""

from typing import NamedTuple

from monitor.alarms.limits import AlarmLimits
from monitor.sources.options import DEFAULT_OPTIONS, InputOptions


class Method(NamedTuple):
    options: InputOptions = DEFAULT_OPTIONS
    limits: AlarmLimits = AlarmLimits()
    patient: str = "adult"
