"""A real-time single-lead ECG monitor. Not a certified medical device.

The names in `__all__` are the whole public Python interface; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from monitor.alarms.limits import AlarmLimits
from monitor.errors import InputError
from monitor.events import Alarm, Beat, Event, Summary, Vitals

if TYPE_CHECKING:
    from monitor.analysis.pipeline import Pipeline
    from monitor.dsp.emd import emd
    from monitor.dsp.fdm import fdm
    from monitor.dsp.hilbert import hilbert_spectrum
    from monitor.offline.result import Result, analyze, read
    from monitor.offline.signals import Signal

__all__ = [
    "Alarm",
    "AlarmLimits",
    "Beat",
    "Event",
    "InputError",
    "Pipeline",
    "Result",
    "Signal",
    "Summary",
    "Vitals",
    "analyze",
    "emd",
    "fdm",
    "hilbert_spectrum",
    "read",
]

# Imported on first use, so that `--help` and a mistyped setting need not wait for numba.
_LAZY_MODULES = {
    "Pipeline": "analysis.pipeline",
    "Result": "offline.result",
    "Signal": "offline.signals",
    "analyze": "offline.result",
    "read": "offline.result",
    "emd": "dsp.emd",
    "fdm": "dsp.fdm",
    "hilbert_spectrum": "dsp.hilbert",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY_MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY_MODULES[name]}"), name)
