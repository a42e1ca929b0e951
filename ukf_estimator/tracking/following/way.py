"""The way that the robot is about to go: its present turn for a while, and then straight on."""

from __future__ import annotations

import cmath
from collections.abc import Iterator

from ...geometry import unit
from ...road_users import CAR_SIZE, SIZE_OF_CLASS
from ..prediction.paths import known_size
from ..reports.target import Target
from .robot import CREEP, Robot

_LARGEST = max(map(abs, SIZE_OF_CLASS.values()))  # m of diagonal


class Way:
    """It leaves along the robot's velocity, so backwards if that reverses. From a standstill it leads straight ahead.

    Attributes:
        course: its first direction, as a unit vector x + iy in the world.
        speed: in m/s, at which the robot goes along it.
    """

    def __init__(self, robot: Robot) -> None:
        self.speed, self._origin = abs(robot.velocity), robot.position
        self.course = robot.direction * unit(robot.yaw)
        self._turn = robot.yaw_rate * robot.turn_time if self.speed > CREEP else 0.0
        self._radius = self.speed / robot.yaw_rate if abs(self._turn) > 1e-6 else 0.0  # negative to the right
        self._final = unit(self._turn)
        self._arc_end = 1j * self._radius * (1 - self._final)

    def passes(self, tracks: list[Target], length: float, margin: float) -> Iterator[Target]:
        """Those that may reach within a margin of its first so many m. It is quick, and leaves out most tracks."""
        origin, back = self._origin, self.course.conjugate()
        sweep = (length + _LARGEST) * self._final.imag  # m to the left, at most
        for track in tracks:
            local = (complex(track.x, track.y) - origin) * back
            size = abs(known_size(track) or CAR_SIZE)
            if local.real > -margin - size and abs(local.imag - sweep / 2) < abs(sweep) / 2 + margin + size:
                yield track

    def locate(self, place: complex) -> tuple[float, float, float, complex]:
        """Of a place x + iy in the world: the m along the way, and to its left.

        Then of the way there: the m by which it has bent to the left, and its direction as a unit vector.
        """
        local = (place - self._origin) / self.course
        beyond = (local - self._arc_end) / self._final
        if beyond.real > 0 or not self._radius:
            along, across, direction = self._radius * self._turn + beyond.real, beyond.imag, self._final
        else:
            size, angle = cmath.polar(1 + 1j * local / self._radius)
            along, across, direction = self._radius * angle, self._radius * (1 - size), unit(angle)
        return along, across, local.imag - across * direction.real, self.course * direction


def reach_across(size: complex, direction: complex) -> float:
    """Half the extent of a box, length + i width, across a unit vector in its own axes."""
    return (abs(direction.imag) * size.real + abs(direction.real) * size.imag) / 2
