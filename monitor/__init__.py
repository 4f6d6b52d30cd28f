"""A real-time single-lead ECG monitor. Not a certified medical device.

The names in `__all__` are the whole public Python interface; every submodule is internal.
"""

from typing import TYPE_CHECKING, Any

from monitor.alarms.limits import AlarmLimits
from monitor.errors import InputError
from monitor.events import Alarm, Beat, Event, Summary, Vitals

if TYPE_CHECKING:
    from monitor.analysis.pipeline import Pipeline

__all__ = ["Alarm", "AlarmLimits", "Beat", "Event", "InputError", "Pipeline", "Summary", "Vitals"]


def __getattr__(name: str) -> Any:
    # On first use, so that `--help` and a mistyped setting need not wait for numba.
    if name == "Pipeline":
        from monitor.analysis.pipeline import Pipeline

        return Pipeline
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
