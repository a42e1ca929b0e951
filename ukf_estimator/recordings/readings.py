"""What a log or the simulator has to say, and its form as messages for a bag or a live topic."""

from __future__ import annotations

import array
import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..reporting.messages import ODOMETRY, Factory, set_header, set_pose
from ..sensing.returns import Returns
from ..settings import MESSAGE_TYPES
from .logs import LogRow

TRUTH_TOPIC = "truth"
OBJECTS_TRUTH_TOPIC = "truth/objects"  # of a whole scene, with an object per child frame
FLOAT64 = 8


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


def type_of(reading: Returns | Motion) -> str:
    return ODOMETRY if isinstance(reading, Motion) else MESSAGE_TYPES["PointCloud2"]


def message_of(reading: Returns | Motion, new: Factory, world_frame: str) -> Any:
    message = new(type_of(reading))
    if isinstance(reading, Motion):
        set_header(message.header, reading.stamp, world_frame)
        message.child_frame_id, twist = reading.frame, message.twist.twist
        set_pose(message.pose.pose.position, message.pose.pose.orientation, reading.x, reading.y, reading.yaw)
        message.pose.pose.position.z = reading.z
        if reading.pitch:
            turn = message.pose.pose.orientation
            turn.y, turn.w = math.sin(reading.pitch / 2), math.cos(reading.pitch / 2)
        c, s = math.cos(reading.yaw), math.sin(reading.yaw)
        twist.linear.x = c * reading.vx + s * reading.vy
        twist.linear.y = c * reading.vy - s * reading.vx
        twist.angular.z = reading.yaw_rate
        return message

    columns = dict(zip("xyz", reading.points, strict=True))
    if reading.rates is not None:
        columns["range_rate"] = reading.rates
    set_header(message.header, reading.stamp, reading.frame)
    for index, name in enumerate(columns):  # doubles, so that map coordinates keep their millimetres
        field = new("sensor_msgs/msg/PointField")
        field.name = name
        field.offset = 8 * index
        field.datatype = FLOAT64
        field.count = 1
        message.fields.append(field)
    message.height = 1
    message.width = reading.points.shape[1]
    message.is_dense = True
    message.point_step = 8 * len(columns)
    message.row_step = 8 * len(columns) * message.width
    data = np.column_stack(list(columns.values())).astype("<f8").tobytes()
    message.data = np.frombuffer(data, np.uint8) if isinstance(message.data, np.ndarray) else array.array("B", data)
    return message
