"""The files of one segment, an ordinary WFDB record. They are valid after every write."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.sources.files.wfdb.annotations import (
    BEAT_CODES,
    END_OF_ANNOTATIONS,
    annotation,
    annotations_before,
    note,
    time_resolution,
)
from monitor.sources.files.wfdb.recorded import (
    FORMAT_COMMENT,
    FORMAT_VERSIONS,
    LEADS_OFF_SIGNAL,
    SYMPTOM_PREFIX,
    start_fields,
)

BYTES_PER_SAMPLE = 5
_FORMAT_80_ZERO = 128
# A beat is reported up to 2.5 s late and a symptom 7.5 s, so annotations this recent may still have one put
# before them.
_UNSETTLED_S = 12.0
_PAGE_BYTES = 4096


class Form(NamedTuple):
    """What all the samples of a segment share."""

    rate_hz: float
    calibrated: bool
    counts_per_mv: float


class Mark(NamedTuple):
    """An annotation: a beat's code, or else a note."""

    sample: int
    code: int = 0
    text: str = ""


def beat_mark(sample: int, label: str) -> Mark:
    return Mark(sample, BEAT_CODES[label])


def alarm_mark(sample: int, name: str, state: str) -> Mark:
    return Mark(sample, text=f"{name} {state}")


def symptom_mark(sample: int, note: str) -> Mark:
    """WFDB keeps 255 bytes of a note."""
    return Mark(sample, text=f"{SYMPTOM_PREFIX}{note}".encode()[:255].decode(errors="ignore"))


def record_line(name: str, form: Form, samples: int, start_unix_s: float) -> str:
    """A header's opening. Its length never changes, so a power cut cannot leave a header cut short."""
    rate = repr(float(form.rate_hz)).removesuffix(".0")
    version = FORMAT_VERSIONS["calibrated" if form.calibrated else "uncalibrated"]
    return (
        f"{name} 2 {rate} {samples:<12} {start_fields(start_unix_s)}\n"
        f"{FORMAT_COMMENT} {version}; times are UTC\n"
    )


def write_at(path: Path, offset: int, data: bytes) -> None:
    """Opened anew each time, so that a deleted file or a lost disk is noticed."""
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(data)


def patch(path: Path, old: bytes, new: bytes) -> None:
    """Rewrite the pages that differ. Unlike a rename, this costs the card nothing until the next sync."""
    for start in reversed(range(0, len(new), _PAGE_BYTES)):
        page = slice(start, start + _PAGE_BYTES)
        if new[page] != old[page]:
            write_at(path, start, new[page])


def replace(path: Path, data: bytes) -> None:
    """Whole or not at all, even in a power cut."""
    draft = path.with_suffix(".new")
    draft.write_bytes(data)
    sync(draft)
    draft.replace(path)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


class Segment:
    def __init__(self, path: Path, form: Form) -> None:
        self.path, self.form = path, form
        self.samples = 0
        self._first_values, self._checksums = [0, 0], [0, 0]
        self._header = b""
        self._marks: list[Mark] = []  # Those of the last _UNSETTLED_S.
        self._settled_sample = self._settled_bytes = 0

    def create(self) -> None:
        self._file("dat").touch()
        self._file("off").touch()
        opening = time_resolution(self.form.rate_hz)
        self._settled_bytes = len(opening)
        replace(self._file("mon"), opening + END_OF_ANNOTATIONS)

    def add_samples(self, counts: NDArray[np.int32], leads_off: NDArray[np.bool_]) -> None:
        write_at(self._file("dat"), 4 * self.samples, counts.tobytes())
        write_at(self._file("off"), self.samples, (leads_off + _FORMAT_80_ZERO).astype("u1").tobytes())
        self._count(counts, leads_off)

    def add_marks(self, marks: list[Mark]) -> None:
        """WFDB wants annotations in order of time, so the last few are written again."""
        if not marks:
            return
        self._marks += [mark._replace(sample=max(mark.sample, self._settled_sample)) for mark in marks]
        self._marks.sort(key=lambda mark: mark.sample)
        offset, previous, encoded = self._settled_bytes, self._settled_sample, bytearray()
        settled = 0
        for sample, code, text in self._marks:
            encoded += note(text, sample - previous) if text else annotation(code, sample - previous)
            previous = sample
            if sample < self.samples - _UNSETTLED_S * self.form.rate_hz:
                settled += 1
                self._settled_sample, self._settled_bytes = sample, offset + len(encoded)
        del self._marks[:settled]
        write_at(self._file("mon"), offset, bytes(encoded) + END_OF_ANNOTATIONS)
        # A mark between two distant ones can save the long step between them.
        os.truncate(self._file("mon"), offset + len(encoded) + len(END_OF_ANNOTATIONS))

    def save_header(self, start_unix_s: float) -> None:
        name = self.path.name
        first, sums = self._first_values, [(total + 32768) % 65536 - 32768 for total in self._checksums]
        gain = np.format_float_positional(self.form.counts_per_mv, trim="-")
        unit = "mV" if self.form.calibrated else "NU"
        header = (
            record_line(name, self.form, self.samples, start_unix_s)
            + f"{name}.dat 32 {gain}/{unit} 32 0 {first[0]} {sums[0]:<6} 0 ECG\n"
            + f"{name}.off 80 1/NU 8 0 {first[1]} {sums[1]:<6} 0 {LEADS_OFF_SIGNAL}\n"
        ).encode()
        if self._header:
            patch(self._file("hea"), self._header, header)
        else:
            replace(self._file("hea"), header)
        self._header = header

    def sync(self) -> None:
        for extension in ("dat", "off", "mon", "hea"):
            sync(self._file(extension))

    def recover(self, start_unix_s: float) -> None:
        """Make the files agree again. In a power cut the kernel may have saved any one without the others."""
        signal, flags = self._file("dat").read_bytes(), self._file("off").read_bytes()
        samples = min(len(signal) // 4, len(flags))
        # Space that was allotted but never written reads as zeros, which no flag is.
        samples = len(flags[:samples].partition(b"\0")[0])
        if not samples:
            return
        self._count(np.frombuffer(signal, "<i4", samples), np.frombuffer(flags, "u1", samples) & 1)
        os.truncate(self._file("dat"), 4 * samples)
        os.truncate(self._file("off"), samples)
        replace(self._file("mon"), annotations_before(samples, self._file("mon").read_bytes()))
        self.save_header(start_unix_s)

    def _count(self, *signals: np.ndarray) -> None:
        if not self.samples:
            self._first_values = [int(signal[0]) for signal in signals]
        for index, signal in enumerate(signals):
            self._checksums[index] += int(signal.sum(dtype=np.int64))
        self.samples += len(signals[0])

    def _file(self, extension: str) -> Path:
        return self.path.with_suffix(f".{extension}")
