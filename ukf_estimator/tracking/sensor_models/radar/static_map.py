"""A map of what stands, from the radars' static returns of the last seconds.

It is a sparse grid. As in a normal distributions transform, each cell keeps the moments of its returns, and here those
of their ages too. All of them fade. So the map tells how densely static returns come at a place, whether they are of
one small thing, and whether that is really moving across the line of sight.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ....filters.linalg import Array
from ....geometry import first_east_of, squared
from ....loops import loop
from ....rows import Complex, Float, Row, Table, blank, columns
from ...tables.detections import Detection
from .returns import Return, stands

CELL_SIZE = 1.5  # m; wider than a walker's returns scatter, and narrower than a lane
MEMORY = 1.0  # s in which a return's weight falls to 1 / e
FAINT = 0.2  # returns, under which a cell is dropped
_COLUMN = 1_000_000_000  # between the keys of two cells that are neighbours along x


class Cell(Row):
    """Sums over returns by their weights: of their offsets from the cell's corner, in m, and of their ages, in s."""

    count: Float
    offset: Complex
    offset_squared: Float
    age: Float
    age_squared: Float
    offset_by_age: Complex


class StaticMap(NamedTuple):
    """Never changed. All radars share one, and each scan makes the next."""

    version: int = 0
    stamp: int = 0
    keys: Array = np.zeros(0, np.int64)  # of the cells, in rising order
    cells: Table[Cell] = blank(0, Cell)

    def unless_stale(self, stamp: int) -> StaticMap:
        """It fades only as scans are added. After a silence in which a single return would have faded, it is empty."""
        return self if math.exp(min(self.stamp - stamp, 0) * 1e-9 / MEMORY) > FAINT else StaticMap(self.version, stamp)

    def updated(self, stamp: int, detections: Table[Detection], returns: Table[Return], backend: str) -> StaticMap:
        """With a scan's static returns that are no track's."""
        order, room = columns(returns).cell.argsort(), len(self.keys) + len(returns)
        keys, cells, elapsed = np.empty(room, np.int64), blank(room, Cell), max(stamp - self.stamp, 0) * 1e-9
        count = _update[backend](self.keys, self.cells, elapsed, detections, returns, order, keys, cells)
        return StaticMap(self.version + 1, stamp, keys[:count], cells[:count])


def key_of(place: complex) -> int:
    return math.floor(place.real / CELL_SIZE) * _COLUMN + math.floor(place.imag / CELL_SIZE)


def are_neighbours(key: int, other: int) -> bool:
    """Whether two cells are the same, or touch."""
    apart = abs(key - other)
    return apart <= 1 or abs(apart - _COLUMN) <= 1


def count_at(keys: Array, cells: Table[Cell], place: complex) -> float:
    """The returns in a place's cell."""
    key = key_of(place)
    row = first_east_of(keys, key)
    return cells[row].count if row < len(keys) and keys[row] == key else 0.0


def mean_at(keys: Array, cells: Table[Cell], place: complex) -> complex:
    """Of the returns in a place's cell; NaN if there are none."""
    key = key_of(place)
    row = first_east_of(keys, key)
    if row < len(keys) and keys[row] == key:
        return _corner(place) + cells[row].offset * (1 / cells[row].count)
    return complex(math.nan, math.nan)


def patch_at(keys: Array, cells: Table[Cell], place: complex) -> tuple[float, complex, complex, float, float]:
    """Fit a straight line to the positions over time of the returns in a place's cell, and in the eight round it.

    Returns their count and mean, the line's velocity, and the variances in m^2 that it explains and that it leaves.
    """
    count, offset, offset_squared, age, age_squared, offset_by_age = 1e-9, 0j, 0.0, 0.0, 0.0, 0j
    for east in range(-1, 2):
        middle = key_of(place) + east * _COLUMN
        for row in range(first_east_of(keys, middle - 1), len(keys)):
            if keys[row] > middle + 1:
                break
            cell, shift = cells[row], complex(east, keys[row] - middle) * CELL_SIZE
            count, age, age_squared = count + cell.count, age + cell.age, age_squared + cell.age_squared
            offset += cell.offset + cell.count * shift
            offset_by_age += cell.offset_by_age + cell.age * shift
            offset_squared += cell.offset_squared + ((2 * cell.offset + cell.count * shift) * shift.conjugate()).real
    share = 1 / count
    mean, age_variance = offset * share, max(age_squared * share - (age * share) ** 2, 1e-9)
    velocity = (mean * age - offset_by_age) * (share / age_variance)
    explained = squared(velocity) * age_variance
    residual = max(offset_squared * share - squared(mean) - explained, 0.0)
    return count, _corner(place) + mean, velocity, explained, residual


def _corner(place: complex) -> complex:
    return complex(math.floor(place.real / CELL_SIZE), math.floor(place.imag / CELL_SIZE)) * CELL_SIZE


@loop
def _update(
    old_keys: Array,
    old_cells: Table[Cell],
    elapsed: float,
    detections: Table[Detection],
    returns: Table[Return],
    order: Array,
    keys: Array,
    cells: Table[Cell],
) -> int:
    """Merge the old cells with the returns, whose `order` is that of their keys. Returns how many cells that gives."""
    count, old, new, keep = 0, 0, 0, math.exp(-elapsed / MEMORY)
    while old < len(old_keys) or new < len(order):
        if new == len(order) or (old < len(old_keys) and old_keys[old] <= returns[order[new]].cell):
            if keep * old_cells[old].count > FAINT:
                keys[count] = old_keys[old]
                _fade(old_cells[old], elapsed, keep, cells[count])
                count += 1
            old += 1
            continue
        one, detection = returns[order[new]], detections[order[new]]
        if stands(detection) and not one.is_taken:
            count += count == 0 or keys[count - 1] != one.cell
            keys[count - 1] = one.cell
            _add(cells[count - 1], detection.position - _corner(detection.position))
        new += 1
    for one in returns:
        if one.leaves_map:
            count = _clear_patch(keys, cells, count, one.cell)
    return count


def _add(cell: Cell, offset: complex) -> None:
    cell.count += 1
    cell.offset += offset
    cell.offset_squared += squared(offset)


def _fade(old: Cell, elapsed: float, keep: float, new: Cell) -> None:
    new.count, new.offset, new.offset_squared = keep * old.count, keep * old.offset, keep * old.offset_squared
    new.age = keep * (old.age + elapsed * old.count)
    new.age_squared = keep * (old.age_squared + elapsed * (2 * old.age + elapsed * old.count))
    new.offset_by_age = keep * (old.offset_by_age + elapsed * old.offset)


def _clear_patch(keys: Array, cells: Table[Cell], count: int, middle: int) -> int:
    """Drop a cell and the eight round it from the first `count`. Returns how many are left."""
    left = 0
    for row in range(count):
        if not are_neighbours(keys[row], middle):
            keys[left], cells[left] = keys[row], cells[row]
            left += 1
    return left
