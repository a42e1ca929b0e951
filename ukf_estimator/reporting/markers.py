"""The tracks as RViz markers."""

from __future__ import annotations

import colorsys
import math
import struct
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..checks.consistency import BOUND_95
from ..filters.linalg import Array
from ..rows import columns
from ..sensing.transform import ORIGIN, Vector
from ..tracking.prediction.paths import Forecast, Predictor
from ..tracking.reports.target import Target
from . import cdr

MARKERS = "visualization_msgs/msg/MarkerArray"
ARROW, CUBE, CYLINDER, LINE_STRIP, TEXT = 0, 1, 3, 4, 9
ADD, DELETE_ALL = 0, 3
LINE = 0.04, 0.0, 0.0  # the scale of a strip, of which only the width counts
TRAIL_LENGTH = 60
STANDING = 0.6, 0.6, 0.6
_CIRCLE = math.sqrt(BOUND_95[2]) * np.exp(1j * np.linspace(0, math.tau, 25))

# The parts of a serialised marker
_IDENTITY = struct.Struct("<3i")  # id, type and action
_LOOK = struct.Struct("<3d16x2d3d4f8s4xI")  # pose, scale, colour, lifetime, not frame locked, and the number of points
_POINT = struct.Struct("<3d")
_NOTHING, _NO_NAME = cdr.COUNT.pack(0), cdr.strings(4, "")
_NO_TEXTURE = _NOTHING + _NO_NAME + cdr.header(0, "") + _NO_NAME + _NOTHING + _NOTHING  # nor colours, nor coordinates
_NO_MESH = _NO_NAME + _NO_NAME + _NOTHING + bytes(4)

Colour = tuple[float, float, float]


class Shape(NamedTuple):
    """A marker, but for what all those of its track share."""

    name: str  # its namespace
    kind: int
    scale: Vector
    place: Vector = ORIGIN
    yaw: float = 0.0
    opacity: float = 1.0
    points: bytes = b""  # three doubles each
    text: str = ""
    action: int = ADD


_DELETION = Shape("", ARROW, ORIGIN, action=DELETE_ALL)


def ellipse(covariance: Array) -> tuple[float, float, float]:
    """The full axes and the direction of the ellipse that holds a position with 95% probability."""
    (xx, xy), (_, yy) = covariance[:2, :2].tolist()
    middle, half = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
    long, short = (2 * math.sqrt(BOUND_95[2] * max(middle + sign * half, 0.0)) for sign in (1, -1))
    return long, short, math.atan2(2 * xy, xx - yy) / 2


def predicted_lines(tracks: Sequence[Target], predictor: Predictor) -> dict[int, Array]:
    """By id, points (n, 3) from each moving track along its path, and once round the 95% ellipse at its end."""
    moving = [track for track in tracks if track.moving]
    forecast = predictor.forecast(moving)
    places = np.concatenate([forecast.by_track(columns(forecast.poses).position), _last_ellipses(forecast)], axis=1)
    feet = np.broadcast_to(np.reshape(list(map(_foot, moving)), (-1, 1)), places.shape)
    lines = np.stack([places.real, places.imag, feet], axis=-1)
    return {track.track_id: line for track, line in zip(moving, lines, strict=True)}


def _last_ellipses(forecast: Forecast) -> Array:
    """Points x + iy round the end of each path. They begin where the path comes in, so that one line draws both."""
    poses = columns(forecast.poses)
    end, xx, xy, yy = (
        forecast.by_track(one)[:, -1:] for one in (poses.position, poses.cov_xx, poses.cov_xy, poses.cov_yy)
    )
    back = forecast.by_track(poses.position)[:, -2:-1] - end
    # The Cholesky factor [[x_std, 0], [shared, own]] of a covariance takes a circle to its ellipse.
    x_std = np.sqrt(xx)
    shared = xy / x_std
    own = np.sqrt(np.maximum(yy - shared**2, 0.0))
    circle = _CIRCLE * np.exp(1j * np.arctan2(x_std * back.imag - shared * back.real, own * back.real))
    return end + (x_std + 1j * shared) * circle.real + 1j * own * circle.imag


class Markers:
    """Makes serialised MarkerArrays. `lifetime` is in seconds: markers fade even if the node dies."""

    def __init__(self, frame: str, lifetime: float) -> None:
        self._frame = frame
        self._lifetime = cdr.time(round(lifetime * 1e9))
        self._trails: dict[int, deque[bytes]] = {}

    def draw(self, stamp: int, followed: Target | None, tracks: Sequence[Target], predictor: Predictor) -> bytes:
        """A box that stands is grey and bare. Anything else has a colour, orange if followed, and its motion."""
        targets = {target.track_id: target for target in [*tracks, *([followed] if followed else [])]}
        self._trails = {number: self._trails.get(number) or deque(maxlen=TRAIL_LENGTH) for number in targets}
        lines = predicted_lines(tracks, predictor)
        drawn = []
        for number, target in targets.items():
            hue = 0.08 if target is followed else 0.3 + number * 0.618 % 1 * 0.5
            colour = colorsys.hsv_to_rgb(hue, 0.85, 0.95) if target.moving or target is followed else STANDING
            shapes = [_box(target)] if target.length else []
            if colour != STANDING or not target.length:
                shapes += self._motion(target)
            if number in lines:
                shapes.append(Shape("prediction", LINE_STRIP, LINE, opacity=0.6, points=lines[number].tobytes()))
            drawn += [(number, colour, shape) for shape in shapes]
        return self._serialised(stamp, drawn)

    def _motion(self, target: Target) -> list[Shape]:
        """The 95% ellipse, one second of velocity, the trail and the id."""
        long, short, angle = ellipse(target.cartesian_covariance)
        x, y, foot, trail = target.x, target.y, _foot(target), self._trails[target.track_id]
        trail.append(_POINT.pack(x, y, foot))
        top, label = foot + (target.height or 0.0), f"{target.track_id} {target.class_name}".strip()
        return [
            Shape("covariance", CYLINDER, (long, short, 0.02), (x, y, foot), angle, opacity=0.4),
            Shape("velocity", ARROW, (target.speed, 0.08, 0.08), (x, y, target.z), target.course),
            Shape("trail", LINE_STRIP, LINE, points=b"".join(trail) + trail[-1]),  # a strip needs two points
            Shape("id", TEXT, (0.0, 0.0, 0.5), (x, y, top + 0.6), text=label),
        ]

    def _serialised(self, stamp: int, drawn: list[tuple[int, Colour, Shape]]) -> bytes:
        """The first marker deletes all earlier ones. The layout is that of Humble and later."""
        header, message = cdr.header(stamp, self._frame), bytearray(cdr.ENCODING + cdr.COUNT.pack(len(drawn) + 1))
        for number, colour, shape in [(0, STANDING, _DELETION), *drawn]:
            scale = [min(max(size, 1e-3), 1e6) for size in shape.scale]
            turn = math.sin(shape.yaw / 2), math.cos(shape.yaw / 2)
            message += header + cdr.strings(4, shape.name) + _IDENTITY.pack(number % 2**31, shape.kind, shape.action)
            message += cdr.padding(message, 8)
            message += _LOOK.pack(
                *shape.place, *turn, *scale, *colour, shape.opacity, self._lifetime, len(shape.points) // _POINT.size
            )
            message += shape.points + _NO_TEXTURE + cdr.strings(4, shape.text) + _NO_MESH
        return bytes(message)


def _box(target: Target) -> Shape:
    size = target.length or 0.0, target.width or 0.0, target.height or 0.1
    return Shape("box", CUBE, size, (target.x, target.y, target.z), target.yaw, opacity=0.4)


def _foot(target: Target) -> float:
    return target.z - (target.height or 0.0) / 2
