"""How much a sensor's ranges scatter. A lidar's hardly do, but a stereo camera's error grows with the range squared."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array

SAMPLE = 600  # returns of a sweep that are compared with the sweep before
NEAR = 15.0  # m within which they lie; farther off, the beams of two sweeps seldom meet the same thing
FEWEST = 80  # of them that must have had an obstacle in their direction
APART = 25  # places in the sample between two returns that are compared, as the errors of close neighbours are alike
QUANTILE = 0.3  # of the differences; low, since edges, leaves and grazed walls differ for other reasons
QUANTILE_SIZE = 0.77  # that quantile of a difference between two differences, if each range has a deviation of 1
MEMORY = 10  # sweeps
LIDARS_GROWTH = 4e-4  # 1/m that even a precise sensor seems to have, as its beams meet other spots each time
NEGLIGIBLE = 0.02  # m, for which every margin allows already
DEVIATIONS = 3.0  # that a margin allows for


class RangeNoise(NamedTuple):
    growth: float = 0.0  # 1/m: the deviation over the range squared
    reach: float = 0.0  # m up to which that was measured
    sweeps: int = 0  # from which it was

    def at(self, distance: Array) -> Array | float:
        """The deviation in m at these ranges, beyond a lidar's."""
        growth = self.growth - LIDARS_GROWTH
        if growth * self.reach**2 <= NEGLIGIBLE:
            return 0.0
        return np.maximum(growth * np.minimum(distance, self.reach) ** 2 - NEGLIGIBLE, 0.0)

    def margin(self, distance: Array) -> Array | float:
        """The m by which a range may be off."""
        return DEVIATIONS * self.at(distance)

    def learnt(self, distance: Array, change: Array) -> RangeNoise:
        """Take in returns in order of azimuth, and by how much each range differs from an earlier sweep's.

        Motion changes neighbours alike, and noise does not. The farther half of the returns tells most.
        """
        (known,) = np.isfinite(change).nonzero()
        if len(known) < FEWEST:
            return self
        middle, reach = np.quantile(distance.take(known), (0.5, 0.9))
        far = known[distance.take(known) >= middle]
        scatter = abs(change.take(far[APART:]) - change.take(far[:-APART])) / (distance.take(far[APART:]) ** 2 + 1e-6)
        growth = np.quantile(scatter, QUANTILE) / QUANTILE_SIZE
        weight = 1 / min(self.sweeps + 1, MEMORY)
        return RangeNoise(
            growth=float(self.growth + weight * (growth - self.growth)),
            reach=float(self.reach + weight * (reach - self.reach)),
            sweeps=self.sweeps + 1,
        )
