"""Building ROS messages, for the node and for bags alike.

`new` makes a blank message from a type name such as "nav_msgs/msg/Odometry": one of rclpy's in the
node, one of rosbags' offline.
"""

from __future__ import annotations

import colorsys
import math
import struct
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ..filters.linalg import Array
from ..settings import Settings
from ..tracking.target import Target
from .diagnosis import Status

ODOMETRY = "nav_msgs/msg/Odometry"
FLOAT = "std_msgs/msg/Float64"
MARKERS = "visualization_msgs/msg/MarkerArray"
DIAGNOSTICS = "diagnostic_msgs/msg/DiagnosticArray"
TRANSFORMS = "tf2_msgs/msg/TFMessage"

Factory = Callable[[str], Any]

ARROW, CYLINDER, LINE_STRIP, TEXT, DELETE_ALL = 0, 3, 4, 9, 3
TRAIL_LENGTH = 60
# After its two names, an Odometry is 85 doubles: a pose, its covariance, a twist and its covariance.
# The entries of our 5 x 5 covariance go to these of the 6 x 6 ones over (x, y, z, roll, pitch, yaw).
_FROM = np.array([0, 1, 3, 5, 6, 8, 15, 16, 18, 12, 14, 22, 24])
_TO = np.concatenate([7 + np.array([0, 1, 5, 6, 7, 11, 30, 31, 35]), 49 + np.array([0, 5, 30, 35])])
_MEANS = np.array([0, 1, 5, 6, 43, 48])  # x, y, the quaternion's z and w, speed, yaw rate
_START = struct.Struct("<4siI")  # little-endian CDR, and the stamp


def set_header(header: Any, stamp: int, frame: str) -> None:
    header.stamp.sec, header.stamp.nanosec = divmod(stamp, 10**9)
    header.frame_id = frame


def set_pose(point: Any, rotation: Any, x: float, y: float, yaw: float) -> None:
    point.x, point.y = x, y
    rotation.z, rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)


def ellipse(covariance: Array) -> tuple[float, float, float]:
    """The full axes and the direction of the ellipse that holds a position with 95% probability."""
    (xx, xy), (_, yy) = covariance[:2, :2].tolist()
    middle, half = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    long, short = (2 * math.sqrt(5.991 * max(middle + sign * half, 0.0)) for sign in (1, -1))
    return long, short, math.atan2(2 * xy, xx - yy) / 2


@lru_cache(maxsize=4096)
def _names(*names: str) -> bytes:
    """Strings in CDR, padded for the doubles that follow."""
    data = b""
    for name in map(str.encode, names):
        data += bytes(-len(data) % 4) + struct.pack("<I", len(name) + 1) + name + b"\0"
    return data + bytes(-len(data) % 8)


class OutputMessages:
    """The messages of the node's topics. NIS reuses one object, so send each at once."""

    def __init__(self, new: Factory, settings: Settings) -> None:
        self._new, self._world, self._target_frame = (
            new,
            settings.world_frame.lstrip("/"),
            settings.target_frame.lstrip("/"),
        )
        self._nis = new(FLOAT)
        self._trails: dict[int, deque[Any]] = {}

    def odometry(self, target: Target, as_track: bool = False) -> bytes:
        """Serialised already: converting a message object would be the slowest step of the node."""
        numbers, half = np.zeros(85, "<f8"), target.yaw / 2
        numbers[_MEANS] = target.x, target.y, math.sin(half), math.cos(half), target.speed, target.yaw_rate
        numbers[_TO] = target.covariance.take(_FROM)
        names = _names(self._world, str(target.track_id) if as_track else self._target_frame)
        return _START.pack(b"\0\1\0\0", *divmod(target.stamp, 10**9)) + names + numbers.tobytes()

    def nis(self, value: float) -> Any:
        self._nis.data = value
        return self._nis

    def transform(self, target: Target) -> Any:
        message, one = self._new(TRANSFORMS), self._new("geometry_msgs/msg/TransformStamped")
        set_header(one.header, target.stamp, self._world)
        one.child_frame_id = self._target_frame
        set_pose(one.transform.translation, one.transform.rotation, target.x, target.y, target.yaw)
        message.transforms = [one]
        return message

    def markers(self, stamp: int, followed: Target | None, tracks: Sequence[Target]) -> Any:
        """Each track's 95% ellipse, one second of velocity, trail and id. The followed one is orange."""
        targets = {target.track_id: target for target in [*tracks, *([followed] if followed else [])]}
        self._trails = {number: self._trails.get(number, deque(maxlen=TRAIL_LENGTH)) for number in targets}
        message, clear = self._new(MARKERS), self._new("visualization_msgs/msg/Marker")
        set_header(clear.header, stamp, self._world)
        clear.action = DELETE_ALL
        message.markers = [clear]
        for number, target in targets.items():
            hue = 0.08 if target is followed else 0.3 + number * 0.618 % 1 * 0.5
            message.markers += self._track_markers(target, colorsys.hsv_to_rgb(hue, 0.85, 0.95))
        return message

    def diagnostics(self, stamp: int, node: str, statuses: Iterable[Status]) -> Any:
        message = self._new(DIAGNOSTICS)
        set_header(message.header, stamp, "")
        for status in statuses:
            one = self._new("diagnostic_msgs/msg/DiagnosticStatus")
            one.level = bytes([status.level]) if isinstance(one.level, bytes) else status.level
            one.name, one.message, one.hardware_id = f"{node}: {status.name}", status.message, node
            for key, value in status.values.items():
                pair = self._new("diagnostic_msgs/msg/KeyValue")
                pair.key, pair.value = key, str(value)
                one.values.append(pair)
            message.status.append(one)
        return message

    def _track_markers(self, target: Target, colour: tuple[float, float, float]) -> list[Any]:
        def marker(name: str, kind: int, scale: tuple[float, float, float], *pose: float) -> Any:
            one = self._new("visualization_msgs/msg/Marker")
            set_header(one.header, target.stamp, self._world)
            one.ns, one.id, one.type = name, target.track_id % 2**31, kind
            set_pose(one.pose.position, one.pose.orientation, *pose)
            one.scale.x, one.scale.y, one.scale.z = (min(max(size, 1e-3), 1e6) for size in scale)
            one.color.r, one.color.g, one.color.b, one.color.a = *colour, 0.4 if kind == CYLINDER else 1.0
            return one

        long, short, angle = ellipse(target.covariance)
        point = self._new("geometry_msgs/msg/Point")
        point.x, point.y = target.x, target.y
        self._trails[target.track_id].append(point)
        trail = marker("trail", LINE_STRIP, (0.04, 0.0, 0.0), 0.0, 0.0, 0.0)
        trail.points = [*self._trails[target.track_id], point]  # a strip needs two points
        label = marker("id", TEXT, (0.0, 0.0, 0.5), target.x, target.y, 0.0)
        label.text, label.pose.position.z = str(target.track_id), 0.6
        return [
            marker("covariance", CYLINDER, (long, short, 0.02), target.x, target.y, angle),
            marker("velocity", ARROW, (target.speed, 0.08, 0.08), target.x, target.y, target.yaw),
            trail,
            label,
        ]
