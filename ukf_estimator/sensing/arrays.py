"""NumPy arrays of points and of poses, in the forms that messages are read into."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..filters.linalg import Array
from .clouds import DATATYPES, PackedCloud
from .transform import Transform

MOST_COLUMNS = 16  # of a point; an array with more is one that lies on its side
RIGID = 1e-2  # by which the products of a rotation's axes may be off, as when it is written with few digits
_DATATYPE_OF = {code: datatype for datatype, code in DATATYPES.items()}


def packed(points: ArrayLike, stamp: int, frame: str, is_radar: bool) -> PackedCloud:
    """A copy of the points, as a PointCloud2 would hold them. Raises InputError for an array that is of no points."""
    try:
        array = np.asarray(points)
        records = array.ravel() if array.dtype.names else _named(array, is_radar)
    except (TypeError, ValueError) as error:
        raise InputError(f"a cloud's points cannot be read: {error}") from None
    kinds = {name: records.dtype[name] for name in records.dtype.names or () if records.dtype[name].kind in "fiu"}
    if not {"x", "y"} <= {name.lower() for name in kinds}:
        raise InputError(f"a cloud needs the fields x and y, and has only: {', '.join(kinds)[:200]}")
    codes = {name: kind.str[1:] if kind.str[1:] in _DATATYPE_OF else "f8" for name, kind in kinds.items()}
    table = with_fields({name: records[name].astype(f"<{code}", copy=False) for name, code in codes.items()})
    fields = (table.dtype.fields or {}).items()
    layout = tuple((name, offset, _DATATYPE_OF[codes[name]]) for name, (_, offset, *_) in fields)
    return PackedCloud(stamp, frame, 1, len(table), layout, False, table.itemsize, table.nbytes, table.view(np.uint8))


def with_fields(columns: Mapping[str, Array]) -> Array:
    """A structured array of these columns."""
    table = np.empty(len(next(iter(columns.values()))), [(name, column.dtype) for name, column in columns.items()])
    for name, column in columns.items():
        table[name] = column
    return table


def _named(array: Array, is_radar: bool) -> Array:
    """An organised cloud has two axes before that of the columns. A lidar's further columns are of no use."""
    if not array.size:
        array = np.zeros((0, 3))
    if array.ndim < 2 or not 2 <= array.shape[-1] <= MOST_COLUMNS:
        raise ValueError(f"their shape is {array.shape}, and not (n, 3) with a row of x, y and z per point")
    names = ["x", "y", "z", *["range_rate"] * is_radar]
    if is_radar and array.shape[-1] > len(names):
        raise ValueError(f"which of a radar's {array.shape[-1]} columns is the range rate? Give x, y, z and that")
    rows = array.reshape(-1, array.shape[-1])
    return with_fields(dict(zip(names, (rows if rows.dtype.kind in "fiu" else rows.astype(float)).T, strict=False)))


def transform_of(matrix: ArrayLike) -> Transform:
    """Of a 4 x 4 or 3 x 4 matrix. Raises InputError unless that is a rotation and a translation."""
    from scipy.spatial.transform import Rotation  # noqa: PLC0415 - slow to import, and most runs do without

    try:
        rows = np.array(matrix, float)
    except (TypeError, ValueError):
        raise InputError(f"a pose is a SensorPose or a 4 x 4 matrix, not a {type(matrix).__name__}") from None
    if rows.shape not in ((4, 4), (3, 4)):
        raise InputError(f"a pose is a SensorPose or a 4 x 4 matrix, not of the shape {rows.shape}")
    if not np.isfinite(rows).all():
        raise InputError("a pose is not finite")
    if not np.allclose(rows[3:], [0, 0, 0, 1], atol=RIGID):
        raise InputError("a pose's last row must be 0, 0, 0, 1: is the matrix transposed?")
    turn, (x, y, z) = rows[:3, :3], rows[:3, 3].tolist()
    if not np.allclose(turn @ turn.T, np.eye(3), atol=RIGID) or np.linalg.det(turn) < 0:
        raise InputError("a pose's first three columns are no rotation: they scale, shear or mirror")
    return Transform((x, y, z), tuple(Rotation.from_matrix(turn).as_quat().tolist()))
