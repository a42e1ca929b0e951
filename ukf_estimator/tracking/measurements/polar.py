"""Range and bearing, with or without Doppler: a radar's return."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...errors import UnusableMessageError
from ...filters import Model
from ...filters.linalg import Array
from ...models import cartesian, layout
from ...settings import SensorSettings
from ..geometry import as_pairs
from ..scan import Scan
from .kind import Converted, Kind, Prior, checked_values, detection_row, one_by_one, score_of

RANGE, BEARING, RATE = 0, 1, 2
SHORTEST_RANGE = 1e-4  # m; a return this near has no bearing
CLUTTER_SPEEDS = 20.0  # m/s over which false Doppler values are taken to spread


class Polar(Kind):
    def accepts(self, scan: Scan, sensor: SensorSettings) -> bool:
        return sensor.type == "radar"

    def convert(self, scan: Scan, sensor: SensorSettings) -> Converted:
        return one_by_one(scan, sensor, _row)

    def model(self, detections: Array) -> Model:
        size, origin = 2 + has_doppler(detections), as_pairs(detections["origin"])[:, None]
        view = partial(cartesian.radar_view, origin=origin, size=size)
        slopes = partial(cartesian.radar_jacobian, origin=origin, size=size)
        return Model(view, detections["noise"][:, None, :size, :size], True, (BEARING,), slopes)

    def prior(self, detections: Array, speed_variances: Array) -> Prior:
        """Set up along and across the line of sight, then turn into world axes."""
        mean, covariance, log_likelihood = Prior.at_rest(len(detections), speed_variances)
        distance, bearing, rate = detections["values"].T[..., None]
        range_variance, bearing_variance, rate_variance = detections["noise"].diagonal(0, 1, 2).T[..., None]
        mean[..., 0], covariance[..., 0, 0] = distance, range_variance
        covariance[..., 1, 1] = bearing_variance * (distance**2 + range_variance)
        if has_doppler(detections):
            blur = rate_variance + bearing_variance * speed_variances
            total = speed_variances + blur
            mean[..., 2], covariance[..., 2, 2] = rate * speed_variances / total, blur * speed_variances / total
            log_likelihood = -0.5 * (rate**2 / total + np.log(total))
        turn = _turning(bearing.ravel())
        back = turn.swapaxes(1, 2)
        mean = mean @ back
        mean[..., :2] += as_pairs(detections["origin"])[:, None]
        return Prior(mean, turn[:, None] @ covariance @ back[:, None], log_likelihood)


def has_doppler(detections: Array) -> bool:
    return bool(len(detections) and detections["kind"][0] == layout.POLAR_WITH_RATE)


def _turning(angles: Array) -> Array:
    """Matrices (n, 5, 5) that turn a state's position and velocity."""
    turn, cosine, sine = np.tile(np.eye(5), (len(angles), 1, 1)), np.cos(angles), np.sin(angles)
    for k in (0, 2):
        turn[:, k, k] = turn[:, k + 1, k + 1] = cosine
        turn[:, k, k + 1], turn[:, k + 1, k] = -sine, sine
    return turn


def _row(scan: Scan, index: int, sensor: SensorSettings) -> Sequence[float]:
    pose, values = scan.pose, checked_values(scan, index, (2, 3))
    if values[RANGE] < SHORTEST_RANGE:
        raise UnusableMessageError("zero_range", "a radar return at range 0 has no bearing")
    distance, bearing = values[RANGE] + sensor.object_radius, math.remainder(values[BEARING] + pose.yaw, math.tau)
    origin, direction = complex(pose.x, pose.y), cmath.rect(1.0, bearing)
    # Which part of an object reflects is a matter of chance, in range and across it.
    extent, jitter = sensor.object_radius**2 / 2, sensor.bearing_std**2
    range_variance, bearing_variance = sensor.range_std**2 + extent, jitter + extent / distance**2
    kind, volume = layout.POLAR, 1 / distance
    rate = shared = rate_variance = 0.0
    if len(values) > RATE:
        # The sensor's own motion is taken out along the measured line of sight, so that a standing
        # object reads zero wherever its centre lies. The bearing's noise comes along with that.
        own = complex(pose.vx, pose.vy) / direction
        kind, volume, rate = layout.POLAR_WITH_RATE, volume * CLUTTER_SPEEDS, values[RATE] + own.real
        shared, rate_variance = own.imag * jitter, sensor.range_rate_std**2 + own.imag**2 * jitter
    return detection_row(
        kind,
        (distance, bearing, rate),
        (range_variance, 0.0, 0.0, 0.0, bearing_variance, shared, 0.0, shared, rate_variance),
        origin,
        origin + direction * distance,
        range_variance + bearing_variance * distance**2,
        math.log(volume),
        score_of(scan, index),
    )
