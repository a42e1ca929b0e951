"""Reading a serialised PointCloud2, or Livox's CustomMsg, in place.

The generic decoders copy every point and build an object per field, for each message anew. That
takes longer than the rest of the way from a small cloud to its estimate.
"""

from __future__ import annotations

import struct
from functools import lru_cache
from typing import NamedTuple

from ..errors import UnusableMessageError
from ..settings import MESSAGE_TYPES
from ..units import SECOND
from .clouds import Layout, PackedCloud

MOST_FIELDS = 256
LIVOX_LAYOUT = ("offset_time", 0, 6), ("x", 4, 7), ("y", 8, 7), ("z", 12, 7)
LIVOX_STEP = 20  # bytes from point to point, of which the last is padding


class _Formats(NamedTuple):
    stamp: struct.Struct
    length: struct.Struct
    three: struct.Struct
    field: struct.Struct


# By the byte order that a message declares in its second byte.
_FORMATS = [_Formats(*(struct.Struct(order + codes) for codes in ("iI", "I", "III", "IB"))) for order in "><"]


def peek_stamp(data: bytes) -> int:
    """The stamp of any serialised message that begins with a header; 0 if it is too short for one."""
    if len(data) < 12:
        return 0
    seconds, nanoseconds = _FORMATS[data[1] & 1].stamp.unpack_from(data, 4)
    return seconds * SECOND + nanoseconds


def parse_cloud(data: bytes) -> PackedCloud:
    """From plain CDR, in which every number starts at a multiple of its size."""
    try:
        formats = _FORMATS[data[1]]
        frame, start = _frame(data)
        height, width, count = formats.three.unpack_from(data, start)
        if count > MOST_FIELDS:
            raise ValueError(f"{count} fields")
        end = start + 12
        for _ in range(count):
            end += ((formats.length.unpack_from(data, end)[0] + 7) & ~3) + 12
        point_step, row_step, size = formats.three.unpack_from(data, end + 4)
        layout = _layout(data[start + 12 : end], data[1])
        points = memoryview(data)[end + 16 : end + 16 + size]
    except (struct.error, IndexError, ValueError) as error:
        raise UnusableMessageError("malformed", f"a cloud cannot be decoded: {error}") from None
    return PackedCloud(peek_stamp(data), frame, height, width, layout, bool(data[end]), point_step, row_step, points)


def parse_livox(data: bytes) -> PackedCloud:
    """The same for a CustomMsg. Its stamp is that of its first point, and `offset_time` is nanoseconds after that."""
    try:
        frame, start = _frame(data)
        timebase = start + (start - 4) % 8  # sizes count from the end of the four bytes that give the encoding
        (count,) = _FORMATS[data[1]].length.unpack_from(data, timebase + 16)
    except (struct.error, IndexError) as error:
        raise UnusableMessageError("malformed", f"a Livox message cannot be decoded: {error}") from None
    points = data[timebase + 20 :] + b"\0"  # the last point has no padding
    return PackedCloud(peek_stamp(data), frame, 1, count, LIVOX_LAYOUT, not data[1], LIVOX_STEP, 0, points)


READ_IN_PLACE = {MESSAGE_TYPES["PointCloud2"]: parse_cloud, MESSAGE_TYPES["CustomMsg"]: parse_livox}


def _frame(data: bytes) -> tuple[str, int]:
    """The header's frame, and the next multiple of four bytes after it."""
    (length,) = _FORMATS[data[1]].length.unpack_from(data, 12)
    return data[16 : 15 + length].decode(errors="replace"), (19 + length) & ~3


@lru_cache(maxsize=64)
def _layout(data: bytes, order: int) -> Layout:
    formats, fields, start = _FORMATS[order], [], 0
    while start < len(data):
        (length,) = formats.length.unpack_from(data, start)
        name = data[start + 4 : start + 3 + length].decode(errors="replace")
        start = start + ((length + 7) & ~3)
        offset, datatype = formats.field.unpack_from(data, start)
        fields.append((name, offset, datatype))
        start += 12
    return tuple(fields)
