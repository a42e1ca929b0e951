"""Where each sensor is, and how fast it moves, at a scan's stamp."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from ..errors import UnusableMessageError
from ..filters.linalg import Array
from ..settings import SensorSettings, Settings
from .frames import FrameTree, is_body
from .returns import stamp_of
from .transform import IDENTITY, Transform, Vector

VELOCITY_SPAN = 20_000_000  # ns over which a pose is differenced, which takes in the lever arm
ROUGH_SHARE, UNKNOWN_SPEED = 0.1, 10.0  # the deviation of such a difference by speed, and in m/s of none at all
FIT_AGES = tuple(k * 45_000_000 for k in range(1, 7))  # ns before the stamp of the poses to which a curve is fitted
_POWERS = np.vander(np.array([0, *FIT_AGES]) * -1e-9, 3, increasing=True)
_FIT = np.linalg.pinv(_POWERS)
_SLOPE_GAIN = float(_FIT[1] @ _FIT[1])  # the variance of its slope, per that of a position
SWEEP_POSES = 5
UNMOUNTED = SensorSettings()
RIG = "the robot, by its lidar"  # the frame that its own pose moves; no name that TF could have

Motion = tuple[Vector, float]  # a velocity, and its deviation


class Placement(NamedTuple):
    pose: Transform = IDENTITY
    velocity: Vector = (0.0, 0.0, 0.0)
    velocity_std: float = 0.0


class Body(NamedTuple):
    """The robot's own frame, and its pose in the world."""

    frame: str
    pose: Transform
    is_reported: bool  # that pose is not one for all time
    carries_sensor: bool


class SweepPath(NamedTuple):
    """A sensor's poses at even steps through one sweep."""

    start: float  # s after the stamp
    end: float
    poses: list[Transform]


AT_ORIGIN = Placement()


class Locator:
    def __init__(self, settings: Settings) -> None:
        self.refused = 0  # poses that were not finite, or had no rotation
        self._world = settings.world_frame.lstrip("/")
        self._odometry_topic = settings.odometry_topic
        self._frames = FrameTree()
        self._robot: str | None = None  # the frame that the odometry moves
        self._rig: str | None = None  # the frame that a lidar's own pose moves, with all that is fixed to it
        self._posed: dict[str, Motion | None] = {}  # the frames whose poses come with their clouds, and how each moves
        self.world_rides = False  # meanwhile, the frame that is called the world is one of the robot's own

    def add_transforms(self, message: Any, static: bool) -> None:
        """Take in a TFMessage."""
        for one in message.transforms:
            if one.child_frame_id.lstrip("/") != self._robot:
                transform = Transform.of_message(one.transform.translation, one.transform.rotation)
                self._add(one.header.frame_id, one.child_frame_id, None if static else stamp_of(one), transform)

    def add_odometry(self, message: Any) -> None:
        pose = Transform.of_message(message.pose.pose.position, message.pose.pose.orientation)
        self.add_robot_pose(message.header.frame_id, message.child_frame_id, stamp_of(message), pose)

    def add_robot_pose(self, parent: str, robot: str, stamp: int, pose: Transform | None) -> None:
        self._robot = robot.lstrip("/") or "base_link"
        self._add(parent or self._world, self._robot, stamp, pose)

    def add_sensor_pose(self, frame: str, stamp: int, pose: Transform, motion: Motion | None = None) -> None:
        """A pose that comes with a cloud, and not by TF. A sensor's `mount` then is its place in that frame."""
        self._posed[frame] = motion
        self._frames.add(self._world, frame, stamp, pose)

    def has_poses(self, frame: str) -> bool:
        return frame in self._posed

    def begin_own_pose(self, frame: str, sensor: SensorSettings, stamp: int) -> None:
        """From this stamp on, a sensor that stood moves by `add_own_pose`, with all that is fixed to it."""
        self._rig = self._frames.root(frame) if self.is_adrift(frame, sensor) else self._world
        self.world_rides = frame.lstrip("/") == self._world or is_body(self._world)
        self.add_own_pose(stamp, IDENTITY)

    def add_own_pose(self, stamp: int, motion: Transform) -> None:
        self._frames.add(self._world, RIG, stamp, motion)

    def end_own_pose(self) -> None:
        self._rig, self.world_rides = None, False
        self._frames.remove(RIG)

    @property
    def own_pose_is_obsolete(self) -> bool:
        """Whether TF has come to link the sensors that were adrift to the world."""
        return self._rig not in (None, self._world) and self._frames.root(self._rig) == self._frames.root(self._world)

    @property
    def frame_under_world(self) -> str | None:
        """The frame that stands still, if the one that is called the world is on a robot that moves in it."""
        return self._frames.moves_in(self._world)

    def lacks_motion(self, frame: str, sensor: SensorSettings) -> bool:
        """Tell whether nothing gives a sensor's motion: its pose in the world is one for all time, or it is adrift."""
        anchor, _ = self._anchor(frame, sensor)
        return anchor is None or self._frames.is_rigid(self._world, anchor) or self.is_adrift(frame, sensor)

    def is_adrift(self, frame: str, sensor: SensorSettings) -> bool:
        """Tell whether nothing links a sensor to the world, and nothing is heard of that moves the robot."""
        if sensor.mount or self._odometry_topic or self.is_world(frame) or self._frames.is_rigid(self._world, frame):
            return False
        return self._frames.moves_joints_only(frame)

    def standing_pose(self, frame: str, sensor: SensorSettings) -> Transform:
        """Of a sensor that stands, in the world; or of one that is adrift, in the root of its own frames."""
        anchor, offset = self._anchor(frame, sensor)
        if anchor is None:
            return offset
        top = self._frames.root(anchor) if self.is_adrift(frame, sensor) else self._world
        return self._frames.lookup(top, anchor, 0) @ offset

    def is_world(self, frame: str) -> bool:
        return frame.lstrip("/") in ("", self._world)

    def relative(self, parent: str, frame: str, stamp: int, extrapolate: bool) -> Transform:
        """One frame's pose in another, by TF and odometry alone. Raises UnusableMessageError if unknown."""
        return self._frames.lookup(parent or self._world, frame or self._world, stamp, extrapolate)

    def is_rigid(self, one: str, other: str) -> bool:
        return self._frames.is_rigid(one or self._world, other or self._world)

    def frames_on(self, frame: str) -> list[str]:
        """Those that hang from a frame."""
        return [one for one in self._frames.under(frame or self._world) if one != RIG]

    def place(self, frame: str, stamp: int, sensor: SensorSettings = UNMOUNTED, extrapolate: bool = False) -> Placement:
        """Of a message's frame, or of the sensor's `mount`. Raises UnusableMessageError if unknown."""
        anchor, offset = self._anchor(frame, sensor)
        if anchor is None:
            return AT_ORIGIN if offset is IDENTITY else Placement(offset)
        pose = self._frames.lookup(self._world, anchor, stamp, extrapolate) @ offset
        if motion := self._posed.get(anchor):
            return Placement(pose, *motion)
        if sensor.type == "radar":  # only Doppler needs more than a rough velocity
            with suppress(UnusableMessageError):
                stamps = [stamp - age for age in FIT_AGES]
                earlier = self._frames.trace(self._world, anchor, offset.translation, stamps, extrapolate)
                return Placement(pose, *_fitted_velocity(np.array([pose.translation, *earlier])))
        try:
            before = self._frames.lookup(self._world, anchor, stamp - VELOCITY_SPAN, extrapolate) @ offset
        except UnusableMessageError:
            return Placement(pose, velocity_std=UNKNOWN_SPEED)
        x, y, z = ((a - b) * 1e9 / VELOCITY_SPAN for a, b in zip(pose.translation, before.translation, strict=True))
        return Placement(pose, (x, y, z), ROUGH_SHARE * math.hypot(x, y, z))

    def pose_of(self, frame: str, stamp: int) -> Transform:
        """Of a frame that a user names. The world's name means the tracks' frame, even while `world_rides`."""
        return IDENTITY if self.is_world(frame) else self.place(frame, stamp, extrapolate=True).pose

    def body(self, frame: str, stamp: int, sensor: SensorSettings) -> Body | None:
        """The robot, as a sensor's message leads to it. None if nothing tells of one, or of its pose at this stamp."""
        if sensor.mount:  # on the odometry's robot, or else in the world, which may be named as a robot
            name = self._robot or (self._world if is_body(self._world) else None)
        else:
            name = self._robot or self._frames.body_of(frame, self._world)
        if name is None:
            return None
        carries = bool(sensor.mount) or (not self.is_world(frame) and name in self._frames.ancestry(frame.lstrip("/")))
        anchor, offset = self._anchor(name, UNMOUNTED)
        if anchor is None:
            return Body(name, offset, False, carries)
        try:
            pose = self._frames.lookup(self._world, anchor, stamp, extrapolate=True) @ offset
        except UnusableMessageError:
            return None
        return Body(name, pose, not self._frames.is_rigid(self._world, anchor), carries)

    def follow_sweep(
        self, frame: str, stamp: int, span: tuple[float, float], sensor: SensorSettings, extrapolate: bool
    ) -> SweepPath | None:
        """Where the sensor went between these two lags in s. None if nowhere, or if never known."""
        (anchor, offset) = self._anchor(frame, sensor)
        start, end = span
        if anchor is None:
            return None
        try:
            stamps = [stamp + round(lag * 1e9) for lag in np.linspace(start, end, SWEEP_POSES)]
            return SweepPath(
                start, end, [self._frames.lookup(self._world, anchor, one, extrapolate) @ offset for one in stamps]
            )
        except UnusableMessageError:
            if extrapolate:
                return None
            raise

    def _anchor(self, frame: str, sensor: SensorSettings) -> tuple[str | None, Transform]:
        """The frame that carries a sensor, None for the world; and the sensor's pose in it."""
        offset = Transform.of_mount(sensor.mount) if sensor.mount else IDENTITY
        if sensor.pose_correction:
            offset = offset @ Transform.of_mount(sensor.pose_correction)
        if sensor.mount and frame not in self._posed:
            if self._odometry_topic and self._robot is None:
                raise UnusableMessageError("no_transform", f"no odometry has come on {self._odometry_topic}")
            frame = self._robot or "" if self._odometry_topic else ""
        if (
            self._rig is not None
            and self.is_rigid(self._rig, frame)
            and (self.world_rides or frame.lstrip("/") != self._world)
        ):
            return RIG, self.relative(self._rig, frame, 0, extrapolate=False) @ offset
        return None if self.is_world(frame) else frame, offset

    def _add(self, parent: str, child: str, stamp: int | None, transform: Transform | None) -> None:
        if transform is None:
            self.refused += 1
        else:
            self._frames.add(parent, child, stamp, transform)


def _fitted_velocity(positions: Array) -> Motion:
    """From positions (n, 3) at the stamp and at the `FIT_AGES`: the velocity of a parabola, and its deviation.

    Jitter in the poses' stamps shows as scatter about the curve.
    """
    positions = positions - positions[0]
    curve = _FIT.dot(positions)
    residuals = positions - _POWERS.dot(curve)
    scatter = np.vdot(residuals, residuals) / (len(positions) - len(curve))
    _, (x, y, z), _ = curve.tolist()
    return (x, y, z), math.sqrt(scatter * _SLOPE_GAIN)
