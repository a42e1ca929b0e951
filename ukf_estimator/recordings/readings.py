"""What a file or the simulator has to say, and its form as messages for a bag or a live topic."""

from __future__ import annotations

import array
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..reporting.messages import ODOMETRY, Factory, set_header, set_pose
from ..sensing.arrays import packed, with_fields
from ..sensing.clouds import PackedCloud
from ..sensing.returns import Returns
from ..sensing.transform import Transform
from ..settings import MESSAGE_TYPES
from .logs import LogRow

TRUTH_TOPIC = "truth"
OBJECTS_TRUTH_TOPIC = "truth/objects"  # of a whole scene, with an object per child frame


class Motion(NamedTuple):
    """A body's state in the world frame."""

    stamp: int
    frame: str
    x: float
    y: float
    vx: float
    vy: float
    yaw: float
    yaw_rate: float
    z: float = 0.0
    pitch: float = 0.0  # of a body that heads along x


class Pose(NamedTuple):
    """A frame's, in the world."""

    stamp: int
    frame: str
    transform: Transform


Content = Returns | PackedCloud | Motion | Pose
Reading = tuple[str, Returns | Motion]  # with its topic


def returns_of(row: LogRow) -> Returns:
    """A row as a cloud of one point, from a sensor at the origin."""
    if row.kind == "lidar":
        x, y = row.values
        # In a cloud (0, 0, 0) means no return, so a target on the origin is lifted by a hair.
        return Returns(row.stamp, "", np.array([[x], [y], [0.0 if x or y else 1e-9]]), is_fix=True)
    distance = max(row.values[0], 0.0)
    bearing = row.values[1]
    rate = row.values[2]
    points = np.array([[distance * math.cos(bearing)], [distance * math.sin(bearing)], [0.0]])
    return Returns(row.stamp, "", points, np.array([rate]), is_fix=True)


def readings_of(rows: Iterable[LogRow], topics: Mapping[str, str]) -> Iterator[Reading]:
    """`topics` has one for "lidar" and for "radar"; rows of a kind without one are left out."""
    for row in rows:
        if row.truth:
            x, y, vx, vy, *turning = row.truth
            yield TRUTH_TOPIC, Motion(row.stamp, "truth", x, y, vx, vy, *(turning or (math.atan2(vy, vx), 0.0)))
        if row.kind in topics:
            yield topics[row.kind], returns_of(row)


def type_of(reading: Content) -> str:
    return ODOMETRY if isinstance(reading, Motion | Pose) else MESSAGE_TYPES["PointCloud2"]


def message_of(reading: Content, new: Factory, world_frame: str) -> Any:
    message = new(type_of(reading))
    if isinstance(reading, Motion | Pose):
        set_header(message.header, reading.stamp, world_frame)
        message.child_frame_id = reading.frame
    if isinstance(reading, Motion):
        _set_motion(message.pose.pose, message.twist.twist, reading)
    elif isinstance(reading, Pose):
        point, turn = message.pose.pose.position, message.pose.pose.orientation
        (point.x, point.y, point.z), (turn.x, turn.y, turn.z, turn.w) = reading.transform
    else:
        _set_cloud(message, _packed(reading) if isinstance(reading, Returns) else reading, new)
        message.is_dense = isinstance(reading, Returns)
    return message


def _set_motion(pose: Any, twist: Any, motion: Motion) -> None:
    set_pose(pose.position, pose.orientation, motion.x, motion.y, motion.yaw)
    pose.position.z = motion.z
    if motion.pitch:
        pose.orientation.y, pose.orientation.w = math.sin(motion.pitch / 2), math.cos(motion.pitch / 2)
    c, s = math.cos(motion.yaw), math.sin(motion.yaw)
    twist.linear.x = c * motion.vx + s * motion.vy
    twist.linear.y = c * motion.vy - s * motion.vx
    twist.angular.z = motion.yaw_rate


def _packed(returns: Returns) -> PackedCloud:
    """As doubles, so that map coordinates keep their millimetres."""
    columns = dict(zip("xyz", returns.points, strict=True)) | {"range_rate": returns.rates, "score": returns.scores}
    given = {name: column.astype(float) for name, column in columns.items() if column is not None}
    return packed(with_fields(given), returns.stamp, returns.frame, False)


def _set_cloud(message: Any, cloud: PackedCloud, new: Factory) -> None:
    set_header(message.header, cloud.stamp, cloud.frame)
    for name, offset, datatype in cloud.layout:
        field = new("sensor_msgs/msg/PointField")
        field.name, field.offset, field.datatype, field.count = name, offset, datatype, 1
        message.fields.append(field)
    message.height, message.width = cloud.height, cloud.width
    message.point_step, message.row_step = cloud.point_step, cloud.row_step
    message.data = cloud.data if isinstance(message.data, np.ndarray) else array.array("B", cloud.data.tobytes())
