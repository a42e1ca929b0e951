"""A forecast as clouds: the points of the paths, and the ground that they cover."""

from __future__ import annotations

import numpy as np

from ..tracking.prediction.cover import covered_ground
from ..tracking.prediction.paths import Forecast
from .messages import cloud

_COPIED = "x", "y", "cov_xx", "cov_xy", "cov_yy"
PREDICTION = np.dtype(
    [(name, "<f8") for name in ("x", "y", "z", "horizon", "cov_xx", "cov_xy", "cov_yy")] + [("track_id", "<u4")],
    align=True,
)
OBSTACLE = np.dtype([(name, "<f4") for name in "xyz"])


def predictions_cloud(stamp: int, frame: str, forecast: Forecast) -> bytes:
    """A point per moving track and step, serialised."""
    bodies, moving = forecast.bodies, forecast.bodies["moving"]
    table = np.zeros((np.count_nonzero(moving), len(forecast.horizons) - 1), PREDICTION)
    for name in _COPIED:
        table[name] = forecast.poses[name].compress(moving, 0)[:, 1:]
    table["horizon"] = forecast.horizons[1:]
    table["z"], table["track_id"] = bodies["z"][moving, None], bodies["track_id"][moving, None]
    return cloud(stamp, frame, table.ravel())


def obstacles_cloud(stamp: int, frame: str, forecast: Forecast) -> bytes:
    """Serialised, in the single precision that Nav2 and RViz read."""
    return cloud(stamp, frame, covered_ground(forecast).ravel().view(OBSTACLE))
