"""A track as it is reported: speed and yaw, always forwards."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from ..filters.linalg import Array
from . import existence
from .geometry import nearest_equivalent
from .motion import is_supported

UNKNOWN_YAW_VARIANCE = math.pi**2 / 3  # of a heading that could be any
_IDENTITY, _POSITION = np.eye(5), np.diag([1.0, 1.0, 0.0, 0.0, 0.0])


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
        c, s, cartesian = math.cos(self.course), math.sin(self.course), self.cartesian_covariance
        (var_vx, cov_vxy), (_, var_vy) = cartesian[2:4, 2:4].tolist()
        across = max(s * s * var_vx - 2 * c * s * cov_vxy + c * c * var_vy, 1e-30)
        # Sideways velocity over speed is the yaw's error while that is small; it levels off at "any".
        lever = 1 / math.sqrt(self.speed**2 + across / UNKNOWN_YAW_VARIANCE)
        if self.axis_variance and not self.speed:
            lever = math.sqrt(self.axis_variance / across)
        change = _IDENTITY.copy()
        change[2, 2], change[2, 3], change[3, 2], change[3, 3] = c, s, -s * lever, c * lever
        return change.dot(cartesian).dot(change.T)


def describe(stamp: int, tracks: Array, ids: Sequence[int]) -> list[Target]:
    velocity, yaw, yaw_rate = _reported_motion(tracks)
    position = tracks["position"]
    motion = position.real, position.imag, abs(velocity), yaw, yaw_rate, velocity.real, velocity.imag
    columns: list[Iterable[Any]] = [repeat(stamp), ids, *(column.tolist() for column in motion)]
    columns += [np.sqrt(tracks[name] + tracks["bias"]).tolist() for name in ("var_x", "var_y")]
    columns.append(map(np.ndarray.tobytes, tracks["covariance"] + tracks["bias"][:, None, None] * _POSITION))
    columns += [[size or None for size in tracks[name].tolist()] for name in ("length", "width", "height")]
    columns.append([name.decode(errors="ignore") for name in tracks["class_name"].tolist()])
    rest = (
        tracks["moving"],
        (stamp - tracks["seen"]) * 1e-9,
        existence.probability(tracks),
        tracks["z"],
        tracks["axis_variance"],
    )
    return list(map(Target, *columns, *(column.tolist() for column in rest)))


def _reported_motion(tracks: Array) -> tuple[Array, Array, Array]:
    """Velocity, yaw and yaw rate. The direction of a velocity that is not clearly motion is noise, and would spin."""
    velocity, yaw, yaw_rate = tracks["velocity"], np.angle(tracks["velocity"]), tracks["yaw_rate"]
    if np.count_nonzero(stands := ~tracks["moving"]):
        course, shaped = tracks["course"], tracks["length"] > 0
        heading = np.exp(1j * course)
        creeping = np.maximum((velocity / heading).real, 0.0) * heading * (~shaped & is_supported(tracks))
        at_rest = course + nearest_equivalent(tracks["axis"] - course, np.pi) * shaped
        velocity, yaw_rate = np.where(stands, creeping, velocity) + 0.0, yaw_rate * ~(stands & shaped) + 0.0
        yaw = np.where(stands, nearest_equivalent(at_rest, 2 * np.pi), yaw)
    if np.count_nonzero(tracks["axis_variance"]):
        yaw = np.where(tracks["axis_variance"] > 0, nearest_equivalent(tracks["axis"], 2 * np.pi), yaw)
    return velocity, yaw, yaw_rate
