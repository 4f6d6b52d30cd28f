"""A text file's table as columns of numbers."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from functools import cache
from pathlib import Path

import numpy as np

from monitor.sources.files.columns.reader import open_sheet
from monitor.sources.files.columns.sheet import Column, Role, Sheet
from monitor.sources.files.lead import Floats, Lead, Notes, sane
from monitor.sources.files.text import heading, opensignals
from monitor.sources.files.text.cells import Kind, NumberReader, kind_of, read_clock_times, unquote
from monitor.sources.files.text.table import Row, Table, find_table, has_content
from monitor.sources.options import InputOptions

_SURVEY_ROWS = 30_000
_SURVEY_CELLS = 400_000


def open_table(path: Path, options: InputOptions, notes: Notes) -> Lead:
    table = find_table(path, notes)
    numbers = _Numbers(table, notes)
    columns = [Column(index, is_clock=kind is Kind.CLOCK) for index, kind in enumerate(table.kinds)]
    for column, kind in zip(columns, table.kinds, strict=True):
        if kind is Kind.TEXT:
            column.role = Role.OTHER
            column.unreadable = next(
                (cell for cell in numbers.first_cells(column.index) if kind_of(cell) is kind), ""
            )
    sheet = Sheet(columns, cache(numbers.survey), numbers.pieces)
    (opensignals if opensignals.is_its(table) else heading).describe(sheet, table, notes)
    for column in columns:
        if column.is_clock and not sheet.start_time:
            with suppress(ValueError):
                sheet.start_time = datetime.fromisoformat(unquote(numbers.first_cells(column.index)[0]))
    return open_sheet(sheet, options, notes)


class _Numbers:
    def __init__(self, table: Table, notes: Notes) -> None:
        self._table, self._notes = table, notes
        self._readers: dict[int, Callable[[Sequence[str]], Floats]] = {}
        wanted = min(_SURVEY_ROWS, _SURVEY_CELLS // len(table.kinds))
        self._first_rows: list[Row] = []
        for lines in self._whole_lines():
            self._first_rows += self._rows(lines)
            if len(self._first_rows) >= wanted:
                break
        del self._first_rows[wanted:]

    def first_cells(self, index: int) -> list[str]:
        return _cells(self._first_rows, index) or [""]

    def survey(self, index: int) -> Floats:
        return self._reader(index)(self.first_cells(index))

    def pieces(self, indexes: Sequence[int]) -> Iterator[list[Floats]]:
        readers = [self._reader(index) for index in indexes]
        is_plain = all(isinstance(reader, NumberReader) and reader.is_plain for reader in readers)
        for lines in self._whole_lines():
            if is_plain and (plain := self._plain_numbers(lines, indexes)):
                yield plain
                continue
            rows = self._rows(lines)
            columns = [reader(_cells(rows, index)) for reader, index in zip(readers, indexes, strict=True)]
            unread = (rows[at] for at in np.flatnonzero(np.isnan(columns[0])).tolist())
            if row := next(
                (one for one in unread if kind_of(_cells([one], indexes[0])[0]) is not Kind.MISSING), None
            ):
                self._notes.warn("what is no number is read as a missing sample, as in %r", _show(row))
            yield columns

    def _plain_numbers(self, lines: list[str], indexes: Sequence[int]) -> list[Floats] | None:
        """Ten times as fast, where every line is as a program would write it."""
        text, delimiter = "".join(lines), self._table.delimiter
        if (
            any(mark in text for mark in "\"'#%>([/")
            or not text.strip()
            or (delimiter == " " and ":" in text)
        ):
            return None
        with suppress(ValueError), warnings.catch_warnings(action="ignore"):
            mark = {" ": None, "\n": "\0"}.get(delimiter, delimiter)
            values = np.loadtxt(lines, delimiter=mark, usecols=indexes, comments=None, ndmin=2)
            return list(sane(values).T)
        return None

    def _reader(self, index: int) -> Callable[[Sequence[str]], Floats]:
        if index not in self._readers:
            is_clock = self._table.kinds[index] is Kind.CLOCK
            self._readers[index] = read_clock_times if is_clock else NumberReader(self.first_cells(index))
        return self._readers[index]

    def _rows(self, lines: list[str]) -> list[Row]:
        return [self._table.split(line) for line in lines if has_content(line)]

    def _whole_lines(self) -> Iterator[list[str]]:
        """All but a last row that was cut short."""
        last: list[str] = []
        for lines in self._table.lines():
            while lines and not has_content(lines[-1]):
                lines.pop()
            if lines:
                yield last + lines[:-1]
                last = lines[-1:]
        if last and len(row := self._table.split(last[0])) < len(self._table.kinds):
            self._notes.warn("the file is truncated: its last row, %r, is left out", _show(row))
        else:
            yield last


def _cells(rows: Sequence[Row], index: int) -> list[str]:
    return [row[index] if index < len(row) else "" for row in rows]


def _show(row: Row) -> str:
    return " ".join(row)[:60]
