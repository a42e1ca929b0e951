"""A robot among vehicles that a detector boxes. A route takes seconds to a place x + iy."""

from typing import NamedTuple

import numpy as np
from support import SECOND

from ukf_estimator import Scan, SensorPose, Tracker, load_settings

CAR, WALKER = (4.4, 1.8, 1.5), (0.6, 0.6, 1.7)
ROBOT_BOX = [-1.0, -0.9, 3.5, 0.9]


class Thing(NamedTuple):
    route: object
    size: tuple = CAR
    name: str = "car"
    yaw: float = 0.0  # while it stands
    since: float = 0.0
    until: float = np.inf


def line(start, velocity=0.0):
    return lambda time: complex(start + velocity * time)


def bend(radius, speed, ahead=0.0, left=0.0):
    """A lane that curves to the left round a centre at y = radius."""
    return lambda time: 1j * radius - 1j * (radius - left) * np.exp(1j * (ahead + speed * time) / radius)


def changing_lane(start, speed, by, when, seconds=3.0):
    return lambda time: start + speed * time + 0.5j * by * (1 - np.cos(np.pi * np.clip((time - when) / seconds, 0, 1)))


def braking(start, speed, when, rate):
    def route(time):
        slowed = np.clip(time - when, 0, speed / rate)
        return complex(start + speed * (min(time, when) + slowed) - rate * slowed**2 / 2)

    return route


def yaw_of(route, time, at_rest=0.0):
    step = route(time + 1e-3) - route(time - 1e-3)
    return np.angle(step) if step else at_rest


class Traffic:
    def __init__(self, robot, things, seconds, overrides=None, seed=0, noise=0.05, facing=None):
        self.robot, self.things, self.noise, self.facing = robot, things, noise, facing
        self.tracker = Tracker(load_settings(None, {"robot_box": ROBOT_BOX, **(overrides or {})}))
        self.random, self.reports, self.encounters = np.random.default_rng(seed), [], []
        self.go(seconds)

    @property
    def times(self):
        return np.arange(len(self.reports)) / 10

    def go(self, seconds):
        for _ in range(round(seconds * 10)):
            (report,) = self.tracker.process(self.scan(len(self.reports) / 10))
            self.reports.append(report)
            self.encounters.append(report.target and self.tracker.encounter(report.target))
        return self

    def scan(self, time):
        place, yaw = self.robot(time), yaw_of(self.robot, time) if self.facing is None else self.facing
        things = [one for one in self.things if one.since <= time < one.until]
        seen = [(one.route(time) - place) * np.exp(-1j * yaw) for one in things]
        return Scan(
            SECOND + round(time * SECOND),
            "lidar",
            [self.random.normal((one.real, one.imag), self.noise) for one in seen],
            SensorPose(place.real, place.imag, yaw),
            boxes=[(*one.size, yaw_of(one.route, time, one.yaw) - yaw) for one in things],
            classes=[one.name for one in things],
        )

    def followed(self, start=0.0, end=np.inf):
        """Per scan, the index of the thing that is followed, or None."""

        def index(time, target):
            return int(np.argmin([abs(one.route(time) - complex(target.x, target.y)) for one in self.things]))

        pairs = zip(self.times, self.reports, strict=True)
        return [report.target and index(time, report.target) for time, report in pairs if start <= time < end]

    def changes(self, start=1.0):
        """When the followed thing changes, and to which."""
        followed, times = self.followed(start), self.times[self.times >= start]
        return [(time, new) for time, old, new in zip(times[1:], followed, followed[1:], strict=False) if old != new]
