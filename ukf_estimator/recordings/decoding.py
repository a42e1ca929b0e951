"""From a bag's record to a message of today's ROS 2, whichever ROS and package version wrote it."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any

from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from ..sensing.wire import READ_IN_PLACE
from ..settings import MESSAGE_TYPES
from .bag_types import typestore
from .salvage import Record, zstd

BOXES = MESSAGE_TYPES["Detection3DArray"]
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
# Older names of types whose layout has not changed
RENAMED = {
    "livox_ros_driver/msg/CustomMsg": MESSAGE_TYPES["CustomMsg"],
    "livox_interfaces/msg/CustomMsg": MESSAGE_TYPES["CustomMsg"],
}
# For bags that hold no definitions: vision_msgs of Foxy, and of Noetic
_OLDER_BOXES = """std_msgs/Header header\nvision_msgs/Detection3D[] detections
{rule}\nMSG: vision_msgs/Detection3D\nstd_msgs/Header header\nvision_msgs/ObjectHypothesisWithPose[] results
vision_msgs/BoundingBox3D bbox\nsensor_msgs/PointCloud2 source_cloud{tracking}
{rule}\nMSG: vision_msgs/ObjectHypothesisWithPose\n{class_type} id\nfloat64 score\ngeometry_msgs/PoseWithCovariance pose
{rule}\nMSG: vision_msgs/BoundingBox3D\ngeometry_msgs/Pose center\ngeometry_msgs/Vector3 size"""
FOXY_BOXES = _OLDER_BOXES.format(rule="=" * 80, class_type="string", tracking="\nbool is_tracking\nstring tracking_id")
NOETIC_BOXES = _OLDER_BOXES.format(rule="=" * 80, class_type="int64", tracking="")


def current_name(kind: str) -> str:
    return RENAMED.get(kind, kind)


def deserialize(record: Record) -> Any:
    """Raises ValueError if the bytes are not a message of the record's type."""
    if record.type in READ_IN_PLACE:
        return READ_IN_PLACE[record.type](cdr(record))
    with _decoding(record):
        if record.type == BOXES:
            return _read_boxes(record)
        return _read(record, typestore(record.is_ros1))


def cdr(record: Record) -> bytes:
    """The message as ROS 2 sends it. Raises ValueError if it cannot be made so."""
    with _decoding(record):
        if record.type == BOXES:
            return bytes(typestore().serialize_cdr(_read_boxes(record), BOXES))
        return bytes(typestore().ros1_to_cdr(record.data, record.type)) if record.is_ros1 else _inflated(record)


def _inflated(record: Record) -> bytes:
    return zstd.decompress(record.data) if record.data[:4] == ZSTD_MAGIC else record.data


def _read(record: Record, store: Typestore) -> Any:
    if record.is_ros1:
        return store.deserialize_ros1(record.data, record.type)
    return store.deserialize_cdr(_inflated(record), record.type)


def _read_boxes(record: Record) -> Any:
    """vision_msgs has changed its layout several times, under one name. The bag's own definition is tried first."""
    if record.definition:
        with suppress(Exception):  # a writer may store a definition that is broken, or of another version
            return _current_boxes(_read(record, _store_with(record.definition, record.is_ros1)))
    with suppress(Exception):
        return _current_boxes(_read(record, typestore(record.is_ros1)))
    return _current_boxes(_read(record, _store_with(NOETIC_BOXES if record.is_ros1 else FOXY_BOXES, record.is_ros1)))


@lru_cache(maxsize=8)
def _store_with(definition: str, is_ros1: bool) -> Typestore:
    """The standard types, and those of vision_msgs from a definition as bags hold them."""
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_JAZZY)
    types: dict[str, Any] = {}
    if "\nIDL: " in definition:
        for part in definition.split("=" * 80 + "\nIDL: ")[1:]:
            types |= get_types_from_idl(part.partition("\n")[2])
    else:
        types = get_types_from_msg(definition, BOXES)
    store.register({name: fields for name, fields in types.items() if name not in store.types})
    return store


def _current_boxes(message: Any) -> Any:
    types = typestore().types
    current: Any = types[BOXES](_current_header(message.header), [])
    for one in message.detections:
        results = list(map(_current_result, one.results))
        name = getattr(one, "id", getattr(one, "tracking_id", ""))
        current.detections.append(
            types["vision_msgs/msg/Detection3D"](_current_header(one.header), results, one.bbox, name)
        )
    return current


def _current_header(header: Any) -> Any:
    """Without ROS 1's sequence number."""
    return typestore().types["std_msgs/msg/Header"](header.stamp, header.frame_id)


def _current_result(result: Any) -> Any:
    types, guess = typestore().types, getattr(result, "hypothesis", result)
    label = guess.class_id if hasattr(guess, "class_id") else str(guess.id)
    hypothesis = types["vision_msgs/msg/ObjectHypothesis"](label, guess.score)
    return types["vision_msgs/msg/ObjectHypothesisWithPose"](hypothesis, result.pose)


@contextmanager
def _decoding(record: Record) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # generated decoders raise whatever the damage leads to
        raise ValueError(f"a {record.type} cannot be decoded ({type(error).__name__})") from error
