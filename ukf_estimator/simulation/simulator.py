"""Seeded scenes: one target as an L/R log, or a yard of walls and objects seen from a moving robot."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np

from ..filters.linalg import Array, wrap
from ..models.polar import ctrv, to_cartesian
from ..recordings.logs import LogRow
from ..recordings.readings import TRUTH_TOPIC, Motion, Reading
from ..sensing.returns import Returns
from ..settings import SensorSettings
from ..units import SECOND

START = 1_700_000_000 * SECOND  # the first stamp, in nanoseconds
PERIOD = 0.05  # s between scans; lidar and radar take turns
SUBSTEPS = 10
LIDAR_STD = np.full(2, SensorSettings.position_std)
RADAR_STD = np.array([SensorSettings.range_std, SensorSettings.bearing_std, SensorSettings.range_rate_std])
ODOMETRY_TOPIC = "odom"
LIDAR_MOUNT, RADAR_MOUNT = 0.2, 0.5  # m ahead of the robot's centre, as config/demo.yaml has them

Profile = Callable[[Array], Array | float]  # of time in seconds


def drive(duration: float, start: complex, heading: float, speed: Profile, turn: Profile = lambda _: 0.0) -> Array:
    """A route: x, y, vx, vy, yaw and yaw rate every `PERIOD`. `start` is x + iy."""
    time = np.arange(round(duration / PERIOD) * SUBSTEPS) * (PERIOD / SUBSTEPS)
    rate = turn(time) + 0 * time
    yaw = heading + (np.cumsum(rate) - rate / 2 - rate[0] / 2) * (PERIOD / SUBSTEPS)
    velocity = speed(time) * np.exp(1j * yaw)
    place = start + (np.cumsum(velocity) - velocity / 2 - velocity[0] / 2) * (PERIOD / SUBSTEPS)
    return np.column_stack([place.real, place.imag, velocity.real, velocity.imag, wrap(yaw), rate])[::SUBSTEPS]


def measure(route: Array, random: np.random.Generator, pattern: str = "LR", start: int = START) -> Iterator[LogRow]:
    """A point target as sensors of default noise see it from the origin, in turns as `pattern` says."""
    for step, (truth, sensor) in enumerate(zip(route.tolist(), cycle(pattern))):
        x, y, vx, vy = truth[:4]
        if sensor == "L":
            values = random.normal((x, y), LIDAR_STD)
        else:
            distance = max(np.hypot(x, y), 1e-9)
            values = random.normal((distance, np.arctan2(y, x), (x * vx + y * vy) / distance), RADAR_STD)
            values[:2] = abs(values[0]), wrap(values[1])
        yield LogRow(start + round(step * PERIOD * 1e9), "lidar" if sensor == "L" else "radar", values.tolist(), truth)


def wander(duration: float, random: np.random.Generator, acceleration_std: float, yaw_acceleration_std: float) -> Array:
    """A route drawn from the textbook CTRV model itself, against which a covariance can be judged."""
    bearing, heading = random.uniform(-np.pi, np.pi, 2)
    model = ctrv(1.0, 1.0)
    states = [np.array([15 * np.cos(bearing), 15 * np.sin(bearing), 5.0, heading, random.normal(0, 0.3)])]
    for noise in random.normal(0, (acceleration_std, yaw_acceleration_std), (round(duration / PERIOD) - 1, 2)):
        states.append(model.evaluate(states[-1], noise, PERIOD))
    route = np.array(states)
    return np.column_stack([to_cartesian(route)[:, :4], wrap(route[:, 3]), route[:, 4]])


def weave(duration: float, random: np.random.Generator) -> Array:
    """A route that speeds up, slows down and winds about, from a random place in a random direction."""
    bearing, heading = random.uniform(-np.pi, np.pi, 2)
    return drive(
        duration, 15 * np.exp(1j * bearing), heading, lambda t: 5 + np.sin(t / 2), lambda t: 0.5 * np.sin(t / 4)
    )


@dataclass(frozen=True)
class Yard:
    """Round objects among walls. The first object's state goes out as the truth."""

    robot: Array  # a route
    objects: Sequence[Array]  # routes
    corners: Sequence[complex] = (-14 - 10j, 14 - 10j, 14 + 10j, -14 + 10j)
    radius: float = 0.3
    clutter: float = 3.0  # false radar returns per scan, less those that would be out of sight

    def readings(self, random: np.random.Generator, start: int = START) -> Iterator[Reading]:
        for step, robot in enumerate(self.robot):
            stamp = start + round(step * PERIOD * 1e9)
            objects = np.array([route[step] for route in self.objects])
            yield ODOMETRY_TOPIC, Motion(stamp, "base_link", *robot.tolist())
            yield TRUTH_TOPIC, Motion(stamp, "truth", *objects[0].tolist())
            name, sense = ("radar", self._radar) if step % 2 else ("lidar", self._lidar)
            points, rates = sense(robot, objects, random)
            yield name, Returns(stamp, name, np.array([points.real, points.imag, np.zeros(len(points))]), rates)

    def truths(self, start: int = START) -> Iterator[Motion]:
        """Every object at each scan."""
        for step in range(len(self.robot)):
            for index, route in enumerate(self.objects):
                yield Motion(start + round(step * PERIOD * 1e9), f"object_{index}", *route[step].tolist())

    def _lidar(self, robot: Array, objects: Array, random: np.random.Generator) -> tuple[Array, Array | None]:
        beams = np.exp(1j * np.linspace(-np.pi, np.pi, 900, endpoint=False))
        ranges = self._cast(robot, LIDAR_MOUNT, beams, objects)[0]
        ranges = ranges + random.normal(0, 0.03, len(beams))
        return (ranges * beams)[np.isfinite(ranges)], None

    def _radar(self, robot: Array, objects: Array, random: np.random.Generator) -> tuple[Array, Array | None]:
        """A return from most objects in sight and a few from the walls, plus false ones."""
        facing = np.exp(1j * robot[4])
        towards = (objects[:, 0] + 1j * objects[:, 1] - complex(*robot[:2])) / facing - RADAR_MOUNT
        spots = towards + random.uniform(-1, 1, len(towards)) * 1j * self.radius * towards / np.abs(towards)
        bearings = np.concatenate([np.angle(spots), random.uniform(-np.pi, np.pi, 12)])
        ranges, velocities = self._cast(robot, RADAR_MOUNT, np.exp(1j * bearings), objects)
        own = complex(*robot[2:4]) + 1j * robot[5] * RADAR_MOUNT * facing
        rates = ((velocities - own) / facing * np.exp(-1j * bearings)).real
        real = np.column_stack([ranges, bearings, rates])[np.isfinite(ranges) & (random.random(len(ranges)) < 0.9)]
        false = random.uniform((1, -np.pi, -8), (15, np.pi, 8), (random.poisson(self.clutter), 3))
        false = false[false[:, 0] < self._cast(robot, RADAR_MOUNT, np.exp(1j * false[:, 1]), objects)[0]]
        ranges, bearings, rates = np.concatenate([random.normal(real, RADAR_STD / 2), false]).T
        return ranges * np.exp(1j * bearings), rates

    def _cast(self, robot: Array, mount: float, beams: Array, objects: Array) -> tuple[Array, Array]:
        """The range and the velocity of what each beam meets first. Beams are unit vectors on the robot."""
        facing = np.exp(1j * robot[4])
        origin = complex(*robot[:2]) + mount * facing
        turn = np.conj(beams * facing)[:, None]
        # Seen along a beam, the real part is ahead and the imaginary part is to the left.
        centres = (objects[:, 0] + 1j * objects[:, 1] - origin) * turn
        ends = (np.array(self.corners) - origin) * turn
        others = np.roll(ends, 1, axis=1)
        with np.errstate(all="ignore"):
            on_objects = centres.real - np.sqrt(self.radius**2 - centres.imag**2)
            crossing = (ends * np.conj(others)).imag / (ends.imag - others.imag)
        hits = np.hstack([on_objects, np.where(ends.imag * others.imag < 0, crossing, np.inf)])
        hits = np.where(hits > 0, hits, np.inf)
        velocities = np.concatenate([objects[:, 2] + 1j * objects[:, 3], np.zeros(len(self.corners))])
        return hits.min(axis=1), velocities[hits.argmin(axis=1)]


def yard(duration: float) -> Yard:
    """The demo's scene. All go round and round, so it can last any time."""

    def loop(centre: complex, radius: float, speed: float, phase: float) -> Array:
        """A negative speed goes clockwise."""
        start = centre + radius * np.exp(1j * phase)
        heading = phase + np.sign(speed) * np.pi / 2
        return drive(duration, start, heading, lambda _: abs(speed), lambda _: speed / radius)

    # A turn rate of 2.405 w sin(w t) closes a figure of eight.
    eight = drive(duration, -1 + 0.5j, -2.405 + np.pi / 2, lambda _: 2.0, lambda t: 2.405 * 0.4 * np.sin(0.4 * t))
    objects = [
        eight,
        loop(7 + 4j, 3.5, -1.3, 0.5),
        loop(-8 + 5j, 3.0, 1.0, 2.0),
        drive(duration, 9 - 6j, 0.0, lambda _: 0.0),
    ]
    return Yard(loop(0 - 6j, 2.5, 0.8, 1.0), objects)
