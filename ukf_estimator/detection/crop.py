"""The returns that the user's settings leave in."""

from __future__ import annotations

import numpy as np

from ..filters.linalg import Array
from ..settings import SensorSettings

MOVING_SHARE = 0.2  # of a cluster that has appeared in empty space


def is_wanted(measured: Array, distance: Array, z: Array, sensor_z: float, sensor: SensorSettings) -> Array:
    """`measured` (3, n) is in the sensor's frame; `distance` is level, and `z` upwards from the sensor. NaN fails."""
    wanted = (distance >= sensor.min_range) & (distance <= sensor.max_range)
    wanted &= (z >= sensor.min_height - sensor_z) & (z <= sensor.max_height - sensor_z)
    if sensor.exclude_box:
        (x, y, _), (min_x, min_y, max_x, max_y) = measured, sensor.exclude_box
        wanted &= np.logical_not((x >= min_x) & (x <= max_x) & (y >= min_y) & (y <= max_y))
    return wanted


class Census:
    """What crops and limits have cost one sensor, from which diagnostics tell a setting that leaves nothing."""

    def __init__(self) -> None:
        self.cropped = self.passed = 0  # scans of which the crop left nothing, and something
        self.only_walls = 0  # scans in a row whose every cluster was too large
        self.moving_walls = 0  # scans in a row with a cluster that was too large, and yet moved

    def count_crop(self, before: int, after: int) -> None:
        self.cropped, self.passed = self.cropped + (after == 0 < before), self.passed + (after > 0)

    def count_clusters(self, small: Array, appeared: Array | float = 0.0) -> None:
        self.only_walls = 0 if small.any() else self.only_walls + 1
        self.moving_walls = self.moving_walls + 1 if (~small & (appeared > MOVING_SHARE)).any() else 0
