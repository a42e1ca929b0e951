"""A table's rows as objects with an attribute per column, for work that goes track by track.

A NumPy call costs as much for one row as for a hundred, and its scalars are slow. These attributes are
Python's own numbers, laid over the table's bytes by ctypes.
"""

from __future__ import annotations

import ctypes
from operator import attrgetter
from typing import Any

import numpy as np

from ..filters.linalg import Array
from .tables import TRACK

Track = Any  # a row of TRACK; its class is made from the columns


def _row_type(columns: np.dtype[Any]) -> Any:
    """A union of one structure per column, since a column may be a part of another."""
    members: list[tuple[str, Any]] = [("_whole", ctypes.c_byte * columns.itemsize)]
    vectors = {}
    for name, (kind, offset, *_) in (columns.fields or {}).items():
        fields: list[tuple[str, Any]]
        if kind.kind == "c":
            fields = [(f"{name}_x", ctypes.c_double), (f"{name}_y", ctypes.c_double)]
            vectors[name] = _vector(f"{name}_x", f"{name}_y")
        else:
            fields = [(name, ctypes.c_char * kind.itemsize if kind.kind == "S" else np.ctypeslib.as_ctypes_type(kind))]
        placed = type(name, (ctypes.Structure,), {"_fields_": [("_before", ctypes.c_byte * offset), *fields]})
        members.append((f"_{name}", placed))
    anonymous = [name for name, _ in members[1:]]
    return type("Track", (ctypes.Union,), {"_anonymous_": anonymous, "_fields_": members, **vectors})


def _vector(x: str, y: str) -> property:
    parts = attrgetter(x, y)

    def store(row: Track, value: complex) -> None:
        setattr(row, x, value.real)
        setattr(row, y, value.imag)

    return property(lambda row: complex(*parts(row)), store)


_Row = _row_type(TRACK)


def rows_of(tracks: Array) -> list[Track]:
    """Copies of the rows."""
    data, copy = tracks.tobytes(), _Row.from_buffer_copy
    return [copy(data, start) for start in range(0, len(data), TRACK.itemsize)]


def table_around(track: Track) -> Array:
    """A table of one row that shares its memory with the track, so that a change to either shows in both."""
    return np.ndarray(1, TRACK, track)
