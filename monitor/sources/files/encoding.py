"""The one place where a recording's bytes become text."""

import codecs
import io
from pathlib import Path
from typing import TextIO

_SNIFFED_BYTES = 4096
_WINDOWS_FALLBACK = "ecg-monitor-cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """Which code page it was hardly matters: digits and the micro sign are alike in Windows' 125x pages."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS_FALLBACK, _as_windows_text)


def _codec(start: bytes) -> tuple[str, str]:
    """An encoding and its error handler."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding, "ignore"
    even_zeros, odd_zeros = start[0::2].count(0), start[1::2].count(0)
    if abs(even_zeros - odd_zeros) > 0.4 * len(start):
        return ("utf-16-be" if even_zeros > odd_zeros else "utf-16-le"), "ignore"
    return "utf-8-sig", _WINDOWS_FALLBACK


def decode(raw: bytes) -> str:
    return raw.decode(*_codec(raw[:_SNIFFED_BYTES]))


def open_text(path: Path) -> TextIO:
    """Every kind of line end reads as a newline."""
    file = path.open("rb")
    return io.TextIOWrapper(file, *_codec(file.peek(_SNIFFED_BYTES)[:_SNIFFED_BYTES]))
