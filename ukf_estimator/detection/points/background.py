"""Learning which places are walls and furniture."""

from __future__ import annotations

import numpy as np

from ...filters.linalg import Array
from ..clustering.euclidean import cell_keys

CELL = 0.08  # m
OCCUPIED = 0.35  # share of the recent time; low, because people cast shadows on what is behind them
FORGOTTEN = 0.2  # of what one sighting adds
LONGEST_LOOK = 0.5  # s that one scan stands for at most, so that a gap in the data teaches nothing
LOOPED = 1.0  # s by which a stamp must go back for the learning to start over
_AROUND = cell_keys(np.mgrid[-1:2, -1:2].reshape(2, 9))  # added to a cell's key, they give it and its neighbours


class Background:
    """For each cell in the world, the share of recent scans that had a return in or next to it."""

    def __init__(self, time: float) -> None:
        self._memory = time / -np.log(1 - OCCUPIED)
        self._keys: Array = np.empty(0, np.int64)
        self._levels: Array = np.empty(0)
        self._scans = 0
        self._stamp = 0

    def learn(self, stamp: int, points: Array) -> Array:
        """Take in a scan's world points (2, n), and tell which of them are not background."""
        elapsed = (stamp - self._stamp) * 1e-9
        self._scans = 1 if elapsed < -LOOPED else self._scans + 1
        self._stamp = stamp
        # The first scans are averaged evenly, so that the walls are known at once.
        rate = max(1 / self._scans, -np.expm1(-min(abs(elapsed), LONGEST_LOOK) / self._memory))
        own = cell_keys(np.floor(points / CELL).astype(np.int64))
        seen = np.unique(np.unique(own)[:, None] + _AROUND)
        keys, index = np.unique(np.concatenate([self._keys, seen]), return_inverse=True)
        levels = np.bincount(index, np.concatenate([self._levels * (1 - rate), np.full(len(seen), rate)]))
        remembered = levels > FORGOTTEN * rate
        self._keys = keys[remembered]
        self._levels = levels[remembered]
        return levels[np.searchsorted(keys, own)] < OCCUPIED
