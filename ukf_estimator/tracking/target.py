"""A track as it is reported: speed and yaw, always forwards."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from ..models import layout as at

Summary = Sequence[float]  # see `models.layout`
XX, XY, YY, UU, UV, VV = (at.SUMMARY_COVARIANCE + k for k in (0, 1, 6, 12, 13, 18))

SURELY_MOVING = 1.0  # m/s
STARTED, STOPPED = 12.0, 3.0  # squared standard deviations of velocity; the gap prevents chatter
CREPT = 25.0  # squared standard deviations that tell a displacement from zero
UNKNOWN_YAW_VARIANCE = math.pi**2 / 3  # of a heading that could be any


class Heading(NamedTuple):
    """The direction of the last clear motion, and the place where that was."""

    yaw: float
    x: float
    y: float
    moving: bool = False

    def after(self, state: Summary) -> Heading:
        """A target too slow for its velocity to show a direction shows one by where it gets to."""
        vx, vy, bar = state[2], state[3], STOPPED if self.moving else STARTED
        if vx * vx + vy * vy > SURELY_MOVING**2 or surprise(vx, vy, state[UU], state[UV], state[VV]) > bar:
            return Heading(math.atan2(vy, vx), state[0], state[1], True)
        dx, dy = state[0] - self.x, state[1] - self.y
        if dx * dx + dy * dy > CREPT * (state[XX] + state[YY]):
            return Heading(math.atan2(dy, dx), state[0], state[1])
        return self._replace(moving=False)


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
    summary: Summary  # the filter's own numbers; not for users

    @property
    def covariance(self) -> Array:
        """The 5 x 5 covariance of (x, y, speed, yaw, yaw rate)."""
        c, s, state = math.cos(self.yaw), math.sin(self.yaw), self.summary
        across = max(s * s * state[UU] - 2 * c * s * state[UV] + c * c * state[VV], 1e-30)
        # Sideways velocity over speed is the yaw's error while that is small; it levels off at "any".
        lever = 1 / math.sqrt(self.speed**2 + across / UNKNOWN_YAW_VARIANCE)
        change = _IDENTITY.copy()
        change[2, 2], change[2, 3], change[3, 2], change[3, 3] = c, s, -s * lever, c * lever
        result: Array = change.dot(np.array(state[at.SUMMARY_COVARIANCE : at.NIS]).reshape(5, 5)).dot(change.T)
        return result


_IDENTITY = np.eye(5)


def describe(stamp: int, track_id: int, state: Summary, heading: Heading) -> Target:
    x, y, vx, vy, yaw_rate = state[:5]
    if heading.moving:
        speed, yaw = math.hypot(vx, vy), math.atan2(vy, vx)
    else:  # the velocity's direction is noise, and would spin
        yaw = heading.yaw
        c, s = math.cos(yaw), math.sin(yaw)
        speed = max(0.0, vx * c + vy * s)
        vx, vy = speed * c, speed * s
    x_std, y_std = math.sqrt(state[XX]), math.sqrt(state[YY])
    return Target(stamp, track_id, x, y, speed, yaw, yaw_rate, vx, vy, x_std, y_std, state)


def surprise(x: float, y: float, xx: float, xy: float, yy: float) -> float:
    """The squared Mahalanobis length of (x, y)."""
    return (x * x * yy - 2 * x * y * xy + y * y * xx) / max(xx * yy - xy * xy, 1e-12 * xx * yy, 1e-300)
