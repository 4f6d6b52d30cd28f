"""Text that is no table, given as the lines of one: `label:value` pairs, or a whole signal on a line."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from monitor.errors import InputError
from monitor.sources.files.encoding import open_text
from monitor.sources.files.lead import Notes

# With fewer values than this, a lone line is more likely one row of several signals.
SHORTEST_SERIES, SHORTEST_CELL_SERIES = 16, 200
_PIECE_CHARS = 1 << 16
_LONGEST_VALUE = 100
# As Arduino's plotter takes them, perhaps after the time stamp of its monitor.
_PAIR = re.compile(
    r"(?<![^\s,;|>])([^\W\d](?:[\w.()\[\]/-]| (?!\d+:\d\d:)){0,39}?) "
    r"?[:=]\s*([-+]?\.?\d[^\s,;|:]*|nan)(?![^\s,;|])"
)
_STAMP, _STAMP_LABEL = " -> ", "time"
_VALUE = r"[-+]?\d[\d.eE+-]{0,30}"
_CELL_SERIES = re.compile(
    rf'[\["]\s*((?:{_VALUE}[ ,;]+){{{SHORTEST_CELL_SERIES}}})|[,;\t] '
    rf"?((?:{_VALUE} +){{{SHORTEST_CELL_SERIES}}})"
)


def labels_in(lines: Sequence[str]) -> list[str]:
    """In order, if most lines are pairs. A heading's settings are too few to count."""
    pairs = [_pairs(line[:1000]) for line in lines[:2000]]
    counts = Counter(label for line in pairs for label, _ in line)
    labels = [label for label, count in counts.items() if count >= max(3, len(pairs) / 50)]
    is_common = sum(any(label != _STAMP_LABEL for label, _ in line) for line in pairs) > len(pairs) / 2
    return labels if is_common else []


def labelled_lines(pieces: Iterable[list[str]], labels: list[str]) -> Iterator[list[str]]:
    """Between tabs. A row ends where a label comes again, on the same line or another."""
    row: dict[str, str] = {}

    def finish() -> str:
        line = "\t".join(row.get(label, "nan") for label in labels)
        row.clear()
        return line

    for lines in pieces:
        rows = []
        for line in lines:
            pairs = [pair for pair in _pairs(line) if pair[0] in labels]
            if line.strip() == "!":  # A lead is off.
                pairs = [(label, "nan") for label in labels]
            if any(label in row and label != _STAMP_LABEL for label, _ in pairs):
                rows.append(finish())
            row.update(pairs)
        yield rows
    yield [finish()] if row else []


def _pairs(line: str) -> list[tuple[str, str]]:
    stamp, _, rest = line.rpartition(_STAMP)
    return [(_STAMP_LABEL, stamp)] * bool(stamp) + _PAIR.findall(rest)


def series_in_a_cell(line: str) -> int | None:
    """Where a long run of numbers begins as one cell, among other cells or in brackets."""
    found = _CELL_SERIES.search(line[:8192])
    return found.start(found.lastindex or 1) if found else None


def values_across(
    path: Path, line_number: int, first_char: int, delimiter: str, notes: Notes
) -> Iterator[list[str]]:
    """Of a line that may be longer than memory: to its end, or from `first_char` to the end of that cell."""
    ending = re.compile(r'[\]"\n]' + "|[,;\t]" * (delimiter == " ") if first_char else r"\n")
    with open_text(path) as file:
        for _ in range(line_number):
            file.readline()
        file.read(first_char)
        rest, end = "", None
        while not end and (text := file.read(_PIECE_CHARS)):
            end = ending.search(text)
            part = text[: end.start()] if end else text
            *cells, rest = (rest + (part.replace("\t", " ") if delimiter == " " else part)).split(delimiter)
            if len(rest) > _LONGEST_VALUE and rest.strip():
                raise InputError(f"line {line_number + 1} holds a value of over {_LONGEST_VALUE} characters")
            yield [cell.lstrip("[").rstrip("]") or '""' for cell in cells if cell or delimiter != " "]
            rest = rest[-_LONGEST_VALUE:]
        yield [rest.strip().rstrip("]")]
        following = (text[end.start() :] + file.read(_PIECE_CHARS)).partition("\n")[2] if end else ""
        if re.search(r"\d", following) and first_char:
            notes.warn("only the first of its recordings is read; save another row as a file of its own")
        elif re.search(r"^\s*[-+\d]", following, re.MULTILINE):
            raise InputError(
                f"line {line_number + 1} is over the limit of 512 columns; save each signal as a column"
            )
