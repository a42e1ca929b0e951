"""Where a lidar saw through in one sweep."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ...geometry import Displacement
from ...road_users import LEG_WIDTH
from ...sensing.returns import Returns
from ...sensing.transform import Vector
from .. import compiled
from ..preprocessing.beams import COLUMN_WIDTH, COLUMNS, FARTHEST, ROW_HEIGHT, column_of, sine_of
from ..segmentation.range_noise import RangeNoise
from ..segmentation.surfaces import Echoes
from ..sweep import DEPTH_MARGIN, DEPTH_SHARE, Sight

RING_GAPS = (1, 2, 4)  # rows over which the next ring is looked for, in doubling steps: 3 degrees in all
SIDE_MARGIN = 0.1  # m by which a laser's beams must pass to either side, as it has no other ring to bear them out
WIDEST_SIDE_MARGIN = 16  # columns
SURE_REACH = 0.8  # share of its reach within which a beam without an echo has crossed free space
SILHOUETTE = 0.5  # m^2 of a walker
_TELLS = np.argsort(
    [Sight.OUT_OF_VIEW, Sight.HIDDEN, Sight.GRAZED, Sight.NARROW, Sight.BLANK, Sight.OCCUPIED, Sight.EMPTY]
)  # each one's rank


class RangeImage(NamedTuple):
    """One sweep as level ranges by elevation and azimuth. A 2-D laser's has one row."""

    stamp: int
    origin: Vector
    bottom: float  # the sine of the lowest elevation
    clear: Array  # how far beams passed through a cell, and above and below it
    echoed: Array  # whether they came back
    nearest: Array  # the nearest obstacle in or round a cell; infinite if there is none
    covered: Array  # by column: whether the sensor looked there
    max_range: float
    reach: float  # m from which the sensor gets echoes
    spacing: float  # the angle for which one beam stands: in rad if planar, and else in sr
    is_planar: bool
    noise: RangeNoise
    sharp: Array  # the nearest obstacle in the cell itself
    steady: Displacement  # from the sweep's world frame to the one that does not drift

    @classmethod
    def of(
        cls,
        returns: Returns,
        origin: Vector,
        echoes: Echoes,
        covered: Array,
        noise: RangeNoise,
        steady: Displacement,
        backend: str,
    ) -> RangeImage:
        ranges = np.where(echoes.ranges < np.inf, echoes.ranges, _widened(echoes.ranges))  # beams may skip a column
        nearest, echoed = _widened(echoes.obstacles), ranges < np.inf
        if echoes.is_planar:
            ranges = _with_side_margin(ranges)
        else:  # most rows lie between two rings, which then speak for them
            above, below = rings_around(ranges, backend)
            echoed = np.isfinite(above + below)
            ranges = np.minimum(ranges, np.minimum(above, below))
            nearest = np.minimum(nearest, np.minimum(*rings_around(nearest, backend)))
        fan, looked_at = returns.fan, np.count_nonzero(covered) * COLUMN_WIDTH
        spacing = fan.width / fan.beams if fan else looked_at / max(len(echoes.solid), 1)
        return cls(
            stamp=returns.stamp,
            origin=origin,
            bottom=echoes.bottom,
            clear=ranges,
            echoed=echoed,
            nearest=nearest,
            covered=covered,
            max_range=fan.max_range if fan else FARTHEST,
            reach=min(fan.max_range, FARTHEST) if fan else echoes.reach,
            spacing=spacing if echoes.is_planar else spacing * len(ranges) * ROW_HEIGHT,
            is_planar=echoes.is_planar,
            noise=noise,
            sharp=echoes.obstacles,
            steady=steady,
        )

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
        cells = column_of(offsets.real, offsets.imag)
        in_view = self.covered.take(cells) & (distance < self.max_range)
        if not self.is_planar:
            row = np.floor((sine_of(z - sensor_z, distance) - self.bottom) * (1 / ROW_HEIGHT)).astype(np.intp)
            in_view &= (row >= -1) & (row <= len(self.clear))
            cells = cells + np.clip(row, 0, len(self.clear) - 1) * COLUMNS
        return cells, distance, in_view

    def look(self, places: Array, z: Array) -> Array:
        """The `Sight` of each place (x + iy) at its height, both in the world frame."""
        cells, distance, in_view = self.locate(places, z)
        margin = DEPTH_MARGIN + DEPTH_SHARE * distance + self.noise.margin(distance)
        beyond = self.nearest.take(cells) - distance
        is_clear, echoed = beyond > margin, self.echoed.take(cells)
        is_free = (self.clear.take(cells) > distance + margin) & (echoed | (distance < SURE_REACH * self.reach))
        # The sights are numbered in a row, so each test that passes is one step up.
        blocked = np.int8(Sight.HIDDEN) + (beyond > -margin) + is_clear
        return in_view * np.where(is_free, np.int8(Sight.NARROW) + is_clear + (is_clear & echoed), blocked)


class Views(NamedTuple):
    """One sweep as each of its lidars saw it. Only a merged cloud has more than one."""

    images: Sequence[RangeImage]

    @property
    def sensor(self) -> complex:
        """The middle of the lidars, as x + iy in the world."""
        return sum(image.sensor for image in self.images) / len(self.images)

    @property
    def is_planar(self) -> bool:
        return self.images[0].is_planar

    @property
    def noise(self) -> RangeNoise:
        """That of the first, as lidars that are merged are much alike."""
        return self.images[0].noise

    def returns_of_walker(self, distance: Array) -> Array:
        """How many returns a walker in plain view gives at these ranges: from the legs, or from the whole body."""
        spacing, distance = self.images[0].spacing + 1e-12, distance + 1e-6
        return 2 * LEG_WIDTH / (spacing * distance) if self.is_planar else SILHOUETTE / (spacing * distance**2)

    def look(self, places: Array, z: Array) -> Array:
        """The most telling `Sight` that any lidar has of each place (x + iy) at its height."""
        return reduce(_more_telling, (image.look(places, z) for image in self.images))


def _more_telling(one: Array, other: Array) -> Array:
    return np.where(_TELLS.take(one) > _TELLS.take(other), one, other)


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


def rings_around(image: Array, backend: str) -> tuple[Array, Array]:
    """For each cell, the next return above it and the next below it."""
    if backend == "numba":
        above, below = np.full((2, *image.shape), np.inf, image.dtype)
        compiled.find_rings[backend](image, sum(RING_GAPS) + 1, above, below)
        return above, below
    return _next_ring(image[::-1])[::-1], _next_ring(image)


def _next_ring(image: Array) -> Array:
    """For each cell, the first return in the rows before it, if there is one close by."""
    found = np.empty_like(image)
    found[0], found[1:] = np.inf, image[:-1]
    for step in RING_GAPS:
        barred = (found[step:] < np.inf) * np.float32(FARTHEST)  # which is twice as fast as `where`
        np.minimum(found[step:], np.maximum(found[:-step], barred), out=found[step:])
    return found
