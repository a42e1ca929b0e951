"""The true objects of a recording: a CSV table, Odometry topics, or a log's own columns."""

from __future__ import annotations

import csv
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..filters.linalg import Array
from ..reporting.messages import ODOMETRY
from ..text import open_text
from .logs import read_log
from .recording import BagRecording, Recording
from .truth import Scorer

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
DEFAULT_TABLE = "truth.csv"


def truth_of(recording: Recording, sources: Sequence[str], time_unit: str | None = None) -> Array:
    """`sources` name tables, which end in .csv, or else topics. By default it is truth.csv, or /truth."""
    is_bag, path = isinstance(recording, BagRecording), recording.path
    if not sources and not is_bag:
        rows = [(row.stamp, row.truth) for row in read_log(path, time_unit, []) if row.truth]
        if rows:
            return _of_states(0, dict(rows))
    folder = path if path.is_dir() else path.parent
    if not sources and not (folder / DEFAULT_TABLE).is_file():
        if not isinstance(recording, BagRecording) or not recording.bag.counts["/truth", ODOMETRY]:
            raise InputError(
                f"{path}: has no truth; put {DEFAULT_TABLE} in {folder}, or name a table or topic with --truth"
            )
        sources = ["/truth"]
    tables = [
        read_truth(folder / source if (folder / source).is_file() else Path(source))
        if source.lower().endswith(".csv")
        else _of_topic(recording, source, number)
        for number, source in enumerate(sources or [DEFAULT_TABLE])
    ]
    return np.concatenate(tables)


def read_truth(path: Path) -> Array:
    """Columns stamp, id, x and y; and if they are known vx, vy, yaw, length, class and ignore."""
    with open_text(path) as file:
        header = file.readline()
        delimiter = max(",;\t", key=header.count)
        names = [name.strip().lower() for name in next(csv.reader([header], delimiter=delimiter), [])]
        if missing := [name for name in ("stamp", "id", "x", "y") if name not in names]:
            raise InputError(f"{path}: a truth table needs the column {missing[0]}; it has {', '.join(names)[:200]}")
        rows, ids = [], dict[str, int]()
        try:
            for line, cells in enumerate(csv.reader(file, delimiter=delimiter), 2):
                if any(map(str.strip, cells)):
                    rows.append(
                        _row(dict(zip(names, map(str.strip, cells), strict=False)), ids, f"{path}, line {line}")
                    )
        except csv.Error as error:
            raise InputError(f"{path}: {error}") from None
    if not rows:
        raise InputError(f"{path}: the truth table has no rows")
    return np.array(rows, OBJECT_ROW)


def _row(cells: dict[str, str], ids: dict[str, int], where: str) -> tuple[object, ...]:
    def number(name: str, needed: bool = False) -> float:
        try:
            value = float(cells.get(name, "").replace(",", ".") or "nan")
        except ValueError:
            raise InputError(f"{where}: {name} is {cells[name][:40]!r}, which is no number") from None
        if needed and not math.isfinite(value):
            raise InputError(f"{where}: {name} is missing, or not finite")
        return value

    position, velocity = complex(number("x", True), number("y", True)), complex(number("vx"), number("vy"))
    name, ignore = (
        ids.setdefault(cells.get("id", ""), len(ids)),
        cells.get("ignore", "").lower() in ("1", "1.0", "true"),
    )
    return (
        number("stamp", True),
        name,
        position,
        velocity,
        number("yaw"),
        number("length"),
        cells.get("class", ""),
        ignore,
        math.nan,
    )


def _of_topic(recording: Recording, topic: str, number: int) -> Array:
    if not isinstance(recording, BagRecording):
        raise InputError(f"{recording.path}: --truth {topic} names a topic, and a log has none")
    scorer = Scorer(keep=True)
    for message in recording.truth_messages(topic):
        scorer.add_odometry(message)
    return _of_states(-1 - number, dict(zip(scorer.stamps, scorer.states, strict=True)))


def _of_states(number: int, states: dict[int, Sequence[float]]) -> Array:
    unknown = math.nan
    rows = [
        (stamp / 1e9, number, complex(x, y), complex(vx, vy), unknown, unknown, "", False, unknown)
        for stamp, (x, y, vx, vy, *_) in states.items()
    ]
    return np.array(rows, OBJECT_ROW)
