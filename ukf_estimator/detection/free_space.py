"""Where a lidar saw through, in one sweep and in the ones before."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from ..sensing.transform import Vector
from ..tracking.sweep import Sight
from .beams import COLUMN_WIDTH, COLUMNS, Beams, column_of

ROW_HEIGHT, STEEPEST = 0.007, 0.75  # in the sine of the elevation
RING_GAPS = (1, 2, 4)  # rows over which the next ring is looked for, in doubling steps: 3 degrees in all
SIDE_MARGIN = 0.15  # m by which beams must pass to either side, for the sake of errors of pose
DEPTH_MARGIN, DEPTH_SHARE = 0.3, 0.01  # m, and share of the range, by which they must pass beyond
LOOK_BACK = (0.3, 0.7, 1.4)  # s; slow things take long to leave their place, and fast robots their view
SHORTEST_AGE, LONG_AGO, LONGEST_AGE, SPACING = 0.15, 0.55, 2.0, 0.08  # s
MOST_VIEWS = 64


class RangeImage(NamedTuple):
    """One sweep as level ranges by elevation and azimuth. A 2-D laser's has one row."""

    stamp: int
    origin: Vector
    bottom: float  # the sine of the lowest elevation
    clear: Array  # how far beams passed on all sides of a cell; 0 unless they came back
    nearest: Array  # the nearest obstacle in or round a cell; infinite if there is none
    covered: Array  # by column: whether the sensor looked there
    max_range: float
    is_planar: bool

    @classmethod
    def of(
        cls,
        stamp: int,
        origin: Vector,
        beams: Beams,
        obstacles: Array,
        covered: Array,
        max_range: float,
        is_planar: bool,
    ) -> RangeImage:
        """`obstacles` are the indices of the beams that did not hit the ground."""
        bottom, cells, rows = 0.0, beams.column, 1
        if not is_planar:
            sine = np.clip(_sine(beams.z, beams.distance), -STEEPEST, STEEPEST)
            bottom = float(sine.min())
            row = ((sine - bottom) * (1 / ROW_HEIGHT)).astype(np.intp)
            cells, rows = row * COLUMNS + cells, int(row.max()) + 1
        ranges = _widened(_nearest_by_cell(cells, beams.distance, rows))
        nearest = _widened(_nearest_by_cell(cells.take(obstacles), beams.distance.take(obstacles), rows))
        echoed = np.isfinite(ranges)
        if not is_planar:
            above, below = _next_ring(ranges[::-1])[::-1], _next_ring(ranges)
            echoed, ranges = np.isfinite(above + below), np.minimum(ranges, np.minimum(above, below))
            nearest = np.minimum(nearest, np.minimum(_next_ring(nearest[::-1])[::-1], _next_ring(nearest)))
        return cls(
            stamp,
            origin,
            bottom,
            np.where(echoed, _with_side_margin(ranges), np.float32(0)),
            nearest,
            covered,
            max_range,
            is_planar,
        )

    def locate(self, places: Array, z: Array) -> tuple[Array, Array, Array]:
        """For places x + iy in the world: their cells, their distances, and whether they were in view."""
        x, y, sensor_z = self.origin
        offsets = (places - complex(x, y)).astype(np.complex64)
        distance, cells = abs(offsets), column_of(np.arctan2(offsets.imag, offsets.real))
        in_view = self.covered.take(cells) & (distance < self.max_range)
        if not self.is_planar:
            row = np.floor((_sine(z - sensor_z, distance) - self.bottom) * (1 / ROW_HEIGHT)).astype(np.intp)
            in_view &= (row >= -1) & (row <= len(self.clear))
            cells = cells + np.clip(row, 0, len(self.clear) - 1) * COLUMNS
        return cells, distance, in_view

    def look(self, places: Array, z: Array) -> Array:
        """The `Sight` of each place (x + iy) at its height, both in the world frame."""
        cells, distance, in_view = self.locate(places, z)
        margin = DEPTH_MARGIN + DEPTH_SHARE * distance
        beyond, empty = self.nearest.take(cells) - distance, self.clear.take(cells) > distance + margin
        # Each sight is one more than the last.
        return in_view * (np.int8(Sight.HIDDEN) + (beyond > -margin) + (beyond > margin) + empty)


class Change(NamedTuple):
    """For each return of a sweep."""

    appeared: Array  # it lies in what was empty
    stayed: Array  # something was there well before


class FreeSpace:
    """One lidar's recent sweeps."""

    def __init__(self) -> None:
        self._views: deque[RangeImage] = deque(maxlen=MOST_VIEWS)

    def compare(self, view: RangeImage, places: Array, z: Array) -> Change:
        earlier = [one for one in self._views if _age(one, view) > SHORTEST_AGE and _share_a_sector(one, view)]
        ages = np.array([_age(one, view) for one in earlier])
        empty, occupied, stayed = (
            np.zeros(len(places), np.int8),
            np.zeros(len(places), bool),
            np.zeros(len(places), bool),
        )
        for index in {abs(ages - age).argmin() for age in LOOK_BACK if earlier}:
            sight = earlier[index].look(places, z)
            empty += sight == Sight.EMPTY
            occupied |= sight == Sight.OCCUPIED
            stayed |= (sight == Sight.OCCUPIED) & (ages[index] > LONG_AGO)
        # One sweep may have missed a thin thing. But what has just come was there in the latest one too.
        return Change((empty >= 2) | ((empty == 1) & ~occupied), stayed & (empty == 0))

    def remember(self, view: RangeImage) -> None:
        """A late sweep is kept with the rest. After a jump in time, either way, the old ones go."""
        kept = [one for one in self._views if -LONGEST_AGE / 2 <= _age(one, view) <= LONGEST_AGE]
        if not any(abs(_age(one, view)) < SPACING and _share_a_sector(one, view) for one in kept):
            kept.append(view)
        self._views = deque(kept, maxlen=MOST_VIEWS)


def _age(view: RangeImage, now: RangeImage) -> float:
    return (now.stamp - view.stamp) * 1e-9


def _share_a_sector(one: RangeImage, other: RangeImage) -> bool:
    return bool(np.count_nonzero(one.covered & other.covered) > 0.3 * np.count_nonzero(other.covered))


def _sine(z: Array, distance: Array) -> Array:
    return z / np.sqrt(z * z + distance * distance + 1e-12)


def _nearest_by_cell(cells: Array, distance: Array, rows: int) -> Array:
    image = np.full(rows * COLUMNS, np.inf, np.float32)
    np.minimum.at(image, cells, distance)
    return image.reshape(rows, COLUMNS)


def _widened(image: Array, columns: int = 1) -> Array:
    """The least of each cell and those this many columns to either side."""
    wrapped = np.hstack([image[:, -columns:], image, image[:, :columns]])
    return np.minimum(image, np.minimum(wrapped[:, :COLUMNS], wrapped[:, -COLUMNS:]))


def _with_side_margin(ranges: Array) -> Array:
    """Let each return block as many columns as the margin takes up at its range."""
    reached = 1
    while reached < 16:
        near = np.where(ranges < SIDE_MARGIN / (reached * COLUMN_WIDTH), ranges, np.float32(np.inf))
        ranges, reached = np.minimum(ranges, _widened(near, reached)), 2 * reached
    return ranges


def _next_ring(image: Array) -> Array:
    """For each cell, the first return in the rows before it, if there is one close by."""
    found = np.full_like(image, np.inf)
    found[1:] = image[:-1]
    for step in RING_GAPS:
        found[step:] = np.where(found[step:] == np.inf, found[:-step], found[step:])
    return found
