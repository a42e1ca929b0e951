"""The returns that the user's settings leave in."""

from __future__ import annotations

import numpy as np

from ...filters.linalg import Array
from ...settings import SensorSettings

SHORTEST_STEP, LONGEST_STEP = 0.15, 4.0  # m that a vehicle moves between scans
SAME_LENGTH = 0.3  # m by which its length may seem to change meanwhile


def is_wanted(measured: Array, distance: Array, z: Array, sensor_z: float, sensor: SensorSettings) -> Array:
    """Tell which returns pass the crops of range, height and the robot's own body. NaN passes none.

    `measured` (3, n) is in the sensor's frame. `distance` (n,) is level, and `z` (n,) is upwards from the sensor,
    which is at the height `sensor_z` in the world.
    """
    wanted = (distance >= sensor.min_range) & (distance <= sensor.max_range)
    wanted &= (z >= sensor.min_height - sensor_z) & (z <= sensor.max_height - sensor_z)
    if sensor.exclude_box:
        x, y, _ = measured
        min_x, min_y, max_x, max_y = sensor.exclude_box
        wanted &= np.logical_not((x >= min_x) & (x <= max_x) & (y >= min_y) & (y <= max_y))
    return wanted


class Census:
    """What crops and limits have cost one sensor, from which diagnostics tell a setting that leaves nothing."""

    def __init__(self) -> None:
        self.cropped = 0  # scans of which the crop left nothing
        self.passed = 0  # scans of which it left something
        self.only_walls = 0  # scans in a row whose every cluster was too large
        self.moving_walls = 0  # scans with a cluster that was too large, and yet moved
        self._oversized: tuple[Array, Array] = np.zeros(0), np.zeros(0)  # the last scan's places and lengths

    def count_crop(self, before: int, after: int) -> None:
        """Note a scan that had so many returns before the crop, and so many after it."""
        self.cropped += before > 0 and after == 0
        self.passed += after > 0

    def count_clusters(self, small: Array) -> None:
        """Note a scan's clusters, given whether each is within the limit of size."""
        self.only_walls = 0 if small.any() else self.only_walls + 1

    def count_oversized(self, places: Array, lengths: Array) -> None:
        """Note the clusters that were too large, and could be vehicles. One moves if it shifts and keeps its length."""
        old_places, old_lengths = self._oversized
        self._oversized = places, lengths
        step = abs(places[:, None] - old_places)
        shifted = (step > SHORTEST_STEP) & (step < LONGEST_STEP)
        as_long = abs(lengths[:, None] - old_lengths) < SAME_LENGTH
        self.moving_walls += int((shifted & as_long).any())
