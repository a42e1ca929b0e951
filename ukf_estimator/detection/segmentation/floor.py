"""The floor under a 2-D laser that nods into it."""

from __future__ import annotations

from collections import deque

import numpy as np

from ...filters.linalg import Array
from ...units import SECOND
from ..preprocessing.beams import Beams, Grid
from .surfaces import Echoes

LEAST_DROP = 0.06  # m under the laser that the floor is at least
FLOOR_BAND = 0.03  # m within which returns are of the floor,
NOD_ERROR = 0.004  # and the rad by which its attitude may be off
FLOOR_SPAN = 1.2  # m over which returns must lie at one depth to be the floor, and no pair of legs
FEWEST_ON_FLOOR = 8  # returns
FLOOR_MEMORY = 5 * SECOND  # ns; long enough for the next nod, and short enough for a ramp


class Floor:
    """How far under a 2-D laser the floor is. A laser that nods draws a line on it, and no return lies lower."""

    def __init__(self) -> None:
        self._drops: deque[tuple[int, float]] = deque(maxlen=500)  # recent lines: a stamp, and m under the laser

    def echoes(self, stamp: int, beams: Beams, allowed: Array) -> Echoes:
        """Of a planar sweep. The floor is no obstacle, and yet it hides what lies beyond."""
        grid = Grid.of(beams, is_planar=True)
        band = FLOOR_BAND + NOD_ERROR * beams.distance
        self._learn(stamp, beams, band)
        drop = max((drop for _, drop in self._drops), default=np.inf)
        on_floor = -beams.z > np.maximum(drop - band, drop / 2)
        images = grid.nearest(beams.distance), grid.nearest(beams.distance, allowed.nonzero()[0])
        return Echoes(
            allowed & ~on_floor,
            np.zeros_like(allowed),
            np.zeros(0, np.intp),
            None,
            *images,
            grid.bottom,
            float(beams.distance.max(initial=0)),
            is_planar=True,
        )

    def _learn(self, stamp: int, beams: Beams, band: Array) -> None:
        """The line may be on a wall instead. That is no object either, and the floor's own will be lower."""
        while self._drops and abs(stamp - self._drops[0][0]) > FLOOR_MEMORY:
            self._drops.popleft()
        lowest = beams.z.min(initial=0.0)
        line = beams.z < lowest + band
        if lowest > -LEAST_DROP or np.count_nonzero(line) < FEWEST_ON_FLOOR:
            return
        if np.hypot(np.ptp(beams.x[line]), np.ptp(beams.y[line])) > FLOOR_SPAN:
            self._drops.append((stamp, -float(np.median(beams.z[line]))))
