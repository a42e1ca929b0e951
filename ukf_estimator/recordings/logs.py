"""L/R logs: `L x y stamp` or `R range bearing range_rate stamp`, then optionally the truth."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..text import SPREADSHEET_ERROR, open_text
from .time_units import NANOSECONDS, infer_unit

MAX_LINE = 10_000  # characters
MAX_TITLES = 100  # lines above the first row
SAMPLE = 200  # rows from which the unit of the stamps is inferred
KINDS = {"L": ("lidar", 2), "R": ("radar", 3)}
_SEPARATOR = re.compile(r"""\s*["']?\w+["']? *([,;|\t]?)""")
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?")
# A row whose first field is a spreadsheet's error, and which would pass for a comment
_SPOILT_ROW = re.compile(rf"\s*(?:{SPREADSHEET_ERROR.pattern})(?<!##)[\s,;|](?=.*[\d#])[^a-df-z]*")


class LogRow(NamedTuple):
    stamp: int  # nanoseconds
    kind: str  # lidar or radar
    values: list[float]
    truth: list[float]  # empty, or x, y, vx, vy and perhaps yaw, yaw rate


class _Parsed(NamedTuple):
    line: int
    stamp: int | Decimal
    kind: str
    values: list[float]
    truth: list[float]


def read_log(path: Path, unit: str | None, notes: list[str]) -> Iterator[LogRow]:
    """Stream a log's rows, or raise an InputError that names the line. Guesses go into `notes`."""
    rows = _parse(path, notes)
    sample = list(islice(rows, SAMPLE))
    if not sample:
        raise InputError(
            f"{path}: holds no measurements; a log's row is 'L x y stamp' or 'R range bearing rate stamp', "
            "and a table of detections has the columns stamp, x and y"
        )
    if unit is None:
        unit = infer_unit([row.stamp for row in sample], f"{path}, line {sample[0].line}", notes)
    scale = NANOSECONDS[unit]
    for _, stamp, kind, values, truth in chain(sample, rows):
        yield LogRow(round(stamp * scale), kind, values, truth)


def format_row(row: LogRow, separator: str = "\t") -> str:
    values, truth = ([f"{number:.6f}" for number in numbers] for numbers in (row.values, row.truth))
    return separator.join([row.kind[0].upper(), *values, str(row.stamp // 1000), *truth]) + "\n"


def _parse(path: Path, notes: list[str]) -> Iterator[_Parsed]:
    titles: list[str] = []
    number, started = 0, False
    with open_text(path) as file:
        while line := file.readline(MAX_LINE + 1):
            number += 1
            try:
                if len(line) > MAX_LINE or "\0" in line:
                    raise ValueError(f"binary, or longer than {MAX_LINE} characters: is this an L/R log?")
                if _SPOILT_ROW.fullmatch(line):
                    raise ValueError("a row starts with L or R")
                fields = _split(line)
                if not fields or line in titles:
                    continue
                if not started and len(titles) < MAX_TITLES and _is_title(fields):
                    titles.append(line)
                    notes.append(f"line {number} is taken as a title: {line.strip()[:60]!r}")
                    continue
                row, started = _row(number, fields), True
            except (ValueError, csv.Error) as error:
                found = SPREADSHEET_ERROR.search(line)
                hint = f"; is {found[0]!r} a spreadsheet's error?" if found else ""
                raise InputError(f"{path}, line {number}: {error}{hint}") from None
            yield row


def _split(line: str) -> list[str]:
    """Whatever follows the first field separates them all. Any other comma is a decimal one."""
    if line[1:2] == "\t" and line.count("\t") == len(fields := line.split()) - 1 and not _UNUSUAL.search(line):
        return fields
    line = line.partition("#")[0].replace("\u2212", "-").replace("\xa0", " ").strip("\ufeff\x1a,;| \t\n")
    if not line or line.startswith(("//", "%")):
        return []
    separator = match[1] if (match := _SEPARATOR.match(line)) else ""
    if separator == "\t" and " " in line.replace(" \t", "\t").replace("\t ", "\t"):
        separator = ""
    fields = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if separator else line.split()
    fields = [field.strip().strip("\"'").replace(",", ".") for field in fields]
    while fields and not fields[-1]:
        fields.pop()
    if separator == "\t":  # columns aligned by several tabs
        return [field for field in fields if field]
    if fields[:1] in (["L"], ["l"]) and fields[3:4] == [""]:  # a table with a column for the range rate
        del fields[3]
    return fields


_UNUSUAL = re.compile(r"[^-+.\deELR\t\n]")


def _is_title(fields: list[str]) -> bool:
    numbers = sum(bool(_NUMBER.fullmatch(field)) for field in fields)
    return numbers == 0 if fields[0].upper() in KINDS else numbers < 3 or numbers < len(fields) - 2


def _row(line: int, fields: list[str]) -> _Parsed:
    if (known := KINDS.get(fields[0].upper())) is None:
        raise ValueError(f"a row starts with L or R, not {fields[0][:30]!r}")
    kind, size = known
    if len(fields) - size - 2 not in (0, 4, 6):
        wanted = f"{size + 1} numbers, or {size + 5} or {size + 7} with truth"
        raise ValueError(f"a {kind} row has {wanted}, not {len(fields) - 1}")
    try:
        numbers = list(map(float, fields[1:]))
    except ValueError:
        numbers = [math.nan]
    if not math.hypot(*numbers) < 1e100:
        wrong = next((k for k, field in enumerate(fields) if k and not _NUMBER.fullmatch(field)), None)
        raise ValueError(
            f"field {wrong + 1} is not a number: {fields[wrong][:30]!r}" if wrong else "a number is too large"
        )
    stamp = fields[size + 1]
    return _Parsed(line, int(stamp) if stamp.isdigit() else Decimal(stamp), kind, numbers[:size], numbers[size + 1 :])
