"""A robot among boxes, seen by any pattern of rays, and tracked with no parameters."""

from dataclasses import dataclass, field

import numpy as np
from support import SECOND

from ukf_estimator import load_settings
from ukf_estimator.detection.preprocessing.deskew import deskew
from ukf_estimator.pipeline import MessagePipeline
from ukf_estimator.reporting.diagnosis import sensor_status
from ukf_estimator.sensing.locator import SweepPath
from ukf_estimator.sensing.returns import Fan, Returns
from ukf_estimator.sensing.transform import IDENTITY, Transform
from ukf_estimator.simulation.street import CAR, WALKER, Body

START, PERIOD = 1_700_000_000 * SECOND, 0.1
HOUSES = [Body(x + side * 12j, (13.0, 7.0, 6.0)) for x in range(-17, 70, 17) for side in (-1, 1)]
STREET = [*HOUSES, *(Body(x + 5.5j * (-1) ** x, CAR) for x in (-6, 7, 20, 33))]
ROOM = [
    *(Body(side * 7 + 0j, (0.2, 11.0, 3.0)) for side in (-1, 1)),
    *(Body(side * 5.5j, (14.0, 0.2, 3.0)) for side in (-1, 1)),
    *(Body(place, (0.5, 0.5, 3.0)) for place in (-4 + 3j, 5 + 4j, -3 - 4j)),
]
CROSSING = Body(3.5 - 2.5j, WALKER, 0.9j)  # in the room
CYCLIST = Body(9 + 1.5j, (1.7, 0.5, 1.7), 4.5 + 0j)  # in the street


def unit(azimuth, elevation):
    level = np.cos(elevation) * np.exp(1j * azimuth)
    return np.array([level.real, level.imag, np.sin(elevation) + 0 * azimuth]).reshape(3, -1)


def rings(count=16, low=-14, high=4, columns=720):
    """Angles are in degrees."""
    azimuth = (np.arange(columns) + 0.5) * 2 * np.pi / columns - np.pi
    return unit(*np.meshgrid(azimuth, np.radians(np.linspace(low, high, count))))


def straight(speed, x=0.0):
    return lambda time: (x + speed * time, 0.0, 0.0, 0.0, 0.0, 0.0)


def swerving(speed, angle):
    return lambda time: (speed * time, 0.0, 0.0, 0.0, 0.0, angle * np.sin(1.6 * time))


def first_hits(origins, rays, bodies, ceiling):
    """The range of each ray (3, n) from its origin to the ground, the ceiling or a box that lies along the axes."""
    rays = rays + 1e-12  # so that none is parallel to a face
    with np.errstate(all="ignore"):
        ranges = abs((np.where(rays[2] < 0, 0.0, ceiling) - origins[2]) / rays[2])
        for body in bodies:
            middle, half = np.c_[[body.place.real, body.place.imag, body.size[2] / 2]], np.c_[list(body.size)] / 2
            times, margin = (middle - origins) / rays, half / abs(rays)
            entry, leaving = (times - margin).max(axis=0), (times + margin).min(axis=0)
            ranges = np.where((entry > 0) & (entry < leaving), np.minimum(ranges, entry), ranges)
    return ranges


@dataclass
class Drive:
    """The first body is the one to be followed. `route` takes seconds to the robot's x, y, z, roll, pitch and yaw."""

    bodies: list
    route: object
    height: float = 1.8
    rays: object = field(default_factory=rings)  # (3, n), or a function that gives those of each sweep
    seconds: float = 4.0
    ceiling: float = np.inf
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    @property
    def times(self):
        return np.arange(round(self.seconds / PERIOD)) * PERIOD

    def pose(self, time):
        """The lidar's."""
        return Transform.of_mount(self.route(time)) @ Transform((0.0, 0.0, self.height))

    def sweep(self, time, lags=None, spoil=lambda ranges, rays: ranges, offset=(0.0, 0.0, 0.0)):
        """In the lidar's frame. `lags` are when the rays are cast, and `offset` is from where."""
        local = self.rays() if callable(self.rays) else self.rays
        moments = np.zeros(local.shape[1]) if lags is None else lags.round(3)
        origins, rays = np.empty((2, *local.shape))
        for moment in np.unique(moments):
            pose, now = self.pose(time + moment), moments == moment
            origins[:, now], rays[:, now] = np.c_[list(pose.apply(offset))], pose.matrix @ local[:, now]
        ranges = spoil(first_hits(origins, rays, [body.at(time) for body in self.bodies], self.ceiling), local)
        ranges = np.where(ranges < 60, ranges, np.nan) + self.random.normal(0, 0.012, len(ranges))
        fan = None if local[2].any() else Fan(0.0, 2 * np.pi, len(ranges), 60.0)
        return Returns(stamp_at(time), "lidar", local * ranges + np.c_[list(offset)], lags=lags, fan=fan)

    def deskewed(self, time, lags, **options):
        """A sweep from a driver that has undone the robot's motion, and kept the points' times."""
        returns, pose = self.sweep(time, lags, **options), self.pose(time)
        path = SweepPath(0.0, 0.1, [pose.inverse() @ self.pose(time + lag) for lag in (0, 0.05, 0.1)])
        return returns._replace(points=deskew(returns.points, lags, IDENTITY, path))

    def track(self, sweep=None, told=True, overrides=None, **options):
        """`told` gives the lidar's pose as the tracker hears it: by default the true one, and with None none."""
        self.pipeline = MessagePipeline(load_settings(None, overrides), **options)
        self.reports, told = [], self.pose if told is True else told
        for time in self.times:
            for moment in time + np.arange(0, 0.11, 0.02) if told else ():
                self.pipeline.locator.add_robot_pose("odom", "lidar", stamp_at(moment), told(moment))
            self.reports += self.pipeline.submit("lidar", (sweep or self.sweep)(time), stamp_at(time))
        self.reports += self.pipeline.finish()
        return self

    def status(self):
        health = self.pipeline.tracker.health["lidar"]
        return sensor_status(self.pipeline, "lidar", health.nis.overall(), health.drops)

    def judged(self, after=1.5, within=1.2):
        """Per scan: the moving track on the first body or None; and all other moving tracks."""
        found, phantoms = [], []
        for report in (one for one in self.reports if one.stamp >= stamp_at(after)):
            place = self.bodies[0].at((report.stamp - START) / SECOND).place
            moving = [one for one in report.tracks if one.moving]
            found.append(next((one for one in moving if abs(complex(one.x, one.y) - place) < within), None))
            phantoms += [one for one in moving if one is not found[-1]]
        return found, phantoms

    def assert_followed(self, after=1.5, within=1.2):
        found, phantoms = self.judged(after, within)
        assert len(found) >= 15
        assert all(found)
        assert (len({one.track_id for one in found}), phantoms) == (1, [])
        assert max(abs(complex(one.vx, one.vy) - self.bodies[0].velocity) for one in found) < 0.5
        return self


def stamp_at(time):
    return START + round(time * SECOND)
