"""Where the public recordings are, and which patients may be used for what."""

import os
from pathlib import Path

MITDB_DS1 = "101 106 108 109 112 114 115 116 118 119 122 124 201 203 205 207 208 209 215 220 223 230".split()
MITDB_DS2 = "100 103 105 111 113 117 121 123 200 202 210 212 213 214 219 221 222 228 231 232 233 234".split()
MITDB_PACED = ["102", "104", "107", "217"]
NSTDB_TEST = [f"{record}e{snr}" for record in ("118", "119") for snr in ("24", "18", "12", "06", "00", "_6")]
# Every fourth of the svdb records that the project uses. They choose thresholds and never train.
SVDB_VALIDATION = "804 810 823 829 845 851 857 863 869 875 881 887 893".split()


def data_dir() -> Path:
    """The folder that holds one folder for each PhysioNet database."""
    return Path(os.environ.get("ECG_DATA", "../shared/data"))
