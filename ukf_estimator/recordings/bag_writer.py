"""Writing a rosbag2."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rosbags.rosbag2 import StoragePlugin, Writer

from .bag_types import typestore
from .bags import absolute
from .files import ending, replacing


class BagWriter:
    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._connections: dict[str, Any] = {}

    def write(self, topic: str, time: int, message: Any) -> None:
        kind = message.__msgtype__
        self.write_serialised(topic, time, kind, typestore().serialize_cdr(message, kind))

    def write_serialised(self, topic: str, time: int, kind: str, data: bytes | memoryview) -> None:
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(absolute(topic), kind, typestore=typestore())
        self._writer.write(self._connections[topic], time, data)


@contextmanager
def writing_bag(path: Path) -> Iterator[BagWriter]:
    """One file if the name ends in .mcap or .db3; otherwise a folder with an MCAP file and its metadata."""
    single = ending(path) in (".mcap", ".db3")
    storage = StoragePlugin.SQLITE3 if ending(path) == ".db3" else StoragePlugin.MCAP
    with replacing(path, folder=not single) as draft:
        folder = draft.with_name("bag") if single else draft
        with Writer(folder, version=8, storage_plugin=storage) as writer:
            yield BagWriter(writer)
        if single:
            next(folder.glob(f"*{ending(path)}")).rename(draft)
