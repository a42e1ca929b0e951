"""Undoing the sensor's own motion during a sweep."""

from __future__ import annotations

import numpy as np

from ..filters.linalg import Array
from ..sensing.locator import SweepPath
from ..sensing.transform import Transform

SLICES = 512  # of a sweep, each with a pose of its own


def deskew(points: Array, lags: Array | None, pose: Transform, path: SweepPath | None) -> Array:
    """Points (3, n) of the sensor's frame, in the world's axes and from where the sensor was at the stamp."""
    if lags is None or path is None or path.end <= path.start:
        return pose.matrix.astype(points.dtype) @ points
    knots = [
        np.column_stack([one.matrix, np.subtract(one.translation, pose.translation)]).ravel() for one in path.poses
    ]
    steps = np.linspace(0, len(knots) - 1, SLICES)
    table = np.array([np.interp(steps, np.arange(len(knots)), entry) for entry in np.transpose(knots)], points.dtype)
    slices = ((lags - path.start) * ((SLICES - 1) / (path.end - path.start)) + 0.5).astype(np.intp)
    x, y, z = points
    return np.array(
        [
            a.take(slices) * x + b.take(slices) * y + c.take(slices) * z + d.take(slices)
            for a, b, c, d in table.reshape(3, 4, SLICES)
        ]
    )
