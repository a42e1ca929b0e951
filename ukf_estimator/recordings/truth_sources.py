"""Finding the true objects of a recording: in tables, on Odometry topics, or in a log's own columns."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..filters.linalg import Array
from ..reporting.messages import ODOMETRY
from .bag_recording import BagRecording
from .base import Recording
from .folders.folder_recording import FolderRecording
from .log_recording import LogRecording
from .logs import read_log
from .readings import OBJECTS_TRUTH_TOPIC, TRUTH_TOPIC
from .truth import Scorer
from .truth_tables import OBJECT_ROW, read_truth, read_views

DEFAULT_TABLE = "truth.csv"
VIEW_TABLE = "view.csv"
DEFAULT_TOPICS = (f"/{OBJECTS_TRUTH_TOPIC}", f"/{TRUTH_TOPIC}")


def truth_of(recording: Recording, sources: Sequence[str], time_unit: str | None = None, min_points: int = 0) -> Array:
    """Return a table of OBJECT_ROW. `sources` name tables or topics, each with objects of its own."""
    if not sources and isinstance(recording, LogRecording):
        states = {row.stamp: row.truth for row in read_log(recording.path, time_unit, []) if row.truth}
        if states:
            return _of_states(states)
    sources = list(dict.fromkeys(sources or [_default(recording)]))
    return _joined([_of_source(recording, source, min_points) for source in sources])


def views_of(recording: Recording) -> Array | None:
    """Return a table of VIEW_ROW if the recording has one in or beside it."""
    path = _folder(recording) / VIEW_TABLE
    try:
        return read_views(path) if path.is_file() else None
    except InputError as error:
        raise InputError(f"{error}. With --no-view it is not read") from None


def _folder(recording: Recording) -> Path:
    """That of its truth. A folder of clouds may have its own beside it, as it may its times."""
    folder = recording.path if recording.path.is_dir() else recording.path.parent
    is_beside = isinstance(recording, FolderRecording) and not any(folder.glob("*.csv"))
    return folder.resolve().parent if is_beside and (folder.resolve().parent / DEFAULT_TABLE).is_file() else folder


def _default(recording: Recording) -> str:
    folder = _folder(recording)
    if (folder / DEFAULT_TABLE).is_file():
        return DEFAULT_TABLE
    for topic in DEFAULT_TOPICS:
        if isinstance(recording, BagRecording) and recording.bag.counts[topic, ODOMETRY]:
            return topic
    raise InputError(
        f"{recording.path}: has no truth; put {DEFAULT_TABLE} in {folder}, or name a table or topic with --truth"
    )


def _of_source(recording: Recording, source: str, min_points: int) -> Array:
    """A topic's name cannot have a dot, so one that has is a file's."""
    if "." not in source:
        return _of_topic(recording, source)
    beside = _folder(recording) / source
    return read_truth(beside if beside.is_file() else Path(source), min_points)


def _of_topic(recording: Recording, topic: str) -> Array:
    """Each child frame is an object."""
    if not isinstance(recording, BagRecording):
        raise InputError(f"{recording.path}: --truth {topic} names a topic, and only a bag has topics")
    objects = defaultdict[str, Scorer](lambda: Scorer(keep=True))
    for message in recording.truth_messages(topic):
        objects[message.child_frame_id].add_odometry(message)
    rows = _joined([_of_states(dict(zip(one.stamps, one.states, strict=True))) for one in objects.values()])
    if not len(rows):
        raise InputError(f"{recording.path}: {topic} has no usable pose")
    return rows


def _of_states(states: Mapping[int, Sequence[float]]) -> Array:
    unknown = math.nan
    rows = [
        (stamp / 1e9, 0, complex(x, y), complex(vx, vy), unknown, unknown, "", False, unknown)
        for stamp, (x, y, vx, vy, *_) in states.items()
    ]
    return np.array(rows, OBJECT_ROW)


def _joined(tables: Sequence[Array]) -> Array:
    """Join tables whose ids each count from 0, so that no two share one."""
    counts = [table["id"].max(initial=-1) + 1 for table in tables]
    rows = np.concatenate([np.zeros(0, OBJECT_ROW), *tables])
    rows["id"] += np.repeat(np.cumsum([0, *counts])[:-1], np.array([len(table) for table in tables], int))
    return rows
