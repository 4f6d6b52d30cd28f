"""Numbers on lines, or `!` while a lead is off: the AD8232 and most Arduino sketches."""

import re
from collections import deque
from itertools import pairwise
from statistics import fmean, median

import numpy as np

from monitor.sources.block import LEADS_OFF
from monitor.sources.boards.protocols.base import NOMINAL_RANGE_MV
from monitor.sources.boards.protocols.converter import FEWEST_LEVELS, Converter
from monitor.sources.boards.protocols.thousands import ThousandsWatch
from monitor.sources.boards.protocols.unchecked import MISSING, Sample, UncheckedDecoder
from monitor.sources.boards.retime import Retimer
from monitor.sources.files.lead_choice import is_ecg
from monitor.sources.options import InputOptions

MAX_LINE_BYTES = 64
USUAL_LINE_BYTES = 5  # Three digits, CR and LF.
# The one baud rate at which a common sketch is paced by its link.
CLOCKLESS_BAUD = 9600
STAMP_MODULUS = 2**32
# Lines of several numbers wait until they show whether the first is a clock, and how fast it runs.
FEWEST_OPENING_LINES, MOST_OPENING_LINES, OPENING_MS = 32, 2048, 500
LINES_TO_SEE_A_RISE = 128
# At any rate that can be analysed, a smaller step is in milliseconds and a larger one in microseconds.
MICROSECOND_STEP = 200
LINES_TO_ADAPT = 8

_NO_NUMBERS: tuple[list[bytes], ...] = ([], [b"!"])
_FIELD = rb"(?:[-+]?\d+(?:\.\d*)?|!)"
_SEPARATOR = re.compile(rb"[,;\s]+")
_LABEL = re.compile(rb">?([A-Za-z_][\w.()-]*) ?:\s*")
_CLOCK_LABEL = re.compile(rb"t|ms|us|time\w*|millis|micros", re.IGNORECASE)
_LONGEST_STEP = 20
_LINE = re.compile(_FIELD + rb"(?:[,;\s]+" + _FIELD + rb")*")


class AsciiDecoder(UncheckedDecoder):
    name = "ascii"
    usual_bauds = (115200, 9600)
    most_leads = 16
    convincing_streak = 12

    def __init__(self, options: InputOptions) -> None:
        super().__init__(options)
        # The first line may have lost its start, and "12" for "512" would be a spike. This spoils it.
        self._partial = b"?"
        self._opening: list[list[bytes]] = []
        self.columns = 0
        self._other_widths = self._first_value_at = 0
        self._stamp_step: float | None = None
        self._unit_mv = options.scale_mv if options.units else None
        self._converter = Converter(options.mv_per_count)
        self._nominal_mv_per_count = NOMINAL_RANGE_MV / FEWEST_LEVELS
        self._has_stamp: bool | None = None
        self._has_named_ecg = self._has_rising_label = False
        self._last_stamp = b""
        self._thousands = ThousandsWatch(options)

    def _release_waiting(self) -> None:
        if self._opening:
            self._choose_layout()

    def _parse(self, data: bytes) -> None:
        *lines, rest = (self._partial + data).replace(b"\r", b"\n").split(b"\n")
        self._partial = rest[: MAX_LINE_BYTES + 1]
        self._read_lines(lines)

    def _read_lines(self, lines: list[bytes]) -> None:
        for line in filter(None, lines):
            if line.isdigit() and len(line) <= MAX_LINE_BYTES:  # Nearly every line of most sketches.
                self._count_good_packet()
                self._read_fields([line])
            else:
                self._read_line(line)

    def _read_line(self, line: bytes) -> None:
        text = line.strip(b" \t,;") if len(line) <= MAX_LINE_BYTES else b"?"
        if not text:
            return
        if b":" in text and not (text := self._without_labels(text)):
            return
        fields = text.split(b",")
        if not all(map(bytes.isdigit, fields)):  # Most lines need no pattern.
            fields = _SEPARATOR.split(text) if _LINE.fullmatch(text) else []
        if fields:
            self._count_good_packet()
        else:
            self._streak = 0
        self._read_fields([] if self._has_thousands_separator(text) else fields)

    def _without_labels(self, text: bytes) -> bytes:
        """Of `label:value` pairs, as Arduino's plotter takes them. Empty for a line about something else."""
        labels = _LABEL.findall(text)
        named = [index for index, label in enumerate(labels) if is_ecg(label.decode())]
        self._has_named_ecg |= bool(named)
        if labels and not named and self._has_named_ecg:
            return b""
        values = _SEPARATOR.split(_LABEL.sub(b" ", text).strip())
        if named and not self._lead and len(values) == len(labels):
            # A clock is known by its place, and the ECG is the first value.
            clocks = [
                value for value, label in zip(values, labels, strict=True) if _CLOCK_LABEL.fullmatch(label)
            ]
            values = (
                [*clocks[:1], values[named[0]]]
                if clocks and self._is_rising(clocks[0])
                else [values[named[0]]]
            )
        return b";".join(values) or b"?"

    def _is_rising(self, stamp: bytes) -> bool:
        """A `t` that stays the same is the time between two samples."""
        self._has_rising_label |= (
            self._last_stamp.isdigit()
            and stamp.isdigit()
            and int(stamp) > int(self._last_stamp) > _LONGEST_STEP
        )
        self._last_stamp = stamp
        return self._has_rising_label

    def _has_thousands_separator(self, text: bytes) -> bool:
        # Whoever picks a later lead knows that there are columns. At first, 1,512 may be a stamp and a value.
        if self._lead or (self._opening and self._has_stamp is None):
            return False
        # Lines that cannot be parsed never show their layout.
        has_stamp = b";" in text if self._has_stamp is None else self._has_stamp
        if is_grouped := self._thousands.is_grouped(text, has_stamp):
            self._warn_once(
                "the values seem to have thousands separators, as in 2,048 or 2.048, and count as missing: "
                "remove the separators, or give --lead if they are columns or --units if they are fractions"
            )
        return is_grouped

    def _read_fields(self, fields: list[bytes]) -> None:
        if self.columns and fields not in _NO_NUMBERS:
            self._other_widths = 0 if len(fields) == self.columns else self._other_widths + 1
            if self._other_widths > LINES_TO_ADAPT:  # The layout was learned from a banner, or from garbage.
                self.columns = self._other_widths = 0
                self._stamp_step = self._last_number = self._doubted = None
        if not self.columns and (self._opening or fields not in _NO_NUMBERS):
            self._opening.append(fields)
            if self._opening_is_enough():
                self._choose_layout()
        elif fields == [b"!"]:
            self._last_number = self._doubted = None  # These lines fill the time that the stamps will skip.
            self._add(Sample(LEADS_OFF))
        elif self._stamp_step is None:
            # A damaged line stood for a sample; leaving it out would shorten an RR interval.
            is_whole = fields and len(fields) == self.columns
            self._add(self._sample(fields[self._first_value_at :]) if is_whole else MISSING)
        elif len(fields) == self.columns and fields[0].isdigit():
            self._add_numbered(int(fields[0]) % STAMP_MODULUS, self._sample(fields[1:]), STAMP_MODULUS)

    def _opening_is_enough(self) -> bool:
        lines = self._opening
        if len(lines) < FEWEST_OPENING_LINES:
            return len(lines) >= 3 and all(len(fields) == 1 for fields in lines[-3:])
        if len(lines) % FEWEST_OPENING_LINES:
            return False
        steps = self._stamp_steps()
        if not steps:
            return len(lines) >= LINES_TO_SEE_A_RISE or not self._first_column_rises()
        span_ms = sum(steps) / (1000 if median(steps) >= MICROSECOND_STEP else 1)
        return span_ms >= OPENING_MS or len(lines) >= MOST_OPENING_LINES

    def _first_column_rises(self) -> bool:
        """Then it is a time, even if too coarse to use. Taken for the signal, it would look like asystole."""
        firsts = [float(fields[0]) for fields in self._opening if len(fields) > 1 and fields[0] != b"!"]
        steps = np.diff(firsts)
        return bool(steps.size and np.mean(steps < 0) < 0.02 and np.mean(steps > 0) > 0.05)

    def _stamp_steps(self) -> list[int]:
        """The even steps of the first column, or none if it is no clock."""
        stamps = [int(fields[0]) for fields in self._opening if len(fields) > 1 and fields[0].isdigit()]
        steps = [later - earlier for earlier, later in pairwise(stamps)]
        if not steps or median(steps) <= 0:
            return []
        longest = 1.5 * median(steps) + 1
        even = [step for step in steps if 0 <= step <= longest]
        return even if len(even) >= 0.8 * len(self._opening) else []

    def _choose_layout(self) -> None:
        widths = [len(fields) for fields in self._opening if fields not in _NO_NUMBERS]
        self.columns = max(set(widths), key=widths.count)
        self._first_value_at = int(self.columns > 1 and self._first_column_rises())
        if steps := self._stamp_steps():
            self._stamp_step, self.board = fmean(steps), "with time stamps"
            self.counter_period = STAMP_MODULUS
            if set(steps) != {1}:  # That may as well be a count of samples.
                per_s = 1e6 if self._stamp_step >= MICROSECOND_STEP else 1e3
                self._learn_rate(round(per_s / self._stamp_step, 1))
        self._has_stamp = bool(self._first_value_at or steps)
        opening, self._opening = self._opening, []
        for fields in opening:
            self._read_fields(fields)

    def _lost_in(self, step: int) -> int:
        assert self._stamp_step
        # Whole milliseconds make a step of 1.024 ms look like 2 now and then.
        return round(step / self._stamp_step) - 1 if step > 1.5 * self._stamp_step + 0.5 else 0

    def _sample(self, values: list[bytes]) -> Sample:
        if self._lead >= len(values):
            self._warn_once(f"no lead {self._lead}: the board's lines hold fewer values")
            return MISSING
        if values[self._lead] == b"!":
            return Sample(LEADS_OFF)
        if self._unit_mv:
            return Sample(float(values[self._lead]) * self._unit_mv)
        sample = self._converter.sample(values[self._lead])
        self._nominal_mv_per_count = self._converter.mv_per_count or self._nominal_mv_per_count
        return sample


class ClocklessDecoder(AsciiDecoder):
    """For a sketch that samples whenever its serial port has room. A line lasts as long as its bytes do."""

    def __init__(self, options: InputOptions, baud: int) -> None:
        super().__init__(options)
        self._learn_rate(baud / 10 / USUAL_LINE_BYTES)
        self.board = f"with no sample clock, paced by its {baud} baud link"
        self._retimer = Retimer()
        self._bytes_read = 0
        self._line_starts: deque[int] = deque()  # One for each sample that `_take` has yet to give.

    def _read_lines(self, lines: list[bytes]) -> None:
        for line in lines:
            if len(line) > MAX_LINE_BYTES or line.strip(b" \t,;"):
                self._line_starts.append(self._bytes_read)
            self._bytes_read += min(len(line), MAX_LINE_BYTES + 1) + 1
        super()._read_lines(lines)

    def _read_fields(self, fields: list[bytes]) -> None:
        self._add(self._sample(fields) if len(fields) == 1 else MISSING)

    def _take(self) -> np.ndarray:
        samples = super()._take()
        return self._retimer.push(samples, [self._line_starts.popleft() / USUAL_LINE_BYTES for _ in samples])
