"""The tracker's input."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from typing import NamedTuple

from numpy.typing import ArrayLike

from ..units import SECOND
from .sweep import Sweep

LARGEST_VALUE = 1e9  # m or m/s; anything larger is a fault, not a measurement
LONGEST_GAP = 0.6  # s within which one scan follows on from another, which allows for a sensor at 2 Hz
END_OF_TIME = 2**31 * SECOND  # ns; ROS stamps end in 2038


class SensorPose(NamedTuple):
    """Where a sensor is in the world (m, rad), and how fast it moves in world axes (m/s), give or take."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    vx: float = 0.0
    vy: float = 0.0
    velocity_std: float = 0.0


class RobotPose(NamedTuple):
    """Where the robot's own frame is in the world (m, rad)."""

    x: float
    y: float
    yaw: float
    frame: str = ""
    is_reported: bool = False  # by TF, odometry or a lidar, so that the robot is known to stand when it does
    carries_sensor: bool = True  # the scan's pose is a place on the robot


class Cloud(NamedTuple):
    """One sensor's raw returns at one moment, from NumPy.

    Attributes:
        stamp: integer nanoseconds.
        sensor: a name from the `sensors` parameter.
        points: in the sensor's frame, in m: a row per point that begins with x, y and z; or a structured array
            with a PointCloud2's fields. A radar's fourth column is the range rate.
        pose: the sensor's in the world at the stamp: a SensorPose or a 4 x 4 matrix. None if it is not known.
    """

    stamp: int
    sensor: str
    points: ArrayLike
    pose: SensorPose | ArrayLike | None = None


class Scan(NamedTuple):
    """All that one sensor detected at one moment, which may be nothing.

    Attributes:
        stamp: integer nanoseconds.
        sensor: a name from the `sensors` parameter.
        detections: in the sensor's frame: (x, y) for lidar; (range, bearing) or (range, bearing,
            range rate) for radar, the rate positive when receding.
        pose: the sensor's, at the stamp.
        covariances: for lidar, a 2 x 2 matrix per detection that replaces `position_std`.
        scores: a detector's confidence in each detection, from 0 to 1.
        boxes: (length, width, height, yaw) per detection, the yaw in the sensor's frame; and if it is known,
            the z of the centre in the world frame as a fifth. For radar they say that each detection is the
            centre of a whole object, and their yaw serves only for one that has not moved.
        classes: a name per detection, or "".
        sweep: internal: what else is known when the detections come from a lidar's raw returns.
        orientations: internal: what each box's yaw tells; None if all are AVAILABLE.
        robot: internal: the robot's pose at the stamp; None if the sensor stands for the robot.
    """

    stamp: int
    sensor: str
    detections: Sequence[Sequence[float]]
    pose: SensorPose = SensorPose()
    covariances: Sequence[Sequence[Sequence[float]]] | None = None
    scores: Sequence[float] | None = None
    boxes: Sequence[Sequence[float]] | None = None
    classes: Sequence[str] | None = None
    sweep: Sweep | None = None
    orientations: Sequence[int] | None = None
    robot: RobotPose | None = None

    def copied(self) -> Scan:
        """With sequences of its own."""
        return deepcopy(self._replace(sweep=None))._replace(sweep=self.sweep)
