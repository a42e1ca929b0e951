"""The tracks as RViz markers."""

from __future__ import annotations

import cmath
import colorsys
import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..filters.linalg import Array
from ..tracking.checks.consistency import BOUND_95
from ..tracking.core.geometry import as_pairs
from ..tracking.prediction.paths import PredictedPath, Predictor
from ..tracking.reports.target import Target
from .messages import Factory, set_header, set_pose

MARKERS = "visualization_msgs/msg/MarkerArray"
ARROW, CUBE, CYLINDER, LINE_STRIP, TEXT, DELETE_ALL = 0, 1, 3, 4, 9, 3
TRAIL_LENGTH = 60
STANDING = 0.6, 0.6, 0.6
_CIRCLE = np.exp(1j * np.linspace(0, math.tau, 17))

Colour = tuple[float, float, float]


def ellipse(covariance: Array) -> tuple[float, float, float]:
    """The full axes and the direction of the ellipse that holds a position with 95% probability."""
    (xx, xy), (_, yy) = covariance[:2, :2].tolist()
    middle, half = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    long, short = (2 * math.sqrt(BOUND_95[2] * max(middle + sign * half, 0.0)) for sign in (1, -1))
    return long, short, math.atan2(2 * xy, xx - yy) / 2


def path_line(target: Target, path: PredictedPath) -> Array:
    """Points (n, 2) from a track along its path, and then once round the 95% ellipse at the path's end."""
    long, short, angle = ellipse(path.covariances[-1])
    around = (long * _CIRCLE.real + 1j * short * _CIRCLE.imag) * cmath.rect(0.5, angle)
    return np.concatenate([[(target.x, target.y)], path.positions, path.positions[-1] + as_pairs(around)])


def _foot(target: Target) -> float:
    return target.z - (target.height or 0.0) / 2


class Markers:
    """`lifetime` is in seconds: markers fade even if the node dies."""

    def __init__(self, new: Factory, frame: str, lifetime: float) -> None:
        self._new = new
        self._frame = frame
        self._lifetime = divmod(round(lifetime * 1e9), 10**9)
        self._trails: dict[int, deque[Any]] = {}

    def draw(self, stamp: int, followed: Target | None, tracks: Sequence[Target], predictor: Predictor) -> Any:
        """A box that stands is grey and bare. Anything else has a colour, orange if followed, and its motion."""
        targets = {target.track_id: target for target in [*tracks, *([followed] if followed else [])]}
        self._trails = {number: self._trails.get(number, deque(maxlen=TRAIL_LENGTH)) for number in targets}
        paths = {path.track_id: path for path in predictor.paths(tracks)}
        message = self._wiping(stamp)
        for number, target in targets.items():
            hue = 0.08 if target is followed else 0.3 + number * 0.618 % 1 * 0.5
            colour = colorsys.hsv_to_rgb(hue, 0.85, 0.95) if target.moving or target is followed else STANDING
            if target.length:
                message.markers.append(self._box(target, colour))
            if colour != STANDING or not target.length:
                message.markers += self._motion(target, colour)
            if number in paths:
                message.markers.append(self._path(target, colour, paths[number]))
        return message

    def wipe(self, stamp: int) -> Any:
        self._trails = {}
        return self._wiping(stamp)

    def _wiping(self, stamp: int) -> Any:
        """An array that begins by deleting all earlier markers."""
        message = self._new(MARKERS)
        clear = self._new("visualization_msgs/msg/Marker")
        set_header(clear.header, stamp, self._frame)
        clear.action = DELETE_ALL
        message.markers = [clear]
        return message

    def _box(self, target: Target, colour: Colour) -> Any:
        size = target.length or 0.0, target.width or 0.0, target.height or 0.1
        box = self._marker(target, colour, "box", CUBE, size, (target.x, target.y, target.yaw))
        box.pose.position.z = target.z
        return box

    def _motion(self, target: Target, colour: Colour) -> list[Any]:
        """The 95% ellipse, one second of velocity, the trail and the id."""
        long, short, angle = ellipse(target.cartesian_covariance)
        foot = _foot(target)
        point = self._point(target.x, target.y, foot)
        self._trails[target.track_id].append(point)
        area = self._marker(target, colour, "covariance", CYLINDER, (long, short, 0.02), (target.x, target.y, angle))
        arrow = self._marker(
            target, colour, "velocity", ARROW, (target.speed, 0.08, 0.08), (target.x, target.y, target.course)
        )
        trail = self._marker(target, colour, "trail", LINE_STRIP, (0.04, 0.0, 0.0), (0.0, 0.0, 0.0))
        trail.points = [*self._trails[target.track_id], point]  # a strip needs two points
        label = self._marker(target, colour, "id", TEXT, (0.0, 0.0, 0.5), (target.x, target.y, 0.0))
        label.text = f"{target.track_id} {target.class_name}".strip()
        area.pose.position.z, arrow.pose.position.z = foot, target.z
        label.pose.position.z = foot + (target.height or 0.0) + 0.6
        return [area, arrow, trail, label]

    def _path(self, target: Target, colour: Colour, path: PredictedPath) -> Any:
        line = self._marker(target, colour, "prediction", LINE_STRIP, (0.04, 0.0, 0.0), (0.0, 0.0, 0.0))
        line.points = [self._point(x, y, _foot(target)) for x, y in path_line(target, path).tolist()]
        line.color.a = 0.6
        return line

    def _point(self, x: float, y: float, z: float) -> Any:
        point = self._new("geometry_msgs/msg/Point")
        point.x, point.y, point.z = x, y, z
        return point

    def _marker(
        self, target: Target, colour: Colour, name: str, kind: int, scale: Sequence[float], pose: Sequence[float]
    ) -> Any:
        one = self._new("visualization_msgs/msg/Marker")
        set_header(one.header, target.stamp, self._frame)
        one.ns, one.id, one.type = name, target.track_id % 2**31, kind
        one.lifetime.sec, one.lifetime.nanosec = self._lifetime
        set_pose(one.pose.position, one.pose.orientation, *pose)
        one.scale.x, one.scale.y, one.scale.z = (min(max(size, 1e-3), 1e6) for size in scale)
        one.color.r, one.color.g, one.color.b, one.color.a = *colour, 0.4 if kind in (CUBE, CYLINDER) else 1.0
        return one
