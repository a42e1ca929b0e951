"""A track as it is reported: speed and yaw, always forwards."""

from __future__ import annotations

import math
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ...filters.linalg import Array
from ...geometry import angle_of, unit, wrapped
from ...loops import loop
from ...models.layout import AGILE_SCALE, SUMMARY_COVARIANCE
from ...road_users import CLASS_NAMES
from ...rows import Bool, Float, Floats, Int, Part, Row, Table, layout, unpacked
from ..core.existence import is_reported, probability
from ..core.motion import SUPPORTED
from ..core.scene import Rules, Scene
from ..core.shape import size_of
from ..tables.limits import Limits
from ..tables.track import NO_DETECTION, Label, Track

UNKNOWN_YAW_VARIANCE = math.pi**2 / 3  # rad^2, of a heading that could be any
_IDENTITY = np.eye(5)
_NOT_FOR_USERS = "state_covariance", "axis_variance", "agile_noise", "has_front"


class Target(NamedTuple):
    """One track at one moment, in the world frame. SI units; the stamp is in nanoseconds.

    Speed is never negative. The yaw is a detector's heading if there is one, and else the direction of
    motion: a target that stands keeps its last, with a wide variance.
    """

    stamp: int
    track_id: int
    x: float
    y: float
    speed: float
    yaw: float
    yaw_rate: float
    vx: float
    vy: float
    x_std: float
    y_std: float
    state_covariance: bytes  # of (x, y, vx, vy, yaw rate), as 25 doubles; not for users
    length: float | None = None
    width: float | None = None
    height: float | None = None
    class_name: str = ""
    moving: bool = False
    unseen: float = 0.0  # s since the last detection
    existence: float = 1.0  # the probability that the object is there
    z: float = 0.0  # of the box's centre
    axis_variance: float = 0.0  # of a detector's heading, if there is one; not for users
    acceleration: float = 0.0  # the recent change of speed, in m/s^2
    agile_noise: float = 1.0  # factor on that mode's noise, from 0 among slow objects to 1; not for users
    has_front: bool = False  # a detector's heading tells its front from its back; not for users

    def __repr__(self) -> str:
        shown = {name: value for name, value in self._asdict().items() if name not in _NOT_FOR_USERS}
        fields = (f"{name}={round(value, 4) if isinstance(value, float) else value!r}" for name, value in shown.items())
        return f"Target({', '.join(fields)})"

    @property
    def course(self) -> float:
        """The direction of motion, which is opposite to the yaw of a box that reverses. At rest, the yaw."""
        return math.atan2(self.vy, self.vx) if self.axis_variance and self.speed else self.yaw

    @property
    def cartesian_covariance(self) -> Array:
        """The 5 x 5 covariance of (x, y, vx, vy, yaw rate)."""
        return np.frombuffer(self.state_covariance).reshape(5, 5)

    @property
    def covariance(self) -> Array:
        """The 5 x 5 covariance of (x, y, speed, course, yaw rate)."""
        c = math.cos(self.course)
        s = math.sin(self.course)
        cartesian = self.cartesian_covariance
        (var_vx, cov_vxy), (_, var_vy) = cartesian[2:4, 2:4].tolist()
        across = max(s * s * var_vx - 2 * c * s * cov_vxy + c * c * var_vy, 1e-30)
        # Sideways velocity over speed is the yaw's error while that is small; it levels off at "any".
        lever = 1 / math.sqrt(self.speed**2 + across / UNKNOWN_YAW_VARIANCE)
        if self.axis_variance and not self.speed:
            lever = math.sqrt(self.axis_variance / across)
        change = _IDENTITY.copy()
        change[2, 2] = c
        change[2, 3] = s
        change[3, 2] = -s * lever
        change[3, 3] = c * lever
        return change.dot(cartesian).dot(change.T)


class Reported(Row):
    key: Int
    is_reported: Int
    nis: Float  # NaN if it took no detection, and infinite if it was born of one
    x: Float
    y: Float
    speed: Float
    yaw: Float
    yaw_rate: Float
    vx: Float
    vy: Float
    x_std: Float
    y_std: Float
    covariance: Floats = layout(25)
    moving: Bool
    has_front: Bool
    acceleration: Float
    agile_noise: Float
    unseen: Float
    existence: Float
    z: Float
    axis_variance: Float
    length: Float
    width: Float
    height: Float
    label: Part[Label]


_ROW = struct.Struct("qqd9d200s??9dq64s")


class Describer:
    """Gives the confirmed tracks and the one with the key `followed`, each as the values of a row of Reported."""

    def __init__(self) -> None:
        self._room = -1  # rows of a table that is kept, since making one takes longer than filling a small one

    def __reduce__(self) -> tuple[Any, ...]:
        return Describer, ()  # a copy of the table would not share its bytes

    def rows(self, scene: Scene, followed: int, rules: Rules, backend: str) -> Iterator[tuple[Any, ...]]:
        if self._room < len(scene.tracks):
            self._room = 2 * len(scene.tracks)
            self._bytes = bytearray(self._room * _ROW.size)
            self._table = unpacked(self._bytes, Reported)
        count = _describe[backend](scene.tracks, scene.stamp, followed, rules.limits, self._table)
        return _ROW.iter_unpack(self._bytes[: count * _ROW.size])


def target_of(row: tuple[Any, ...], stamp: int, track_id: int) -> Target:
    """This is done for every track and scan, so it goes past the checks of a named tuple's constructor."""
    # fmt: off
    (_, _, _, x, y, speed, yaw, yaw_rate, vx, vy, x_std, y_std, covariance,
     moving, has_front, acceleration, agile_noise, unseen, existence, z, axis_variance,
     length, width, height, code, name) = row
    name = name.rstrip(b"\0").decode(errors="ignore") if code > 0 else CLASS_NAMES[-code]
    return tuple.__new__(Target, (
        stamp, track_id, x, y, speed, yaw, yaw_rate, vx, vy, x_std, y_std, covariance,
        length or None, width or None, height or None, name, moving, unseen, existence, z, axis_variance,
        acceleration, agile_noise, has_front,
    ))
    # fmt: on


@loop
def _describe(tracks: Table[Track], stamp: int, followed: int, rules: Table[Limits], table: Table[Reported]) -> int:
    count = 0
    for track in tracks:
        if track.existence.ended or not (track.existence.confirmed or track.key == followed):
            continue
        row = table[count]
        row.key, row.is_reported = track.key, is_reported(track.existence, stamp, rules[0])
        row.nis = math.nan if track.match.detection == NO_DETECTION else track.match.nis
        velocity, row.yaw, row.yaw_rate = _reported_motion(track)
        row.x, row.y, row.z = track.state.position.real, track.state.position.imag, track.shape.z
        row.vx, row.vy, row.speed, row.moving = velocity.real, velocity.imag, abs(velocity), track.motion.moving
        for index in range(25):
            row.covariance[index] = track.state.numbers[SUMMARY_COVARIANCE + index]
        # The errors of position that persist are not the filter's to know.
        row.covariance[0], row.covariance[6] = (
            track.state.var_x + track.centre.variance,
            track.state.var_y + track.centre.variance,
        )
        row.x_std, row.y_std = math.sqrt(row.covariance[0]), math.sqrt(row.covariance[6])
        size = size_of(track.shape)
        row.length, row.width, row.height, row.label = size.real, size.imag, track.shape.height, track.shape.label
        row.label.code = row.label.code or -track.surface.kind  # a detector's class wins
        row.unseen, row.existence = (stamp - track.existence.last_hit) * 1e-9, probability(track.existence, rules[0])
        row.axis_variance, row.has_front = track.shape.axis_variance, track.shape.has_front
        row.acceleration, row.agile_noise = track.motion.acceleration, track.motion.dynamics[AGILE_SCALE]
        count += 1
    return count


def _reported_motion(track: Track) -> tuple[complex, float, float]:
    """Velocity, yaw and yaw rate. The direction of a velocity that is not clearly motion is noise, and would spin."""
    velocity, yaw, yaw_rate = track.state.velocity, track.motion.course, track.state.yaw_rate
    if track.motion.moving:
        yaw = angle_of(velocity)
    elif size_of(track.shape):  # it stands, and faces the way that it last went
        velocity, yaw, yaw_rate = 0j, yaw + wrapped(track.shape.axis - yaw, math.pi), 0.0
    else:  # a point may be creeping along its course
        speed = (velocity * unit(-yaw)).real
        velocity = speed * unit(yaw) if speed > 0 and track.motion.support >= SUPPORTED else 0j
    yaw = track.shape.axis if track.shape.axis_variance else yaw
    return velocity, yaw if abs(yaw) <= math.pi else wrapped(yaw, math.tau), yaw_rate
