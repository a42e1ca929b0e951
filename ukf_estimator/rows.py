"""Tables, which are NumPy's structured arrays, and their rows as Python objects.

NumPy makes and copies a structured array column by column, which is ten times slower than as plain bytes.
The functions here go by the bytes.
"""

from __future__ import annotations

import ctypes
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from operator import attrgetter
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Table = NDArray[Any]
Row = Any  # of a table, with an attribute per column
Columns: TypeAlias = "np.dtype[Any]"  # as text, since NumPy 1.21 cannot subscript it
_FLOAT = np.dtype(float)


def columns(fields: list[Any], parts: Mapping[str, tuple[Any, int]] | None = None) -> Columns:
    """A table's columns, and further names for `parts` of the first: each a type and the index of its first number."""
    whole = np.dtype(fields, align=True)
    named = dict(whole.fields or {}) | {name: (kind, 8 * index) for name, (kind, index) in (parts or {}).items()}
    formats, offsets = zip(*named.values(), strict=True)
    layout: Any = {"names": list(named), "formats": formats, "offsets": offsets, "itemsize": whole.itemsize}
    return np.dtype(layout, align=True)  # or, within another table, NumPy and `rows_of` would place it differently


def blank(count: int, kind: Columns) -> Table:
    """A table of zeros."""
    return np.ndarray(count, kind, bytearray(count * kind.itemsize))


def copied(table: Table) -> Table:
    data: Any = table.base
    is_whole = type(data) is bytearray and len(data) == table.nbytes
    return np.ndarray(len(table), table.dtype, bytearray(data if is_whole else as_bytes(table)))


def stack(*tables: Table) -> Table:
    """A new table with the rows of all these."""
    data = np.empty((sum(map(len, tables)), tables[0].itemsize), np.uint8)
    return np.ndarray(len(data), tables[0].dtype, np.concatenate(list(map(as_bytes, tables)), out=data))


def select(table: Table, rows: Table | Sequence[int]) -> Table:
    """A new table of the rows with these indices."""
    taken = as_bytes(table).take(rows, 0)
    return np.ndarray(taken.shape[:-1], table.dtype, taken)


def put(table: Table, rows: Table, values: Table) -> None:
    """The reverse of `select`."""
    as_bytes(table)[rows] = as_bytes(values)


def numbers(table: Table) -> Table:
    """A table of floats seen as a plain matrix."""
    return as_bytes(table).view(_FLOAT)


def rows_of(table: Table) -> Any:
    """The rows as a sequence of objects that share the table's memory. Their attributes are Python's own numbers."""
    count = len(table)
    data: Any = table.base
    if type(data) is not bytearray or len(data) != table.nbytes:
        data = as_bytes(table)
    return _sequence_type(_row_type(table.dtype), count).from_buffer(data)


def as_bytes(table: Table) -> Table:
    """A table seen as a matrix of bytes."""
    return table[:, None].view(np.uint8)


@lru_cache(maxsize=4096)
def _sequence_type(row: Any, count: int) -> Any:
    return row * count


_ROW_TYPES: dict[int, tuple[Columns, Any]] = {}


def _row_type(kind: Columns) -> Any:
    """Looked up by identity, since hashing many columns takes longer than most loops."""
    if id(kind) not in _ROW_TYPES:
        _ROW_TYPES[id(kind)] = kind, _make_row_type(kind)
    return _ROW_TYPES[id(kind)][1]


@cache
def _make_row_type(kind: Columns) -> Any:
    """A union of one structure per column, since a column may be a part of another."""
    members: list[tuple[str, Any]] = [("_whole", ctypes.c_byte * kind.itemsize)]
    vectors = {}
    for name, (column, offset, *_) in (kind.fields or {}).items():
        fields: list[tuple[str, Any]]
        if column.kind == "c":
            fields = [(f"_{name}_x", ctypes.c_double), (f"_{name}_y", ctypes.c_double)]
            vectors[name] = _vector(f"_{name}_x", f"_{name}_y")
        elif column.kind == "S":
            fields = [(name, ctypes.c_char * column.itemsize)]
        else:
            fields = [(name, _make_row_type(column) if column.names else np.ctypeslib.as_ctypes_type(column))]
        placed = type(name, (ctypes.Structure,), {"_fields_": [("_before", ctypes.c_byte * offset), *fields]})
        members.append((f"_{name}", placed))
    anonymous = [name for name, _ in members[1:]]
    return type("Row", (ctypes.Union,), {"_anonymous_": anonymous, "_fields_": members, "__slots__": (), **vectors})


def _vector(x: str, y: str) -> property:
    parts = attrgetter(x, y)

    def store(row: Row, value: complex) -> None:
        setattr(row, x, value.real)
        setattr(row, y, value.imag)

    return property(lambda row: complex(*parts(row)), store)
