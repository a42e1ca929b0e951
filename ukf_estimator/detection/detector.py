"""From a sensor's returns to its detections: level, crop, separate, cluster."""

from __future__ import annotations

import math

import numpy as np

from ..errors import UnusableMessageError
from ..filters.linalg import Array
from ..sensing.locator import AT_ORIGIN, Placement
from ..sensing.returns import Returns
from ..sensing.transform import Transform
from ..settings import SensorSettings
from ..tracking.scan import LARGEST_VALUE, Scan, SensorPose
from .background import Background
from .clustering import cluster, means

MOST_DETECTIONS = 10_000
DOPPLER_GAP = 1.5  # m/s by which neighbouring returns of one object may differ
STEEPEST = 0.2  # cosine of the elevation beyond which Doppler says little of level motion
ORIGIN = SensorPose()


class Detector:
    """One sensor's. It has a memory only if `background_time` is set."""

    def __init__(self, name: str, sensor: SensorSettings) -> None:
        self.name = name
        self.only_walls = 0  # scans in a row whose every cluster was too large
        self.cropped = self.passed = 0  # scans of which the crop left nothing, and something
        self._background = Background(sensor.background_time) if sensor.background_time else None

    def detect(self, returns: Returns, placement: Placement, sensor: SensorSettings) -> Scan:
        pose, points, covariance = ORIGIN, returns.points, returns.covariance
        if points.shape[1] == 1:
            _refuse_if_void(returns, sensor)
            if sensor.takes_points_as_they_are and (scan := self._lone(returns, placement, sensor)):
                self.passed += 1
                return scan
        with np.errstate(all="ignore"):
            velocity = np.zeros(3)
            if placement is not AT_ORIGIN:
                pose = SensorPose(*placement.pose.translation[:2], placement.pose.yaw, *placement.velocity[:2])
                level, velocity = _levelling(placement, pose.yaw)
                points = level @ points
                covariance = None if covariance is None else level @ covariance @ level.T
            table = _cropped(returns, points, placement.pose.translation[2], velocity, sensor)
        self.cropped, self.passed = self.cropped + (table.size == 0 < points.size), self.passed + (table.size > 0)
        if self._background:
            turned = (table[0] + 1j * table[1]) * complex(math.cos(pose.yaw), math.sin(pose.yaw))
            table = table[
                :, self._background.learn(returns.stamp, np.array([turned.real + pose.x, turned.imag + pose.y]))
            ]
        if sensor.cluster_distance and not returns.is_fix:
            table = self._clustered(table, returns.rates is not None, sensor)
        if table.shape[1] > MOST_DETECTIONS:
            raise UnusableMessageError("too_large", f"a scan has {table.shape[1]} detections; crop or cluster it")

        detections = table[:2]
        if sensor.type == "radar":
            distance = np.hypot(table[0], table[1])
            detections = np.array([distance, np.arctan2(table[1], table[0])])
            if returns.rates is not None:
                own = velocity[:2] @ table[:2] / np.maximum(distance, 1e-9)
                detections = np.array([*detections, table[2] - own])
        covariances = None if covariance is None else [covariance[:2, :2].tolist()]
        scores = None if returns.scores is None else table[-1].tolist()
        return Scan(returns.stamp, self.name, detections.T.tolist(), pose, covariances, scores)

    def _lone(self, returns: Returns, placement: Placement, sensor: SensorSettings) -> Scan | None:
        """A short cut for one bare point in the world frame, for which NumPy is all overhead."""
        x, y, z = returns.points[:, 0].tolist()
        if placement is not AT_ORIGIN or returns.covariance is not None or not (x or y):
            return None
        if sensor.type == "lidar":
            return Scan(returns.stamp, self.name, [[x, y]])
        rates = [] if returns.rates is None else returns.rates.tolist()
        return None if z else Scan(returns.stamp, self.name, [[math.hypot(x, y), math.atan2(y, x), *rates]])

    def _clustered(self, table: Array, has_rates: bool, sensor: SensorSettings) -> Array:
        if table.shape[1] < 2:
            return table if sensor.min_points == 1 else table[:, :0]
        features = table[:3] * [[1], [1], [sensor.cluster_distance / DOPPLER_GAP]] if has_rates else table[:2]
        labels, lengths = cluster(features, sensor.cluster_distance)
        small = lengths <= sensor.max_size
        self.only_walls = 0 if small.any() else self.only_walls + 1
        return means(table, labels)[:, small & (np.bincount(labels) >= sensor.min_points)]


def _refuse_if_void(returns: Returns, sensor: SensorSettings) -> None:
    """Among many points, void ones are routine. A lone one is a measurement lost, and is counted."""
    length = math.hypot(*returns.points[:, 0].tolist())
    if not length < LARGEST_VALUE or (returns.rates is not None and not abs(returns.rates[0]) < LARGEST_VALUE):
        raise UnusableMessageError("not_finite", "a message's only point is not finite, or absurdly large")
    if length == 0 and sensor.type == "radar":
        raise UnusableMessageError("zero_range", "a radar return at range 0 has no bearing")


def _levelling(placement: Placement, yaw: float) -> tuple[Array, Array]:
    """The rotation into an upright frame that faces as the sensor does, and its velocity in that frame."""
    unturn = Transform(rotation=(0.0, 0.0, -math.sin(yaw / 2), math.cos(yaw / 2)))
    tilt = unturn @ placement.pose
    axes = [tilt.rotate(axis) for axis in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))]
    return np.array(axes).T, np.array(unturn.rotate(placement.velocity))


def _cropped(returns: Returns, points: Array, height: float, velocity: Array, sensor: SensorSettings) -> Array:
    """Rows x, y, then any range rate over ground and any score, of the returns that may be objects."""
    x, y, z = points
    distance = np.sqrt(x * x + y * y)
    keep = (distance >= sensor.min_range) & (distance <= sensor.max_range)  # false for NaN
    keep &= (z >= sensor.min_height - height) & (z <= sensor.max_height - height)
    if not returns.is_fix:
        keep &= (distance > 0) | (z != 0)  # drivers pad with zeros
    rows = [x, y]
    if returns.rates is not None:
        slant = np.hypot(distance, z)
        rates = (sensor.doppler_sign * returns.rates + velocity @ points / slant) / np.maximum(
            distance / slant, STEEPEST
        )
        keep &= (np.abs(rates) >= sensor.min_speed) & (np.abs(rates) < LARGEST_VALUE)
        rows.append(rates)
    if returns.scores is not None:
        rows.append(returns.scores)
    return np.array([row[keep] for row in rows])
