"""Numbers and clock times as people's programs write them."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from enum import Enum, auto

import numpy as np

from monitor.sources.files.lead import Floats, sane

_ENOUGH_EXAMPLES = 5000
_QUOTES = " \t\"'\N{NO-BREAK SPACE}"
_MISSING = {"", "-", "!", "?", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "inf", "-inf"}
# Marks that only ever group digits, and full-width, Arabic and other spellings of a sign or point.
_PLAIN = str.maketrans(
    {"\N{MINUS SIGN}": "-", "\N{EN DASH}": "-", "\uff0d": "-", "\uff0e": ".", "\u066b": "."}
    | dict.fromkeys(
        "\"'\N{RIGHT SINGLE QUOTATION MARK}\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\u200e\u200f\u061c"
    )
)
_NUMBER = re.compile(r"[-+]?((\d{1,3}([., ]\d{3})+|\d+)([.,]\d*)?|[.,]\d+)(e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([.,]\d{3})+")
_DATE = r"(?:\d{1,4}[-/. ]\w{1,9}[-/. ]|[a-z]{3,9} \d\d?,? )\d{1,4}"
_CLOCK = re.compile(
    rf"\[?(?:{_DATE}[ T_]+|\d+ days? )?"
    rf"(?:(\d{{1,4}}):)?(\d{{1,4}}):(\d\d?(?:[.,]\d+)?)(?::(\d{{3}}))? ?([ap]m)?"
    rf"(?: ?(?:z|utc|[-+]\d\d:?\d\d))?(?: {_DATE})?\]?",
    re.IGNORECASE,
)


class Kind(Enum):
    MISSING = auto()
    NUMBER = auto()
    CLOCK = auto()
    TEXT = auto()


def unquote(cell: str) -> str:
    return cell.strip(_QUOTES)


def kind_of(cell: str) -> Kind:
    text = unquote(cell)
    if text.lower() in _MISSING:
        return Kind.MISSING
    if len(text) > 64:
        return Kind.TEXT
    if _NUMBER.fullmatch(text.translate(_PLAIN)):
        return Kind.NUMBER
    return Kind.CLOCK if _CLOCK.fullmatch(text) else Kind.TEXT


class NumberReader:
    """Reads a column that is written like these cells of it. What is no finite number becomes NaN."""

    def __init__(self, examples: Sequence[str]) -> None:
        some = examples[:: len(examples) // _ENOUGH_EXAMPLES + 1]
        texts = [text for cell in some if _NUMBER.fullmatch(text := unquote(cell)[:64].translate(_PLAIN))]
        self.is_plain = _decimal_mark(texts) == "."
        self._marks = _PLAIN | str.maketrans({",": None} if self.is_plain else {".": None, ",": "."})
        # A stray mark of the other kind must not turn 0.5 into 5.
        grouping = re.escape("," if self.is_plain else ".")
        self._stray = re.compile(rf"{grouping}(?!\d{{3}}(?!\d))|(?<!\d)0{grouping}")

    def __call__(self, cells: Sequence[str]) -> Floats:
        try:
            values = np.fromiter(map(float if self.is_plain else self._read, cells), np.float64, len(cells))
        except ValueError:
            values = np.fromiter(map(self._read, cells), np.float64, len(cells))
        return sane(values)

    def _read(self, cell: str) -> float:
        text = unquote(cell)
        try:
            if " " in text and _NUMBER.fullmatch(text[:64].translate(_PLAIN)):
                text = text.replace(" ", "")
            return math.nan if self._stray.search(text) else float(text.translate(self._marks))
        except ValueError:
            return math.nan


def _decimal_mark(texts: Sequence[str]) -> str:
    marked = [text for text in texts if "," in text or "." in text]
    # 1,234 alone proves nothing; 0,234, 1,23 and 1.234,5 each do.
    proofs = [
        max(",.", key=text.rfind)
        for text in marked
        if not _GROUPED.fullmatch(text) or ("," in text and "." in text)
    ]
    if proofs or not marked:
        return max(".,", key=proofs.count)
    mark = "," if "," in marked[0] else "."
    # Among 987 and 998, or beside 1,234,567, the mark in 1,002 groups digits.
    hundreds = sum(len(text.lstrip("-+")) == 3 for text in texts)
    is_grouping = hundreds > len(texts) / 50 or any(text.count(mark) > 1 for text in marked)
    return ",.".replace(mark, "") if is_grouping else mark


def read_clock_times(cells: Sequence[str]) -> Floats:
    """Seconds. Only an ISO date counts: 01/02/2024 is ambiguous, and the time of day is enough."""
    return np.fromiter(map(_clock_s, cells), np.float64, len(cells))


def _clock_s(cell: str) -> float:
    text = unquote(cell)
    if text[4:5] == "-" and ":" in text:
        try:
            moment = datetime.fromisoformat(text)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except ValueError:
            pass
    if not (clock := _CLOCK.fullmatch(text)):
        return math.nan
    hours, minutes, seconds, milliseconds, half_day = clock.groups("0")
    hour = int(hours) if half_day == "0" else int(hours) % 12 + 12 * (half_day.lower() == "pm")
    return 3600 * hour + 60 * int(minutes) + float(seconds.replace(",", ".")) + int(milliseconds) / 1000
