"""Notices counts written as 2,048, which would be read as a 2 and so look like asystole."""

import re

from monitor.sources.options import InputOptions

LINES_TO_CONVINCE = 32
LINES_TO_GIVE_UP = 1000
# With a scale this coarse the values are volts, and 1.650 is a fraction.
COARSE_MV_PER_COUNT = 0.1

# A comma, a space or an apostrophe; the last two also as typeset, in UTF-8 and in Windows-1252.
_MARKS = rb"[, '\xa0\x92]|\xc2\xa0|\xe2\x80[\xaf\x89\x99]"
_STAMP = re.compile(rb"[^,;\s]*[,;\s]*")
_UNDER_A_THOUSAND = re.compile(rb"[-+]?\d{1,3}(?:$|[;\t])")


class ThousandsWatch:
    """One such line could be two columns. A stream in which hardly any line says otherwise is not."""

    def __init__(self, options: InputOptions) -> None:
        has_fractions = options.units or (options.scale_mv or 0) >= COARSE_MV_PER_COUNT
        marks = _MARKS if has_fractions else _MARKS + rb"|\."
        self._pattern = re.compile(rb"[-+]?[1-9]\d?(?:" + marks + rb")\d{3}(?![\d.])")
        self._grouped_lines = self._other_lines = 0

    def is_grouped(self, line: bytes, has_stamp: bool) -> bool:
        """Whether the first value on this line has a thousands separator."""
        if self._other_lines >= LINES_TO_GIVE_UP or line.isdigit() or line == b"!":
            return False
        value = _STAMP.sub(b"", line, count=1) if has_stamp else line
        if self._pattern.match(value):
            self._grouped_lines += 1
            return self._grouped_lines >= max(LINES_TO_CONVINCE, 4 * self._other_lines)
        self._other_lines += not _UNDER_A_THOUSAND.match(value)
        return False
