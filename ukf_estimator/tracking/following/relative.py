"""A track's pose and velocity as seen from the robot."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ...geometry import unit, wrapped
from ...models.layout import COURSE, X, Y
from ..reports.target import Target
from .robot import Robot

_POSE = np.ix_((X, Y, COURSE), (X, Y, COURSE))  # in a target's covariance


class Relative(NamedTuple):
    """As in an Odometry message: the pose is in the robot's frame, and its rate of change in the target's own axes.

    The covariances are the target's alone, as the robot's motion is taken as exact.
    """

    pose: tuple[float, float, float]  # x, y, yaw
    pose_covariance: Array  # (3, 3)
    twist: tuple[float, float, float]  # vx, vy, yaw rate
    twist_covariance: Array  # (3, 3)


def relative_to(robot: Robot, target: Target) -> Relative:
    robot = robot.at(target.stamp)
    offset, to_robot, to_target = complex(target.x, target.y) - robot.position, unit(-robot.yaw), unit(-target.course)
    by_turning = -1j * robot.yaw_rate * to_target  # while the robot turns, all that stands goes round it
    place = offset * to_robot
    velocity = (complex(target.vx, target.vy) - robot.velocity) * to_target + offset * by_turning

    of_pose, of_twist = np.eye(3), np.zeros((3, 5))
    of_pose[:2, :2] = _matrix(to_robot)
    of_twist[:2, :2], of_twist[:2, 2:4], of_twist[2, 4] = _matrix(by_turning), _matrix(to_target), 1.0
    return Relative(
        (place.real, place.imag, wrapped(target.course - robot.yaw, math.tau)),
        of_pose @ target.covariance[_POSE] @ of_pose.T,
        (velocity.real, velocity.imag, target.yaw_rate - robot.yaw_rate),
        of_twist @ target.cartesian_covariance @ of_twist.T,
    )


def _matrix(factor: complex) -> list[list[float]]:
    """That does to (x, y) what a factor does to x + iy."""
    return [[factor.real, -factor.imag], [factor.imag, factor.real]]
