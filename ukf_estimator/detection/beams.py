"""A sweep's returns as seen from the sensor."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array

COLUMNS = 720  # of azimuth, round the circle
COLUMN_WIDTH = 2 * np.pi / COLUMNS
FARTHEST = 250.0  # m; a raw return from farther away is ignored


class Beams(NamedTuple):
    """Returns from the sensor's position, in the world's axes: z is up."""

    x: Array
    y: Array
    z: Array
    distance: Array  # m in the level plane
    column: Array  # the index of its azimuth, below COLUMNS

    @classmethod
    def of(cls, points: Array) -> Beams:
        """Describe points (3, n) that are given from the sensor, in the world's axes."""
        x, y, z = points
        return cls(x, y, z, np.sqrt(x * x + y * y), column_of(np.arctan2(y, x)))


def column_of(azimuth: Array) -> Array:
    """Return the column of each azimuth, which is in radians from -pi to pi."""
    return np.minimum((azimuth * (1 / COLUMN_WIDTH) + COLUMNS / 2).astype(np.intp), COLUMNS - 1)
