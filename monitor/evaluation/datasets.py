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
# The noise stress records are made of 118 and 119, and 201 is the same person as 202 of DS2.
MITDB_NEVER_TRAINED = ["118", "119", "201"]
MITDB_TRAINING = [record for record in MITDB_DS1 if record not in MITDB_NEVER_TRAINED]
# Every fourth of the svdb records that the project uses: a quick sample of them.
SVDB_VALIDATION = "804 810 823 829 845 851 857 863 869 875 881 887 893".split()
QTDB_WITH_BEATS = "sel14046 sel14157 sel14172 sel15814 sel301 sel302 sel306 sel307 sel308 sel310".split()
# Baseline wander, electrode motion and muscle, and the minutes of them that spliced arrests use.
NOISE_RECORDS = ["bw", "em", "ma"]
NOISE_TEST_MINUTES = [(23, 25), (27, 29)]
# Too scarce to set any aside: they train the shipped models, so only cross-validation scores them fairly.
# Each is known by the pattern of its record names, whatever a user has called its folder.
CROSS_VALIDATED = {
    "cudb": r"cu\d\d",
    "vfdb": r"4(1[89]|2\d|30)|6[01]\d",
    "cinc2015": r"[abftv]\d{3}[ls]",
    "mitdb": "|".join([*MITDB_TRAINING, *MITDB_PACED]),
    "svdb": r"8\d\d",
    "qtdb": r"sele?\d+",
}
_MITDB_HZ = 360
# These are converted from other sources, so a user may well lack them.
NOT_DOWNLOADED = ("strips", "motion")
FOLDS = 4


def data_dir() -> Path:
    """The folder that holds one folder for each PhysioNet database."""
    return Path(os.environ.get("ECG_DATA") or "data")


def record_headers(folder: Path, pattern: str = "*") -> list[Path]:
    """PhysioNet keeps LUDB's in `data`, a challenge's in `training`, and those of 2017 in A00 to A08."""
    layouts = ("", "data/", "training/", "A0?/", "training/A0?/")
    found = (sorted(folder.glob(f"{inside}{pattern}.hea")) for inside in layouts)
    # A copy made on macOS has a `._` file beside each real one.
    return [path for path in next(filter(None, found), []) if not path.name.startswith(".")]


def cross_validated_database(record_name: str, rate_hz: float = _MITDB_HZ) -> str | None:
    """LUDB's records are numbered 1 to 200, so only their rate tells some of them from mitdb's."""
    names = (name for name, pattern in CROSS_VALIDATED.items() if re.fullmatch(pattern, record_name))
    return next((name for name in names if name != "mitdb" or rate_hz == _MITDB_HZ), None)


def fold_of(database: str, record_name: str) -> int:
    """The fold, from 0, that holds a record out. The name decides, so any part of a database agrees."""
    # Numbers deal neighbouring records out in turn, which spreads those with VF more evenly than a hash.
    # They also give each fold one paced record, and keep qtdb's excerpts with the records they came from.
    number = re.search(r"[0-9]+", record_name)
    return (int(number[0]) if number else zlib.crc32(f"{database}/{record_name}".encode())) % FOLDS
