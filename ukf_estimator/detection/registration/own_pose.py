"""The pose of a robot that nothing else locates, from one of its 3-D lidars.

Until the scenery moves, the sensors are taken to stand, and this costs nothing. From then on, all that stood in the
world rides with that lidar, and the world is where it began.
"""

from __future__ import annotations

import cmath

from ...sensing.locator import Locator, Placement
from ...sensing.returns import Returns
from ...sensing.transform import IDENTITY, Transform
from ...settings import SensorSettings
from ...units import SECOND
from ..detector import Detector, nothing_expected
from ..scan import LONGEST_GAP
from .odometry import LidarOdometry, is_available
from .stillness import Departure

LATE = SECOND  # ns by which a sweep may be behind the last, and be of the same run


class OwnPose:
    def __init__(self, locator: Locator, backend: str) -> None:
        self.lidar: str | None = None  # the sensor whose sweeps give the pose
        self._locator, self._backend = locator, backend
        self._standing = IDENTITY  # its pose before it moved
        self._odometry: LidarOdometry | None = None
        self._stray: int | None = None  # the time of the last sweep, if that was a leap
        self._latest: tuple[int, Transform] | None = None

    def watch(self, detector: Detector, returns: Returns, sensor: SensorSettings) -> None:
        """A sensor that has no place in the world cannot be tracked with. But its scenery shows whether it moves."""
        placement = Placement(self._locator.standing_pose(returns.frame, sensor))
        detector.detect(returns, placement, None, nothing_expected, sensor)

    def begins(self, detector: Detector, returns: Returns, sensor: SensorSettings) -> bool:
        """Begin if the sweep that was just detected shows that a 3-D lidar moves. It is to be followed next."""
        departure = detector.departure
        if not departure or sensor.estimate_pose != "auto" or detector.sweeps.is_planar:
            return False
        if not self._locator.lacks_motion(returns.frame, sensor) or not is_available():
            return False
        start, now = (_as_measured(one, detector, sensor) for one in (departure.start, returns))
        self._begin(departure._replace(start=start), now, sensor)
        self.lidar = detector.name
        detector.forget()
        return True

    def follow(self, detector: Detector, returns: Returns, sensor: SensorSettings) -> None:
        """Take in a sweep of that lidar. A leap in time is believed only when the next sweep follows on from it."""
        assert self._odometry
        returns = _as_measured(returns, detector, sensor)
        time = _middle(returns, sensor)
        stray, self._stray = self._stray, None
        follows_on = -LATE < time - self._odometry.time < LONGEST_GAP * SECOND
        if not follows_on and not (stray is not None and 0 < time - stray < LATE):
            self._stray = time
        elif time > self._odometry.time:
            spot = Transform(self._standing.translation)
            motion = spot @ self._odometry.advance(returns, time) @ spot.inverse()
            self._locator.add_own_pose(time, motion)
            self._latest = time, motion @ self._standing
        elif time <= self._odometry.time - LATE:  # the bag has looped, and the tracker starts over too
            self._end()

    def take_latest(self) -> tuple[int, Transform] | None:
        """The lidar's newest pose in the world after its time, once."""
        latest, self._latest = self._latest, None
        return latest

    def gives_way(self) -> bool:
        """End if TF has come to link the lidar to the world, and tell whether it has."""
        if is_obsolete := self._locator.own_pose_is_obsolete:
            self._end()
        return is_obsolete

    def _begin(self, departure: Departure, now: Returns, sensor: SensorSettings) -> None:
        self._standing = self._locator.standing_pose(now.frame, sensor)
        spot, level = Transform(self._standing.translation), Transform(rotation=self._standing.rotation)
        turn, shift = departure.displacement
        moved = Transform.of_yaw(cmath.phase(turn), (shift.real, shift.imag, 0.0))
        start = _middle(departure.start, sensor)
        seconds = (_middle(now, sensor) - start) * 1e-9
        step = spot.inverse() @ moved @ spot
        self._odometry = LidarOdometry(departure.start, start, level, step, seconds, self._backend)
        self._stray = _middle(now, sensor) - 1  # it may have stood for long, and yet `now` is no leap
        self._locator.begin_own_pose(now.frame, sensor, start)

    def _end(self) -> None:
        self.lidar = self._odometry = None
        self._locator.end_own_pose()


def _as_measured(returns: Returns, detector: Detector, sensor: SensorSettings) -> Returns:
    """A cloud that is de-skewed already is all of one moment."""
    return returns._replace(lags=None) if detector.timing.is_deskewed(sensor) else returns


def _middle(returns: Returns, sensor: SensorSettings) -> int:
    """The time at which a sweep was half done, in ns."""
    return sensor.true_time(returns.stamp) + round(sum(returns.span or ()) / 2 * 1e9)
