"""The true objects and the labelled region as tables, and reading them from CSV."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..filters.linalg import Array
from ..text import SPREADSHEET_ERROR
from .tables import TableRow, read_table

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

# The sector in which objects were labelled, at one moment
VIEW_ROW = np.dtype(
    [
        ("stamp", "f8"),  # s
        ("position", "c16"),  # of its tip
        ("yaw", "f8"),
        ("right", "f8"),  # rad from the yaw, anticlockwise, at which it begins
        ("left", "f8"),  # and at which it ends
        ("range", "f8"),
    ]
)
FLAGS = dict.fromkeys(("1", "1.0", "true", "yes", "y"), True) | dict.fromkeys(
    ("", "0", "0.0", "false", "no", "n"), False
)


def read_truth(path: Path, min_points: int = 0) -> Array:
    """Columns stamp (in seconds), id, x and y; and if they are known vx, vy, yaw, length, class and ignore.

    The ids are numbered from 0. With `min_points`, an object is ignored while its column `points` has fewer.
    """
    ids = dict[str, int]()
    rows = read_table(path, "truth", ["stamp", "id", "x", "y"] + ["points"] * bool(min_points))
    return np.array([_object(row, ids, min_points) for row in rows], OBJECT_ROW)


def read_views(path: Path) -> Array:
    """Columns stamp (in seconds), x, y and range; and yaw, right and left unless the view is all round."""
    rows = read_table(path, "view", ("stamp", "x", "y", "range"))
    return np.sort(np.array(list(map(_view, rows)), VIEW_ROW), order="stamp")


def _object(row: TableRow, ids: dict[str, int], min_points: int) -> tuple[object, ...]:
    name, flag = row.cells.get("id"), row.cells.get("ignore", "")
    if not name or SPREADSHEET_ERROR.fullmatch(name):
        raise InputError(f"{row.where}: id is {repr(name) if name else 'missing'}; each object needs one of its own")
    if SPREADSHEET_ERROR.fullmatch(class_name := row.cells.get("class", "")):
        raise InputError(f"{row.where}: class is {class_name!r}; leave it empty if it is not known")
    if (ignore := FLAGS.get(flag.lower())) is None:
        raise InputError(f"{row.where}: ignore is {flag[:40]!r}; write 1 or 0, true or false, yes or no")
    return (
        row.finite("stamp"),
        ids.setdefault(name, len(ids)),
        complex(row.finite("x"), row.finite("y")),
        complex(row.number("vx"), row.number("vy")),
        row.number("yaw"),
        row.number("length"),
        class_name,
        ignore or (min_points > 0 and row.number("points") < min_points),
        math.nan,
    )


def _view(row: TableRow) -> tuple[object, ...]:
    is_sector = bool(row.cells.get("right") or row.cells.get("left"))
    yaw = row.finite("yaw") if is_sector else row.number("yaw")
    right, left = (row.finite("right"), row.finite("left")) if is_sector else (-math.pi, math.pi)
    if not -math.tau <= right < left <= math.tau + 1e-3:
        raise InputError(f"{row.where}: right and left are radians from the yaw, and right must be the smaller")
    if not row.number("range") > 0:
        raise InputError(f"{row.where}: range must be above 0")
    return row.finite("stamp"), complex(row.finite("x"), row.finite("y")), yaw, right, left, row.number("range")
