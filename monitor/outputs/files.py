"""Saves a stream's events as JSON Lines, and its beats as WFDB annotations."""

import struct
import tempfile
from collections.abc import Iterable
from pathlib import Path

from monitor.events import Beat, Event
from monitor.outputs.messages import to_json

# An annotation is a 16-bit word: a code above ten bits that count the samples since the one before.
# They are written here as they come, since the wfdb package needs them all in memory.
BEAT_CODES = {"N": 1, "V": 5, "F": 6, "S": 9, "Q": 13}
_NOT_A_BEAT, _NOTE, _SKIP, _TEXT = 0, 22, 59, 63
END_OF_ANNOTATIONS = bytes(2)
_LONGEST_STEP = (1 << 10) - 1
_LONGEST_SKIP = (1 << 31) - 1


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


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << 10 | value)


def _skip(samples: int) -> bytes:
    return _word(_SKIP, 0) + struct.pack("<hH", samples >> 16, samples & 0xFFFF)


def annotation(code: int, step: int) -> bytes:
    skips = b""
    while step > _LONGEST_STEP:
        skips += _skip(min(step, _LONGEST_SKIP))
        step -= min(step, _LONGEST_SKIP)
    return skips + _word(code, step)


def note(text: str, step: int) -> bytes:
    raw = text.encode()
    return annotation(_NOTE, step) + _word(_TEXT, len(raw)) + raw + bytes(len(raw) % 2)


def time_resolution(rate_hz: float) -> bytes:
    """A note at sample 0, and the step back and forth by which WFDB ends such notes."""
    return note(f"## time resolution: {rate_hz:.12g}", 0) + _skip(-1) + _word(_NOT_A_BEAT, 1)
