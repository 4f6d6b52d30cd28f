"""`monitor.read` and `monitor.analyze`: from a recording to tables and a plot."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from monitor.alarms.limits import AlarmLimits
from monitor.analysis.rhythm.episodes import readable_beats
from monitor.analysis.rhythm.spans import Span
from monitor.errors import InputError
from monitor.input_limits import Mains
from monitor.offline.hrv import Hrv, variability
from monitor.offline.method import Method
from monitor.offline.signals import Signal, as_recording, load
from monitor.offline.study import Study
from monitor.offline.tables import COLUMNS, FINDINGS, TABLE_OF_TYPE, row_of
from monitor.offline.tape import Tape
from monitor.sources.options import InputOptions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KEYWORDS = {"rate": "rate_hz", "mv-per-count": "mv_per_count"}
_FLAG = re.compile(r"--(lead|rate|units|mv-per-count|protocol)\b")
_NUMBERS = re.compile(r"t|.*_(t|s|ms)|heart_rate|confidence|quality")


def read(
    source: Any,
    lead: str | int | None = None,
    *,
    rate_hz: float | None = None,
    units: str | None = None,
    mv_per_count: float | None = None,
    protocol: str | None = None,
) -> Signal:
    """One lead of a file, a `physionet:` record or a `wfdb.Record`. The keywords override what it says."""
    with _naming_keywords():
        options = InputOptions(
            lead=lead, rate_hz=rate_hz, units=units, mv_per_count=mv_per_count, protocol=protocol
        )
        return load(as_recording(source, options))


def analyze(
    source: Any,
    rate_hz: float | None = None,
    *,
    lead: str | int | None = None,
    units: str | None = None,
    mv_per_count: float | None = None,
    protocol: str | None = None,
    calibrated: bool = True,
    mains: Mains = "auto",
    limits: AlarmLimits | None = None,
    patient: str = "adult",
) -> "Result":
    """Analyse anything that `read` takes or gives, or an array in mV with its `rate_hz`."""
    with _naming_keywords():
        options = InputOptions(
            lead=lead, rate_hz=rate_hz, units=units, mv_per_count=mv_per_count, protocol=protocol, mains=mains
        )
        recording = as_recording(source, options)
        study = Study(Method(options, limits or AlarmLimits.for_patient(patient), patient), Tape())
        rows: dict[str, list[Any]] = {table: [] for table in COLUMNS}
        for event in study.events(replace(recording, calibrated=recording.calibrated and calibrated)):
            if event.type in TABLE_OF_TYPE:
                rows[TABLE_OF_TYPE[event.type]].append(row_of(event))
    if doubt := study.doubt():
        warnings.warn(f"{recording.name}: {_with_keywords(doubt)}", stacklevel=2)
    return Result(recording.name, study, rows | {"episodes": study.episodes})


class Result:
    """`beats`, `episodes`, `alarms` and `vitals` are data frames. `summary` and `hrv` are dictionaries."""

    def __init__(self, name: str, study: Study, rows: dict[str, list[Any]]) -> None:
        self._name, self._study = name, study
        self.beats, self.episodes, self.alarms, self.vitals = (
            _frame(table, rows[table]) for table in COLUMNS
        )
        worst = next(iter(study.episodes_by_name), None)
        self.summary: dict[str, Any] = {"worst": worst, "text": study.describe()} | study.summary.to_dict()

    def __repr__(self) -> str:
        return f"{self._name}: {self.summary['text']}"

    @cached_property
    def hrv(self) -> Hrv:
        return variability(readable_beats(self._study.journal), self._study.episodes)

    def plot(self, start_s: float = 0.0, end_s: float | None = None) -> "Figure":
        """The filtered ECG with its beats and episodes; by default 10 s of it."""
        from monitor.offline.plot import plot

        span = Span(start_s, start_s + 10 if end_s is None else end_s)
        if not (span.seconds > 0 and span.overlaps([Span(0, self.summary["t"])])):
            raise InputError(
                f"{span.start:g} to {span.end:g} s is no part of the recording's {self.summary['t']:g} s"
            )
        return plot(self._name, self._study, Span(max(span.start, 0), min(span.end, self.summary["t"])))


def _frame(table: str, rows: list[Any]) -> pd.DataFrame:
    """A column keeps its type when it is empty or unknown."""
    types = {name: "float64" for name in COLUMNS[table] if _NUMBERS.fullmatch(name)}
    types |= {name: "boolean" for name in COLUMNS[table] if name in FINDINGS}
    return pd.DataFrame(rows, columns=list(COLUMNS[table])).astype(types)


def _with_keywords(message: str) -> str:
    return _FLAG.sub(lambda flag: f"`{_KEYWORDS.get(flag[1], flag[1])}`", message)


@contextmanager
def _naming_keywords() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(_with_keywords(str(error))) from None
