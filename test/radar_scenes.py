"""A Doppler radar's returns from boxes on a flat road. Vectors are x + iy."""

from typing import NamedTuple

import numpy as np
from support import SECOND, Run

from ukf_estimator import Scan, SensorPose

RATE = 14  # scans a second
NOISE = (0.1, 0.005, 0.1)  # of range, bearing and range rate
CAR, BUS, WALKER, POST = 4.5 + 1.8j, 12 + 2.5j, 0.4 + 0.4j, 0.2 + 0.2j
_CLOCK = np.arange(0, 40, 0.01)


class Thing:
    """A box whose speed and yaw are linear between knots (time, value)."""

    def __init__(self, start, size=CAR, speeds=0.0, yaws=0.0, returns=3):
        self.size, self.returns = size, returns
        self._speeds, self._yaws = (
            np.interp(_CLOCK, *np.transpose([(0, knots)] if np.isscalar(knots) else knots)) for knots in (speeds, yaws)
        )
        self._places = start + np.cumsum(self._speeds * np.exp(1j * self._yaws)) * _CLOCK[1]

    def heading(self, time):
        return np.exp(1j * np.interp(time, _CLOCK, self._yaws))

    def place(self, time):
        return np.interp(time, _CLOCK, self._places)

    def velocity(self, time):
        return np.interp(time, _CLOCK, self._speeds) * self.heading(time)

    def echoes(self, time, origin, random):
        """Places on the faces that the radar sees, and their velocities."""
        towards = (origin - self.place(time)) / self.heading(time)
        end, side = np.copysign(self.size.real / 2, towards.real), np.copysign(self.size.imag / 2, towards.imag)
        widths = np.abs([self.size.imag * towards.real, self.size.real * towards.imag])
        shares, is_end = random.uniform(-1, 1, self.returns), random.random(self.returns) < widths[0] / widths.sum()
        local = np.where(is_end, end + 1j * side * shares, end * shares + 1j * side)
        now, soon = (self.place(one) + local * self.heading(one) for one in (time, time + 0.01))
        return now, (soon - now) / 0.01

    def distance(self, track, time):
        """From its outline."""
        local = (complex(track.x, track.y) - self.place(time)) / self.heading(time)
        return np.hypot(*np.maximum(np.abs([local.real, local.imag]) - [self.size.real / 2, self.size.imag / 2], 0))


def posts(sides=(-6, 8), end=260, spacing=14):
    return [Thing(complex(x, y), POST) for y in sides for x in range(12, end, spacing)]


def rail(y):
    return [Thing(complex(x, y), POST, returns=1) for x in np.arange(0, 330, 1.5)]


def radar_scans(robot, things, seconds, seed=0, heading_error=lambda time: 0.0):
    """Of a radar that looks 90 m ahead, and finds each thing in four scans of five."""
    random = np.random.default_rng(seed)
    for time in np.arange(seconds * RATE) / RATE:
        origin, own, facing, rows = robot.place(time), robot.velocity(time), robot.heading(time), []
        for thing in things:
            seen = (thing.place(time) - origin) / facing
            if abs(seen) < 90 and abs(np.angle(seen)) < 1.2 and random.random() < 0.8:
                places, velocities = thing.echoes(time, origin, random)
                offsets = places - origin
                rates = ((velocities - own) * offsets.conj()).real / abs(offsets)
                rows += np.transpose([abs(offsets), np.angle(offsets / facing), rates]).tolist()
        rows = np.reshape(rows, (-1, 3)) + random.normal(0, NOISE, (len(rows), 3))
        pose = SensorPose(origin.real, origin.imag, np.angle(facing) + heading_error(time), own.real, own.imag)
        yield Scan(round(time * SECOND), "radar", rows.tolist(), pose)


def lidar_scans(robot, things, seconds, rate=10):
    """Of a detector that gives each thing's centre as a point."""
    random = np.random.default_rng(0)
    for time in np.arange(seconds * rate) / rate + 0.01:
        origin = robot.place(time)
        points = [thing.place(time) - origin + complex(*random.normal(0, 0.1, 2)) for thing in things]
        yield Scan(
            round(time * SECOND),
            "lidar",
            [(one.real, one.imag) for one in points],
            SensorPose(origin.real, origin.imag),
        )


class Sighting(NamedTuple):
    time: float
    track: object


class RadarRun(Run):
    def __init__(self, *scans, overrides=None):
        super().__init__(sorted((scan for stream in scans for scan in stream), key=lambda scan: scan.stamp), overrides)
        self.sightings = [Sighting(one.stamp / SECOND, track) for one in self.reports for track in one.tracks]

    def on(self, thing, after=0.0):
        return [one for one in self.sightings if one.time >= after and thing.distance(one.track, one.time) < 1]

    def others(self, *things):
        """Tracks per scan that are on none of these."""
        far = [all(thing.distance(one.track, one.time) > 1.5 for thing in things) for one in self.sightings]
        return sum(far) / len(self.reports)

    def assert_one_track(self, thing, after):
        seen, due = self.on(thing, after), [one for one in self.reports if one.stamp >= after * SECOND]
        assert len({one.track.track_id for one in seen}) == 1
        assert len(seen) > 0.9 * len(due)
