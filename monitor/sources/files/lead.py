"""What every file reader gives, and the limits and rules that they share."""

import logging
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.errors import InputError
from monitor.sources.block import About
from monitor.sources.options import InputOptions, mv_per_unit

log = logging.getLogger(__name__)

Floats = NDArray[np.float64]

MAX_SIGNALS = 512
# Small enough that half an hour of signal already needs as much memory as any longer one.
PIECE_BYTES = 1 << 18
PIECE_SAMPLES = 1 << 16
# One frame, or EDF data record, is the least that can be read at a time.
MAX_FRAME_BYTES = 1 << 24
# Of all gaps together, and less above this rate. More is a clock that was set, or damage.
MAX_GAPS_S, _HIGHEST_USUAL_HZ = 7 * 86_400, 1024
# Stands for a gap of unknown length, so that no RR interval spans it.
SEAM_S = 1.0
# An AD8232 read with 10 bits at 3.3 V, the usual source of bare counts.
NOMINAL_MV_PER_COUNT = 0.00293

_UNIT_WORDS = {
    word: mv
    for words, mv in {
        "volt вольт ボルト 伏 伏特 볼트": 1e3,
        "millivolt milivolt milivoltio мв милливольт ミリボルト 毫伏 밀리볼트": 1.0,
        "microvolt mikrovolt microvoltio мкв микровольт マイクロボルト 微伏 마이크로볼트": 1e-3,
        "nanovolt nv": 1e-6,
    }.items()
    for word in words.split()
}
_NO_UNIT = re.compile(r"adu|adc|counts?|raw|lsb|bits?|a\.?u\.?|n\.?u\.?|no[ _]units?|samples?|-|")


class Lead(NamedTuple):
    rate_hz: float
    # Millivolts from the start of the file, anew at each call. NaN is a missing sample.
    pieces: Callable[[], Iterator[Floats]]
    calibrated: bool
    about: About
    # Whether infinity in a piece is `block.LEADS_OFF`. Otherwise it is one more missing sample.
    marks_leads_off: bool = False


class Notes:
    """Warnings about one file. Each kind is given once, however often its cause recurs."""

    def __init__(self, label: str) -> None:
        self.label = label
        self._given: set[str] = set()

    def warn(self, template: str, *values: object) -> None:
        if template not in self._given:
            self._given.add(template)
            # Text from a file must not reach a terminal as control codes.
            text = f"{self.label}: {template % values}"
            log.warning("%s", "".join(char if char.isprintable() else "?" for char in text))


def voltage_mv(unit: str) -> float | None:
    """Millivolts in a unit, as files spell it; None if it is no voltage."""
    return mv_per_unit(unit) or _UNIT_WORDS.get(unit.strip().casefold().removesuffix("s"))


def is_count_unit(unit: str) -> bool:
    return bool(_NO_UNIT.fullmatch(unit.strip().casefold()))


def lacks_scale(unit: str, options: InputOptions) -> bool:
    """Whether values in this unit are bare numbers, of which the user has said no more."""
    return options.scale_mv is None and is_count_unit(unit)


def note_no_scale(notes: Notes) -> None:
    notes.warn(
        "no scale is given, so it is learned from the beats; --units or --mv-per-count sets the true one"
    )


def stated_scale_mv(name: str, unit: str, options: InputOptions, notes: Notes) -> float:
    """Millivolts for one of the units that a header states, unless the user knows better."""
    stated_mv = voltage_mv(unit)
    scale_mv = voltage_mv(options.units) if options.units else stated_mv
    if scale_mv is None:
        has = f"is in {unit!r}, which is no voltage" if unit else "has no unit"
        raise InputError(f"lead {name} {has}; give --units or --mv-per-count")
    if stated_mv and scale_mv != stated_mv:
        notes.warn("read in %s, though the file says %s", options.units, unit)
    return scale_mv


def chosen_rate_hz(stated_hz: float, options: InputOptions, notes: Notes) -> float:
    if options.rate_hz and abs(options.rate_hz - stated_hz) > 1e-3 * stated_hz:
        notes.warn("read at %g Hz, though the file says %g", options.rate_hz, stated_hz)
    return float(options.rate_hz or stated_hz)


def check_signal_count(count: int) -> None:
    if count > MAX_SIGNALS:
        raise InputError(f"{count} signals or columns; the limit is {MAX_SIGNALS}")
    if count < 1:
        raise InputError("the record holds no signals")


class Gaps:
    """The missing samples for the jumps in a file's clock, in one pass over it."""

    def __init__(self, rate_hz: float, notes: Notes) -> None:
        self.rate_hz, self.notes = rate_hz, notes
        self._left = MAX_GAPS_S * min(rate_hz, _HIGHEST_USUAL_HZ)

    def of(self, seconds: float) -> Iterator[Floats]:
        if not 0 <= seconds * self.rate_hz <= max(self._left, SEAM_S * self.rate_hz):
            self.notes.warn("its clock jumps by %+g s, which is read as a gap of %g s", seconds, SEAM_S)
            seconds = SEAM_S
        count = round(seconds * self.rate_hz)
        self._left -= count
        for start in range(0, count, PIECE_SAMPLES):
            yield np.full(min(PIECE_SAMPLES, count - start), np.nan)


def sane(values: Floats) -> Floats:
    """With NaN for what no instrument gives, and arithmetic would overflow on."""
    return np.where(np.abs(values) < 1e100, values, np.nan)
