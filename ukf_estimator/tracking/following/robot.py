"""The robot itself: its pose, velocity, turn and size, from the poses that come with the scans.

Vectors in the plane are complex numbers x + iy.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from ...detection.scan import LARGEST_VALUE, RobotPose, Scan
from ...geometry import QUARTER_TURN, unit, wrapped
from ...road_users import WALKER_SIZE, size_at
from ...settings import Settings
from ...units import MILLISECOND
from ..core.sensors import BASELINE

CYCLE = 45 * MILLISECOND  # between choices and estimates of motion, at least; several sensors' scans come more often
TURN_TIME = 3.0  # s for which a turn is expected to go on
CREEP = 0.12  # m/s backwards or sideways, under which that may be the pose's noise
SPEED_HALF_LIFE = 600.0  # s for the top speed, so that a car is still a car after a red light
REPORTED = -1  # the rank of a pose from TF or odometry; a sensor's is its place in `sensors`


class Box(NamedTuple):
    """A rectangle along the robot's own axes, in m."""

    min_x: float
    min_y: float
    max_x: float
    max_y: float

    @classmethod
    def centred(cls, size: complex) -> Box:
        return cls(-size.real / 2, -size.imag / 2, size.real / 2, size.imag / 2)

    @classmethod
    def round(cls, points: list[complex]) -> Box:
        xs, ys = [point.real for point in points], [point.imag for point in points]
        return cls(min(xs), min(ys), max(xs), max(ys))

    @property
    def corners(self) -> list[complex]:
        return [complex(x, y) for x in (self.min_x, self.max_x) for y in (self.min_y, self.max_y)]

    @property
    def centre(self) -> complex:
        return complex(self.min_x + self.max_x, self.min_y + self.max_y) / 2

    @property
    def size(self) -> complex:
        """Length + i width."""
        return complex(self.max_x - self.min_x, self.max_y - self.min_y)


class Robot(NamedTuple):
    """The robot at one moment, in the world frame. Where nothing tells of a robot, a sensor stands for it."""

    stamp: int = 0
    position: complex = 0j
    yaw: float = 0.0
    velocity: complex = 0j
    yaw_rate: float = 0.0
    direction: complex = 1 + 0j  # in which it goes, in its own axes; forwards unless it clearly does not
    box: Box = Box.centred(WALKER_SIZE)
    frame: str = ""  # its name in TF, if it has one
    has_pose: bool = False  # something reports its motion; otherwise it is only taken to stand
    is_lost: bool = False  # scans have long been coming without that report

    @property
    def turn_time(self) -> float:
        """The s for which it is expected to turn: a while, unless it comes to a right angle sooner."""
        return min(TURN_TIME, QUARTER_TURN / abs(self.yaw_rate)) if self.yaw_rate else 0.0

    def at(self, stamp: int) -> Robot:
        """Carried on at its speed and yaw rate."""
        elapsed = (stamp - self.stamp) * 1e-9
        position, yaw, velocity = carried_on(self.position, self.yaw, self.velocity, self.yaw_rate, elapsed)
        return Robot(stamp, position, yaw, velocity, *self[4:])


def carried_on(
    position: complex, yaw: float, velocity: complex, yaw_rate: float, elapsed: float
) -> tuple[complex, float, complex]:
    """A position, yaw and velocity, a short time on."""
    turn = yaw_rate * elapsed
    return position + velocity * elapsed * unit(turn / 2), yaw + turn, velocity * unit(turn)


class _Fix(NamedTuple):
    stamp: int
    position: complex
    yaw: float


class RobotEstimator:
    """Differences the robot's poses. A sensor's own velocity is not used, as only a radar is sure to come with one."""

    def __init__(self) -> None:
        self.robot = Robot()
        self._source = ""  # the frame or the sensor whose poses are used
        self._rank = math.inf  # of that source; a lower one takes over
        self._fixes: deque[_Fix] = deque()
        self._top_speed = 0.0
        self._parts: dict[str, list[complex]] = {}  # points that each sensor shows to be on the robot, in its axes
        self._latest: tuple[object, ...] = ()  # the pose and the settings, for as long as the robot has never moved
        self._stamp = 0  # of the source's newest scan

    def update(self, scan: Scan, settings: Settings) -> Robot:
        """Take in a scan's pose, unless the scan is late or another sensor stands for the robot."""
        given = scan.pose, scan.robot, settings
        if given == self._latest:  # a quick way out for sensors that stand
            self._stamp = max(self._stamp, scan.stamp)
        elif (pose := self._pose_to_use(scan, settings)) and (scan.stamp > self._stamp or not self._fixes):
            fix = _Fix(scan.stamp, complex(pose.x, pose.y), pose.yaw)
            is_known = self.robot.has_pose and (settings.robot_box or scan.sensor in self._parts)
            if is_known and fix.stamp - self._fixes[-1].stamp < CYCLE:
                self.robot, self._stamp = Robot(fix.stamp, fix.position, fix.yaw, *self.robot[3:]), fix.stamp
                return self.robot
            self._add(fix)
            velocity, yaw_rate, direction = self._motion()
            has_pose = pose.is_reported or self.robot.has_pose or bool(velocity or scan.pose.vx or scan.pose.vy)
            box = Box(*settings.robot_box) if settings.robot_box else self._guess_box(scan, settings)
            self.robot = Robot(*self._fixes[-1], velocity, yaw_rate, direction, box, pose.frame, has_pose)
            self._latest = () if has_pose or yaw_rate else given
        return self.robot

    def _pose_to_use(self, scan: Scan, settings: Settings) -> RobotPose | None:
        """A reported pose comes first, and then the sensors in their order. One that falls silent gives way.

        But no sensor can stand for a robot that is known to move by itself.
        """
        pose = scan.robot or RobotPose(*scan.pose[:3])
        if not abs(pose.x) + abs(pose.y) + abs(pose.yaw) < LARGEST_VALUE:
            return None
        source, rank = pose.frame or scan.sensor, REPORTED if pose.is_reported else settings.sensors.index(scan.sensor)
        if source != self._source:
            if rank >= self._rank and scan.stamp - self._stamp < settings.tracks.timeout * 1e9:
                return None
            if self._rank == REPORTED < rank:
                self.robot = self.robot._replace(is_lost=True)
                return None
            self._source, self._fixes, self._parts, self.robot = source, deque(), {}, Robot()
        self._rank = rank
        return pose

    def _add(self, fix: _Fix) -> None:
        fixes = self._fixes
        if self._latest and fixes and fixes[-1].stamp < self._stamp:  # it has stood since
            fixes.append(fixes[-1]._replace(stamp=self._stamp))
        if fixes:
            self._top_speed *= 0.5 ** ((fix.stamp - fixes[-1].stamp) * 1e-9 / SPEED_HALF_LIFE)
        fixes.append(fix)
        self._stamp = fix.stamp
        while len(fixes) > 3 and fix.stamp - fixes[1].stamp >= BASELINE * 1e9:
            fixes.popleft()

    def _motion(self) -> tuple[complex, float, complex]:
        """Velocity, yaw rate and direction, from the two halves of the baseline.

        Speed and turn are extrapolated to the newest pose, so that they do not lag. A jump of the pose shows in one
        half only, so the robot goes sideways or backwards no faster than both halves say.
        """
        first, middle, last = self._fixes[0], self._fixes[len(self._fixes) // 2], self._fixes[-1]
        if first is last:
            return 0j, 0.0, 1 + 0j
        share = (last.stamp - middle.stamp) / (last.stamp - first.stamp)
        is_even = 1 / 4 < share < 3 / 4  # or else one half is too short, and mostly noise
        halves = ((first, middle), (middle, last)) if is_even else ((first, last),) * 2
        (earlier, earlier_turn), (later, later_turn) = (_rates(*half) for half in halves)
        steady = complex(_minmod(earlier.real, later.real), _minmod(earlier.imag, later.imag))
        self._top_speed = max(self._top_speed, abs(steady) * is_even)
        forwards = later.real + (later.real - earlier.real) * share
        velocity = complex(forwards if forwards * later.real > 0 else 0.0, steady.imag)  # braking ends at rest
        clear = complex(*(part if abs(part) > CREEP else 0.0 for part in (steady.real, steady.imag))) or 1 + 0j
        return velocity * unit(last.yaw), later_turn + (later_turn - earlier_turn) * share, clear / abs(clear)

    def _guess_box(self, scan: Scan, settings: Settings) -> Box:
        """What the sensors ignore as the robot's body, or else the size that suits its speed. It holds all sensors."""
        _, position, yaw = self._fixes[-1]
        mount, facing = (complex(scan.pose.x, scan.pose.y) - position) * unit(-yaw), unit(scan.pose.yaw - yaw)
        if scan.robot is None or scan.robot.carries_sensor:
            body = settings.sensor[scan.sensor].exclude_box
            self._parts[scan.sensor] = [mount, *(mount + facing * one for one in (Box(*body).corners if body else ()))]
        points = [point for part in self._parts.values() for point in part]
        if len(points) == len(self._parts):
            half = size_at(self._top_speed) / 2
            points += half, -half
        return Box.round(points)


def _rates(before: _Fix, after: _Fix) -> tuple[complex, float]:
    """The mean velocity between two poses, in the robot's own axes; and the yaw rate."""
    elapsed, turn = (after.stamp - before.stamp) * 1e-9, wrapped(after.yaw - before.yaw, math.tau)
    return (after.position - before.position) * unit(-before.yaw - turn / 2) / elapsed, turn / elapsed


def _minmod(one: float, other: float) -> float:
    """The smaller in size, or 0 if their signs differ."""
    return min(one, other, key=abs) if one * other > 0 else 0.0
