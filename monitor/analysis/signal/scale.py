"""How large a millivolt is in the tracks: as stated, or else learned from the patient's own complexes."""

from enum import Enum, auto

from monitor.analysis.signal.tracks import ECG, RAW, STATUS, Tracks
from monitor.analysis.timing import RATE_HZ, samples
from monitor.dsp.stats import spread

# What an uncalibrated patient's normal QRS is taken to span. EC13's floor is then a seventh of it.
NOMINAL_QRS_MV = 1.25
_SEEKING_WINDOW = samples(3)
# Any amplifier's own noise spans more than the first, and no heart gives a QRS outside the other two.
_SMALLEST_SPAN_MV, _SMALLEST_QRS_MV, _LARGEST_QRS_MV = 0.005, 0.15, 15.0
# Of the coarsest board known. So a trace that moves by a few counts holds no QRS.
_FEWEST_COUNTS_A_MV = 40
_FIRST_CHECK = 2 * RATE_HZ
_WEIGHT = 0.1
_ADVICE = "Check --units or --mv-per-count"


class State(Enum):
    STATED = auto()  # the input is in mV
    SEEKING = auto()  # the largest wave of the last seconds stands in for a QRS
    LEARNED = auto()  # only clean, normal beats move it, so a standstill cannot


class Scale:
    def __init__(self, tracks: Tracks, calibrated: bool) -> None:
        self._tracks, self._calibrated = tracks, calibrated
        self._span_checked = not calibrated
        self.state = State.STATED if calibrated else State.SEEKING
        self.mv = 1.0
        self.problem: str | None = None  # why a stated scale cannot be true

    @property
    def is_known(self) -> bool:
        return self.state is not State.SEEKING

    def update(self, now: int, step: float) -> None:
        """Call every tick, with the size of the converter's count, or 0."""
        if not self._span_checked and now >= _FIRST_CHECK:
            self._check_span(now)
        if self.state is State.SEEKING:
            span = spread(self._tracks.window(ECG, now - _SEEKING_WINDOW, now))
            self.mv = max(span / NOMINAL_QRS_MV, _FEWEST_COUNTS_A_MV * step) or self.mv

    def add_normal_qrs(self, size: float) -> None:
        """The span of the established normal shape, each time that a clean beat has matched it."""
        if self._calibrated and (_SMALLEST_QRS_MV if self.problem else 0) <= size <= _LARGEST_QRS_MV:
            self.state, self.mv, self.problem = State.STATED, 1.0, None
            return
        if self._calibrated and not self.problem:
            self.problem = f"A QRS of {size:.3g} mV is no ECG. {_ADVICE}"
        weight = _WEIGHT if self.state is State.LEARNED else 1.0
        self.mv *= (size / NOMINAL_QRS_MV / self.mv) ** weight
        self.state = State.LEARNED

    def _check_span(self, now: int) -> None:
        """Once, on the first signal: later on, a tiny span is a standstill."""
        if self._tracks.window(STATUS, now - _FIRST_CHECK, now).any():
            return
        span_mv = spread(self._tracks.window(RAW, now - _FIRST_CHECK, now))
        self._span_checked = span_mv > 0
        if 0 < span_mv < _SMALLEST_SPAN_MV:
            self.state = State.SEEKING
            self.problem = f"A signal that spans {1000 * span_mv:.2g} µV is no ECG. {_ADVICE}"
