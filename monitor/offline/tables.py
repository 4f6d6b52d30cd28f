"""The columns of the result tables, the same in CSV files and in data frames."""

from dataclasses import fields
from typing import Any

from monitor.analysis.rhythm.episodes import Episode
from monitor.events import Alarm, Beat, Event, Vitals

WAVES = ("qrs_ms", "pr_ms", "qt_ms", "qtc_ms", "p_polarity", "t_polarity")
FINDINGS = (
    *("slow_rate", "fast_rate", "irregular_rhythm", "dropped_beat"),
    *("inverted_p", "tall_t_without_p", "inverted_t", "narrow_qrs"),
)
TABLE_OF_TYPE = {"beat": "beats", "alarm": "alarms", "vitals": "vitals"}
COLUMNS: dict[str, tuple[str, ...]] = {
    "beats": tuple(one.name for one in fields(Beat)),
    "episodes": Episode._fields,
    "alarms": tuple(one.name for one in fields(Alarm)),
    "vitals": ("t", "heart_rate", "rhythm", "quality", "pvc_per_min", *WAVES, *FINDINGS),
}


def row_of(event: Event) -> list[Any]:
    values = event.to_dict()
    if isinstance(event, Vitals):
        values |= event.waves | event.findings
    return [values[name] for name in COLUMNS[TABLE_OF_TYPE[event.type]]]
