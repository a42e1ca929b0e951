"""Reading bag files that were cut off, which rosbags refuses: front to back, with no index.

Each reader yields every whole message and then ends quietly.
"""

from __future__ import annotations

import bz2
import io
import shutil
import sqlite3
import struct
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from lz4.frame import LZ4FrameDecompressor

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["Record", "salvage_mcap", "salvage_ros1", "salvage_sqlite", "zstd"]

MAX_RECORD = 2**30  # bytes
DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    b"zstd": zstd.ZstdDecompressor,
    b"lz4": LZ4FrameDecompressor,
    b"bz2": bz2.BZ2Decompressor,
}
DAMAGE = (struct.error, LookupError, ValueError, OSError, EOFError, RuntimeError, zstd.ZstdError)


class Record(NamedTuple):
    topic: str
    type: str
    time: int  # of recording, in nanoseconds
    data: bytes


def salvage_mcap(path: Path) -> Iterator[Record]:
    schemas: dict[int, str] = {}
    channels: dict[int, tuple[str, str]] = {}

    def records(file: BinaryIO, in_chunk: bool) -> Iterator[Record]:
        while head := file.read(9):
            code, size = struct.unpack("<BQ", head)
            body = io.BytesIO(data := file.read(min(size, MAX_RECORD)))
            if code == 6 and not in_chunk:
                body.seek(28)
                compression = _sized(body)
                yield from records(_inflated(compression, data[body.tell() + 8 :]), True)
            elif len(data) < size or code in (0, 15):  # cut off, or the end of the data
                return
            elif code == 3:
                (number,) = struct.unpack("<H", body.read(2))
                schemas[number] = _sized(body).decode()
            elif code == 4:
                number, schema = struct.unpack("<HH", body.read(4))
                channels[number] = _sized(body).decode(), schemas.get(schema, "")
            elif code == 5:
                channel, _, time, _ = struct.unpack_from("<HIQQ", data)
                yield Record(*channels[channel], time, data[22:])

    with path.open("rb") as file, suppress(*DAMAGE):
        if file.read(8) == b"\x89MCAP0\r\n":
            yield from records(file, False)


def salvage_ros1(path: Path) -> Iterator[Record]:
    connections: dict[bytes, tuple[str, str]] = {}

    def records(file: BinaryIO, in_chunk: bool) -> Iterator[Record]:
        while header := _fields(_sized(file)):
            (size,) = struct.unpack("<I", file.read(4))
            # A chunk that was never closed has size 0, and its records simply follow.
            data, code = file.read(min(size, MAX_RECORD)), header[b"op"][0]
            if code == 5 and not in_chunk:
                with suppress(struct.error):
                    yield from records(_inflated(header[b"compression"], data), True)
            elif len(data) < size:
                return
            elif code == 7:
                kind = _fields(data)[b"type"].decode().replace("/", "/msg/")
                connections[header[b"conn"]] = header[b"topic"].decode(), kind
            elif code == 2:
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                yield Record(*connections[header[b"conn"]], seconds * 10**9 + nanoseconds, data)

    with path.open("rb") as file, suppress(*DAMAGE):
        if file.read(13) == b"#ROSBAG V2.0\n":
            yield from records(file, False)


def salvage_sqlite(path: Path) -> Iterator[Record]:
    """Works on a copy, because SQLite writes when it takes in a left-over write-ahead log."""
    with tempfile.TemporaryDirectory() as scratch, suppress(sqlite3.Error, UnicodeError):
        copy = Path(scratch, "bag.db3")
        for suffix in ("", "-wal"):
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
        with closing(sqlite3.connect(copy)) as database:
            database.execute("PRAGMA writable_schema = ON")  # lets it open a file shorter than its header says
            topics = {row[0]: row[1:] for row in database.execute("SELECT id, name, type FROM topics")}
            for topic, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id"):
                if topic in topics and isinstance(time, int) and isinstance(data, bytes):
                    yield Record(topics[topic][0], topics[topic][1], time, data)


def _sized(file: BinaryIO) -> bytes:
    (size,) = struct.unpack("<I", file.read(4))
    return file.read(min(size, MAX_RECORD))


def _fields(data: bytes) -> dict[bytes, bytes]:
    file, fields = io.BytesIO(data), {}
    while file.tell() < len(data):
        name, _, value = _sized(file).partition(b"=")
        fields[name] = value
    return fields


def _inflated(compression: bytes, data: bytes) -> BinaryIO:
    if compression not in (b"", b"none"):
        data = DECOMPRESSORS[compression]().decompress(data, MAX_RECORD)
    return io.BytesIO(data)
