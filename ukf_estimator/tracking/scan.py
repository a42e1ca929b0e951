"""The tracker's input, and its form in the world frame with noise attached."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError, UnusableMessageError
from ..filters.linalg import Array
from ..models.layout import LIDAR, MEASUREMENT_WIDTH
from ..settings import SensorSettings

LARGEST_VALUE = 1e9  # m or m/s; anything larger is a fault, not a measurement
SHORTEST_RANGE = 1e-4  # m; a return this near has no bearing
CLUTTER_SPEEDS = 20.0  # m/s over which false Doppler values are taken to spread


class SensorPose(NamedTuple):
    """Where a sensor is in the world (m, rad), and how fast it moves in world axes (m/s)."""

    x: float = 0.0
    y: float = 0.0
    yaw: float = 0.0
    vx: float = 0.0
    vy: float = 0.0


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
    """

    stamp: int
    sensor: str
    detections: Sequence[Sequence[float]]
    pose: SensorPose = SensorPose()
    covariances: Sequence[Sequence[Sequence[float]]] | None = None
    scores: Sequence[float] | None = None


class Detection(NamedTuple):
    """What association needs to know of a detection."""

    x: float
    y: float
    variance: float  # of the position, summed over both axes
    log_clutter: float  # density of false detections, in the space of the measurement
    evidence: float  # log odds from the detector's score


class Observation(NamedTuple):
    """A scan in the world frame, fixed with the settings in force when it arrived."""

    scan: Scan
    sensor: SensorSettings
    measurements: Array  # a row per detection, as `models.layout` describes
    detections: list[Detection]
    refused: list[UnusableMessageError]

    def could_detect(self, state: Sequence[float]) -> bool:
        """Whether an object at (x, y, vx, vy) was in view, and fast enough to be kept."""
        pose = self.scan.pose
        dx, dy = state[0] - pose.x, state[1] - pose.y
        distance = math.hypot(dx, dy)
        moves = abs(dx * state[2] + dy * state[3]) >= self.sensor.min_speed * distance
        return moves and self.sensor.can_see(distance, math.atan2(dy, dx) - pose.yaw)


def observe(scan: Scan, sensor: SensorSettings) -> Observation:
    rows, detections, refused = [], [], []
    convert = _radar if sensor.type == "radar" else _lidar
    count = len(scan.detections)
    if (scan.scores is not None and len(scan.scores) != count) or (
        scan.covariances is not None and np.shape(scan.covariances) != (count, 2, 2) and count
    ):
        raise InputError("a scan's scores and 2 x 2 covariances, if given, must be one per detection")
    for index in range(count):
        try:
            row, x, y, variance, log_clutter = convert(scan, index, sensor)
        except UnusableMessageError as error:
            refused.append(error)
            continue
        evidence = 0.0 if scan.scores is None else sensor.score_weight * _log_odds(scan.scores[index])
        rows.append(row)
        detections.append(Detection(x, y, variance, log_clutter, evidence))
    measurements = np.array(rows, dtype=float) if rows else np.empty((0, MEASUREMENT_WIDTH))
    return Observation(scan, sensor, measurements, detections, refused)


_Converted = tuple[tuple[float, ...], float, float, float, float]


def _lidar(scan: Scan, index: int, sensor: SensorSettings) -> _Converted:
    pose, (ahead, left) = scan.pose, _checked(scan, index, (2,))
    if sensor.object_radius and (distance := math.hypot(ahead, left)) > SHORTEST_RANGE:
        stretch = 1 + sensor.object_radius / distance
        ahead, left = ahead * stretch, left * stretch
    c, s = math.cos(pose.yaw), math.sin(pose.yaw)
    x, y = pose.x + c * ahead - s * left, pose.y + s * ahead + c * left
    xx = yy = sensor.position_std**2
    xy = 0.0
    if scan.covariances is not None:
        (a, b), (_, d) = scan.covariances[index]
        if not (min(a, d) >= 1e-18 and a + d < LARGEST_VALUE**2 and b * b < a * d * (1 - 1e-12)):
            raise UnusableMessageError("bad_covariance", "the covariance of x and y is not positive definite")
        xx, yy = c * c * a - 2 * c * s * b + s * s * d, s * s * a + 2 * c * s * b + c * c * d
        xy = c * s * (a - d) + (c * c - s * s) * b
    row = (LIDAR, x, y, 0.0, xx, xy, 0.0, xy, yy, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    return row, x, y, xx + yy, math.log(sensor.clutter_density)


def _radar(scan: Scan, index: int, sensor: SensorSettings) -> _Converted:
    pose, values = scan.pose, _checked(scan, index, (2, 3))
    if values[0] < SHORTEST_RANGE:
        raise UnusableMessageError("zero_range", "a radar return at range 0 has no bearing")
    distance, bearing = values[0] + sensor.object_radius, math.remainder(values[1] + pose.yaw, math.tau)
    c, s = math.cos(bearing), math.sin(bearing)
    # Which part of an object reflects is a matter of chance, in range and across it.
    extent, noise = sensor.object_radius**2 / 2, sensor.bearing_std**2
    rr, bb = sensor.range_std**2 + extent, noise + extent / distance**2
    clutter = sensor.clutter_density * distance
    rate = bv = vv = 0.0
    if len(values) == 3:
        # The sensor's own motion is taken out along the measured line of sight, so that a standing
        # object reads zero wherever its centre lies. The bearing's noise comes along with that.
        sideways = pose.vy * c - pose.vx * s
        rate = values[2] + pose.vx * c + pose.vy * s
        bv, vv = sideways * noise, sensor.range_rate_std**2 + sideways**2 * noise
        clutter /= CLUTTER_SPEEDS
    row = (len(values), distance, bearing, rate, rr, 0.0, 0.0, 0.0, bb, bv, 0.0, bv, vv, pose.x, pose.y)
    return row, pose.x + c * distance, pose.y + s * distance, rr + bb * distance**2, math.log(clutter)


def _checked(scan: Scan, index: int, sizes: tuple[int, ...]) -> Sequence[float]:
    values = list(map(float, scan.detections[index]))  # NumPy's float32 would spread to the sums
    if len(values) not in sizes or len(values) != len(scan.detections[0]):
        raise UnusableMessageError("malformed", f"a detection of this sensor cannot have {len(values)} values")
    if not math.hypot(*values, *scan.pose) < LARGEST_VALUE:
        raise UnusableMessageError("not_finite", "a detection or the sensor's pose is not finite, or absurdly large")
    return values


def _log_odds(score: float) -> float:
    score = min(max(score, 0.01), 0.99) if score == score else 0.5
    return math.log(score / (1 - score))
