"""An occupancy grid, seen from above, that knows when in the last seconds each cell held an obstacle."""

from __future__ import annotations

from bisect import bisect_right

import numpy as np

from ...filters.linalg import Array
from ...units import SECOND
from ..sweep import LOOK_BACK

CELL = 0.16  # m. A place is looked up in the four cells nearest to it.
SIDE = 1024  # cells, after which the grid repeats itself; so it follows the robot without being moved
SLOT = SECOND // 10  # ns for which one bit of a cell stands
SLOTS = np.iinfo(np.uint64).bits


class Occupancy:
    """What moves is not marked in it. Places are x + iy, in a frame that does not drift."""

    def __init__(self) -> None:
        self._grid = np.zeros(SIDE * SIDE, np.uint64)
        self._marked: dict[int, Array] = {}  # by slot, the cells in which its bit is set

    def mark(self, stamp: int, places: Array) -> None:
        """After a jump in time, either way, what is too far from this stamp is forgotten."""
        slot = stamp // SLOT
        for old in [one for one in self._marked if not -SLOTS // 4 < slot - one < SLOTS or _clash(one, slot)]:
            self._grid[self._marked.pop(old)] &= ~_bit(old)
        cells = _index(*_coordinates(places, 0.0))
        if slot in self._marked:  # so that a stuck clock adds no cell twice
            cells = np.append(self._marked[slot], cells[self._grid[cells] & _bit(slot) == 0])
        self._grid[cells] |= _bit(slot)
        self._marked[slot] = cells

    def held(self, stamp: int, places: Array) -> Array:
        """Whether each place was occupied in each span of ages: (LOOK_BACK, places). The last is all that is older."""
        x, y = _coordinates(places, -0.5)
        bits = self._grid.take(_index(x + np.array([[0], [0], [1], [1]]), y + np.array([[0], [1], [0], [1]])))
        masks = [0] * len(LOOK_BACK)
        for slot in self._marked:
            if span := bisect_right(LOOK_BACK, (stamp // SLOT - slot) * SLOT / SECOND):
                masks[span - 1] |= 1 << slot % SLOTS
        return np.bitwise_or.reduce(bits) & np.array(masks, np.uint64)[:, None] > 0


def _bit(slot: int) -> np.uint64:
    return np.uint64(1 << slot % SLOTS)


def _clash(slot: int, other: int) -> bool:
    return slot != other and (slot - other) % SLOTS == 0


def _coordinates(places: Array, offset: float) -> tuple[Array, Array]:
    x, y = (np.floor(one * (1 / CELL) + offset).astype(np.int64) for one in (places.real, places.imag))
    return x, y


def _index(x: Array, y: Array) -> Array:
    return (x & SIDE - 1) * SIDE + (y & SIDE - 1)
