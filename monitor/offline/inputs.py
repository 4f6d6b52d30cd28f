"""The recordings that names of files and folders stand for."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from monitor.errors import InputError
from monitor.sources.files.formats import SUFFIXES
from monitor.sources.files.wfdb.header import MAX_HEADER_BYTES, parse_header
from monitor.sources.files.wfdb.recorded import find_run_header
from monitor.sources.recordings import find_wfdb_header

# What databases keep beside their records, and our own results.
_NO_RECORDING = re.compile(
    r"(readme|licen[sc]e|sha\d+sums|md5sums|reference|labels|records|annotators)\b.*"
    r"|summary\.csv|.*\.(beats|episodes|alarms|vitals)\.csv",
    re.IGNORECASE,
)


class Input(NamedTuple):
    name: str
    subfolder: Path = Path()  # of the results, as of the folder in which it was found


def inputs_in(name: str, takes_captures: bool = False) -> list[Input]:
    """Itself, unless it is a folder of recordings."""
    is_folder = os.path.isdir(name)  # noqa: PTH112 (pathlib raises on some names)
    if not is_folder or find_wfdb_header(name):
        return [Input(name)]
    found = [Input(str(path), path.parent.relative_to(name)) for path in _walk(Path(name), takes_captures)]
    if not found:
        raise InputError(f"{name}: this folder holds no recording")
    return found


def _walk(folder: Path, takes_captures: bool) -> Iterator[Path]:
    try:
        paths = sorted(path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    headers = {path: _parts(path) for path in paths if path.suffix.lower() == ".hea" and path.is_file()}
    parts = {name.lower() for names in headers.values() for name in names or ()}
    records = {path.stem for path in headers}
    for path in paths:
        if path.is_dir():
            if not path.is_symlink():  # A bed's `latest` is one of its runs.
                yield from [path] if find_run_header(path) else _walk(path, takes_captures)
        elif path.name.lower() in parts or _NO_RECORDING.fullmatch(path.name):
            continue
        elif path in headers:
            yield from [path] * (headers[path] != [])
        elif path.stem not in records and (takes_captures or path.suffix.lower() in SUFFIXES):
            yield path


def _parts(header_path: Path) -> list[str] | None:
    """The files that it names. None if it is damaged, which opening it will report."""
    with suppress(InputError, OSError), header_path.open("rb") as file:
        header = parse_header(file.read(MAX_HEADER_BYTES + 1))
        return [one.file_name for one in header.signals] + [f"{one.name}.hea" for one in header.segments]
    return None
