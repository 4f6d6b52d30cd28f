"""The bytes of a WFDB annotation file, made as they come: the wfdb package needs them all in memory."""

import struct

# An annotation is a 16-bit word: a code above ten bits that count the samples since the one before.
BEAT_CODES = {"N": 1, "V": 5, "F": 6, "S": 9, "Q": 13}
_NOT_A_BEAT, _NOTE, _SKIP, _TEXT = 0, 22, 59, 63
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


def annotations_before(end_sample: int, raw: bytes) -> bytes:
    """The whole annotations of a file that may be cut anywhere."""
    at = whole = sample = 0
    while at + 2 <= len(raw) and raw[at : at + 2] != END_OF_ANNOTATIONS:
        code, value = divmod(int.from_bytes(raw[at : at + 2], "little"), 1024)
        at += 2 + {_SKIP: 4, _TEXT: value + value % 2}.get(code, 0)
        if at > len(raw):
            break
        if code == _SKIP:
            high, low = struct.unpack("<hH", raw[at - 4 : at])
            sample += high << 16 | low
        elif code != _TEXT:
            sample += value
        if sample >= end_sample:
            break
        if code != _SKIP:
            whole = at
    return raw[:whole] + END_OF_ANNOTATIONS
