"""Files that unpack to more than their size: gzip, workbooks and MATLAB's. Each becomes a scratch file."""

import os
import subprocess
import sys
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from gzip import BadGzipFile, GzipFile
from pathlib import Path

from monitor.errors import InputError
from monitor.sources.files.arrays import open_npz
from monitor.sources.files.formats import open_file
from monitor.sources.files.lead import PIECE_BYTES, Floats, Lead, Notes
from monitor.sources.files.text.reader import open_table
from monitor.sources.options import InputOptions

# An ECG packs to a fifth or a tenth. Any file may unpack to the first size, and none to more than the second.
MOST_TIMES_ITS_SIZE, ALWAYS_ALLOWED_BYTES, NEVER_ALLOWED_BYTES = 100, 32_000_000, 2_000_000_000
CONVERSION_PATIENCE_S = 300

Reader = Callable[[Path, InputOptions, Notes], Lead]


def allowed_bytes(path: Path) -> int:
    return min(max(MOST_TIMES_ITS_SIZE * path.stat().st_size, ALWAYS_ALLOWED_BYTES), NEVER_ALLOWED_BYTES)


def open_gzip(path: Path, options: InputOptions, notes: Notes) -> Lead:
    scratch, most_bytes = _Scratch(Path(path.stem).suffix[:8]), allowed_bytes(path)
    try:
        with GzipFile(path) as packed, scratch.path.open("wb") as plain:
            if packed.peek(2)[:2] == b"\x1f\x8b":
                raise InputError("this is compressed twice; unpack it first")
            while piece := packed.read1(PIECE_BYTES):
                if plain.write(piece) and plain.tell() > most_bytes:
                    raise _too_large(most_bytes)
    except EOFError:
        notes.warn("the file is truncated: what can be unpacked is read")
    except (BadGzipFile, zlib.error) as error:
        raise InputError(f"damaged gzip file, which cannot be unpacked ({error})") from None
    if zipfile.is_zipfile(scratch.path):
        raise InputError("this is compressed twice; unpack it first")
    return scratch.open(open_file, options, notes)


def open_archive(path: Path, options: InputOptions, notes: Notes) -> Lead:
    """Modern workbooks and NumPy's archives are zip files."""
    with path.open("rb") as file:
        is_zip = file.read(2) == b"PK"
    if is_zip:
        try:
            with zipfile.ZipFile(path) as archive:
                members = archive.infolist()
        except (zipfile.BadZipFile, ValueError, NotImplementedError):
            raise InputError("this is a damaged spreadsheet or zip archive") from None
        if sum(member.file_size for member in members) > allowed_bytes(path):
            raise _too_large(allowed_bytes(path))
        names = [member.filename for member in members]
        if names and all(name.endswith(".npy") for name in names):
            return open_npz(path, options, notes)
        if not any(name.startswith("xl/") or name == "content.xml" for name in names):
            raise InputError("this is a zip archive; unpack it first")
    return _converted("workbook", path, notes).open(open_table, options, notes)


def open_matlab(path: Path, options: InputOptions, notes: Notes) -> Lead:
    return _converted("matlab", path, notes).open(open_npz, options, notes)


def _converted(kind: str, path: Path, notes: Notes) -> "_Scratch":
    """In a process of its own, with limits: these libraries take all the memory that a file asks for."""
    scratch, most_bytes = _Scratch(), allowed_bytes(path)
    script = Path(__file__).with_name("convert.py")
    try:
        done = subprocess.run(
            [sys.executable, "-P", script, kind, path.absolute(), scratch.path, str(most_bytes)],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=CONVERSION_PATIENCE_S,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
    except subprocess.TimeoutExpired:
        raise InputError(f"it was not unpacked in {CONVERSION_PATIENCE_S} s; save the lead as CSV") from None
    said = done.stdout.decode(errors="replace").strip()[:200]
    if done.returncode:
        named = "workbook" if kind == "workbook" else "MATLAB file"
        cause = (
            f"damaged {named} ({said})"
            if said
            else f"this {named} is damaged, or unpacks to over {most_bytes // 10**6} MB"
        )
        raise InputError(f"{cause}; save the lead as CSV")
    if said:
        notes.warn("%s", said)
    return scratch


def _too_large(most_bytes: int) -> InputError:
    return InputError(
        f"it unpacks to over the limit of {most_bytes // 10**6} MB; if it is "
        "sound, unpack it or save it as CSV"
    )


class _Scratch:
    """A file that lasts as long as the lead that reads it."""

    def __init__(self, suffix: str = "") -> None:
        descriptor, name = tempfile.mkstemp(suffix, "ecg-monitor-")
        os.close(descriptor)
        self.path = Path(name)
        weakref.finalize(self, self.path.unlink, missing_ok=True)

    def open(self, reader: Reader, options: InputOptions, notes: Notes) -> Lead:
        lead = reader(self.path, options, notes)

        def pieces(kept: "_Scratch" = self) -> Iterator[Floats]:
            yield from lead.pieces()

        return lead._replace(pieces=pieces)
