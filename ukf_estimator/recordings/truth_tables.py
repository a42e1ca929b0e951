"""The true objects as a table, and reading one from CSV."""

from __future__ import annotations

import csv
import math
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..filters.linalg import Array
from ..text import open_text
from .logs import MAX_TITLES

# A row per object and moment, be it true or tracked. What is not known is NaN.
OBJECT_ROW = np.dtype(
    [
        ("stamp", "f8"),  # s
        ("id", "i8"),
        ("position", "c16"),
        ("velocity", "c16"),
        ("yaw", "f8"),
        ("length", "f8"),
        ("class", "O"),
        ("ignore", "?"),  # a true object that may be missed, and makes no track false
        ("covariance", "f8", (3,)),  # of a track's position: xx, xy, yy
    ]
)
NEEDED = ("stamp", "id", "x", "y")
COMMENTS = ("#", "//", "%")
FLAGS = dict.fromkeys(("1", "1.0", "true", "yes", "y"), True) | dict.fromkeys(
    ("", "0", "0.0", "false", "no", "n"), False
)


class Header(NamedTuple):
    names: list[str]
    delimiter: str

    @classmethod
    def of(cls, line: str) -> Header:
        delimiter = max(",;\t", key=line.count)
        return cls([name.lower() for name in _cells(line.lstrip("#% "), delimiter)], delimiter)

    @property
    def missing(self) -> list[str]:
        return [name for name in NEEDED if name not in self.names]


def read_truth(path: Path) -> Array:
    """Columns stamp (in seconds), id, x and y; and if they are known vx, vy, yaw, length, class and ignore.

    The ids are numbered from 0.
    """
    rows, ids = [], dict[str, int]()
    with open_text(path) as file:
        try:
            for line, cells in _records(enumerate(file, 1), path):
                rows.append(_row(cells, ids, f"{path}, line {line}"))
        except csv.Error as error:
            raise InputError(f"{path}: {error}") from None
    if not rows:
        raise InputError(f"{path}: the truth table has no rows")
    return np.array(rows, OBJECT_ROW)


def _records(lines: Iterator[tuple[int, str]], path: Path) -> Iterator[tuple[int, dict[str, str]]]:
    """Yield each row's line number, and its cells by column."""
    header = _find_header(lines, path)
    for number, line in lines:
        if not line.lstrip().startswith(COMMENTS) and any(cells := _cells(line, header.delimiter)):
            yield number, dict(zip(header.names, cells, strict=False))


def _find_header(lines: Iterator[tuple[int, str]], path: Path) -> Header:
    """Read up to the line that names the columns. Those above it are titles."""
    best = Header([], ",")
    for _, line in islice(lines, MAX_TITLES):
        header = Header.of(line)
        if not header.missing:
            return header
        if not best.names or len(header.missing) < len(best.missing):
            best = header
    names = ", ".join(best.names)[:200] or "none"
    raise InputError(f"{path}: a truth table needs the column {best.missing[0]}; it has {names}")


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter), [])]


def _row(cells: dict[str, str], ids: dict[str, int], where: str) -> tuple[object, ...]:
    def number(name: str) -> float:
        try:
            value = float(cells.get(name, "").replace(",", ".") or "nan")
        except ValueError:
            raise InputError(f"{where}: {name} is {cells[name][:40]!r}, which is no number") from None
        if name in NEEDED and not math.isfinite(value):
            raise InputError(f"{where}: {name} is missing, or not finite")
        return value

    if not cells.get("id"):
        raise InputError(f"{where}: id is missing; each object needs one of its own")
    if (ignore := FLAGS.get(cells.get("ignore", "").lower())) is None:
        raise InputError(f"{where}: ignore is {cells['ignore'][:40]!r}; write 1 or 0, true or false, yes or no")
    return (
        number("stamp"),
        ids.setdefault(cells["id"], len(ids)),
        complex(number("x"), number("y")),
        complex(number("vx"), number("vy")),
        number("yaw"),
        number("length"),
        cells.get("class", ""),
        ignore,
        math.nan,
    )
