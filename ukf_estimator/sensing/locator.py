"""Where each sensor is, and how fast it moves, at a scan's stamp."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..errors import UnusableMessageError
from ..filters.linalg import Array
from ..settings import Settings
from .frames import FrameTree
from .returns import stamp_of
from .transform import IDENTITY, Transform, Vector

VELOCITY_SPAN = 20_000_000  # ns over which a pose is differenced, which takes in the lever arm
SWEEP_POSES = 5


class Placement(NamedTuple):
    pose: Transform = IDENTITY
    velocity: Vector = (0.0, 0.0, 0.0)


class SweepPath(NamedTuple):
    """A sensor's poses at even steps through one sweep."""

    start: float  # s after the stamp
    end: float
    poses: list[Transform]


AT_ORIGIN = Placement()


class Locator:
    def __init__(self, settings: Settings) -> None:
        self.refused = 0  # poses that were not finite, or had no rotation
        self._world, self._odometry_topic = settings.world_frame.lstrip("/"), settings.odometry_topic
        self._frames = FrameTree()
        self._robot: str | None = None  # the frame that the odometry moves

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

    def place(self, frame: str, stamp: int, mount: tuple[float, ...] = (), extrapolate: bool = False) -> Placement:
        """Of a message's frame, or of a `SensorSettings.mount`. Raises UnusableMessageError if unknown."""
        offset = IDENTITY
        if mount:
            offset = Transform.of_mount(mount)
            if not self._odometry_topic:
                return Placement(offset)
            if self._robot is None:
                raise UnusableMessageError("no_transform", f"no odometry has come on {self._odometry_topic}")
            frame = self._robot
        if frame.lstrip("/") in ("", self._world):
            return Placement(offset) if mount else AT_ORIGIN
        pose = self._frames.lookup(self._world, frame, stamp, extrapolate) @ offset
        try:
            before = self._frames.lookup(self._world, frame, stamp - VELOCITY_SPAN, extrapolate) @ offset
        except UnusableMessageError:
            return Placement(pose)
        x, y, z = ((a - b) * 1e9 / VELOCITY_SPAN for a, b in zip(pose.translation, before.translation, strict=True))
        return Placement(pose, (x, y, z))

    def follow_sweep(
        self, frame: str, stamp: int, lags: Array, mount: tuple[float, ...], extrapolate: bool
    ) -> SweepPath | None:
        """Where the sensor went while it measured points at these lags. None if that will never be known."""
        start, end = float(lags.min()), float(lags.max())
        try:
            stamps = [stamp + round(lag * 1e9) for lag in np.linspace(start, end, SWEEP_POSES)]
            return SweepPath(start, end, [self.place(frame, one, mount, extrapolate).pose for one in stamps])
        except UnusableMessageError:
            if extrapolate:
                return None
            raise

    def _add(self, parent: str, child: str, stamp: int | None, transform: Transform | None) -> None:
        if transform is None:
            self.refused += 1
        else:
            self._frames.add(parent, child, stamp, transform)
