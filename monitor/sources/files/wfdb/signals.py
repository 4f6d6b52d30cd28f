"""Reads one signal of a WFDB signal file from start to end, in pieces.

The wfdb package cannot do so for a file of unstated length, a truncated file or the difference format.
The tests hold this module to that package's samples.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import BinaryIO, NamedTuple

import numpy as np

from monitor.errors import InputError
from monitor.sources.files.lead import MAX_FRAME_BYTES, PIECE_BYTES, Floats
from monitor.sources.files.wfdb.header import Signal

FLAC_FORMATS = (508, 516, 524)
_DIFFERENCES = 8
# A damaged FLAC frame costs the whole read that meets it.
_FLAC_READ_SAMPLES = 4096


def _signed(values: np.ndarray, bits: int) -> np.ndarray:
    sign = 1 << bits - 1
    return ((values & 2 * sign - 1) ^ sign) - sign


def _groups(raw: bytes, dtype: str, width: int) -> np.ndarray:
    return np.frombuffer(raw, dtype).reshape(-1, width).T.astype(np.int64)


def _plain(dtype: str, zero: int, raw: bytes) -> np.ndarray:
    return np.frombuffer(raw, dtype).astype(np.int64) - zero


def _unpack_24(raw: bytes) -> np.ndarray:
    low, middle, high = _groups(raw, "u1", 3)
    return _signed(low | middle << 8 | high << 16, 24)


def _unpack_212(raw: bytes) -> np.ndarray:
    first, shared, second = _groups(raw, "u1", 3)
    return _signed(np.column_stack([first | shared << 8, second | shared >> 4 << 8]).ravel(), 12)


def _unpack_310(raw: bytes) -> np.ndarray:
    first, second = _groups(raw, "<u2", 2)
    return _signed(np.column_stack([first >> 1, second >> 1, first >> 11 | second >> 11 << 5]).ravel(), 10)


def _unpack_311(raw: bytes) -> np.ndarray:
    (word,) = _groups(raw, "<u4", 1)
    return _signed(np.column_stack([word, word >> 10, word >> 20]).ravel(), 10)


class _Packing(NamedTuple):
    bits: int
    unpack: Callable[[bytes], np.ndarray]
    # The bytes that the first, second, ... sample of a group needs.
    sample_ends: tuple[int, ...]


_PACKINGS = {
    8: _Packing(8, partial(_plain, "i1", 0), (1,)),
    16: _Packing(16, partial(_plain, "<i2", 0), (2,)),
    24: _Packing(24, _unpack_24, (3,)),
    32: _Packing(32, partial(_plain, "<i4", 0), (4,)),
    61: _Packing(16, partial(_plain, ">i2", 0), (2,)),
    80: _Packing(8, partial(_plain, "u1", 1 << 7), (1,)),
    160: _Packing(16, partial(_plain, "<u2", 1 << 15), (2,)),
    212: _Packing(12, _unpack_212, (2, 3)),
    310: _Packing(10, _unpack_310, (2, 4, 4)),
    311: _Packing(10, _unpack_311, (2, 3, 4)),
}


def read_counts(file: BinaryIO, signals: Sequence[Signal], index: int) -> Iterator[Floats]:
    """ADC counts of one of the signals that share the file, until it ends. NaN is an invalid sample."""
    signal = signals[index]
    if signal.format in FLAC_FORMATS:
        pieces, bits = _read_flac(file, signals, index), signal.format - 500
    elif signal.format in _PACKINGS:
        pieces, bits = _read_packed(file, signals, index), _PACKINGS[signal.format].bits
    else:
        raise InputError(f"{signal.file_name} is in format {signal.format}, which is no WFDB signal format")
    level = float(signal.first_value)
    for counts in pieces:
        if not counts.size:
            continue
        if signal.format == _DIFFERENCES:
            levels = level + np.cumsum(counts, dtype=np.float64)
            level = levels[-1]
            yield levels
        else:
            yield np.where(counts == -(1 << bits - 1), np.nan, counts)


def _read_packed(file: BinaryIO, signals: Sequence[Signal], index: int) -> Iterator[np.ndarray]:
    packing = _PACKINGS[signals[index].format]
    group_samples, group_bytes = len(packing.sample_ends), packing.sample_ends[-1]
    frame_samples = sum(signal.samples_per_frame for signal in signals)
    first = sum(signal.samples_per_frame for signal in signals[:index])
    columns = slice(first, first + signals[index].samples_per_frame)
    whole_bytes = frame_samples * group_bytes  # ends on both a frame and a group
    if whole_bytes > MAX_FRAME_BYTES:
        raise InputError(
            f"a frame of {frame_samples} samples is over the limit of {MAX_FRAME_BYTES >> 20} MB"
        )
    file.seek(signals[0].offset)
    while raw := file.read(max(1, PIECE_BYTES // whole_bytes) * whole_bytes):
        groups, spare_bytes = divmod(len(raw), group_bytes)
        count = groups * group_samples + sum(end <= spare_bytes for end in packing.sample_ends)
        samples = packing.unpack(raw + bytes(-len(raw) % group_bytes))
        yield samples[: count - count % frame_samples].reshape(-1, frame_samples)[:, columns].ravel()


def _read_flac(file: BinaryIO, signals: Sequence[Signal], index: int) -> Iterator[np.ndarray]:
    import soundfile

    name = signals[index].file_name
    try:
        # libsndfile closes a descriptor that it fails to open, so it gets its own.
        flac = soundfile.SoundFile(os.dup(file.fileno()))
    except soundfile.SoundFileError:
        raise InputError(f"{name} is damaged, or not the FLAC file that the header says") from None
    with flac:
        bits = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}.get(flac.subtype)
        if bits is None or flac.channels != len(signals):
            raise InputError(f"{name} does not hold the {len(signals)} signals that the header says")
        try:
            if signals[0].offset:
                flac.seek(signals[0].offset)
            while len(samples := flac.read(_FLAC_READ_SAMPLES, dtype="int32", always_2d=True)):
                yield samples[:, index] >> 32 - bits
        except soundfile.SoundFileError as error:
            raise EOFError(name) from error
