"""A forecast as clouds: the points of the paths, and the ground that they cover."""

from __future__ import annotations

import numpy as np

from ..filters.linalg import Array
from ..loops import loop
from ..rows import Float, Int, Row, Table, as_array, blank, layout
from ..tracking.prediction.cover import covered_ground
from ..tracking.prediction.paths import Body, Forecast, PathPoint
from .cdr import cloud


class Prediction(Row):
    """A point of `~/predictions`."""

    x: Float
    y: Float
    z: Float
    horizon: Float
    cov_xx: Float
    cov_xy: Float
    cov_yy: Float
    track_id: Int = layout(stored_as="u4")


OBSTACLE = np.dtype([(name, "f4") for name in "xyz"])


def predictions_cloud(stamp: int, frame: str, forecast: Forecast) -> bytes:
    """A point per moving track and step, serialised."""
    table = blank(len(forecast.poses), Prediction)
    count = _list_steps[forecast.backend](forecast.bodies, forecast.poses, forecast.horizons, table)
    return cloud(stamp, frame, as_array(table)[:count])


def obstacles_cloud(stamp: int, frame: str, forecast: Forecast) -> bytes:
    """Serialised, in the single precision that Nav2 and RViz read."""
    return cloud(stamp, frame, covered_ground(forecast).ravel().view(OBSTACLE))


@loop
def _list_steps(bodies: Table[Body], poses: Table[PathPoint], horizons: Array, table: Table[Prediction]) -> int:
    count = 0
    for row in range(len(bodies)):
        for step in range(1, len(horizons) if bodies[row].moving else 0):
            pose, point = poses[row * len(horizons) + step], table[count]
            point.track_id, point.horizon = bodies[row].track_id, horizons[step]
            point.x, point.y, point.z = pose.position.real, pose.position.imag, bodies[row].z
            point.cov_xx, point.cov_xy, point.cov_yy = pose.cov_xx, pose.cov_xy, pose.cov_yy
            count += 1
    return count
