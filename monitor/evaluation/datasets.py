"""Where the public recordings are, and which patients may be used for what."""

# ruff: noqa: SIM905

import os
import re
import zlib
from pathlib import Path

MITDB_DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230".split()
MITDB_DS2 = "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234".split()
MITDB_PACED = ["102", "104", "107", "217"]
NSTDB_TEST = [f"{record}e{snr}" for record in ("118", "119") for snr in ("24", "18", "12", "06", "00", "_6")]
# Every fourth of the svdb records that the project uses. They choose thresholds and never train.
SVDB_VALIDATION = "804 810 823 829 845 851 857 863 869 875 881 887 893".split()
# Too scarce to set any aside: they train the shipped models, so only cross-validation scores them fairly.
# Each is known by the pattern of its record names, whatever a user has called its folder.
CROSS_VALIDATED = {"cudb": r"cu\d\d", "vfdb": r"4(1[89]|2\d|30)|6[01]\d", "cinc2015": r"[abftv]\d{3}[ls]"}
FOLDS = 4


def data_dir() -> Path:
    """The folder that holds one folder for each PhysioNet database."""
    return Path(os.environ.get("ECG_DATA", "../shared/data"))


def cross_validated_database(record_name: str) -> str | None:
    return next(
        (name for name, pattern in CROSS_VALIDATED.items() if re.fullmatch(pattern, record_name)), None
    )


def fold_of(database: str, record_name: str) -> int:
    """The fold, from 0, that holds a record out. The name decides, so any part of a database agrees."""
    # Numbers deal neighbouring records out in turn, which spreads those with VF more evenly than a hash.
    number = re.search(r"[0-9]+", record_name)
    return (int(number[0]) if number else zlib.crc32(f"{database}/{record_name}".encode())) % FOLDS
