"""Reading CSV tables as people and spreadsheets save them."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..text import SPREADSHEET_ERROR, open_text
from .logs import MAX_TITLES

COMMENTS = ("#", "//", "%")
MOST_LINES = 100  # of one row; a quote that runs on for longer was never closed


class Header(NamedTuple):
    names: list[str]  # in lower case
    delimiter: str

    @classmethod
    def of(cls, line: str) -> Header:
        delimiter = max(" ,;\t", key=lambda one: line.count(one) * (one != " "))  # spaces only if nothing else
        return cls([name.lower() for name in _cells(line.lstrip("#% "), delimiter)], delimiter)

    def missing(self, needed: Sequence[str]) -> list[str]:
        return [name for name in needed if name not in self.names]


class TableRow(NamedTuple):
    cells: dict[str, str]  # by column
    where: str  # the file and the line, for an error
    has_more: bool  # it has values beyond the last column

    def digits(self, name: str) -> str:
        """Return a cell as Python writes numbers: with a decimal point, and a plain minus."""
        return self.cells.get(name, "").replace(",", ".").replace("\u2212", "-")

    def number(self, name: str) -> float:
        """Return a cell's number, or NaN if it is empty or absent."""
        try:
            return float(self.digits(name) or "nan")
        except ValueError:
            raise InputError(f"{self.where}: {name} is {self.cells[name][:40]!r}, which is no number") from None

    def finite(self, name: str) -> float:
        if not math.isfinite(value := self.number(name)):
            raise InputError(f"{self.where}: {name} is missing, or not finite")
        return value


def read_table(path: Path, kind: str, needed: Sequence[str], once: Sequence[str] = ()) -> Iterator[TableRow]:
    """Yield the rows under the line that names the `needed` columns. `kind` names the table in an error.

    The columns in `once` must not be there twice.
    """
    is_empty = True
    with open_text(path) as file:
        lines = enumerate(file, 1)
        try:
            header = _find_header(lines, needed)
            if missing := header.missing(needed):
                names = ", ".join(header.names)[:200] or "none"
                raise InputError(f"{path}: a {kind} table needs the column {missing[0]}; it has {names}")
            if twice := [name for name in once if header.names.count(name) > 1]:
                raise InputError(f"{path}: the column {twice[0]} is there twice")
            for number, line in lines:
                where = f"{path}, line {number}"
                if not _is_comment(line, header.delimiter):
                    cells = _cells(_whole_row(line, lines, header.delimiter, where), header.delimiter)
                    if any(cells) and [cell.lower() for cell in cells] != header.names:  # as where files were joined
                        is_empty, has_more = False, any(cells[len(header.names) :])
                        yield TableRow(dict(zip(header.names, cells, strict=False)), where, has_more)
        except csv.Error as error:
            raise InputError(f"{path}: {error}") from None
    if is_empty:
        raise InputError(f"{path}: the {kind} table has no rows")


def _find_header(lines: Iterator[tuple[int, str]], needed: Sequence[str]) -> Header:
    """Read up to the line that names the columns; those above it are titles. Failing that, return the nearest."""
    best = Header([], ",")
    for _, line in islice(lines, MAX_TITLES):
        header = Header.of(line)
        if not header.missing(needed):
            return header
        if not best.names or len(header.missing(needed)) < len(best.missing(needed)):
            best = header
    return best


def _is_comment(line: str, delimiter: str) -> bool:
    """A row that starts with a spreadsheet's error, such as #N/A, only looks like one."""
    first, _, rest = line.strip().partition(delimiter)
    is_spoilt_row = SPREADSHEET_ERROR.fullmatch(first.strip()) and rest.strip(f"{delimiter} ")
    return first.startswith(COMMENTS) and not is_spoilt_row


def _whole_row(line: str, lines: Iterator[tuple[int, str]], delimiter: str, where: str) -> str:
    """With the lines that follow, for as long as a quoted cell goes on. The last row's quote may stay open."""
    for count in range(MOST_LINES):
        if '"' not in line or not _raw_cells(line, delimiter)[-1].endswith("\n"):
            return line
        if not (more := next(lines, (0, ""))[1]) and not count:
            return line
        line += more
    raise InputError(f"{where}: a quote opens a cell, and none closes it")


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in _raw_cells(line, delimiter)]


def _raw_cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
