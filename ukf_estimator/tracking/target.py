"""A track as it is reported: speed and yaw, always forwards."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from . import existence

UNKNOWN_YAW_VARIANCE = math.pi**2 / 3  # of a heading that could be any
_IDENTITY = np.eye(5)
_COLUMNS = (
    "position",
    "velocity",
    "yaw_rate",
    "var_x",
    "var_y",
    "moving",
    "raw",
    "course",
    "axis",
    "length",
    "width",
    "height",
    "z",
    "seen",
)


class Target(NamedTuple):
    """One track at one moment, in the world frame. SI units; the stamp is in nanoseconds.

    Speed is never negative. A target that stands keeps its last yaw, with a wide variance.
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

    @property
    def cartesian_covariance(self) -> Array:
        """The 5 x 5 covariance of (x, y, vx, vy, yaw rate)."""
        return np.frombuffer(self.state_covariance).reshape(5, 5)

    @property
    def covariance(self) -> Array:
        """The 5 x 5 covariance of (x, y, speed, yaw, yaw rate)."""
        c, s, cartesian = math.cos(self.yaw), math.sin(self.yaw), self.cartesian_covariance
        (var_vx, cov_vxy), (_, var_vy) = cartesian[2:4, 2:4].tolist()
        across = max(s * s * var_vx - 2 * c * s * cov_vxy + c * c * var_vy, 1e-30)
        # Sideways velocity over speed is the yaw's error while that is small; it levels off at "any".
        lever = 1 / math.sqrt(self.speed**2 + across / UNKNOWN_YAW_VARIANCE)
        change = _IDENTITY.copy()
        change[2, 2], change[2, 3], change[3, 2], change[3, 3] = c, s, -s * lever, c * lever
        return change.dot(cartesian).dot(change.T)


def describe(stamp: int, tracks: Array, ids: Sequence[int]) -> list[Target]:
    targets = []
    columns = (tracks[name].tolist() for name in _COLUMNS)
    rows = zip(ids, tracks["covariance"], existence.probability(tracks).tolist(), *columns, strict=True)
    for (
        number,
        covariance,
        chance,
        position,
        velocity,
        yaw_rate,
        var_x,
        var_y,
        moving,
        raw,
        yaw,
        axis,
        length,
        width,
        height,
        z,
        seen,
    ) in rows:
        if moving:
            speed, yaw = abs(velocity), math.atan2(velocity.imag, velocity.real)
        elif raw:
            speed, velocity, yaw_rate, yaw = 0.0, 0j, 0.0, yaw + math.remainder(axis - yaw, math.pi)
        else:  # the velocity's direction is noise, and would spin
            heading = complex(math.cos(yaw), math.sin(yaw))
            speed = max(0.0, (velocity / heading).real)
            velocity = speed * heading
        targets.append(
            Target(
                stamp,
                number,
                position.real,
                position.imag,
                speed,
                math.remainder(yaw, math.tau),
                yaw_rate,
                velocity.real,
                velocity.imag,
                math.sqrt(var_x),
                math.sqrt(var_y),
                covariance.tobytes(),
                length or None,
                width or None,
                height or None,
                "",
                moving,
                (stamp - seen) * 1e-9,
                chance,
                z,
            )
        )
    return targets
