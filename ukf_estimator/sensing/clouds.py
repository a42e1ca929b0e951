"""Reading named columns out of a PointCloud2, whatever its layout."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..errors import UnusableMessageError
from ..filters.linalg import Array

MAX_POINTS = 5_000_000
MANY = 20_000  # points, from which single precision is not widened: that would cost time, and gain nothing
DATATYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 8: "f8"}
# In order of preference, in lower case. "vx" and "vy" are tried last, as a pair.
DOPPLER_FIELDS = (
    "range_rate",
    "doppler_velocity",
    "doppler",
    "v_doppler_mps",
    "radial_speed",
    "radial_velocity",
    "vrad",
    "velocity",
    "speed",
    "v",
)

Layout = tuple[tuple[str, int, int], ...]  # each field's name, offset and datatype


class PackedCloud(NamedTuple):
    """The parts of a PointCloud2 that matter here."""

    stamp: int
    frame: str
    height: int
    width: int
    layout: Layout
    is_bigendian: bool
    point_step: int
    row_step: int
    data: Any  # a buffer of bytes


@lru_cache(maxsize=64)
def doppler_fields(layout: Layout, wanted: str) -> tuple[str, ...]:
    """The field with the range rate, or the two with a velocity vector, or none."""
    if wanted != "auto":
        return () if wanted == "none" else (wanted,)
    names = {name.lower(): name for name, _, _ in layout}
    for candidate in DOPPLER_FIELDS:
        if candidate in names:
            return (names[candidate],)
    return (names["vx"], names["vy"]) if "vx" in names and "vy" in names else ()


def read_columns(cloud: PackedCloud, names: tuple[str, ...], keep_single: bool = True) -> Array:
    """The named fields as floats (names, points). A missing z reads as 0."""
    height, width, step = cloud.height, cloud.width, cloud.point_step
    if height * width == 0:
        return np.empty((len(names), 0))
    check_size(height * width)
    dtype = _dtype(cloud.layout, names, step, cloud.is_bigendian)
    row_step = max(cloud.row_step, width * step)  # some drivers leave it 0
    if len(cloud.data) < (needed := (height - 1) * row_step + width * step):
        raise UnusableMessageError("malformed", f"a cloud is cut off: it has {len(cloud.data)} of {needed} bytes")
    points = np.ndarray((height, width), dtype, cloud.data, strides=(row_step, step))
    if height * width == 1 and len(dtype.names or ()) == len(names):
        return np.array([points.item()], dtype=float).T
    is_single = (
        keep_single and height * width >= MANY and all(dtype[name].str[1:] == "f4" for name in dtype.names or ())
    )
    table = np.zeros((len(names), height, width), np.float32 if is_single else float)
    with np.errstate(invalid="ignore"):  # signalling NaNs
        for index, name in enumerate(names):
            if name in (dtype.names or ()):
                table[index] = points[name]
    return table.reshape(len(names), -1)


def check_size(points: int) -> None:
    if points > MAX_POINTS:
        raise UnusableMessageError("too_large", f"a message has {points} points; the limit is {MAX_POINTS}")


@lru_cache(maxsize=64)
def _dtype(layout: Layout, names: tuple[str, ...], step: int, big_endian: bool) -> np.dtype[Any]:
    found = {name.lower(): (offset, datatype) for name, offset, datatype in layout}
    fields = {}
    for name in names:
        if name.lower() not in found:
            if name == "z":
                continue
            present = ", ".join(name for name, _, _ in layout)[:200]
            raise UnusableMessageError("missing_field", f"a cloud has no field {name}, only: {present}")
        offset, datatype = found[name.lower()]
        if datatype not in DATATYPES or not offset + int(DATATYPES[datatype][1]) <= step < 2**31:
            raise UnusableMessageError(
                "malformed", f"a cloud's field {name} has an unknown type or lies outside the point"
            )
        fields[name] = (">" if big_endian else "<") + DATATYPES[datatype], offset
    formats, offsets = zip(*fields.values(), strict=True)
    return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": step})
