"""Where a lidar saw through, in one sweep and in the ones before."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from ..sensing.transform import Vector
from ..tracking.sources.outlines.sweep import Sight
from .beams import COLUMN_WIDTH, COLUMNS, Beams, column_of

ROW_HEIGHT = 0.007  # of a range image, in the sine of the elevation
STEEPEST = 0.75  # that sine, beyond which returns share the outermost row
RING_GAPS = (1, 2, 4)  # rows over which the next ring is looked for, in doubling steps: 3 degrees in all
SIDE_MARGIN = 0.15  # m by which beams must pass to either side, for the sake of errors of pose
WIDEST_SIDE_MARGIN = 16  # columns
DEPTH_MARGIN = 0.3  # m by which beams must pass beyond a place,
DEPTH_SHARE = 0.01  # and the share of its range that is added to that
LOOK_BACK = (0.3, 0.7, 1.4)  # s; slow things take long to leave their place, and fast robots their view
SHORTEST_AGE = 0.15  # s; a younger sweep is not compared with
LONG_AGO = 0.55  # s; what an older sweep saw too has stayed
LONGEST_AGE = 2.0  # s for which a sweep is kept
SPACING = 0.08  # s between the kept sweeps of one sector, at least
SAME_SECTOR = 0.3  # share of a sweep's columns that another must cover too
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
        """Make the image of a sweep. `obstacles` are the indices of the beams that did not hit the ground."""
        cells, rows, bottom = (beams.column, 1, 0.0) if is_planar else _cells(beams)
        ranges = _widened(_nearest_by_cell(cells, beams.distance, rows))
        nearest = _widened(_nearest_by_cell(cells.take(obstacles), beams.distance.take(obstacles), rows))
        echoed = np.isfinite(ranges)
        if not is_planar:  # most rows lie between two rings, which then speak for them
            above, below = _rings_around(ranges)
            echoed = np.isfinite(above + below)
            ranges = np.minimum(ranges, np.minimum(above, below))
            nearest = np.minimum(nearest, np.minimum(*_rings_around(nearest)))
        clear = np.where(echoed, _with_side_margin(ranges), np.float32(0))
        return cls(stamp, origin, bottom, clear, nearest, covered, max_range, is_planar)

    @property
    def sensor(self) -> complex:
        """Where the sensor was, as x + iy in the world."""
        x, y, _ = self.origin
        return complex(x, y)

    def locate(self, places: Array, z: Array) -> tuple[Array, Array, Array]:
        """For places x + iy in the world: their cells, their distances, and whether they were in view."""
        x, y, sensor_z = self.origin
        offsets = (places - complex(x, y)).astype(np.complex64)
        distance = abs(offsets)
        cells = column_of(np.arctan2(offsets.imag, offsets.real))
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
        beyond = self.nearest.take(cells) - distance
        empty = self.clear.take(cells) > distance + margin
        # HIDDEN, OCCUPIED, BLANK and EMPTY are numbered in a row, so each test that passes is one step up.
        return in_view * (np.int8(Sight.HIDDEN) + (beyond > -margin) + (beyond > margin) + empty)


class Change(NamedTuple):
    """How each return of a sweep compares with the earlier sweeps."""

    appeared: Array  # it lies in what was empty
    stayed: Array  # something was there well before


class FreeSpace:
    """One lidar's recent sweeps."""

    def __init__(self) -> None:
        self._views: deque[RangeImage] = deque(maxlen=MOST_VIEWS)

    def compare(self, view: RangeImage, places: Array, z: Array) -> Change:
        """Look up the places (x + iy) and heights of a sweep's returns, in the world frame, in the earlier sweeps."""
        earlier = [one for one in self._views if _age(one, view) > SHORTEST_AGE and _share_a_sector(one, view)]
        ages = np.array([_age(one, view) for one in earlier])
        times_empty = np.zeros(len(places), np.int8)
        occupied = np.zeros(len(places), bool)
        occupied_long_ago = np.zeros(len(places), bool)
        for index in {abs(ages - age).argmin() for age in LOOK_BACK if earlier}:
            sight = earlier[index].look(places, z)
            times_empty += sight == Sight.EMPTY
            occupied |= sight == Sight.OCCUPIED
            occupied_long_ago |= (sight == Sight.OCCUPIED) & (ages[index] > LONG_AGO)
        # One sweep may have missed a thin thing. But what has just come was there in the latest one too.
        appeared = (times_empty >= 2) | ((times_empty == 1) & ~occupied)
        return Change(appeared, stayed=occupied_long_ago & (times_empty == 0))

    def remember(self, view: RangeImage) -> None:
        """A late sweep is kept with the rest. After a jump in time, either way, the old ones go."""
        kept = [one for one in self._views if -LONGEST_AGE / 2 <= _age(one, view) <= LONGEST_AGE]
        if not any(abs(_age(one, view)) < SPACING and _share_a_sector(one, view) for one in kept):
            kept.append(view)
        self._views = deque(kept, maxlen=MOST_VIEWS)


def _age(view: RangeImage, now: RangeImage) -> float:
    return (now.stamp - view.stamp) * 1e-9


def _share_a_sector(one: RangeImage, other: RangeImage) -> bool:
    return bool(np.count_nonzero(one.covered & other.covered) > SAME_SECTOR * np.count_nonzero(other.covered))


def _cells(beams: Beams) -> tuple[Array, int, float]:
    """Return each beam's index in the flattened image, the number of rows, and the sine of the lowest elevation."""
    sine = np.clip(_sine(beams.z, beams.distance), -STEEPEST, STEEPEST)
    bottom = float(sine.min())
    row = ((sine - bottom) * (1 / ROW_HEIGHT)).astype(np.intp)
    return row * COLUMNS + beams.column, int(row.max()) + 1, bottom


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
    while reached < WIDEST_SIDE_MARGIN:
        near = np.where(ranges < SIDE_MARGIN / (reached * COLUMN_WIDTH), ranges, np.float32(np.inf))
        ranges = np.minimum(ranges, _widened(near, reached))
        reached = 2 * reached
    return ranges


def _rings_around(image: Array) -> tuple[Array, Array]:
    """For each cell, the next return above it and the next below it."""
    return _next_ring(image[::-1])[::-1], _next_ring(image)


def _next_ring(image: Array) -> Array:
    """For each cell, the first return in the rows before it, if there is one close by."""
    found = np.full_like(image, np.inf)
    found[1:] = image[:-1]
    for step in RING_GAPS:
        found[step:] = np.where(found[step:] == np.inf, found[:-step], found[step:])
    return found
