"""A track as it is reported: speed and yaw, always forwards."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from . import existence
from .motion import SUPPORTED
from .rows import Track

UNKNOWN_YAW_VARIANCE = math.pi**2 / 3  # of a heading that could be any
_IDENTITY = np.eye(5)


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


def describe(stamp: int, track: Track, track_id: int) -> Target:
    velocity, yaw, yaw_rate = _reported_motion(track)
    return Target(
        stamp,
        track_id,
        track.position_x,
        track.position_y,
        abs(velocity),
        yaw,
        yaw_rate,
        velocity.real,
        velocity.imag,
        math.sqrt(track.var_x + track.bias),
        math.sqrt(track.var_y + track.bias),
        _with_bias(track),
        track.length or None,
        track.width or None,
        track.height or None,
        track.class_name.decode(errors="ignore"),
        track.moving,
        (stamp - track.seen) * 1e-9,
        existence.probability(track.presence, track.evidence),
        track.z,
        track.axis_variance,
    )


def _with_bias(track: Track) -> bytes:
    """The filter's covariance, widened by the errors of position that persist. The track is a copy."""
    if track.bias:
        track.var_x += track.bias
        track.var_y += track.bias
    return bytes(track.covariance)


def _reported_motion(track: Track) -> tuple[complex, float, float]:
    """Velocity, yaw and yaw rate. The direction of a velocity that is not clearly motion is noise, and would spin."""
    velocity, yaw_rate = track.velocity, track.yaw_rate
    if track.moving:
        yaw = cmath.phase(velocity)
    elif track.length:  # it stands, and faces the way that it last went
        velocity = 0j
        yaw = track.course + math.remainder(track.axis - track.course, math.pi)
        yaw_rate = 0.0
    else:  # a point may be creeping along its course
        yaw, heading = track.course, cmath.rect(1.0, track.course)
        speed = (velocity / heading).real
        velocity = speed * heading if speed > 0 and track.support >= SUPPORTED else 0j
    return velocity, math.remainder(track.axis if track.axis_variance else yaw, math.tau), yaw_rate
