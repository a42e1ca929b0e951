"""Whether a lidar's clouds are lists of objects, or returns that have yet to be clustered."""

from __future__ import annotations

import numpy as np

from ...filters.linalg import Array
from ..clustering.euclidean import pool

CROWDED = 0.5  # m; raw returns lie on surfaces, so most have another within this
CROWDING = 1.5  # points per occupied cell of that size, which a raw cloud exceeds
ONE_OBJECT = 3.0  # m; a cloud no larger has been cut out of its scene already

TOUCHING = 0.25  # m; not even two walkers' centres come closer, while most returns from a surface do
MOST_TOUCHING = 0.4  # share of a list that noise and double detections bring that close
ALONE = 1.0  # m from any other point, as a return seldom is
FEWEST_ALONE = 0.1  # share of a list, unless it is of a crowd
CROWD = 12  # points in a scan; so many returns would not all keep their distance
MOST_OBJECTS = 2000  # in a list
MEMORY = 100  # points over which the shares are averaged


def is_scene(places: Array) -> bool:
    """Tell whether points (2, n) spread wider than one object, and crowd together as on surfaces."""
    if not places.size or np.ptp(places, axis=1).max() <= ONE_OBJECT:
        return False
    cells, cell_of = pool(places, CROWDED)
    return CROWDING * len(cells) < len(cell_of)


class Spacing:
    """How far one sensor's recent points lay from their nearest neighbours."""

    def __init__(self) -> None:
        self._count = 0
        self._touching = self._alone = 0.0  # shares

    def is_of_objects(self, x: Array, y: Array) -> bool:
        """Take in a scan's points, and judge by all so far."""
        if len(x) > MOST_OBJECTS:
            return False
        if len(x):
            gaps, weight = _gaps(x, y), len(x) / (len(x) + self._count)
            self._touching += weight * (np.mean(gaps < TOUCHING) - self._touching)
            self._alone += weight * (np.mean((gaps > ALONE) | (len(x) >= CROWD)) - self._alone)
            self._count = min(self._count + len(x), MEMORY)
        return self._touching < MOST_TOUCHING and self._alone > FEWEST_ALONE


def _gaps(x: Array, y: Array) -> Array:
    """From each point to the nearest other."""
    from scipy.spatial import cKDTree  # noqa: PLC0415 - slow to import, and logs do without

    places = np.column_stack([x, y])
    return cKDTree(places).query(places, [2])[0]
