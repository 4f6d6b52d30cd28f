"""What a scorer asks to have run, and how it then makes its table."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from monitor.evaluation.records import Record
from monitor.evaluation.runner import Runnable
from monitor.evaluation.tables import Section


class Job(NamedTuple):
    trials: Sequence[Runnable]
    report: Callable[[Mapping[Runnable, Any]], Section]  # given what each trial returned
    records: Sequence[Record]  # all whose signal is used
