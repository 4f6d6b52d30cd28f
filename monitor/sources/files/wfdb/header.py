"""Parses WFDB headers.

The wfdb package drops each byte that is not ASCII, which turns µV into V, and reads on past a field that it
cannot parse, which turns a rate of 62,5 into 62.
"""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import NamedTuple

from monitor.errors import InputError
from monitor.sources.files.encoding import decode
from monitor.sources.files.lead import check_signal_count
from monitor.sources.files.wfdb.recorded import is_recorded

MAX_HEADER_BYTES = 1 << 20
# What the format gives a field that is left out.
_DEFAULT_RATE_HZ = 250.0
_DEFAULT_GAIN = 200.0

_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?", re.IGNORECASE)
_GAIN = re.compile(r"([^(/]+)(?:\(([-+]?\d+)\))?(?:/(.*))?")
_INTEGER = re.compile(r"[-+]?\d+")


class Signal(NamedTuple):
    file_name: str
    format: int
    samples_per_frame: int
    skew_frames: int
    offset: int  # bytes, or samples in a FLAC file
    counts_per_unit: float
    baseline: int
    unit: str
    first_value: int
    name: str
    has_gain: bool = True  # WFDB marks an uncalibrated signal by a gain of 0, or none


class Segment(NamedTuple):
    name: str  # "~" is a gap
    frames: int


class Header(NamedTuple):
    frame_rate_hz: float
    frames: int | None
    signals: list[Signal]
    segments: list[Segment]  # a record has these or signals
    is_recorded: bool  # by our recorder
    signal_count: int  # 0 in a record of annotations alone
    comments: tuple[str, ...]
    start_time: datetime | None = None  # Only the recorder's has a zone.


def parse_header(raw: bytes) -> Header:
    if len(raw) > MAX_HEADER_BYTES:
        raise InputError(f"the header is over the limit of {MAX_HEADER_BYTES >> 20} MB")
    text = decode(raw).replace("\N{MINUS SIGN}", "-")
    stripped = [line.strip().strip("\0\x1a\ufeff") for line in text.splitlines()]
    comments = tuple(line.lstrip("# \t") for line in stripped if line.startswith("#"))
    lines = [line for line in stripped if line and not line.startswith("#")]
    if not lines:
        raise InputError("damaged WFDB header: it is empty")
    line = lines[0]
    try:
        name, count_field, *rest = line.split()
        if signal_count := int(count_field):
            check_signal_count(signal_count)
        rate_hz = _number(rest[0].partition("/")[0]) if rest else _DEFAULT_RATE_HZ
        frames = _count(rest[1]) if len(rest) > 1 else 0
        if rate_hz <= 0:
            raise ValueError
        header = Header(rate_hz, frames or None, [], [], is_recorded(text), signal_count, comments)
        header = header._replace(start_time=_start_time(rest[2:4], header.is_recorded))
        expected = _count(name.partition("/")[2] or count_field)
        if expected >= len(lines):
            raise InputError(f"damaged WFDB header: {expected} lines should follow {line[:80]!r}")
        for line in lines[1 : 1 + expected]:
            if "/" in name:
                segment, length = line.split()[:2]
                header.segments.append(Segment(segment, _count(length)))
            else:
                header.signals.append(_signal(line))
    except InputError:
        raise
    except ValueError:
        raise InputError(f"damaged WFDB header: cannot read the line {line[:80]!r}") from None
    return header


def _start_time(fields: list[str], is_utc: bool) -> datetime | None:
    for style in ("%H:%M:%S.%f %d/%m/%Y", "%H:%M:%S %d/%m/%Y"):
        with suppress(ValueError):
            return datetime.strptime(" ".join(fields), style).replace(tzinfo=UTC if is_utc else None)
    return None


def _signal(line: str) -> Signal:
    file_name, format_field, *rest = line.split()
    layout, gain = _FORMAT.fullmatch(format_field), _GAIN.fullmatch(rest.pop(0) if rest else "0")
    if not layout or not gain:
        raise ValueError
    # Resolution, ADC zero, first value, checksum and block size; any tail of them may be left out.
    integers: list[int] = []
    while rest and len(integers) < 5 and _INTEGER.fullmatch(rest[0]):
        integers.append(_integer(rest.pop(0)))
    zero = integers[1] if len(integers) > 1 else 0
    return Signal(
        file_name,
        format=int(layout[1]),
        samples_per_frame=_count(layout[2] or "1") or 1,
        skew_frames=_count(layout[3] or "0"),
        offset=_count(layout[4] or "0"),
        counts_per_unit=_number(gain[1]) or _DEFAULT_GAIN,
        baseline=_integer(gain[2]) if gain[2] else zero,
        unit=gain[3] or "mV",
        first_value=integers[2] if len(integers) > 2 else zero,
        name=" ".join(rest) or "unnamed",
        has_gain=bool(_number(gain[1])),
    )


def _number(text: str) -> float:
    """Programs in some locales write a decimal comma; 1,000 could be either, and is refused."""
    value = float(text if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text) else text.replace(",", "."))
    if not math.isfinite(value):
        raise ValueError
    return value


def _integer(text: str) -> int:
    if abs(value := int(text)) >= 1 << 48:
        raise ValueError
    return value


def _count(text: str) -> int:
    if (value := _integer(text)) < 0:
        raise ValueError
    return value
