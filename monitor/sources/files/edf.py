"""One lead of an EDF, EDF+, BDF or BDF+ file.

edfio maps or loads a whole file, so it is handed a few data records at a time, behind the file's header.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from monitor.errors import InputError
from monitor.sources.block import About
from monitor.sources.files.encoding import decode
from monitor.sources.files.lead import (
    MAX_FRAME_BYTES,
    NOMINAL_MV_PER_COUNT,
    PIECE_BYTES,
    Floats,
    Gaps,
    Lead,
    Notes,
    check_signal_count,
    chosen_rate_hz,
    lacks_scale,
    note_no_scale,
    stated_scale_mv,
    voltage_mv,
)
from monitor.sources.files.lead_choice import choose_lead
from monitor.sources.files.likeness import SURVEY_S
from monitor.sources.options import InputOptions

# The header has one such block for the file, and one more for each signal.
_BLOCK_BYTES = 256
_HEADER_BYTES, _VARIANT = slice(184, 192), slice(192, 197)
_RECORD_COUNT, _SIGNAL_COUNT = slice(236, 244), slice(252, 256)
_PATIENT, _RECORDING, _START, _RECORD_DURATION = (
    slice(8, 88),
    slice(88, 168),
    slice(168, 184),
    slice(244, 252),
)
_LABEL_BYTES, _BYTES_BEFORE_LENGTHS, _LENGTH_BYTES = 16, 216, 8
_ONSET = re.compile(rb"[-+]\d{1,12}(\.\d*)?(?=\x14)")


def open_edf(path: Path, options: InputOptions, notes: Notes) -> Lead:
    try:
        file = _EdfFile(path, options, notes)
    except InputError:
        raise
    except (
        ValueError,
        ArithmeticError,
        LookupError,
        NameError,
        TypeError,
    ) as error:  # edfio checks little itself
        raise InputError(f"damaged EDF or BDF header ({error})") from None
    return Lead(chosen_rate_hz(file.rate_hz, options, notes), file.pieces, file.calibrated, file.about)


class _EdfFile:
    def __init__(self, path: Path, options: InputOptions, notes: Notes) -> None:
        self._path, self._notes = path, notes
        with path.open("rb") as file:
            self._header = bytearray(file.read(_BLOCK_BYTES).replace(b"\0", b" "))
            count = int(self._header[_SIGNAL_COUNT])
            check_signal_count(count)
            self._header += file.read(count * _BLOCK_BYTES).replace(b"\0", b" ")
        self._is_bdf = self._header[0] == 0xFF
        self._stated_records = int(self._header[_RECORD_COUNT])  # -1 while a recorder is still writing
        self._header[_HEADER_BYTES] = b"%-8d" % len(self._header)
        self._measure_records(count)
        if not 0 < float(self._header[_RECORD_DURATION]) < 1e8:
            raise InputError(
                "its data records last no time: it holds annotations alone, or its header is damaged"
            )

        signals = self._parse(b"").signals
        check_signal_count(len(signals))
        names = [_text(signal.label) for signal in signals]
        units = [_text(signal.physical_dimension) for signal in signals]
        self._index = choose_lead(
            names, [bool(voltage_mv(unit)) for unit in units], options.lead, self._preview, notes
        )
        self.about = About.choosing(names, self._index, self._start_time(), self._patient())
        lead, name = signals[self._index], names[self._index]
        self.rate_hz = float(lead.sampling_frequency)
        self._record_s = lead.samples_per_data_record / self.rate_hz
        self._mv_per_count, self._zero_mv = options.mv_per_count or 0.0, 0.0
        has_range = lead.physical_max != lead.physical_min and lead.digital_max != lead.digital_min
        self.calibrated = bool(options.mv_per_count) or (
            has_range and not lacks_scale(units[self._index], options)
        )
        if not self.calibrated:
            if options.units:
                raise InputError(f"lead {name} has no range for --units to apply to; give --mv-per-count")
            is_inverted = (lead.physical_max - lead.physical_min) * (lead.digital_max - lead.digital_min) < 0
            self._mv_per_count = -NOMINAL_MV_PER_COUNT if is_inverted else NOMINAL_MV_PER_COUNT
            note_no_scale(notes)
        elif options.mv_per_count:
            if has_range and voltage_mv(units[self._index]):
                notes.warn(
                    "read at %g mV a count, though the file has a scale of its own", options.mv_per_count
                )
        else:
            scale_mv = stated_scale_mv(name, units[self._index], options, notes)
            span_mv = (lead.physical_max - lead.physical_min) * scale_mv
            self._mv_per_count = span_mv / (lead.digital_max - lead.digital_min)
            self._zero_mv = lead.physical_min * scale_mv - lead.digital_min * self._mv_per_count

    def _preview(self, index: int) -> tuple[Floats, float]:
        count = min(
            math.ceil(SURVEY_S / float(self._header[_RECORD_DURATION])), MAX_FRAME_BYTES // self._record_bytes
        )
        with self._path.open("rb") as file:
            file.seek(len(self._header))
            records = file.read(count * self._record_bytes)
        signal = self._parse(records[: len(records) - len(records) % self._record_bytes]).signals[index]
        return signal.digital.astype(np.float64), signal.sampling_frequency

    def _start_time(self) -> datetime | None:
        """Years run from 1985, whose first day stands for none."""
        with suppress(ValueError):
            start = datetime.strptime(re.sub(r"\D", "", self._header[_START].decode()), "%d%m%y%H%M%S")
            if start.date() != date(1985, 1, 1) and not self._header.startswith(
                b"Startdate X", _RECORDING.start
            ):
                return start.replace(year=start.year + 100 * (start.year < 1985))
        return None

    def _patient(self) -> str:
        """EDF+ has a code, the sex, the birthday and the name, with X for what is withheld."""
        words = decode(bytes(self._header[_PATIENT])).split()
        is_plus = len(words) >= 4 and words[1] in "MFX"
        return " ".join(word for word in (words[3::-3] if is_plus else words) if word != "X").replace(
            "_", " "
        )

    def _measure_records(self, count: int) -> None:
        """Their size, and where each says when it starts, if they need not follow one another."""
        is_discontinuous = self._header[_VARIANT] in (b"EDF+D", b"BDF+D")
        self._record_bytes = 0
        self._onset_offset: int | None = None
        for index in range(count):
            label_at = _BLOCK_BYTES + index * _LABEL_BYTES
            length_at = _BLOCK_BYTES + count * _BYTES_BEFORE_LENGTHS + index * _LENGTH_BYTES
            is_annotation = self._header.startswith((b"EDF Annotations", b"BDF Annotations"), label_at)
            if is_discontinuous and is_annotation and self._onset_offset is None:
                self._onset_offset = self._record_bytes
            if (samples := int(self._header[length_at : length_at + _LENGTH_BYTES])) < 0:
                raise ValueError("a signal has a negative length")
            self._record_bytes += samples * (3 if self._is_bdf else 2)
        if self._record_bytes > MAX_FRAME_BYTES:
            raise InputError(f"a data record is over the limit of {MAX_FRAME_BYTES >> 20} MB")

    def _parse(self, records: bytes) -> Any:
        header = self._header.copy()
        header[_RECORD_COUNT] = b"%-8d" % (len(records) // self._record_bytes)
        read = edfio.read_bdf if self._is_bdf else edfio.read_edf
        return read(bytes(header) + records, header_encoding="latin-1")

    def pieces(self) -> Iterator[Floats]:
        due_s: float | None = None
        gaps = Gaps(self.rate_hz, self._notes)
        for records in self._read_records():
            counts = self._parse(records).signals[self._index].digital
            samples_mv = counts.astype(np.float64) * self._mv_per_count + self._zero_mv
            if self._onset_offset is None:
                yield samples_mv
                continue
            starts = range(self._onset_offset, len(records), self._record_bytes)
            for start, record_mv in zip(starts, np.split(samples_mv, len(starts)), strict=True):
                if not (onset := _ONSET.match(records, start)):
                    self._notes.warn("a data record has no time, and is taken to follow the one before")
                onset_s = float(onset[0]) if onset else due_s
                if onset_s is not None and due_s is not None and abs(onset_s - due_s) * self.rate_hz > 0.75:
                    yield from gaps.of(onset_s - due_s)
                due_s = None if onset_s is None else onset_s + self._record_s
                yield record_mv

    def _read_records(self) -> Iterator[bytes]:
        held, spare_bytes = divmod(max(self._path.stat().st_size - len(self._header), 0), self._record_bytes)
        count, stated, step = held, self._stated_records, max(1, PIECE_BYTES // self._record_bytes)
        with self._path.open("rb") as file:
            if 0 < stated <= held:
                file.seek(len(self._header) + stated * self._record_bytes)
                # Padding is blank. A recorder that died before it brought its header up to date leaves more
                # signal.
                is_padding = len(set(file.read(self._record_bytes))) <= 2 or (
                    spare_bytes and held - stated < 3
                )
                count = stated if is_padding else held
            file.seek(len(self._header))
            for first in range(0, count, step):
                yield file.read(min(step, count - first) * self._record_bytes)
        if count < stated or (spare_bytes and stated <= 0):
            self._notes.warn("the file is truncated: only its first %.1f s are read", count * self._record_s)
        elif 0 < stated < count:
            self._notes.warn("all %d data records are read, though the header counts fewer", count)


def _text(field: str) -> str:
    """The standard allows only ASCII, but µV is found in both Latin-1 and UTF-8."""
    return decode(field.encode("latin-1")).strip()
