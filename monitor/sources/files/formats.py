"""Knows a file by its first bytes. Readers are imported on use, so that a live board loads none of them."""

import re
from importlib import import_module
from pathlib import Path

from monitor.errors import InputError
from monitor.sources.files.encoding import decode
from monitor.sources.files.lead import Lead, Notes
from monitor.sources.options import InputOptions

# What a search of a folder takes.
SUFFIXES = (
    ".edf",
    ".bdf",
    ".csv",
    ".tsv",
    ".txt",
    ".gz",
    ".mat",
    ".npy",
    ".npz",
    ".wav",
    ".xlsx",
    ".xls",
    ".ods",
    ".atc",
    ".ecg",
)

_START_BYTES = 2048
# A table of numbers may start as EDF does, but soon has a line end.
_READERS = {
    rb"(0       |\xffBIOSEMI)([^\r\n]{248}|[^\r\n]*\Z)": "edf.open_edf",
    rb"\x1f\x8b": "packed.open_gzip",
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "packed.open_archive",
    rb"MATLAB 5": "packed.open_matlab",
    rb"\x93NUMPY": "arrays.open_numpy",
    rb"(RIFF|RIFX|RF64)....WAVE": "sound.open_wav",
    rb"ALIVE\0": "kardia.open_atc",
    rb"ISHNE1": "ishne.open_ishne",
}
_BIOPAC = "a Biopac AcqKnowledge file, which is not read; there, choose File, Save As, and text or EDF"
_SCP = "an SCP-ECG file, which is not read; export the lead as CSV or EDF, as with BioSig's save2gdf -f=EDF"
_FOREIGN = {
    rb"MATLAB 7": "a MATLAB 7.3 file, which is not read; save it again with save -v7",
    rb".{128}DICM": (
        "a DICOM file, which is not read; export the lead as CSV, as with pydicom's waveform_array"
    ),
    rb".{16}SCPECG": _SCP,
    rb"BZh\d|\xfd7zXZ|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd": "compressed; unpack it first",
    rb"%PDF|\x89PNG|\xff\xd8\xff": "a PDF or a picture; export the samples as CSV or EDF",
    rb"\x89HDF": "an HDF5 file, which is not read; export the lead as CSV or .npy",
}
_FOREIGN_TEXT = {
    r"\s*<.*(AnnotatedECG|hl7-org)": (
        "HL7 aECG XML, which is not read; export the lead as CSV or EDF, as EDFbrowser does"
    ),
    r"\s*<[?!a-zA-Z].*</?\w": "XML, which is not read; export the lead as CSV or EDF",
    r'\s*(\[\s*)?\{\s*"': "JSON, which is not read; export the samples as CSV, one on each line",
}
# These have no mark of their own, or may lack it.
_FOREIGN_SUFFIXES = {".acq": _BIOPAC, ".scp": _SCP, ".dcm": _FOREIGN[rb".{128}DICM"]}
_BIOPAC_START = re.compile(rb"\0\0[\x1e-\x2d]\0\0\0..\0\0|\0\0\0\0\0[\x3c-\xa0]\0\0", re.DOTALL)


def open_file(path: Path, options: InputOptions, notes: Notes) -> Lead:
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
    reader = next((name for mark, name in _READERS.items() if re.match(mark, start, re.DOTALL)), None)
    if (
        not reader
        and path.suffix.lower() == ".mat"
        and b"\0" in start[:20]
        and not start.startswith(b"MATLAB")
    ):
        reader = "packed.open_matlab"  # Version 4 has no mark.
    if not reader and (description := _foreign(path, start)):
        raise InputError(f"this is {description}")
    module, _, function = (reader or "text.reader.open_table").rpartition(".")
    return getattr(import_module(f"monitor.sources.files.{module}"), function)(path, options, notes)


def _foreign(path: Path, start: bytes) -> str | None:
    named = [words for mark, words in _FOREIGN.items() if re.match(mark, start, re.DOTALL)]
    named += [words for mark, words in _FOREIGN_TEXT.items() if re.match(mark, decode(start), re.DOTALL)]
    if b"\0" in start:
        named += [_FOREIGN_SUFFIXES.get(path.suffix.lower(), _BIOPAC if _BIOPAC_START.match(start) else "")]
    return next(filter(None, named), None)
