"""Writing messages in ROS 2's wire format, which is many times quicker than filling in message objects.

In CDR each number starts at a multiple of its size, counted from the end of the four bytes that give the encoding.
"""

from __future__ import annotations

import struct
from functools import cache, lru_cache
from typing import Any

import numpy as np

from ..filters.linalg import Array
from ..sensing.clouds import DATATYPES
from ..units import SECOND

COUNT = struct.Struct("<I")  # of the items of a sequence
ENCODING = b"\0\1\0\0"  # little-endian
_STAMP = struct.Struct("<iI")


def time(nanoseconds: int) -> bytes:
    """A stamp, or a duration."""
    return _STAMP.pack(*divmod(nanoseconds, SECOND))


@lru_cache(maxsize=4096)
def strings(alignment: int, *names: str) -> bytes:
    """For a start at a multiple of `alignment`, and padded to end at one."""
    data = b""
    for name in map(str.encode, names):
        data += bytes(-len(data) % 4) + COUNT.pack(len(name) + 1) + name + b"\0"
    return data + bytes(-len(data) % alignment)


def header(stamp: int, frame: str) -> bytes:
    return time(stamp) + strings(4, frame)


def padding(message: bytes | bytearray, alignment: int) -> bytes:
    """What must follow the message so far, before a number of that size."""
    return bytes((len(ENCODING) - len(message)) % alignment)


def cloud(stamp: int, frame: str, table: Array) -> bytes:
    """A PointCloud2 with a point per row of a contiguous table, and a field per column."""
    shape = struct.pack("<II", 1, len(table))
    sizes = struct.pack("<?xxxIII", False, table.itemsize, table.nbytes, table.nbytes)
    points = table.view(np.uint8).data
    return b"".join([ENCODING, header(stamp, frame), shape, _fields(table.dtype), sizes, points, b"\1"])


@cache
def _fields(columns: np.dtype[Any]) -> bytes:
    codes = {np.dtype(kind): code for code, kind in DATATYPES.items()}
    fields: Any = columns.fields
    entries = (
        strings(4, name) + struct.pack("<IBxxxI", offset, codes[kind], 1) for name, (kind, offset, *_) in fields.items()
    )
    return COUNT.pack(len(fields)) + b"".join(entries)
