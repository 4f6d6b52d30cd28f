"""One lead of a WFDB record, of one segment or many, on disk or on PhysioNet."""

import math
import re
import shutil
import tempfile
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from typing import BinaryIO

import numpy as np

from monitor.errors import InputError
from monitor.sources.block import LEADS_OFF, About
from monitor.sources.files.lead import (
    NOMINAL_MV_PER_COUNT,
    Floats,
    Gaps,
    Lead,
    Notes,
    chosen_rate_hz,
    lacks_scale,
    note_no_scale,
    stated_scale_mv,
    voltage_mv,
)
from monitor.sources.files.lead_choice import choose_lead
from monitor.sources.files.wfdb.header import MAX_HEADER_BYTES, Header, Signal, parse_header
from monitor.sources.files.wfdb.recorded import LEADS_OFF_SIGNAL
from monitor.sources.files.wfdb.signals import FLAC_FORMATS, read_counts
from monitor.sources.options import InputOptions

# Opens one of the record's files by name.
Opener = Callable[[str], BinaryIO]

_ABSENT = "~"


def in_any_case(path: Path) -> Path:
    """A copy from Windows or a CD may differ in letter case."""
    if path.exists():
        return path
    return next((one for one in path.parent.iterdir() if one.name.lower() == path.name.lower()), path)


def open_local(header: Path, options: InputOptions, notes: Notes) -> Lead:
    def open_file(name: str) -> BinaryIO:
        path = in_any_case(header.parent / name)
        if path.exists() and not path.is_file():
            raise InputError(f"{name} is not a regular file")
        return path.open("rb")

    return open_wfdb(open_file, header.name, options, notes)


def open_wfdb(open_file: Opener, header_name: str, options: InputOptions, notes: Notes) -> Lead:
    record = _Record(open_file, header_name, options, notes)
    rate_hz = chosen_rate_hz(record.rate_hz, options, notes)
    return Lead(rate_hz, record.pieces, record.calibrated, record.about, record.is_recorded)


class _Record:
    def __init__(self, open_file: Opener, header_name: str, options: InputOptions, notes: Notes) -> None:
        self._open_file, self._options, self._notes = open_file, options, notes
        self._header = layout = self._read_header(header_name)
        if self._header.segments:
            first = next((one for one in self._header.segments if one.name != _ABSENT), None)
            layout = self._read_header(f"{first.name}.hea") if first else layout
        if not layout.signals:
            raise InputError("the record holds no signals")
        is_voltage = [bool(voltage_mv(signal.unit)) for signal in layout.signals]
        names = [signal.name for signal in layout.signals]
        self._index = choose_lead(names, is_voltage, options.lead, partial(self._preview, layout), notes)
        self.about = About.choosing(names, self._index, self._header.start_time)
        self._lead = layout.signals[self._index]
        self.is_recorded = layout.is_recorded
        if self.is_recorded:
            self.about = self.about._replace(other_leads=())
        self._mv_per_count(self._lead)
        self.calibrated = bool(options.mv_per_count) or (
            self._lead.has_gain and not lacks_scale(self._lead.unit, options)
        )
        if not (self.calibrated or self.is_recorded):
            note_no_scale(notes)
        self.rate_hz = self._header.frame_rate_hz * self._lead.samples_per_frame
        if options.mv_per_count and self._lead.has_gain and (unit_mv := voltage_mv(self._lead.unit)):
            stated_mv = unit_mv / abs(self._lead.counts_per_unit)
            if not math.isclose(options.mv_per_count, stated_mv, rel_tol=0.01):
                notes.warn("read at %g mV a count, though the file says %g", options.mv_per_count, stated_mv)

    def _preview(self, layout: Header, index: int) -> tuple[Floats, float]:
        signal, first = layout.signals[index], np.empty(0)
        if signal.file_name != _ABSENT and signal.format:
            with suppress(EOFError), closing(self._read_counts(layout, index)) as pieces:
                first = next(pieces, first)
        return first, layout.frame_rate_hz * signal.samples_per_frame

    def pieces(self) -> Iterator[Floats]:
        self._gaps = Gaps(self.rate_hz, self._notes)
        if not self._header.segments:
            yield from self._read_lead(self._header, self._index, self._header.frames)
            return
        lost = 0  # Becomes a gap only if more follows, so that a truncated record just ends.
        for name, frames in self._header.segments:
            due = frames * self._lead.samples_per_frame
            for piece in self._read_segment(name, frames) if frames else ():
                yield from self._gap(lost)
                lost, due = 0, due - len(piece)
                yield piece
            lost += max(due, 0)

    def _read_segment(self, name: str, frames: int) -> Iterator[Floats]:
        try:
            header = None if name == _ABSENT else self._read_header(f"{name}.hea")
            index = self._find_lead(header) if header else None
            if header is None or index is None:
                yield from self._gap(frames * self._lead.samples_per_frame)
            elif header.signals[index].samples_per_frame != self._lead.samples_per_frame:
                raise InputError(f"lead {self._lead.name} changes its rate in segment {name}")
            else:
                yield from self._read_lead(header, index, frames)
        except FileNotFoundError:
            self._notes.warn("segment %s lacks a file, and is left out like any other that does", name)

    def _find_lead(self, segment: Header) -> int | None:
        """Segments may differ in their signals and in their order, and two signals may share a name."""
        found = [index for index, signal in enumerate(segment.signals) if signal.name == self._lead.name]
        return self._index if self._index in found else next(iter(found), None)

    def _read_lead(self, header: Header, index: int, frames: int | None) -> Iterator[Floats]:
        """The signal, with LEADS_OFF wherever the recorder flagged a sample."""
        names = [signal.name for signal in header.signals]
        if not (self.is_recorded and LEADS_OFF_SIGNAL in names):
            yield from self._read_signal(header, index, frames)
            return
        flag_pieces, flags = self._read_counts(header, names.index(LEADS_OFF_SIGNAL)), np.empty(0)
        for piece in self._read_signal(header, index, frames):
            while len(flags) < len(piece):  # A power cut may have left fewer flags than samples.
                flags = np.concatenate([flags, next(flag_pieces, np.zeros(len(piece)))])
            yield np.where(flags[: len(piece)] == 1, LEADS_OFF, piece)
            flags = flags[len(piece) :]

    def _read_signal(self, header: Header, index: int, frames: int | None) -> Iterator[Floats]:
        signal = header.signals[index]
        stated = frames * signal.samples_per_frame if frames else None
        if signal.file_name == _ABSENT or signal.format == 0:
            yield from self._gap(stated or 0)
            return
        mv_per_count = self._mv_per_count(signal)
        skew = signal.skew_frames * signal.samples_per_frame
        read, is_cut = 0, False
        try:
            for counts in self._read_counts(header, index):
                wanted = counts[max(skew - read, 0) : None if stated is None else stated + skew - read]
                read += len(counts)
                yield (wanted - signal.baseline) * mv_per_count
                if stated and read >= stated + skew:
                    return
        except EOFError:
            is_cut = True
        if is_cut or read < (stated or 0):
            self._notes.warn(
                "%s is truncated: only its first %.1f s are read", signal.file_name, read / self.rate_hz
            )
        elif stated:  # A skewed signal ends before the others.
            yield np.full(min(stated + skew - read, stated), np.nan)

    def _read_counts(self, header: Header, index: int) -> Generator[Floats, None, None]:
        signal = header.signals[index]
        sharing = [i for i, other in enumerate(header.signals) if other.file_name == signal.file_name]
        with ExitStack() as stack:
            file = stack.enter_context(self._open(signal.file_name))
            if signal.format in FLAC_FORMATS and not _is_on_disk(file):
                remote, file = file, stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(remote, file)
                file.seek(0)
            yield from read_counts(file, [header.signals[i] for i in sharing], sharing.index(index))

    def _mv_per_count(self, signal: Signal) -> float:
        if lacks_scale(signal.unit, self._options):
            # The recorder's units are the nominal millivolts that were analysed at the bedside.
            return (1 if self.is_recorded else NOMINAL_MV_PER_COUNT) / signal.counts_per_unit
        return self._options.mv_per_count or (
            stated_scale_mv(signal.name, signal.unit, self._options, self._notes) / signal.counts_per_unit
        )

    def _gap(self, samples: int) -> Iterator[Floats]:
        return self._gaps.of(samples / self.rate_hz)

    def _read_header(self, name: str) -> Header:
        with self._open(name) as file:
            return parse_header(file.read(MAX_HEADER_BYTES + 1))

    def _open(self, name: str) -> BinaryIO:
        if re.search(r"[/\0]", name):
            raise InputError(f"the header names {name!r}, which is not a file in the record's own folder")
        return self._open_file(name)


def _is_on_disk(file: BinaryIO) -> bool:
    try:
        file.fileno()
    except OSError:
        return False
    return True
