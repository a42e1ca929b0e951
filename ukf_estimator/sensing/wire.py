"""Reading a serialised PointCloud2 in place.

The generic decoders copy every point and build an object per field, for each message anew. That
takes longer than the rest of the way from a small cloud to its estimate.
"""

from __future__ import annotations

import struct
from functools import lru_cache
from typing import NamedTuple

from ..errors import UnusableMessageError
from .clouds import Cloud, Layout

MOST_FIELDS = 256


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
    return seconds * 10**9 + nanoseconds


def parse_cloud(data: bytes) -> Cloud:
    """From plain CDR, in which every number starts at a multiple of its size."""
    try:
        formats = _FORMATS[data[1]]
        (length,) = formats.length.unpack_from(data, 12)
        frame = data[16 : 15 + length].decode(errors="replace")
        start = (19 + length) & ~3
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
    return Cloud(peek_stamp(data), frame, height, width, layout, bool(data[end]), point_step, row_step, points)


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
