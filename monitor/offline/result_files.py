"""Saves a stream's events as JSON Lines, and its beats as WFDB annotations."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

from monitor.events import Beat, Event
from monitor.mqtt.messages import to_json
from monitor.sources.files.wfdb.annotations import BEAT_CODES, END_OF_ANNOTATIONS, annotation, time_resolution


def save_events(events: Iterable[Event], folder: Path, name: str, rate_hz: float) -> None:
    """Write NAME.jsonl and NAME.mon. They appear only when whole, so a failure spoils no earlier result."""
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
        lines_path, marks_path = Path(scratch, "events"), Path(scratch, "beats")
        with lines_path.open("w", encoding="utf-8") as lines, marks_path.open("wb") as marks:
            marks.write(time_resolution(rate_hz))
            previous = 0
            for event in events:
                lines.write(to_json(event.to_dict()) + "\n")
                if isinstance(event, Beat):
                    sample = max(previous, round(event.t * rate_hz))
                    marks.write(annotation(BEAT_CODES[event.label], sample - previous))
                    previous = sample
            marks.write(END_OF_ANNOTATIONS)
        lines_path.replace(folder / f"{name}.jsonl")
        marks_path.replace(folder / f"{name}.mon")
