"""Building ROS messages, for the node and for bags alike.

`new` makes a blank message from a type name such as "nav_msgs/msg/Odometry": one of rclpy's in the
node, one of rosbags' offline.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from itertools import accumulate
from typing import Any

import numpy as np

from ..filters.linalg import Array
from ..models.layout import COURSE, SPEED, STATE, YAW_RATE, X, Y
from ..sensing.transform import Transform
from ..settings import MESSAGE_TYPES, Settings
from ..tracking.following.relative import relative_to
from ..tracking.following.robot import Robot
from ..tracking.reports.target import Target
from ..units import SECOND
from . import cdr
from .diagnosis import Status

CLOUD = MESSAGE_TYPES["PointCloud2"]
ODOMETRY = "nav_msgs/msg/Odometry"
FLOAT = "std_msgs/msg/Float64"
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
POSE = "geometry_msgs/msg/PoseStamped"
TRANSFORMS = "tf2_msgs/msg/TFMessage"

Factory = Callable[[str], Any]

# After its two names, an Odometry is all doubles. Its twist and covariances are over (x, y, z, roll, pitch, yaw).
_SPATIAL = 6
_SIZES = dict.fromkeys(("x", "y", "z", "qx", "qy", "qz", "qw"), 1)
_SIZES |= {"pose_covariance": _SPATIAL * _SPATIAL, "twist": _SPATIAL, "twist_covariance": _SPATIAL * _SPATIAL}
_STARTS, _DOUBLES = dict(zip(_SIZES, accumulate(_SIZES.values(), initial=0), strict=False)), sum(_SIZES.values())


def _indices(field: str, *entries: int) -> Array:
    """Among those doubles: of a field, or of these of its entries."""
    return _STARTS[field] + np.array(entries or [0])


def _block(axes: tuple[int, ...], size: int) -> list[int]:
    """Where the rows and columns `axes` are in a flat square matrix."""
    return [row * size + column for row in axes for column in axes]


_PLANAR, _FORWARD = (0, 1, _SPATIAL - 1), (0, _SPATIAL - 1)  # x, y and yaw; x and yaw
_POSE = np.concatenate([_indices(name) for name in ("x", "y", "qz", "qw")])
_POSE_COVARIANCE = _indices("pose_covariance", *_block(_PLANAR, _SPATIAL))
_MEANS, _RELATIVE_MEANS = (np.concatenate([_POSE, _indices("twist", *axes)]) for axes in (_FORWARD, _PLANAR))
_TO, _RELATIVE_TO = (
    np.concatenate([_POSE_COVARIANCE, _indices("twist_covariance", *_block(axes, _SPATIAL))])
    for axes in (_FORWARD, _PLANAR)
)
_FROM = np.array(_block((X, Y, COURSE), len(STATE)) + _block((SPEED, YAW_RATE), len(STATE)))  # in a target's covariance


def set_header(header: Any, stamp: int, frame: str) -> None:
    header.stamp.sec, header.stamp.nanosec = divmod(stamp, SECOND)
    header.frame_id = frame


def set_pose(point: Any, rotation: Any, x: float, y: float, yaw: float) -> None:
    point.x, point.y = x, y
    rotation.z, rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)


class OutputMessages:
    """The messages of the node's topics. Numbers share one object, so send each at once."""

    def __init__(self, new: Factory, settings: Settings) -> None:
        self._new = new
        self._world = settings.world_frame.lstrip("/")
        self._target_frame = settings.target_frame.lstrip("/")
        self._number = new(FLOAT)

    def odometry(self, target: Target, as_track: bool = False) -> bytes:
        """Serialised already: converting a message object would be the slowest step of the node."""
        numbers, half = np.zeros(_DOUBLES, "<f8"), target.course / 2
        numbers[_MEANS] = target.x, target.y, math.sin(half), math.cos(half), target.speed, target.yaw_rate
        numbers[_TO] = target.covariance.take(_FROM)
        names = cdr.strings(8, self._world, str(target.track_id) if as_track else self._target_frame)
        return cdr.ENCODING + cdr.time(target.stamp) + names + numbers.tobytes()

    def relative(self, target: Target, robot: Robot) -> bytes:
        """The same, as seen from the robot."""
        (x, y, yaw), pose_covariance, twist, twist_covariance = relative_to(robot, target)
        numbers = np.zeros(_DOUBLES, "<f8")
        numbers[_RELATIVE_MEANS] = x, y, math.sin(yaw / 2), math.cos(yaw / 2), *twist
        numbers[_RELATIVE_TO] = np.ravel([pose_covariance, twist_covariance])
        names = cdr.strings(8, robot.frame or self._world, self._target_frame)
        return cdr.ENCODING + cdr.time(target.stamp) + names + numbers.tobytes()

    def number(self, value: float) -> Any:
        self._number.data = value
        return self._number

    def pose(self, stamp: int, pose: Transform) -> Any:
        message = self._new(POSE)
        set_header(message.header, stamp, self._world)
        point, turn = message.pose.position, message.pose.orientation
        (point.x, point.y, point.z), (turn.x, turn.y, turn.z, turn.w) = pose
        return message

    def transform(self, target: Target) -> Any:
        return self.link(target.stamp, self._target_frame, Transform.of_yaw(target.course, (target.x, target.y, 0.0)))

    def link(self, stamp: int, frame: str, pose: Transform) -> Any:
        """Make a TFMessage of a frame's pose in the world."""
        message = self._new(TRANSFORMS)
        one = self._new("geometry_msgs/msg/TransformStamped")
        set_header(one.header, stamp, self._world)
        one.child_frame_id = frame
        point, turn = one.transform.translation, one.transform.rotation
        (point.x, point.y, point.z), (turn.x, turn.y, turn.z, turn.w) = pose
        message.transforms = [one]
        return message

    def diagnostics(self, stamp: int, node: str, statuses: Iterable[Status]) -> Any:
        message = self._new(DIAGNOSTICS)
        set_header(message.header, stamp, "")
        for status in statuses:
            one = self._new("diagnostic_msgs/msg/DiagnosticStatus")
            one.level = bytes([status.level]) if isinstance(one.level, bytes) else status.level
            one.name = f"{node}: {status.name}"
            one.message = status.message
            one.hardware_id = node
            for key, value in status.values.items():
                pair = self._new("diagnostic_msgs/msg/KeyValue")
                pair.key, pair.value = key, str(value)
                one.values.append(pair)
            message.status.append(one)
        return message
