"""One lead of a WFDB record, ready to play."""

import os
import re
from fractions import Fraction
from pathlib import Path

import numpy as np

from firmware_sim.common import Block, Floats, UsageError

_MV_PER_UNIT = {"mv": 1.0, "uv": 1e-3, "v": 1e3}
_PREFERRED_LEADS = ("II", "MLII")


def read_record(name: str, rate_hz: float | None = None) -> tuple[Block, float]:
    """Lead II or else the first lead in volts, and its rate. Missing samples play as a loose lead."""
    import wfdb  # slow to import, and scenarios do without it

    path = Path(os.path.expanduser(name))  # noqa: PTH111 - unlike pathlib, os.path takes any name
    if path.suffix in (".hea", ".dat"):
        path = path.with_suffix("")
    if not os.path.isfile(f"{path}.hea"):  # noqa: PTH113
        raise UsageError(f"no WFDB record at {name}: {path}.hea is missing or out of reach")
    try:
        record = wfdb.rdrecord(str(path), smooth_frames=False)
    except Exception as error:  # wfdb reports a damaged record with exceptions of any type
        raise UsageError(
            f"cannot read record {name}: damaged or not WFDB ({' '.join(str(error).split())})"
        ) from error

    leads = [i for i, unit in enumerate(record.units or []) if str(unit).lower() in _MV_PER_UNIT]
    if not leads:
        raise UsageError(f"record {name} has no signal in V, mV or uV")
    lead = next((i for i in leads if str(record.sig_name[i]).upper() in _PREFERRED_LEADS), leads[0])
    unit = record.units[lead].lower()
    # wfdb drops each byte that is not ASCII, which turns µV into V.
    if unit == "v" and re.search(rb"(?m)^[^#\n]*/[\x80-\xff]+[vV]\s", Path(f"{path}.hea").read_bytes()):
        unit = "uv"
    samples_mv = record.e_p_signal[lead] * _MV_PER_UNIT[unit]
    own_rate_hz = float(record.fs * record.samps_per_frame[lead])

    block = _bridge_gaps(samples_mv)
    if rate_hz is None or rate_hz == own_rate_hz:
        return block, own_rate_hz
    return _resample(block, Fraction(rate_hz / own_rate_hz).limit_denominator(10_000)), rate_hz


def _bridge_gaps(samples_mv: Floats) -> Block:
    missing = np.isnan(samples_mv)
    seen = np.flatnonzero(~missing)
    samples_mv[missing] = np.interp(np.flatnonzero(missing), seen, samples_mv[seen]) if len(seen) else 0
    return Block(samples_mv, missing)


def _resample(block: Block, ratio: Fraction) -> Block:
    from scipy.signal import resample_poly

    samples_mv = resample_poly(block.samples_mv, ratio.numerator, ratio.denominator, padtype="edge")
    sources = np.arange(len(samples_mv)) * ratio.denominator // ratio.numerator
    return Block(samples_mv, block.leads_off[sources])
