"""A forecast as clouds: the points of the paths, and the ground that they cover."""

from __future__ import annotations

from ..filters.linalg import Array
from ..loops import loop
from ..rows import Table, blank, columns
from ..tracking.prediction.cover import covered_ground
from ..tracking.prediction.paths import Forecast
from .cdr import cloud

PREDICTION = columns(
    [*((name, "f8") for name in ("x", "y", "z", "horizon", "cov_xx", "cov_xy", "cov_yy")), ("track_id", "u4")]
)
OBSTACLE = columns([(name, "f4") for name in "xyz"])


def predictions_cloud(stamp: int, frame: str, forecast: Forecast) -> bytes:
    """A point per moving track and step, serialised."""
    table = blank(len(forecast.poses), PREDICTION)
    count = _list_steps[forecast.backend](forecast.bodies, forecast.poses, forecast.horizons, table)
    return cloud(stamp, frame, table[:count])


def obstacles_cloud(stamp: int, frame: str, forecast: Forecast) -> bytes:
    """Serialised, in the single precision that Nav2 and RViz read."""
    return cloud(stamp, frame, covered_ground(forecast).ravel().view(OBSTACLE))


@loop
def _list_steps(bodies: Table, poses: Table, horizons: Array, table: Table) -> int:
    count = 0
    for row in range(len(bodies)):
        for step in range(1, len(horizons) if bodies[row].moving else 0):
            pose, point = poses[row * len(horizons) + step], table[count]
            point.track_id, point.horizon = bodies[row].track_id, horizons[step]
            point.x, point.y, point.z = pose.position.real, pose.position.imag, bodies[row].z
            point.cov_xx, point.cov_xy, point.cov_yy = pose.cov_xx, pose.cov_xy, pose.cov_yy
            count += 1
    return count
