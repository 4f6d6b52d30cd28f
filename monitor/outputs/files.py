"""Saves a stream's events as JSON Lines, and its beats as WFDB annotations."""

import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from monitor.events import Beat, Event
from monitor.outputs.messages import to_json

_END_OF_ANNOTATIONS = b"\0\0"


def save_events(events: Iterable[Event], folder: Path, name: str, rate_hz: float) -> None:
    """Write NAME.jsonl and NAME.mon. They appear only when whole, so a failure spoils no earlier result."""
    samples, labels = [], []
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as scratch_name:
        scratch = Path(scratch_name)
        with (scratch / "events.jsonl").open("w", encoding="utf-8") as lines:
            for event in events:
                lines.write(to_json(event.to_dict()) + "\n")
                if isinstance(event, Beat):
                    samples.append(max(0, round(event.t * rate_hz)))
                    labels.append(event.label)
        if samples:
            import wfdb

            # wfdb refuses record names with spaces or dots, which the renaming below allows.
            wfdb.wrann("beats", "mon", np.array(samples), symbol=labels, fs=rate_hz, write_dir=scratch_name)
        else:
            (scratch / "beats.mon").write_bytes(_END_OF_ANNOTATIONS)
        (scratch / "events.jsonl").replace(folder / f"{name}.jsonl")
        (scratch / "beats.mon").replace(folder / f"{name}.mon")
