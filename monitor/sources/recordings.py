"""Picks the reader for a file. Readers are imported on use, since their libraries are large."""

# os.path, unlike pathlib, takes any name without raising.
# ruff: noqa: PTH110, PTH112, PTH113, PTH122

import os
from pathlib import Path

from monitor.errors import InputError
from monitor.sources.block import Recording
from monitor.sources.options import DEFAULT_OPTIONS, InputOptions


def open_recording(name: str, options: InputOptions = DEFAULT_OPTIONS) -> Recording:
    """Open one lead of a WFDB record, named with or without its extension."""
    if header := find_wfdb_header(name):
        from monitor.sources.wfdb_record import WfdbRecording

        return WfdbRecording(header, options)
    if os.path.isdir(name):
        raise InputError(f"{name}: this is a folder; name a record in it")
    if os.path.exists(name):
        raise InputError(f"{name}: not a WFDB record, since no .hea file goes with it")
    raise InputError(f"{name}: no such port, file or record")


def find_wfdb_header(name: str) -> Path | None:
    stem, extension = os.path.splitext(name)
    candidates = [f"{name}.hea"]
    if extension.lower() in (".hea", ".dat", ".mat"):
        candidates.append(f"{stem}.hea")
    return next((Path(path) for path in candidates if os.path.isfile(path)), None)
