"""Boxes on a slope, seen by a spinning lidar and a radar on a moving robot."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from ..recordings.readings import TRUTH_TOPIC, Motion, Reading
from ..sensing.returns import Returns
from .simulator import ODOMETRY_TOPIC, PERIOD, RADAR_STD, START

CAR, VAN, TRUCK, WALKER = (4.4, 1.8, 1.5), (5.5, 2.0, 2.3), (16.0, 2.5, 3.5), (0.5, 0.5, 1.75)
RANGE_STD = 0.02  # m, of the lidar
BLOCK = 160.0  # m after which the street repeats itself, so that a drive can last any time


class Body(NamedTuple):
    """A box that stands, or moves in a straight line. Places and velocities are x + iy."""

    place: complex
    size: tuple[float, float, float]  # length, width, height
    velocity: complex = 0j
    yaw: float = 0.0
    stops: float = math.inf  # s

    def at(self, time: float) -> Body:
        place = self.place + self.velocity * min(time, self.stops)
        return self._replace(place=place, velocity=self.velocity * (time < self.stops))


@dataclass(frozen=True)
class Street:
    """The robot drives along x. The first body's state goes out as the truth."""

    duration: float
    bodies: Sequence[Body]
    speed: float = 0.0
    slope: float = 0.0  # rise per metre of x
    rings: int = 32  # one is a 2-D laser
    columns: int = 900
    height: float = 1.8  # of both sensors
    reach: float = 50.0
    clutter: float = 2.0  # false radar returns per scan

    @property
    def robot(self) -> Array:
        """Its x and y at each scan."""
        return np.outer(np.arange(round(self.duration / PERIOD)) * PERIOD, (self.speed, 0.0))

    def bodies_at(self, time: float) -> list[Body]:
        """Each in the repeat of the street that is nearest to the robot."""
        bodies = [body.at(time) for body in self.bodies]
        blocks = [round((body.place.real - self.speed * time) / BLOCK) for body in bodies]
        return [body._replace(place=body.place - BLOCK * block) for body, block in zip(bodies, blocks, strict=True)]

    def readings(self, random: np.random.Generator, start: int = START) -> Iterator[Reading]:
        beams, pitch = self._beams(), -math.atan(self.slope)
        for step, (x, _) in enumerate(self.robot.tolist()):
            stamp = start + round(step * PERIOD * 1e9)
            bodies = self.bodies_at(step * PERIOD)
            z = self.slope * x + self.height
            place = bodies[0].place
            velocity = bodies[0].velocity
            yield ODOMETRY_TOPIC, Motion(stamp, "base_link", x, 0.0, self.speed, 0.0, 0.0, 0.0, z, pitch)
            motion = place.real, place.imag, velocity.real, velocity.imag, bodies[0].yaw, 0.0
            yield TRUTH_TOPIC, Motion(stamp, "truth", *motion)
            around = [body._replace(place=body.place - x) for body in bodies]
            if step % 2:
                yield "radar", Returns(stamp, "base_link", *self._radar(around, random))
            else:
                ranges = self._cast(beams, around)[0] + random.normal(0, RANGE_STD, beams.shape[1])
                yield "lidar", Returns(stamp, "base_link", (beams * np.minimum(ranges, 1e3))[:, ranges < self.reach])

    def truths(self, start: int = START) -> Iterator[Motion]:
        """At each scan, the bodies within reach that ever move. Each repeat of the street has bodies of its own."""
        for step, (x, _) in enumerate(self.robot.tolist()):
            time = step * PERIOD
            for index, (original, body) in enumerate(zip(self.bodies, self.bodies_at(time), strict=True)):
                if original.velocity and abs(body.place - x) < self.reach:
                    repeat = round((body.place - original.at(time).place).real / BLOCK)
                    motion = body.place.real, body.place.imag, body.velocity.real, body.velocity.imag, body.yaw, 0.0
                    yield Motion(start + round(time * 1e9), f"object_{index}_{abs(repeat)}", *motion)

    def _beams(self) -> Array:
        """Unit vectors (3, n) in the sensor's frame."""
        elevations = np.radians(np.linspace(-22.0, 6.0, self.rings) if self.rings > 1 else [0.0])
        bearing, elevation = np.meshgrid(np.linspace(-np.pi, np.pi, self.columns, endpoint=False), elevations)
        flat = np.cos(elevation) * np.exp(1j * bearing)
        return np.array([flat.real, flat.imag, np.sin(elevation)]).reshape(3, -1)

    def _radar(self, bodies: list[Body], random: np.random.Generator) -> tuple[Array, Array]:
        """Points and range rates: a few returns from the outline of each body in sight, and false ones."""
        spots = [
            body.place + cmath.rect(1, body.yaw) * complex(*random.uniform(-0.5, 0.5, 2) * body.size[:2])
            for body in bodies
            for _ in range(random.binomial(3 if body.size[0] > 2 else 1, 0.8))
        ]
        bearings = np.angle(np.array(spots, complex))
        ranges, hit = self._cast(np.array([np.cos(bearings), np.sin(bearings), 0 * bearings]), bodies, height=0.5)
        relative = np.array([body.velocity for body in bodies])[hit] - self.speed
        real = np.column_stack([ranges, bearings, (relative * np.exp(-1j * bearings)).real])[ranges < self.reach]
        false = random.uniform((2, -np.pi, -15), (self.reach, np.pi, 15), (random.poisson(self.clutter), 3))
        ranges, bearings, rates = np.concatenate([random.normal(real, RADAR_STD / 2), false]).T
        return np.array([ranges * np.cos(bearings), ranges * np.sin(bearings), 0 * ranges]), rates

    def _cast(self, beams: Array, bodies: list[Body], height: float | None = None) -> tuple[Array, Array]:
        """The range of what each beam meets first, and which body that is unless it is the ground."""
        pitched = (beams[0] + 1j * beams[2]) * cmath.rect(1, math.atan(self.slope))
        flat, climb = pitched.real + 1j * beams[1], pitched.imag - self.slope * pitched.real  # above the ground
        height, hit = height or self.height, np.zeros(len(flat), int)
        with np.errstate(all="ignore"):
            ranges = np.where(climb < -1e-9, -height / climb, np.inf)
            for index, body in enumerate(bodies):
                radius, turn = math.hypot(*body.size[:2]) / 2, cmath.rect(1, -body.yaw)
                if abs(body.place) - radius > self.reach:
                    continue
                (near,) = (abs((flat * body.place.conjugate()).imag) <= radius).nonzero()
                centre, direction = body.place * turn, flat[near] * turn
                middle = np.array([[centre.real], [centre.imag], [body.size[2] / 2 - height]])
                along = np.array([direction.real, direction.imag, climb[near]])
                half = np.c_[list(body.size)] / 2
                entry = (middle / along - half / abs(along)).max(axis=0, where=along != 0, initial=0.0)
                leaving = (middle / along + half / abs(along)).min(axis=0, where=along != 0, initial=np.inf)
                passes_by = ((along == 0) & (abs(middle) > half)).any(axis=0)
                first = (entry > 0) & (entry < np.minimum(leaving, ranges[near])) & ~passes_by
                ranges[near[first]], hit[near[first]] = entry[first], index
        return ranges, hit


def street(duration: float) -> Street:
    """The demo's scene: following a car uphill, between parked cars and houses, with traffic and walkers."""
    traffic = [
        Body(10 + 0j, CAR, 5 + 0j),
        Body(55 + 3.6j, VAN, -8 + 0j, math.pi),
        Body(125 + 3.6j, TRUCK, -7 + 0j, math.pi),
        Body(165 + 3.6j, CAR, -8 + 0j, math.pi),
    ]
    walkers = [Body(place, WALKER, velocity) for place, velocity in ((22 + 8j, 1.4), (52 - 6j, -1.3), (85 + 7j, -1.5))]
    parked = [Body(x - 3.4j, CAR) for x in (-12, 4, 10.5, 27, 58, 64, 90, 120)]
    parked += [Body(x + 7j, VAN) for x in (-4, 104)]
    houses = [Body(x + side * 15j, (20.0, 8.0, 7.0)) for x in range(0, 160, 32) for side in (-1, 1)]
    return Street(duration, [*traffic, *walkers, *parked, *houses], speed=5.0, slope=0.06)
