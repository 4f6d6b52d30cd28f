"""From the name of a file or record to one lead of it, at a rate that can be analysed."""

# os.path, unlike pathlib, takes any name without raising.
# ruff: noqa: PTH110, PTH112, PTH113, PTH122

import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from monitor.errors import InputError, naming
from monitor.input_limits import MAX_FILE_HZ, MAX_INPUT_HZ, MIN_INPUT_HZ
from monitor.sources.block import MAX_BLOCK_SAMPLES, Block, Recording, cut, to_blocks
from monitor.sources.boards.protocols import decoder_type
from monitor.sources.files.formats import open_file
from monitor.sources.files.lead import Floats, Lead, Notes
from monitor.sources.files.wfdb.recorded import find_run_header
from monitor.sources.options import DEFAULT_OPTIONS, LOW_RATE_HZ, InputOptions

PHYSIONET_PREFIX = "physionet:"
_THINNED_HZ = 1000
# No report can show a date outside these.
_YEARS = range(1900, 9000)


def open_recording(name: str, options: InputOptions = DEFAULT_OPTIONS) -> Recording:
    """Open one lead of a file, a WFDB or `physionet:` record, or a capture."""
    if options.protocol:
        decoder_type(options.protocol)  # A record needs none, but a wrong name must not pass.
    if options.protocol and os.path.isfile(name):
        from monitor.sources.files.capture import open_capture

        capture = open_capture(Path(name), options)
        with naming(name):
            _check_rate(capture.rate_hz, MAX_INPUT_HZ, Notes(name))
        return capture
    from monitor.sources.files.wfdb.record import open_local, open_wfdb

    header = find_wfdb_header(name)
    notes = Notes(str(header.with_suffix("")) if header else name)
    stem, location = identify(name)
    with naming(notes.label), np.errstate(all="ignore"):
        if name.lower().startswith(PHYSIONET_PREFIX):
            from monitor.sources.files.wfdb.physionet import RemoteRecord

            remote = RemoteRecord(name[len(PHYSIONET_PREFIX) :])
            location, lead = remote.url, open_wfdb(remote.open_file, f"{remote.name}.hea", options, notes)
        else:
            lead = (
                open_local(header, options, notes)
                if header
                else open_file(_regular_file(name), options, notes)
            )
    return recording_of(lead, stem, location or "", notes)


def identify(name: str) -> tuple[str, str | None]:
    """What its results are called, and where it is, if anywhere."""
    if name.lower().startswith(PHYSIONET_PREFIX):
        return re.sub(r"\.(hea|dat|mat)$", "", name.strip("/").rpartition("/")[2]), name
    path = find_wfdb_header(name) or Path(name)
    stem = Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem
    return stem, str(path.resolve()) if os.path.isfile(path) else None


def recording_of(lead: Lead, name: str, location: str, notes: Notes) -> Recording:
    with naming(notes.label), np.errstate(all="ignore"):
        _check_rate(lead.rate_hz, MAX_FILE_HZ, notes)
        # A missing or empty signal file is reported now, before any output is made.
        if not any(piece.size for piece in lead.pieces()):
            raise InputError("damaged or empty: it holds no samples")
    factor = int(lead.rate_hz // _THINNED_HZ) if lead.rate_hz > MAX_INPUT_HZ else 1

    def blocks() -> Iterator[Block]:
        with naming(notes.label):
            for samples_mv in _thinned(lead.pieces(), factor) if factor > 1 else lead.pieces():
                if not lead.marks_leads_off and np.isinf(samples_mv).any():
                    samples_mv = np.where(np.isinf(samples_mv), np.nan, samples_mv)
                for block in to_blocks(samples_mv) if lead.marks_leads_off else [Block(samples_mv)]:
                    yield from cut(block, MAX_BLOCK_SAMPLES)

    start = lead.about.start_time
    about = lead.about._replace(start_time=start if start and start.year in _YEARS else None)
    return Recording(name, location, lead.rate_hz / factor, lead.calibrated, blocks, about)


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


def _check_rate(rate_hz: float, highest_hz: int, notes: Notes) -> None:
    if not MIN_INPUT_HZ <= rate_hz <= highest_hz:
        verdict = "too slow for a QRS" if rate_hz < MIN_INPUT_HZ else "too fast"
        raise InputError(
            f"{float(f'{rate_hz:.3g}'):g} Hz is {verdict}: the sample rate must be "
            f"from {MIN_INPUT_HZ} to {highest_hz} Hz; "
            "if that is not the true rate, give --rate"
        )
    if rate_hz <= LOW_RATE_HZ:
        notes.warn("a sample rate of %g Hz is low: beats may be missed or mislabelled", rate_hz)


def _thinned(pieces: Iterator[Floats], factor: int) -> Iterator[Floats]:
    """Through a triangular window, whose zeros lie where sound would fold into the ECG's band."""
    rising = np.arange(factor) / factor**2
    held = np.empty(0)
    for piece in pieces:
        held = np.concatenate([held if held.size else np.repeat(piece[:1], factor), piece])
        if len(rows := held[: held.size // factor * factor].reshape(-1, factor)) > 1:
            yield rows[:-1] @ rising + rows[1:] @ (1 / factor - rising)
            held = held[(len(rows) - 1) * factor :]
