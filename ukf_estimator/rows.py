"""Typed tables. A class declares the columns of a row, and a table is a NumPy structured array of such rows.

    class Pose(Row):
        position: Complex
        is_known: Bool

    poses = blank(3, Pose)                   # a Table[Pose]
    poses[0].position                        # one value, as in a loop
    columns(poses).position[:] = 1j          # a whole column

mypy checks both ways, and what table goes where. NumPy makes and copies a structured array column by column, which is
ten times slower than as plain bytes. The functions here go by the bytes.
"""

from __future__ import annotations

import ctypes
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from operator import attrgetter
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar, cast, get_type_hints, overload

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
R = TypeVar("R", bound="Row")
_FLOAT = np.dtype(float)


class Row:
    """The base of each kind of row. Its annotations give the `dtype`, in which columns are aligned as in C."""

    dtype: ClassVar[np.dtype[Any]]

    def __init_subclass__(cls) -> None:
        cls.dtype = _dtype_of(cls)


class Column(Generic[T]):
    """Of a row it is one value, and of `columns(table)` an array."""

    if TYPE_CHECKING:

        @overload
        def __get__(self, row: None, owner: type) -> NDArray[Any]: ...
        @overload
        def __get__(self, row: object, owner: type) -> T: ...
        def __get__(self, row: object, owner: type) -> NDArray[Any] | T: ...
        def __set__(self, row: object, value: T) -> None: ...


class Part(Generic[R]):
    """A row within a row."""

    if TYPE_CHECKING:

        @overload
        def __get__(self, row: None, owner: type) -> type[R]: ...
        @overload
        def __get__(self, row: object, owner: type) -> R: ...
        def __get__(self, row: object, owner: type) -> type[R] | R: ...
        def __set__(self, row: object, value: R) -> None: ...


class Parts(Generic[R]):
    """Several rows within a row. `layout` says how many."""

    if TYPE_CHECKING:

        @overload
        def __get__(self, row: None, owner: type) -> type[R]: ...
        @overload
        def __get__(self, row: object, owner: type) -> Table[R]: ...
        def __get__(self, row: object, owner: type) -> type[R] | Table[R]: ...


Bool = Column[bool]
Int = Column[int]
Float = Column[float]
Complex = Column[complex]
Text = Column[bytes]  # `layout` gives the length
Floats = Column[NDArray[Any]]  # `layout` gives the shape


class Table(Protocol[R]):
    """What a loop may do with a table. Outside of loops, access by `columns` is far quicker than by row."""

    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[R]: ...
    def __setitem__(self, index: int, row: R) -> None: ...
    @overload
    def __getitem__(self, index: int) -> R: ...
    @overload
    def __getitem__(self, index: slice) -> Table[R]: ...


class _Layout(NamedTuple):
    shape: tuple[int, ...] = ()
    stored_as: str | None = None
    at: int | None = None


def layout(*shape: int, stored_as: str | None = None, at: int | None = None) -> Any:
    """For a column that is an array, or is stored as another NumPy type than its annotation's.

    With `at`, it takes no room, but names the row's floats from that index on.
    """
    return _Layout(shape, stored_as, at)


def blank(count: int, kind: type[R]) -> Table[R]:
    """A table of zeros."""
    return np.ndarray(count, kind.dtype, bytearray(count * kind.dtype.itemsize))


def unpacked(data: bytearray, kind: type[R]) -> Table[R]:
    """The table that has these bytes, which it shares."""
    return np.ndarray(len(data) // kind.dtype.itemsize, kind.dtype, data)


def columns(table: Table[R]) -> type[R]:
    """An object with an attribute for each column, which is a view of it. To mypy it is the class of the rows."""
    return _Columns(table)  # type: ignore[return-value]


def part_of(part: type[R]) -> Table[R]:
    """Such as `columns(tracks).shape`, as a table of its own. It is a view, and so no loop can take it."""
    return _table_of(part)


def as_array(table: Table[R]) -> NDArray[Any]:
    """The same object, for what only NumPy's interface can do."""
    return cast("NDArray[Any]", table)


def copied(table: Table[R]) -> Table[R]:
    array: Any = table
    if type(data := array.base) is bytearray and len(data) == array.nbytes:
        return np.ndarray(array.shape, array.dtype, data.copy())
    return np.ndarray(array.shape, array.dtype, bytearray(as_bytes(table)))


def stack(*tables: Table[R]) -> Table[R]:
    """A new table with the rows of all these."""
    kind = as_array(tables[0]).dtype
    data = np.empty((sum(map(len, tables)), kind.itemsize), np.uint8)
    return np.ndarray(len(data), kind, np.concatenate(list(map(as_bytes, tables)), out=data))


def select(table: Table[R], rows: NDArray[Any] | Sequence[int]) -> Table[R]:
    """A new table of the rows with these indices."""
    taken = as_bytes(table).take(rows, 0)
    return np.ndarray(len(taken), as_array(table).dtype, taken)


def where(table: Table[R], mask: NDArray[Any]) -> Table[R]:
    """A new table of the rows that are marked."""
    return select(table, mask.nonzero()[0])


def put(table: Table[R], rows: NDArray[Any], values: Table[R]) -> None:
    """The reverse of `select`."""
    as_bytes(table)[rows] = as_bytes(values)


def numbers(table: Table[R]) -> NDArray[Any]:
    """A table of floats seen as a plain matrix."""
    return as_bytes(table).view(_FLOAT)


def as_bytes(table: Table[R]) -> NDArray[Any]:
    """A table seen as a matrix of bytes."""
    array: Any = table
    return array[:, None].view(np.uint8)


def rows_of(table: Table[R]) -> Table[R]:
    """The rows as objects that share the table's memory, for loops in Python. Their values are Python's own numbers."""
    array: Any = table
    is_whole = type(array.base) is bytearray and len(array.base) == array.nbytes
    return _sequence_type(_row_type(array.dtype), len(array)).from_buffer(array.base if is_whole else as_bytes(table))


class _Columns:
    __slots__ = ("_table",)

    def __init__(self, table: Any) -> None:
        self._table = table

    def __getattribute__(self, name: str) -> Any:
        column = _table_of(self)[name]
        return _Columns(column) if column.dtype.names else column


_table_of = vars(_Columns)["_table"].__get__


def _dtype_of(row: type[Row]) -> np.dtype[Any]:
    fields, end = {}, 0
    for name, hint in get_type_hints(row).items():
        if name == "dtype":
            continue
        shape, stored_as, at = getattr(row, name, _Layout())
        (value,) = hint.__args__
        usual = value.dtype if hint.__origin__ is not Column else value if value in (bool, int, complex) else float
        kind = np.dtype((stored_as or usual, shape))
        if at is None:
            offset = end + -end % _alignment(kind)
            end = offset + kind.itemsize
        fields[name] = kind, offset if at is None else at * _FLOAT.itemsize
    formats, offsets = zip(*fields.values(), strict=True)
    size = end + -end % max(map(_alignment, formats))
    record: Any = {"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size}
    return np.dtype((np.record, np.dtype(record, align=True)))  # a record's columns are its attributes


def _alignment(kind: np.dtype[Any]) -> int:
    """NumPy's records forget theirs."""
    return max((_alignment(column) for column, *_ in (kind.base.fields or {}).values()), default=kind.alignment)


@lru_cache(maxsize=4096)
def _sequence_type(row: Any, count: int) -> Any:
    return row * count


_ROW_TYPES: dict[int, tuple[np.dtype[Any], Any]] = {}


def _row_type(kind: np.dtype[Any]) -> Any:
    """Looked up by identity, since hashing many columns takes longer than most loops."""
    if id(kind) not in _ROW_TYPES:
        _ROW_TYPES[id(kind)] = kind, _make_row_type(kind)
    return _ROW_TYPES[id(kind)][1]


@cache
def _make_row_type(kind: np.dtype[Any]) -> Any:
    """A union of one structure per column, since a column may be a part of another."""
    members: list[tuple[str, Any]] = [("_whole", ctypes.c_byte * kind.itemsize)]
    vectors = {}
    for name, (column, offset, *_) in (kind.fields or {}).items():
        fields: list[tuple[str, Any]]
        if column.kind == "c":
            fields = [(f"_{name}_x", ctypes.c_double), (f"_{name}_y", ctypes.c_double)]
            vectors[name] = _vector(f"_{name}_x", f"_{name}_y")
        else:
            fields = [(name, _ctype_of(column))]
        placed = type(name, (ctypes.Structure,), {"_fields_": [("_before", ctypes.c_byte * offset), *fields]})
        members.append((f"_{name}", placed))
    anonymous = [name for name, _ in members[1:]]
    return type("Row", (ctypes.Union,), {"_anonymous_": anonymous, "_fields_": members, "__slots__": (), **vectors})


def _ctype_of(column: np.dtype[Any]) -> Any:
    if column.kind == "S":
        return ctypes.c_char * column.itemsize
    if column.base.names:
        return _make_row_type(column.base) * column.shape[0] if column.shape else _make_row_type(column)
    return np.ctypeslib.as_ctypes_type(column)


def _vector(x: str, y: str) -> property:
    parts = attrgetter(x, y)

    def store(row: object, value: complex) -> None:
        setattr(row, x, value.real)
        setattr(row, y, value.imag)

    return property(lambda row: complex(*parts(row)), store)
