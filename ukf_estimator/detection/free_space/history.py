"""What a lidar's earlier sweeps showed of the places where it now has obstacles."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ...geometry import Displacement
from ...sensing.transform import Vector
from ..preprocessing.beams import Beams
from ..registration.landmarks import sample_of
from ..segmentation.range_noise import MEMORY, NEAR, SAMPLE, RangeNoise
from ..segmentation.surfaces import Echoes
from ..sweep import LOOK_BACK, Sight
from .range_image import RangeImage

LONGEST_AGE = 2.0  # s for which a sweep is kept
SPACING = 0.08  # s between the kept sweeps of one sector, at least
SAME_SECTOR = 0.3  # share of a sweep's columns that another must cover too
MOST_VIEWS = 64


class Change(NamedTuple):
    """How each obstacle of a sweep compares with the earlier sweeps."""

    appeared: Array  # it lies in what was free space
    stayed: Array  # something was there well before
    earlier: Array  # (obstacles, LOOK_BACK): the `Sight` of its place at each of those ages

    @classmethod
    def of(cls, sights: Array, held: Array) -> Change:
        """From what the range images and the occupancy grid have, each (LOOK_BACK, obstacles).

        A place that was both free and occupied tells nothing: a post may be too thin for every sweep to hit it, and a
        bough sways.
        """
        free = sights >= Sight.NARROW
        earlier = np.where(free == held, Sight.HIDDEN, np.where(free, sights, Sight.OCCUPIED)).astype(np.int8)
        appeared = (free & ~held).any(axis=0) & ~held[-1]
        stayed = np.logical_or.reduce(held[1:]) & ~free.any(axis=0)
        return cls(appeared, stayed, earlier.T)

    def take(self, rows: Array) -> Change:
        return Change(*(column.take(rows, 0) for column in self))


class History:
    """One lidar's recent sweeps, as range images."""

    def __init__(self) -> None:
        self.noise = RangeNoise()
        self._sweeps = 0
        self._views: deque[RangeImage] = deque(maxlen=MOST_VIEWS)

    def measure_noise(self, beams: Beams, echoes: Echoes, origin: Vector, steady: Displacement) -> RangeNoise:
        """Learn from how a 3-D sweep's ranges differ from the last one's. Once the noise is known, few sweeps do."""
        self._sweeps += 1
        if self._views and not echoes.is_planar and (self._sweeps <= MEMORY or self._sweeps % (MEMORY // 2) == 0):
            chosen = sample_of((echoes.solid & (beams.distance < NEAR)).nonzero()[0], SAMPLE)
            chosen = chosen[np.argsort(beams.column.take(chosen), kind="stable")]
            places, z = beams.in_world(chosen, origin)
            last = self._views[-1]
            cells, distance, in_view = last.locate((last.steady.inverse() @ steady).apply(places), z)
            self.noise = self.noise.learnt(distance, np.where(in_view, last.sharp.take(cells) - distance, np.nan))
        return self.noise

    def compare(self, view: RangeImage, places: Array, z: Array, held: Array, is_porous: Array) -> Change:
        """Look up the places (x + iy) and heights of a sweep's obstacles, in the world frame, and remember the sweep.

        `held` is what the occupancy grid has of them. What is porous lets beams through by chance, and is taken to have
        been there.
        """
        (rows,) = (~held.all(axis=0) & ~is_porous).nonzero()  # most have been there all along
        steady_places, z = view.steady.apply(places.take(rows)), z.take(rows)
        sights = np.zeros(held.shape, np.int8)
        views = [one for one in self._views if _share_a_sector(one, view)]
        for row, age in enumerate(LOOK_BACK):
            if old_enough := [one for one in views if _age(one, view) > age / 2]:
                then = old_enough[np.argmin([abs(_age(one, view) - age) for one in old_enough])]
                sights[row, rows] = then._replace(noise=view.noise).look(then.steady.inverse().apply(steady_places), z)
        self._remember(view)
        return Change.of(sights, held | is_porous)

    def _remember(self, view: RangeImage) -> None:
        """A late sweep is kept with the rest. After a jump in time, either way, the old ones go."""
        kept = [one for one in self._views if -LONGEST_AGE / 2 <= _age(one, view) <= LONGEST_AGE]
        if not any(abs(_age(one, view)) < SPACING and _share_a_sector(one, view) for one in kept):
            kept.append(view)
        self._views = deque(kept, maxlen=MOST_VIEWS)


def _age(view: RangeImage, now: RangeImage) -> float:
    return (now.stamp - view.stamp) * 1e-9


def _share_a_sector(one: RangeImage, other: RangeImage) -> bool:
    return bool(np.count_nonzero(one.covered & other.covered) > SAME_SECTOR * np.count_nonzero(other.covered))
