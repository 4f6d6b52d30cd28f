"""Reads a small text file, however an editor saved it."""

import codecs
import re
from pathlib import Path

from monitor.errors import InputError


def read_saved_text(path: Path, max_bytes: int) -> str:
    """A byte that cannot be decoded becomes U+FFFD, since in a comment it does no harm."""
    try:
        with path.open("rb") as file:
            raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(str(error.strerror)) from None
    if len(raw) > max_bytes:
        raise InputError(f"too large, at over {max_bytes:,} bytes")
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return re.sub(r"\r\n?", "\n", raw.decode("utf-16" if is_utf16 else "utf-8-sig", errors="replace"))
