"""The bytes of a WFDB annotation file, written and read.

The wfdb package writes only what it holds whole in memory, and never returns from reading a file that opens
with a `## ` note it does not know. The tests hold this module to that package's annotations.
"""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

from monitor.errors import InputError

# An annotation is a 16-bit word: a code above ten bits that count the samples since the one before.
_SYMBOLS = dict(enumerate(' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'))
BEAT_CODES = {symbol: code for code, symbol in _SYMBOLS.items() if symbol in "NSVFQ"}
# Codes above _SKIP add a field to the annotation before them.
_NOT_A_BEAT, _NOTE, _SKIP, _TEXT = 0, 22, 59, 63
_RESOLUTION = re.compile(r"## time resolution: (\d+\.?\d*)")
END_OF_ANNOTATIONS = bytes(2)
_LONGEST_STEP = (1 << 10) - 1
_LONGEST_SKIP = (1 << 31) - 1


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


class _Item(NamedTuple):
    code: int
    sample: int
    text: bytes
    end: int  # its offset in the file


def _items(raw: bytes) -> Iterator[_Item]:
    """Up to the end mark, or to where the file is cut."""
    at = sample = 0
    while at + 2 <= len(raw) and raw[at : at + 2] != END_OF_ANNOTATIONS:
        code, value = divmod(int.from_bytes(raw[at : at + 2], "little"), 1 << 10)
        start, length = at + 2, {_SKIP: 4, _TEXT: value}.get(code, 0)
        at = start + length + length % 2
        if at > len(raw):
            return
        if code == _SKIP:
            high, low = struct.unpack_from("<hH", raw, start)
            sample += high << 16 | low
        elif code < _SKIP:
            sample += value
        yield _Item(code, sample, raw[start : start + length], at)


def annotations_before(end_sample: int, raw: bytes) -> bytes:
    """The whole annotations of a file that may be cut anywhere."""
    whole = 0
    for item in _items(raw):
        if item.sample >= end_sample:
            break
        if item.code != _SKIP:
            whole = item.end
    return raw[:whole] + END_OF_ANNOTATIONS


def parse_annotations(raw: bytes, frame_rate_hz: float) -> list[tuple[float, str, str]]:
    """Seconds, symbol and note. Times are in frames, unless the file states its own resolution."""
    found: list[tuple[int, int, str]] = []
    end = 0
    for item in _items(raw):
        end = item.end
        if item.code < _SKIP:
            found.append((item.sample, item.code, ""))
        elif item.code == _TEXT and found:
            found[-1] = (*found[-1][:2], item.text.decode("latin-1"))
    if raw and (len(raw) < end + len(END_OF_ANNOTATIONS) or raw[end:].strip(b"\0")):
        raise InputError("truncated, or not a WFDB annotation file")
    rate_hz, marks = frame_rate_hz, []
    for sample, code, text in found:
        if (sample, code) == (0, _NOTE):  # These come first, and describe the file.
            if stated := _RESOLUTION.match(text):
                rate_hz = float(stated[1]) or rate_hz
        elif code != _NOT_A_BEAT:
            marks.append((sample / rate_hz, _SYMBOLS.get(code, " "), text))
    return marks
