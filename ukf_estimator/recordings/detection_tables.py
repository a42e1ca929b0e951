"""Reading a CSV table of detections."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..filters.linalg import Array
from ..text import SPREADSHEET_ERROR, open_text
from ..units import SECOND
from .logs import MAX_LINE, MAX_TITLES
from .tables import Header, TableRow, read_table
from .time_units import DATES, NANOSECONDS, unit_or_seconds

NEEDED = "stamp", "x", "y"
SIZES = "length", "width", "height"
NUMBERS = "x", "y", "z", *SIZES, "yaw", "score"
KNOWN = "stamp", *NUMBERS, "sensor", "class"
_LOG_ROW = re.compile(r"""\s*["']?[LlRr]["']?[\s,;|]+["']?[-+.\d]""")


class Detections(NamedTuple):
    """The rows of one sensor and one stamp."""

    stamp: int
    sensor: str  # empty if the table names none
    numbers: Array  # (n, NUMBERS); NaN where a cell is empty
    classes: list[str]

    def column(self, name: str) -> Array:
        return self.numbers[:, NUMBERS.index(name)]


def is_detection_table(path: Path) -> bool:
    """Whether a line names most of its columns. A log may have such a title too, and a pipe can be read only once."""
    if not path.is_file():
        return False
    with open_text(path) as file:
        lines = list(islice(iter(lambda: file.readline(MAX_LINE), ""), MAX_TITLES))
    headers = [Header.of(line) for line in lines if "\0" not in line]
    if any(not one.missing(NEEDED) and one.names.index("stamp") < one.names.index("x") for one in headers):
        return True  # a log has its stamp last
    return any(len(one.missing(NEEDED)) <= 1 for one in headers) and not any(map(_LOG_ROW.match, lines))


def read_detections(path: Path, unit: str | None, notes: list[str]) -> list[Detections]:
    """In order of stamp, however the rows were sorted. A row without x and y stands for a scan that found nothing."""
    scans = defaultdict[tuple[Decimal, str], list[tuple[list[float], str]]](list)
    columns = dict[str, str]()
    for row in read_table(path, "detection", NEEDED, once=KNOWN):
        columns |= row.cells
        if row.has_more:
            raise InputError(f"{row.where}: there are more values than columns; does a comma serve as a decimal point?")
        row.finite("stamp")
        if "sensor" in row.cells and not row.cells["sensor"]:
            raise InputError(f"{row.where}: sensor is missing")
        scan = scans[Decimal(row.digits("stamp")), _text(row, "sensor")]
        if any(row.cells.get(name) for name in NUMBERS):
            scan.append((_numbers(row), _text(row, "class")))
    stamps = sorted({stamp for stamp, _ in scans})
    if len(stamps) == 1:
        raise InputError(f"{path}: all rows have the stamp {stamps[0]}; did a spreadsheet round them?")
    scale = NANOSECONDS[unit or unit_or_seconds(stamps, str(path), notes)]
    notes += _doubts(list(columns), stamps if scale == SECOND and not unit else [])
    names = _as_names(sorted({sensor for _, sensor in scans}))
    return [
        Detections(
            round(stamp * scale),
            names[sensor],
            np.reshape([numbers for numbers, _ in rows], (-1, len(NUMBERS))),
            [name for _, name in rows],
        )
        for (stamp, sensor), rows in sorted(scans.items())
    ]


def _numbers(row: TableRow) -> list[float]:
    values = {name: row.finite(name) if name in NEEDED else row.number(name) for name in NUMBERS}
    if wrong := [name for name in SIZES if values[name] < 0]:
        raise InputError(f"{row.where}: {wrong[0]} is negative; leave it empty if it is not known")
    if values["score"] < 0 or values["score"] > 1:
        raise InputError(f"{row.where}: score is {values['score']:g}, and must be a probability from 0 to 1")
    if abs(values["yaw"]) > 2 * math.tau:
        raise InputError(f"{row.where}: yaw is {values['yaw']:g}, and must be in radians, not degrees")
    return list(values.values())


def _doubts(columns: list[str], seconds: list[Decimal]) -> Iterator[str]:
    if unread := [name for name in columns if name and name not in KNOWN]:
        yield f"the columns {', '.join(unread)[:200]} are not read; only {', '.join(KNOWN)} are"
    if any(name in columns for name in SIZES) and not {"length", "width"} <= set(columns):
        yield "a size is read only if it has both a length and a width"
    if seconds and seconds[0] < DATES[0] and not any(stamp % 1 for stamp in seconds):
        yield "the stamps are whole numbers, and are read as seconds; if they count frames, multiply them by the period"


def _as_names(texts: list[str]) -> dict[str, str]:
    """As a parameter can have them, and no two alike: "front camera" becomes front_camera, and "2" sensor_2."""
    names = dict[str, str]()
    for text in texts:
        name = re.sub(r"[^A-Za-z0-9]", "_", text)
        names[text] = name if not name or name[0].isalpha() else f"sensor_{name}"
        while list(names.values()).count(names[text]) > 1:
            names[text] += "_"
    return names


def _text(row: TableRow, name: str) -> str:
    if SPREADSHEET_ERROR.fullmatch(text := row.cells.get(name, "")):
        raise InputError(f"{row.where}: {name} is {text!r}, a spreadsheet's error")
    return text
