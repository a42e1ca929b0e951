"""The returns that the user's settings leave in."""

from __future__ import annotations

import numpy as np

from ..filters.linalg import Array
from ..settings import SensorSettings

STEP, SAME_LENGTH = (0.15, 4.0), 0.3  # m that a vehicle moves between scans; and that its length may seem to change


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
        self.moving_walls = 0  # scans with a cluster that was too large, and yet moved
        self._oversized: tuple[Array, Array] = np.zeros(0), np.zeros(0)

    def count_crop(self, before: int, after: int) -> None:
        self.cropped, self.passed = self.cropped + (after == 0 < before), self.passed + (after > 0)

    def count_clusters(self, small: Array) -> None:
        self.only_walls = 0 if small.any() else self.only_walls + 1

    def count_oversized(self, places: Array, lengths: Array) -> None:
        """Of the clusters that were too large, and could be vehicles. One moves if it shifts and keeps its length."""
        (old_places, old_lengths), self._oversized = self._oversized, (places, lengths)
        step = abs(places[:, None] - old_places)
        moves = (step > STEP[0]) & (step < STEP[1]) & (abs(lengths[:, None] - old_lengths) < SAME_LENGTH)
        self.moving_walls += int(moves.any())
