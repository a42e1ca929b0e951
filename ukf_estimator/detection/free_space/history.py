"""Where a lidar saw through, in one sweep and in the ones before."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ...geometry import UNMOVED, Displacement
from ...sensing.transform import Vector
from ..preprocessing.beams import COLUMN_WIDTH, COLUMNS, ROW_HEIGHT, Beams, column_of, sine_of
from ..registration.landmarks import sample_of
from ..segmentation.range_noise import MEMORY, NEAR, SAMPLE, RangeNoise
from ..segmentation.surfaces import Echoes
from ..sweep import Sight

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
NOISE_INTERVAL = 5  # sweeps between measurements of the noise, once it is known
_TELLS = np.argsort([Sight.OUT_OF_VIEW, Sight.HIDDEN, Sight.BLANK, Sight.OCCUPIED, Sight.EMPTY])  # each one's rank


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
    noise: RangeNoise
    sharp: Array  # the nearest obstacle in the cell itself
    back: Displacement = UNMOVED  # from today's world frame to that of the sweep, if the pose has jumped since

    @classmethod
    def of(
        cls, stamp: int, origin: Vector, echoes: Echoes, covered: Array, max_range: float, noise: RangeNoise
    ) -> RangeImage:
        ranges, nearest = _widened(echoes.ranges), _widened(echoes.obstacles)
        echoed = np.isfinite(ranges)
        if not echoes.is_planar:  # most rows lie between two rings, which then speak for them
            above, below = _rings_around(ranges)
            echoed = np.isfinite(above + below)
            ranges = np.minimum(ranges, np.minimum(above, below))
            nearest = np.minimum(nearest, np.minimum(*_rings_around(nearest)))
        clear = np.where(echoed, _with_side_margin(ranges), np.float32(0))
        return cls(
            stamp, origin, echoes.bottom, clear, nearest, covered, max_range, echoes.is_planar, noise, echoes.obstacles
        )

    @property
    def sensor(self) -> complex:
        """Where the sensor was, as x + iy in the world."""
        x, y, _ = self.origin
        return complex(x, y)

    def locate(self, places: Array, z: Array) -> tuple[Array, Array, Array]:
        """For places x + iy in the world: their cells, their distances, and whether they were in view."""
        x, y, sensor_z = self.origin
        offsets = ((places if self.back is UNMOVED else self.back.apply(places)) - complex(x, y)).astype(np.complex64)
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
        empty = self.clear.take(cells) > distance + margin
        # HIDDEN, OCCUPIED, BLANK and EMPTY are numbered in a row, so each test that passes is one step up.
        is_clear = beyond > margin
        return in_view * (np.int8(Sight.HIDDEN) + (beyond > -margin) + is_clear + (is_clear & empty))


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

    def look(self, places: Array, z: Array) -> Array:
        """The most telling `Sight` that any lidar has of each place (x + iy) at its height."""
        return reduce(_more_telling, (image.look(places, z) for image in self.images))


class Change(NamedTuple):
    """How each return of a sweep compares with the earlier sweeps."""

    appeared: Array  # it lies in what was empty
    stayed: Array  # something was there well before

    def without(self, standing: Array) -> Change:
        """With these returns taken to have stayed, whatever the earlier sweeps showed."""
        return Change(self.appeared & ~standing, self.stayed | standing)


class FreeSpace:
    """One lidar's recent sweeps."""

    def __init__(self) -> None:
        self.noise = RangeNoise()
        self._sweeps = 0
        self._views: deque[RangeImage] = deque(maxlen=MOST_VIEWS)

    def measure_noise(self, beams: Beams, echoes: Echoes, origin: Vector) -> RangeNoise:
        """Learn from how a 3-D sweep's ranges differ from the last one's."""
        self._sweeps += 1
        if self._views and not echoes.is_planar and (self._sweeps <= MEMORY or self._sweeps % NOISE_INTERVAL == 0):
            chosen = sample_of((echoes.solid & (beams.distance < NEAR)).nonzero()[0], SAMPLE)
            chosen = chosen[np.argsort(beams.column.take(chosen), kind="stable")]
            x, y, z = (one.take(chosen).astype(float) + at for one, at in zip(beams[:3], origin, strict=True))
            cells, distance, in_view = (last := self._views[-1]).locate(x + 1j * y, z)
            self.noise = self.noise.learnt(distance, np.where(in_view, last.sharp.take(cells) - distance, np.nan))
        return self.noise

    def carry(self, jump: Displacement) -> None:
        """Follow a jump of the world frame."""
        self._views = deque((one._replace(back=one.back @ jump.inverse()) for one in self._views), MOST_VIEWS)

    def compare(self, view: RangeImage, places: Array, z: Array) -> Change:
        """Look up the places (x + iy) and heights of a sweep's returns, in the world frame, in the earlier sweeps."""
        earlier = [one for one in self._views if _age(one, view) > SHORTEST_AGE and _share_a_sector(one, view)]
        ages = np.array([_age(one, view) for one in earlier])
        times_empty = np.zeros(len(places), np.int8)
        occupied = np.zeros(len(places), bool)
        occupied_long_ago = np.zeros(len(places), bool)
        for index in {abs(ages - age).argmin() for age in LOOK_BACK if earlier}:
            sight = earlier[index]._replace(noise=view.noise).look(places, z)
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


def _more_telling(one: Array, other: Array) -> Array:
    return np.where(_TELLS.take(one) > _TELLS.take(other), one, other)


def _age(view: RangeImage, now: RangeImage) -> float:
    return (now.stamp - view.stamp) * 1e-9


def _share_a_sector(one: RangeImage, other: RangeImage) -> bool:
    return bool(np.count_nonzero(one.covered & other.covered) > SAME_SECTOR * np.count_nonzero(other.covered))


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
