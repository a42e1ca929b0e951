"""Undoing the sensor's own motion during a sweep."""

from __future__ import annotations

import numpy as np
from numpy.typing import DTypeLike

from ...filters.linalg import Array
from ...sensing.locator import SweepPath
from ...sensing.transform import Transform

SLICES = 512  # of a sweep, each with a pose of its own


def deskew(points: Array, lags: Array | None, pose: Transform, path: SweepPath | None) -> Array:
    """Carry points (3, n) from the sensor's frame into the world's axes, about where the sensor was at the stamp.

    `lags` (n,) are the seconds after the stamp at which they were measured, and `pose` is the one at the stamp.
    """
    if lags is None or path is None or path.end <= path.start:
        return pose.matrix.astype(points.dtype) @ points
    slices = ((lags - path.start) * ((SLICES - 1) / (path.end - path.start)) + 0.5).astype(np.intp)
    x, y, z = points
    rows = [
        by_x.take(slices) * x + by_y.take(slices) * y + by_z.take(slices) * z + shift.take(slices)
        for by_x, by_y, by_z, shift in _slice_poses(pose, path, points.dtype)
    ]
    return np.array(rows)


def _slice_poses(pose: Transform, path: SweepPath, precision: DTypeLike) -> Array:
    """Interpolate the matrices [rotation | shift from `pose`] along the path, as an array (3, 4, SLICES)."""
    knots = [
        np.column_stack([one.matrix, np.subtract(one.translation, pose.translation)]).ravel() for one in path.poses
    ]
    steps = np.linspace(0, len(knots) - 1, SLICES)
    entries = [np.interp(steps, np.arange(len(knots)), entry) for entry in np.transpose(knots)]
    return np.array(entries, precision).reshape(3, 4, SLICES)
