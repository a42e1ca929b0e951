"""How a track stands to the robot: the gap between their boxes, and when those will touch.

Vectors in the plane are complex numbers x + iy in the world's axes. Sizes are length + i width.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ...geometry import TINY, squared, unit
from ...loops import loop
from ...models.layout import VX, VY, YAW_RATE
from ...models.modes import TREND_TIME
from ...road_users import WALKING
from ...rows import Complex, Float, Row, Table, unpacked
from ...settings import PredictionSettings
from ..chi_square import CLEAR
from ..core.motion import shrunk
from ..prediction.paths import Body, PathPoint, Predictor, bodies_of, covariance_of
from ..reports.target import Target
from .robot import Robot, carried_on
from .way import reach_across

PATHS = PredictionSettings(horizon=6.0, step=0.25)  # by then turns and acceleration have faded, and both go straight on

Rectangle = tuple[complex, complex, complex]  # its centre, its size, and the unit vector along its length


class _RobotRow(Row):
    position: Complex
    velocity: Complex
    size: Complex
    centre: Complex  # of its box, in its own axes
    yaw: Float
    yaw_rate: Float
    turn_time: Float  # s after which it goes straight on
    age: Float  # s from its pose to the track's stamp


_ROBOT_ROW = struct.Struct("12d")  # packs one, many times faster than NumPy does


class Encounter(NamedTuple):
    """A track and the robot. All is NaN while the robot's pose is lost.

    Attributes:
        gap: the m between their boxes; 0 if those touch.
        closing_speed: the m/s by which that shrinks.
        time_to_collision: the s until they touch, if the robot keeps its speed; infinite if they will not.
    """

    gap: float
    closing_speed: float
    time_to_collision: float


class Encounters:
    """Moves the robot along its way, and a track along its predicted path."""

    def __init__(self, backend: str) -> None:
        self._backend, self._predictor = backend, Predictor(PATHS, backend)

    def of(self, target: Target, robot: Robot) -> Encounter:
        return Encounter(*self.of_each([target], [robot])[0])

    def of_each(self, targets: Sequence[Target], robots: Sequence[Robot]) -> list[list[float]]:
        """The values of each pair's Encounter. Many at once take a fraction of the time."""
        bodies, values = bodies_of(targets), np.empty((len(targets), len(Encounter._fields)))
        _steady[self._backend](bodies)
        table = unpacked(bytearray().join(map(_robot_row, robots, targets)), _RobotRow)
        _meet[self._backend](table, bodies, self._predictor.poses_of(bodies), self._predictor.horizons, values)
        return [
            [math.nan] * len(row) if robot.is_lost else row for row, robot in zip(values.tolist(), robots, strict=True)
        ]

    def time_to_collision(self, target: Target | None, robot: Robot) -> float:
        """Infinite without a target too."""
        return self.of(target, robot).time_to_collision if target else math.inf


def _robot_row(robot: Robot, target: Target) -> bytes:
    position, velocity, size, centre = robot.position, robot.velocity, robot.box.size, robot.box.centre
    # fmt: off
    return _ROBOT_ROW.pack(
        position.real, position.imag, velocity.real, velocity.imag, size.real, size.imag, centre.real, centre.imag,
        robot.yaw, robot.yaw_rate, robot.turn_time, (target.stamp - robot.stamp) * 1e-9,
    )
    # fmt: on


@loop
def _steady(bodies: Table[Body]) -> None:
    """Shrink acceleration and yaw rate by their noise. Seconds ahead, that would carry a car into the next lane."""
    for body in bodies:
        noise = covariance_of(body, VX, VX) + covariance_of(body, VY, VY)
        body.acceleration = shrunk(body.acceleration, noise / TREND_TIME**2)
        body.yaw_rate = shrunk(body.yaw_rate, covariance_of(body, YAW_RATE, YAW_RATE))


@loop
def _meet(robots: Table[_RobotRow], bodies: Table[Body], poses: Table[PathPoint], horizons: Array, out: Array) -> None:
    for row in range(len(bodies)):
        robot, body, start = robots[row], bodies[row], row * len(horizons)
        robot.position, robot.yaw, robot.velocity = carried_on(
            robot.position, robot.yaw, robot.velocity, robot.yaw_rate, robot.age
        )
        out[row, 0], out[row, 1] = _gap_and_closing_speed(robot, body)
        out[row, 2] = _time_to_collision(robot, body, poses, start, horizons)


def _gap_and_closing_speed(robot: _RobotRow, body: Body) -> tuple[float, float]:
    own, other = _robot_at(robot, 0.0), (body.position, complex(body.length, body.width), unit(body.yaw))
    touches = _contact(own, other, 0j) == 0
    near, far = (own[0], other[0]) if touches else _nearest_points(own, other)
    closing = robot.velocity + 1j * robot.yaw_rate * (near - robot.position) - body.velocity
    distance = abs(far - near)
    return 0.0 if touches else distance, (closing * (far - near).conjugate()).real / max(distance, TINY)


def _time_to_collision(robot: _RobotRow, body: Body, poses: Table[PathPoint], start: int, horizons: Array) -> float:
    """The body's poses begin at `start`.

    Within a step both boxes go straight. The last step goes on for ever, unless it may be only noise.
    """
    size, last = complex(body.length, body.width), len(horizons) - 2
    noise = (covariance_of(body, VX, VX) + covariance_of(body, VY, VY)) / 2
    if not (body.moving and body.existence > 0.5) and noise > WALKING**2:  # it is new, and has no velocity yet
        return math.inf
    after, radii = _robot_at(robot, 0.0), (abs(size) + abs(robot.size)) / 2
    for step in range(last + 1):
        own, after, duration = after, _robot_at(robot, horizons[step + 1]), horizons[step + 1] - horizons[step]
        place = poses[start + step].position
        velocity = (poses[start + step + 1].position - place - after[0] + own[0]) / duration
        if step < last and abs(place - own[0]) > radii + abs(velocity) * duration:
            continue
        time = _contact(own, (place, size, unit(body.yaw + poses[start + step].turn)), velocity)
        if time <= duration or (step == last and squared(velocity) > CLEAR * noise):
            return horizons[step] + time
    return math.inf


def _robot_at(robot: _RobotRow, time: float) -> Rectangle:
    turning = min(time, robot.turn_time)
    turn = robot.yaw_rate * turning
    chord = turning * (math.sin(turn / 2) / (turn / 2) if abs(turn) > 1e-6 else 1.0)
    position = robot.position + robot.velocity * (chord * unit(turn / 2) + (time - turning) * unit(turn))
    facing = unit(robot.yaw + turn)
    return position + robot.centre * facing, robot.size, facing


def _contact(fixed: Rectangle, moving: Rectangle, velocity: complex) -> float:
    """The s until two rectangles touch, or infinity. By the separating axis theorem, they then overlap on four axes."""
    first, last = 0.0, math.inf
    for side in (fixed[2], 1j * fixed[2], moving[2], 1j * moving[2]):
        reach = reach_across(fixed[1], side / fixed[2]) + reach_across(moving[1], side / moving[2])
        offset, rate = ((moving[0] - fixed[0]) / side).imag, (velocity / side).imag
        if abs(rate) > 1e-9:
            middle, half = -offset / rate, reach / abs(rate)
            first, last = max(first, middle - half), min(last, middle + half)
        elif abs(offset) > reach:
            return math.inf
    return first if first <= last else math.inf


def _nearest_points(one: Rectangle, other: Rectangle) -> tuple[complex, complex]:
    """One of each, for rectangles that are apart. At least one of the two is a corner."""
    near, far = one[0], other[0]
    for signs in (1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j):
        for is_own in (True, False):
            centre, size, facing = one if is_own else other
            corner = centre + facing * complex(signs.real * size.real, signs.imag * size.imag) / 2
            foot = _clamped(corner, other if is_own else one)
            if abs(foot - corner) < abs(far - near):
                near, far = (corner, foot) if is_own else (foot, corner)
    return near, far


def _clamped(point: complex, rectangle: Rectangle) -> complex:
    """The rectangle's point that is nearest to another."""
    centre, size, facing = rectangle
    local, half = (point - centre) / facing, size / 2
    return centre + facing * complex(
        min(max(local.real, -half.real), half.real), min(max(local.imag, -half.imag), half.imag)
    )
