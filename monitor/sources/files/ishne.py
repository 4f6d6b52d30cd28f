"""The ISHNE Holter format (Badilini 1998): a fixed header, then frames of little-endian 16-bit counts."""

import struct
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from monitor.errors import InputError
from monitor.sources.files.columns.reader import open_sheet
from monitor.sources.files.columns.sheet import Column, Sheet
from monitor.sources.files.encoding import decode
from monitor.sources.files.lead import PIECE_SAMPLES, Floats, Lead, Notes
from monitor.sources.options import InputOptions

_HEADER_BYTES, _MOST_LEADS, _LEAD_FAULT = 522, 12, -32768
# Byte offsets.
_FRAMES, _ECG_OFFSET, _FIRST_NAME, _LAST_NAME, _ID, _DATE, _TIME = 14, 22, 28, 68, 108, 138, 150
_LEAD_COUNT, _LEAD_CODES, _COUNT_NV, _RATE = 156, 158, 206, 272
_LEADS = dict(enumerate("X Y Z I II III aVR aVL aVF V1 V2 V3 V4 V5 V6 ES AS AI".split(), 2))  # noqa: SIM905


def open_ishne(path: Path, options: InputOptions, notes: Notes) -> Lead:
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
    if len(header) < _HEADER_BYTES:
        raise InputError("damaged ISHNE file: its header is cut short")

    def numbers(at: int, count: int = 1, code: str = "h") -> tuple[int, ...]:
        return struct.unpack_from(f"<{count}{code}", header, at)

    (leads,), (offset,), (stated,) = (
        numbers(_LEAD_COUNT),
        numbers(_ECG_OFFSET, code="i"),
        numbers(_FRAMES, code="i"),
    )
    if not 1 <= leads <= _MOST_LEADS or offset < _HEADER_BYTES:
        raise InputError(f"damaged ISHNE header: it gives {leads} leads, from byte {offset}")
    frames, counts_nv = (path.stat().st_size - offset) // (2 * leads), numbers(_COUNT_NV, leads)
    # Some recorders count the samples of all leads together, so the file's size decides.
    if frames < stated and frames * leads != stated:
        notes.warn("the file is truncated: only its first %d samples are read", max(frames, 0))

    def pieces(indexes: Sequence[int]) -> Iterator[list[Floats]]:
        for first in range(0, frames, PIECE_SAMPLES):
            count = leads * min(PIECE_SAMPLES, frames - first)
            counts = np.fromfile(path, "<i2", count, offset=offset + 2 * leads * first).reshape(-1, leads)
            values = np.where(counts == _LEAD_FAULT, np.nan, counts)
            yield [values[:, k] * (counts_nv[k] / 1e6 if counts_nv[k] > 0 else 1) for k in indexes]

    names = [_LEADS.get(code, str(index + 1)) for index, code in enumerate(numbers(_LEAD_CODES, leads))]
    columns = [
        Column(
            index,
            f"ECG {name}",
            "mV" if counts_nv[index] > 0 else "counts",
            written=name if name[0] > "9" else "",
        )
        for index, name in enumerate(names)
    ]
    sheet = Sheet(
        columns, lambda index: next(pieces([index]), [np.empty(0)])[0], pieces, {float(*numbers(_RATE))}
    )
    with suppress(ValueError):
        (day, month, year), (hour, minute, second) = numbers(_DATE, 3), numbers(_TIME, 3)
        sheet.start_time = datetime(year, month, day, hour, minute, second)
    fields = (header[_FIRST_NAME:_LAST_NAME], header[_LAST_NAME:_ID], header[_ID : _ID + 20])
    sheet.patient = " ".join(" ".join(decode(field.partition(b"\0")[0]) for field in fields).split())
    return open_sheet(sheet, options, notes)
