"""A point in the plane: an object's centre, as a lidar or a detector gives it."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

import numpy as np

from ...errors import InputError, UnusableMessageError
from ...filters import Model
from ...filters.linalg import Array
from ...models import cartesian, layout
from ...settings import SensorSettings
from ..geometry import as_pairs
from ..rows import Track
from ..scan import LARGEST_VALUE, Scan
from .kind import (
    Converted,
    Kind,
    Observation,
    Prior,
    checked_values,
    detection_row,
    one_by_one,
    persistent_variance,
    score_of,
)


class Position(Kind):
    def accepts(self, scan: Scan, sensor: SensorSettings) -> bool:
        return True

    def convert(self, scan: Scan, sensor: SensorSettings) -> Converted:
        count = len(scan.detections)
        if scan.covariances is not None and count and np.shape(scan.covariances) != (count, 2, 2):
            raise InputError("a scan's 2 x 2 covariances, if given, must be one per detection")
        return one_by_one(scan, sensor, position_row)

    def model(self, detections: Array) -> Model:
        return Model(cartesian.position, detections["noise"][:, None, :2, :2], True, (), cartesian.position_jacobian)

    def prior(self, detections: Array, speed_variances: Array) -> Prior:
        prior = Prior.at_rest(len(detections), speed_variances)
        prior.mean[..., :2] = detections["values"][:, None, :2]
        prior.covariance[..., :2, :2] = detections["noise"][:, None, :2, :2]
        return prior

    def is_routine(self, observation: Observation, track: Track) -> bool:
        return observation.details is None


def set_positions(detections: Array, positions: Array, noise: Array) -> None:
    """Make rows of DETECTION measure these positions, with this noise (n, 2, 2)."""
    detections["kind"], detections["position"] = layout.POSITION, positions
    detections["values"][:, :2] = as_pairs(positions)
    detections["noise"][:, :2, :2] = noise
    detections["variance"] = np.trace(noise, axis1=1, axis2=2)


def position_row(scan: Scan, index: int, sensor: SensorSettings) -> Sequence[float]:
    pose, offset = scan.pose, complex(*checked_values(scan, index, (2,)))
    if sensor.object_radius and offset:
        offset += cmath.rect(sensor.object_radius, cmath.phase(offset))
    origin = complex(pose.x, pose.y)
    place = origin + offset * cmath.rect(1.0, pose.yaw)
    xx = yy = sensor.position_std**2
    xy = 0.0
    if scan.covariances is not None:
        xx, xy, yy = _turned(scan.covariances[index], pose.yaw)
    # A detector misjudges one object in the same way scan after scan.
    bias = persistent_variance(sensor) + ((xx + yy) / 2 if scan.scores is not None else 0.0)
    values = (place.real, place.imag, 0.0)
    noise = (xx, xy, 0.0, xy, yy, 0.0, 0.0, 0.0, 0.0)
    return detection_row(layout.POSITION, values, noise, origin, place, xx + yy, 0.0, score_of(scan, index), bias)


def _turned(covariance: Sequence[Sequence[float]], yaw: float) -> tuple[float, float, float]:
    (xx, xy), (_, yy) = covariance
    if not (min(xx, yy) >= 1e-18 and xx + yy < LARGEST_VALUE**2 and xy * xy < xx * yy * (1 - 1e-12)):
        raise UnusableMessageError("bad_covariance", "the covariance of x and y is not positive definite")
    c, s = math.cos(yaw), math.sin(yaw)
    return (
        c * c * xx - 2 * c * s * xy + s * s * yy,
        c * s * (xx - yy) + (c * c - s * s) * xy,
        s * s * xx + 2 * c * s * xy + c * c * yy,
    )
