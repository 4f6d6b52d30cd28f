"""Finds the table in a text file: how its cells are separated, where it starts, and what stands above it."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice, pairwise
from pathlib import Path

from monitor.errors import InputError
from monitor.sources.files.encoding import open_text
from monitor.sources.files.lead import MAX_SIGNALS, Notes, check_signal_count
from monitor.sources.files.text import layouts
from monitor.sources.files.text.cells import Kind, kind_of

MAX_LINE_CHARS = 1 << 16
MAX_HEADING_LINES = 1000
_PIECE_CHARS = 1 << 16
_HEAD_CHARS = 1 << 18
_EXAMPLE_LINES = 300
DECIMAL_COMMA_ADVICE = "if commas are also decimal marks, save the file with semicolons between its columns"

_SPACE, _NO_DELIMITER = " ", "\n"
_COMMENT_MARKS = ("#", "%", "//")
_FILLER = " \t,;|\0\x1a\ufeff\N{NO-BREAK SPACE}"
_WORD = re.compile(r"[^\W\d_]{2}(?<![ap]m)(?<!na)(?<!an)", re.IGNORECASE)
# Quoted text, a date with its time, or a word with its unit in brackets: each is one cell.
_SPACED_CELL = re.compile(
    r""""[^"]*"|'[^']*'|\[[^\]]{0,80}\]|\d[-/.\d]{7,9} \d+:\S+|\S+(?: [(\[][^\s\d()\[\]]+[)\]]| [AP]M\b)?"""
)
_NEEDS_CARE = re.compile(r"""["'(\[:]""")

Row = list[str]


@dataclass(frozen=True)
class Table:
    heading: list[str]  # every line above the first row
    delimiter: str
    kinds: list[Kind]  # of each column
    lines: Callable[[], Iterator[list[str]]]  # from the first row on, in pieces

    def split(self, line: str) -> Row:
        return _split(line, self.delimiter)


def find_table(path: Path, notes: Notes) -> Table:
    with open_text(path) as file:
        head = file.read(_HEAD_CHARS)
    if sum(map(head.rstrip("\0").count, map(chr, (*range(9), *range(14, 32))))) > len(head) / 50:
        raise InputError(
            "its format is not known, and no .hea file goes with it; for a board's raw bytes, give --protocol"
        )
    lines = head.replace("\0", "").split("\n")
    content = [line for line in lines if has_content(line)]
    if not content:
        raise InputError("the file holds no samples")
    figures = [line for line in content if not _WORD.search(line)]
    if table := _labelled(path, content) or _one_line(path, lines, figures, notes):
        return table
    for number, line in enumerate(lines, 1):
        if len(line) > MAX_LINE_CHARS:
            raise _too_long(number)
    # Rows may hold words too, such as a label for each sample. The last line may have been cut.
    likely = figures if len(figures) > len(content) / 10 else content[len(content) // 2 :]
    likely = likely[:-1] or likely
    examples = likely[:: len(likely) // _EXAMPLE_LINES + 1]
    delimiter = _delimiter(examples)
    if delimiter == "," and _is_decimal_comma(likely, content):
        delimiter = _NO_DELIMITER
    rows = [_split(line, delimiter) for line in examples]
    if delimiter == "," and _splits_fractions(rows[1:] or rows):
        raise InputError(f"the commas in {examples[-1][:40]!r} are ambiguous; {DECIMAL_COMMA_ADVICE}")
    kinds = _column_kinds(rows)
    if Kind.NUMBER in kinds:
        for count, line in enumerate(islice(lines, MAX_HEADING_LINES + 1)):
            if has_content(line) and _is_row(_split(line, delimiter), kinds):
                return Table(lines[:count], delimiter, kinds, partial(_read_lines, path, count))
    raise InputError(f"no table of numbers starts in the first {MAX_HEADING_LINES} lines")


def _labelled(path: Path, content: list[str]) -> Table | None:
    if not (labels := layouts.labels_in(content)):
        return None
    check_signal_count(len(labels))
    rows = [
        line.split("\t")
        for lines in layouts.labelled_lines([content[:_EXAMPLE_LINES]], labels)
        for line in lines
    ]
    kinds = (_column_kinds(rows) + [Kind.MISSING] * len(labels))[: len(labels)] if rows else []
    return (
        Table(["\t".join(labels)], "\t", kinds, lambda: layouts.labelled_lines(_read_lines(path), labels))
        if kinds
        else None
    )


def _one_line(path: Path, lines: list[str], figures: list[str], notes: Notes) -> Table | None:
    last = next(line for line in reversed(lines) if has_content(line))
    is_lone = len(figures) == 1 and figures[0] is last
    starts = (
        (number, layouts.series_in_a_cell(line)) for number, line in enumerate(lines[:MAX_HEADING_LINES])
    )
    number, first_char = (
        (lines.index(last), 0) if is_lone else next((one for one in starts if one[1]), (0, None))
    )
    if first_char is None:
        return None
    start = lines[number][first_char : first_char + (400 if first_char else 4096)].strip()
    delimiter = _delimiter([start])
    if len(_split(start, delimiter)) < layouts.SHORTEST_SERIES:
        return None
    heading = lines[:number]
    if first_char and heading:  # The other cells are settings, under their names.
        mark = _delimiter(heading[-1:])
        names, cells = _split(heading.pop(), mark), _split(lines[number][:first_char].rstrip('["'), mark)
        heading += [f"{name}: {cell}" for name, cell in zip(names, cells[:-1], strict=False)] + names[
            len(cells) - 1 : len(cells)
        ]
    return Table(
        heading,
        _NO_DELIMITER,
        [Kind.NUMBER],
        partial(layouts.values_across, path, number, first_char, delimiter, notes),
    )


def _read_lines(path: Path, skipped: int = 0) -> Iterator[list[str]]:
    with open_text(path) as file:
        count, rest = 0, ""
        while text := file.read(_PIECE_CHARS):
            # A recorder that lost power leaves NULs at the end.
            *lines, rest = (rest + text.replace("\0", "")).split("\n")
            if len(lines[0] if lines else rest) > MAX_LINE_CHARS:
                raise _too_long(count + 1)
            count += len(lines)
            yield lines[max(skipped - count + len(lines), 0) :]
        yield [rest]


def _too_long(number: int) -> InputError:
    return InputError(
        f"line {number} is over the limit of {MAX_SIGNALS} columns or {MAX_LINE_CHARS} characters; "
        "save each signal as a column"
    )


def has_content(line: str) -> bool:
    text = line.lstrip(_FILLER)
    if text.startswith('""') and text != '""':  # A lone pair of quotes is a missing sample.
        text = text.lstrip(_FILLER + '"')
    return bool(text) and (not text.startswith(_COMMENT_MARKS) or text.startswith("#N/A"))


def _split(line: str, delimiter: str) -> Row:
    stamp, arrow, rest = line.partition(" -> ")  # as Arduino's serial monitor follows its time stamp
    if arrow and kind_of(stamp) is Kind.CLOCK:
        line = stamp + delimiter + rest
    if delimiter == _SPACE:
        return _SPACED_CELL.findall(line) if _NEEDS_CARE.search(line) else line.split()
    if '"' in line and delimiter != _NO_DELIMITER:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return line.split(delimiter)


def _delimiter(lines: Sequence[str]) -> str:
    def is_common(mark: str) -> bool:
        return sum(mark in line for line in lines) > len(lines) / 2

    def share_of_values(delimiter: str) -> float:
        kinds = [kind_of(cell) for line in lines for cell in _split(line, delimiter)]
        return 1 - kinds.count(Kind.TEXT) / max(len(kinds), 1)

    for mark in ";|\t":
        # Spaces may part some columns, and tabs others.
        if is_common(mark) and not (mark == "\t" and share_of_values(_SPACE) == 1 > share_of_values(mark)):
            return mark
    if is_common(",") and share_of_values(",") >= share_of_values(_SPACE):
        return ","
    return _SPACE


def _is_decimal_comma(rows: Sequence[str], lines: Sequence[str]) -> bool:
    """Whether lines like 12,345 hold one number rather than two."""
    found = [re.fullmatch(r"([-+\u2212]?\d{1,20})(?:,(\d+(?:[eE][-+]?\d+)?))?", row.strip()) for row in rows]
    pairs = [(match[1].replace("\u2212", "-"), match[2]) for match in found if match]
    if len(pairs) < 0.9 * len(rows) or any(",-" in row for row in rows):
        return False
    above = lines[: lines.index(rows[0])]
    names = [name for name in re.split(",", above[-1]) if name.strip()] if above else []
    wholes = [int(whole) for whole, _ in pairs]
    rises = sum(before < after for before, after in pairwise(wholes))
    falls = sum(before > after for before, after in pairwise(wholes))
    if rises > 20 * falls + 1:  # a time or a count
        return False
    return (
        len(names) == 1
        or min(wholes) < 0
        or any(whole == "-0" or re.match(r"0\d", fraction or "") for whole, fraction in pairs)
    )


def _splits_fractions(rows: Sequence[Row]) -> bool:
    """Whole numbers alone, among them such as 004 or -0, which only a fraction's two halves look like."""
    cells = [cell.strip() for row in rows for cell in row]
    if len(rows[0]) < 3 or not all(re.fullmatch(r"-?\d*", cell) for cell in cells):
        return False
    # A first column may be padded, as may all of them.
    is_padded = [bool(re.match(r"0\d|-0$", cell.strip())) for row in rows for cell in row[1:]]
    return sum(is_padded) > len(rows) / 25 and not any(re.match(r"0\d", row[0].strip()) for row in rows)


def _column_kinds(rows: Sequence[Row]) -> list[Kind]:
    width = Counter(map(len, rows)).most_common(1)[0][0]
    kinds = []
    for column in range(min(width, MAX_SIGNALS + 2)):
        seen = Counter(kind_of(row[column]) for row in rows if column < len(row))
        del seen[Kind.MISSING]
        kinds.append(seen.most_common(1)[0][0] if seen else Kind.MISSING)
    if len(kinds) > MAX_SIGNALS and kinds[MAX_SIGNALS:] != [Kind.MISSING]:
        check_signal_count(width)
    while kinds and kinds[-1] is Kind.MISSING and not any(_cell(row, len(kinds) - 1).strip() for row in rows):
        kinds.pop()
    return kinds


def _cell(row: Row, column: int) -> str:
    return row[column] if column < len(row) else ""


def _is_row(cells: Row, kinds: Sequence[Kind]) -> bool:
    if len(cells) < len(kinds) or any(kind_of(cell) is Kind.NUMBER for cell in cells[len(kinds) :]):
        return False
    values, found = (Kind.NUMBER, Kind.CLOCK), set(map(kind_of, cells))
    if Kind.TEXT in found and found.isdisjoint(values):
        return False
    return all(
        kind_of(cell) in (kind, Kind.MISSING)
        for cell, kind in zip(cells, kinds, strict=False)
        if kind in values
    )
