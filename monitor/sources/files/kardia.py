"""AliveCor Kardia's .atc file: blocks of a name, a length, the data and a checksum, all little-endian."""

import struct
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from monitor.errors import InputError
from monitor.sources.files.arrays import sheet_of
from monitor.sources.files.columns.reader import open_sheet
from monitor.sources.files.columns.sheet import Column
from monitor.sources.files.lead import MAX_FRAME_BYTES, Lead, Notes
from monitor.sources.options import InputOptions

_FIRST_BLOCK, _OPENING, _CHECKSUM_BYTES = 12, struct.Struct("<4sI"), 4
# A code for the samples' form, their rate, and the nanovolts in a count.
_FORMAT, _SIGNED_16_BITS = struct.Struct("<BHH"), 1
_LEADS = {b"ecg ": "I", b"ecg2": "II", b"ecg3": "III", b"ecg4": "aVR", b"ecg5": "aVL", b"ecg6": "aVF"}
_MOST_BLOCKS = 100


def open_atc(path: Path, options: InputOptions, notes: Notes) -> Lead:
    if path.stat().st_size > MAX_FRAME_BYTES:
        raise InputError(f"a Kardia file of over {MAX_FRAME_BYTES >> 20} MB is damaged")
    blocks = _blocks(path.read_bytes(), notes)
    names = [name for name in _LEADS if len(blocks.get(name, b"")) > 1]
    if len(blocks.get(b"fmt ", b"")) < _FORMAT.size or not names:
        raise InputError("damaged Kardia file: it lacks its format or its ECG")
    form, rate_hz, count_nv = _FORMAT.unpack_from(blocks[b"fmt "])
    if form != _SIGNED_16_BITS or not count_nv:
        raise InputError(
            f"a Kardia file of an unknown form ({form}, {count_nv} nV a count); export it as EDF"
        )
    count = min(len(blocks[name]) for name in names) // 2
    signals = [np.frombuffer(blocks[name], "<i2", count) * (count_nv / 1e6) for name in names]
    sheet = sheet_of(
        [Column(index, _LEADS[name], "mV") for index, name in enumerate(names)], signals, {float(rate_hz)}
    )
    with suppress(ValueError):
        sheet.start_time = datetime.fromisoformat(blocks.get(b"info", b"")[:32].partition(b"\0")[0].decode())
    return open_sheet(sheet, options, notes)


def _blocks(raw: bytes, notes: Notes) -> dict[bytes, bytes]:
    blocks, at = {}, _FIRST_BLOCK
    for _ in range(_MOST_BLOCKS):
        if at + _OPENING.size > len(raw):
            break
        name, length = _OPENING.unpack_from(raw, at)
        end = at + _OPENING.size + length
        blocks[name] = raw[at + _OPENING.size : end]
        if name in _LEADS and end + _CHECKSUM_BYTES > len(raw):
            notes.warn("the file is truncated: what is left of it is read")
        elif name in _LEADS and sum(raw[at:end]) != int.from_bytes(
            raw[end : end + _CHECKSUM_BYTES], "little"
        ):
            notes.warn("a checksum is wrong: the ECG may be damaged")
        at = end + _CHECKSUM_BYTES
    return blocks
