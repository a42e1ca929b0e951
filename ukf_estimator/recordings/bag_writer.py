"""Writing a rosbag2."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rosbags.interfaces import Qos, QosDurability, QosHistory, QosLiveliness, QosReliability, QosTime
from rosbags.rosbag2 import StoragePlugin, Writer

from ..errors import InputError
from .bag_types import typestore
from .bags import absolute
from .files import ending, replacing

# A player publishes static TF as it was offered, and its listeners hear only a publisher that keeps its messages.
LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=100,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=QosTime(0, 0),
    lifespan=QosTime(0, 0),
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=QosTime(0, 0),
    avoid_ros_namespace_conventions=False,
)


class BagWriter:
    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._connections: dict[tuple[str, str], Any] = {}

    def write(self, topic: str, time: int, message: Any) -> None:
        kind = message.__msgtype__
        self.write_serialised(topic, time, kind, typestore().serialize_cdr(message, kind))

    def write_serialised(self, topic: str, time: int, kind: str, data: bytes | memoryview) -> None:
        if (key := (absolute(topic), kind)) not in self._connections:
            offers = [LATCHED] if topic.endswith("tf_static") else []
            self._connections[key] = self._writer.add_connection(
                *key, typestore=typestore(), offered_qos_profiles=offers
            )
        self._writer.write(self._connections[key], time, data)


@contextmanager
def writing_bag(path: Path) -> Iterator[BagWriter]:
    """One file if the name ends in .mcap or .db3; otherwise a folder with an MCAP file and its metadata."""
    single = ending(path) in (".mcap", ".db3")
    storage = StoragePlugin.SQLITE3 if ending(path) == ".db3" else StoragePlugin.MCAP
    with replacing(path, folder=not single) as draft:
        folder = draft.with_name("bag") if single else draft
        try:
            with Writer(folder, version=8, storage_plugin=storage) as writer:
                yield BagWriter(writer)
        except sqlite3.Error as error:
            raise InputError(f"{path}: cannot write there: {error}") from error
        if single:
            next(folder.glob(f"*{ending(path)}")).rename(draft)
