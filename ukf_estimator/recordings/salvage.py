"""Reading bag files that rosbags refuses, be they cut off or only unusual: front to back, with no index.

Each reader yields every whole message, and then returns whether it came to the file's proper end.
"""

from __future__ import annotations

import bz2
import io
import shutil
import sqlite3
import struct
import sys
import tempfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from lz4.frame import LZ4FrameDecompressor

from ..units import SECOND

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

__all__ = ["Record", "Salvaged", "has_open_log", "salvage_mcap", "salvage_ros1", "salvage_sqlite", "zstd"]

MAX_RECORD = 2**30  # bytes
MOST_INFLATION = 2000  # times its size that a chunk may grow to, beyond the first 16 MB
BLOCK = 2**24
MCAP_MAGIC = b"\x89MCAP0\r\n"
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
    is_ros1: bool = False  # its encoding
    definition: str = ""  # of its type, if the bag holds that


Salvaged = Generator[Record, None, bool]


def salvage_mcap(path: Path) -> Salvaged:
    schemas: dict[int, tuple[str, str]] = {}  # a type, and its definition
    channels: dict[int, Record] = {}  # what all their records have in common

    def records(file: BinaryIO, in_chunk: bool) -> Salvaged:
        whole = True
        while head := file.read(9):
            code, size = struct.unpack("<BQ", head)
            body = io.BytesIO(data := _read(file, size))
            if code == 6 and not in_chunk:
                (_, _, plain_size, checksum) = struct.unpack("<QQQI", body.read(28))
                compression = _sized(body)
                chunk = _inflated(compression, data[body.tell() + 8 :])
                whole &= len(chunk.getbuffer()) == plain_size and checksum in (0, zlib.crc32(chunk.getbuffer()))
                whole &= yield from records(chunk, True)
            elif len(data) < size or code in (0, 15):  # cut off, or the end of the data
                return whole and code == 15 and len(data) == size
            elif code == 3:
                (number,) = struct.unpack("<H", body.read(2))
                kind, _, definition = (_sized(body).decode(errors="replace") for _ in range(3))
                schemas[number] = kind, definition
            elif code == 4:
                number, schema = struct.unpack("<HH", body.read(4))
                topic, is_ros1 = _sized(body).decode(), _sized(body) == b"ros1"
                kind, definition = schemas.get(schema, ("", ""))
                channels[number] = Record(topic, _ros2_name(kind) if is_ros1 else kind, 0, b"", is_ros1, definition)
            elif code == 5:
                channel, _, time, _ = struct.unpack_from("<HIQQ", data)
                yield channels[channel]._replace(time=time, data=data[22:])
        return in_chunk

    with path.open("rb") as file, suppress(*DAMAGE):
        if file.read(8) == MCAP_MAGIC and (yield from records(file, False)):
            file.seek(-8, io.SEEK_END)
            return file.read() == MCAP_MAGIC
    return False


def salvage_ros1(path: Path) -> Salvaged:
    connections: dict[bytes, tuple[str, str]] = {}

    def records(file: BinaryIO, in_chunk: bool) -> Iterator[Record]:
        while header := _fields(_sized(file)):
            (size,) = struct.unpack("<I", file.read(4))
            # A chunk that was never closed has size 0, and its records simply follow.
            data, code = _read(file, size), header[b"op"][0]
            if code == 5 and not in_chunk:
                with suppress(struct.error):
                    yield from records(_inflated(header[b"compression"], data), True)
            elif len(data) < size:
                return
            elif code == 7:
                kind = _ros2_name(_fields(data)[b"type"].decode())
                connections[header[b"conn"]] = header[b"topic"].decode(), kind
            elif code == 2:
                seconds, nanoseconds = struct.unpack("<II", header[b"time"])
                yield Record(*connections[header[b"conn"]], seconds * SECOND + nanoseconds, data, is_ros1=True)

    with path.open("rb") as file, suppress(*DAMAGE):
        if file.read(13) == b"#ROSBAG V2.0\n":
            yield from records(file, False)
    return False  # rosbags reads every whole one


def salvage_sqlite(path: Path) -> Salvaged:
    """Works on a copy, because SQLite writes when it takes in a left-over write-ahead log."""
    with tempfile.TemporaryDirectory() as scratch, suppress(sqlite3.Error, UnicodeError, MemoryError, struct.error):
        copy = Path(scratch, "bag.db3")
        for suffix in ("", "-wal"):
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{path}{suffix}", f"{copy}{suffix}")
        with closing(sqlite3.connect(copy)) as database:
            database.execute("PRAGMA writable_schema = ON")  # lets it open a file shorter than its header says
            topics = {row[0]: row[1:] for row in database.execute("SELECT id, name, type FROM topics")}
            for topic, time, data in database.execute("SELECT topic_id, timestamp, data FROM messages ORDER BY id"):
                if topic in topics and isinstance(time, int) and isinstance(data, bytes):
                    yield Record(str(topics[topic][0]), str(topics[topic][1]), time, data)
            return (
                not has_open_log(path)
                and database.execute("PRAGMA quick_check").fetchall() == [("ok",)]
                and _has_all_pages(copy)
            )
    return False


def has_open_log(path: Path) -> bool:
    log = Path(f"{path}-wal")
    return log.exists() and log.stat().st_size > 0


def _ros2_name(kind: str) -> str:
    return kind if "/msg/" in kind else kind.replace("/", "/msg/")


def _has_all_pages(path: Path) -> bool:
    with path.open("rb") as file:
        page, pages = struct.unpack(">16xH10xI", file.read(32))
    return path.stat().st_size >= (65536 if page == 1 else page) * pages


def _read(file: BinaryIO, size: int) -> bytes:
    """In blocks, so that a size that is damaged takes no more memory than the file has bytes."""
    blocks, size = [], min(size, MAX_RECORD)
    while size > 0 and (block := file.read(min(size, BLOCK))):
        blocks.append(block)
        size -= len(block)
    return b"".join(blocks)


def _sized(file: BinaryIO) -> bytes:
    (size,) = struct.unpack("<I", file.read(4))
    return _read(file, size)


def _fields(data: bytes) -> dict[bytes, bytes]:
    file, fields = io.BytesIO(data), {}
    while file.tell() < len(data):
        name, _, value = _sized(file).partition(b"=")
        fields[name] = value
    return fields


def _inflated(compression: bytes, data: bytes) -> io.BytesIO:
    if compression not in (b"", b"none"):
        data = DECOMPRESSORS[compression]().decompress(data, min(BLOCK + MOST_INFLATION * len(data), MAX_RECORD))
    return io.BytesIO(data)
