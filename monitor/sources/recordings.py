"""Picks the reader for a file. Readers are imported on use, so that a live board loads none of them."""

# os.path, unlike pathlib, takes any name without raising.
# ruff: noqa: PTH110, PTH112, PTH113, PTH122

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from monitor.errors import InputError, naming
from monitor.input_limits import MAX_INPUT_HZ, MIN_INPUT_HZ
from monitor.sources.block import MAX_BLOCK_SAMPLES, Block, Recording, cut, to_blocks
from monitor.sources.boards.protocols import decoder_type
from monitor.sources.files.lead import Lead, Notes
from monitor.sources.files.wfdb.recorded import find_run_header
from monitor.sources.options import DEFAULT_OPTIONS, LOW_RATE_HZ, InputOptions

PHYSIONET_PREFIX = "physionet:"

_EDF_SIGNATURES = (b"0       ", b"\xffBIOSEMI")
_FOREIGN_SIGNATURES = {
    (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"): "a spreadsheet or a zip archive; save it as CSV, or unpack it",
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ"): "compressed; unpack it first",
    (b"%PDF", b"\x89PNG", b"\xff\xd8\xff"): "a PDF or a picture; export the samples as CSV or EDF",
}


def open_recording(name: str, options: InputOptions = DEFAULT_OPTIONS) -> Recording:
    """Open one lead of a WFDB record, a `physionet:` record, an EDF, BDF or text file, or a capture."""
    if options.protocol:
        decoder_type(options.protocol)  # A record needs none, but a wrong name must not pass.
    if options.protocol and os.path.isfile(name):
        from monitor.sources.files.capture import open_capture

        capture = open_capture(Path(name), options)
        with naming(name):
            _check_rate(capture.rate_hz, Notes(name))
        return capture
    header = find_wfdb_header(name)
    label = str(header.with_suffix("")) if header else name
    notes = Notes(label)
    with naming(label):
        if name.lower().startswith(PHYSIONET_PREFIX):
            from monitor.sources.files.wfdb.physionet import RemoteRecord
            from monitor.sources.files.wfdb.record import open_wfdb

            remote = RemoteRecord(name[len(PHYSIONET_PREFIX) :])
            stem, location = remote.name, remote.url
            lead = open_wfdb(remote.open_file, f"{stem}.hea", options, notes)
        else:
            path = header or _regular_file(name)
            stem, location = path.stem, str(path.resolve())
            lead = _open_file(path, header is not None, options, notes)
        _check_rate(lead.rate_hz, notes)
        # A missing or empty signal file is reported now, before any output is made.
        if not any(piece.size for piece in lead.pieces()):
            raise InputError("damaged or empty: it holds no samples")
    return _FileRecording(stem, location, lead.rate_hz, lead.calibrated, label, lead)


def find_wfdb_header(name: str) -> Path | None:
    stem, extension = os.path.splitext(name)
    stems = [name, stem] if extension.lower() in (".hea", ".dat", ".mat") else [name]
    candidates = (f"{stem}.{ending}" for stem in stems for ending in ("hea", "HEA"))
    header = next((Path(path) for path in candidates if os.path.isfile(path)), None)
    return header or (find_run_header(Path(name)) if os.path.isdir(name) else None)


def _regular_file(name: str) -> Path:
    if os.path.isdir(name):
        raise InputError("this is a folder; name a record in it")
    if not os.path.exists(name):
        raise InputError("no such port, file or record")
    if not os.path.isfile(name):
        raise InputError("a pipe or a device cannot be read as a recording; save it to a file")
    return Path(name)


def _open_file(path: Path, is_wfdb_header: bool, options: InputOptions, notes: Notes) -> Lead:
    if is_wfdb_header:
        from monitor.sources.files.wfdb.record import open_local

        return open_local(path, options, notes)
    with path.open("rb") as file:
        start = file.read(256)
    # A table of numbers may start as EDF does, but soon has a line end.
    if start.startswith(_EDF_SIGNATURES) and not (b"\n" in start or b"\r" in start):
        from monitor.sources.files.edf import open_edf

        return open_edf(path, options, notes)
    for signatures, description in _FOREIGN_SIGNATURES.items():
        if start.startswith(signatures):
            raise InputError(f"this is {description}")
    from monitor.sources.files.text.reader import open_table

    return open_table(path, options, notes)


def _check_rate(rate_hz: float, notes: Notes) -> None:
    if not MIN_INPUT_HZ <= rate_hz <= MAX_INPUT_HZ:
        raise InputError(
            f"the sample rate must be from {MIN_INPUT_HZ} to {MAX_INPUT_HZ} Hz, not {rate_hz:g}; "
            "if that is not the true rate, give --rate"
        )
    if rate_hz <= LOW_RATE_HZ:
        notes.warn("a sample rate of %g Hz is low: beats may be missed or mislabelled", rate_hz)


@dataclass
class _FileRecording:
    name: str
    location: str
    rate_hz: float
    calibrated: bool
    _label: str
    _lead: Lead

    def blocks(self) -> Iterator[Block]:
        with naming(self._label):
            for samples_mv in self._lead.pieces():
                if self._lead.marks_leads_off:
                    blocks = to_blocks(samples_mv)
                else:
                    blocks = [Block(np.where(np.isinf(samples_mv), np.nan, samples_mv))]
                for block in blocks:
                    yield from cut(block, MAX_BLOCK_SAMPLES)
