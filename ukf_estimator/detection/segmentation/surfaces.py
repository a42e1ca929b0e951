"""Which returns of a sweep are of obstacles, and which of the ground, the ceiling or the air."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ..preprocessing.beams import Beams, Grid
from .airborne import NONE_LOOSE, loose_returns, porous_returns
from .ground import PolarGrid, heights_above_ceiling, heights_above_ground
from .obstacles import LOWEST, Band
from .range_noise import RangeNoise

STRAYS = 0.002  # share of the returns that may lie under the floor, as reflections in it do


class Echoes(NamedTuple):
    """A sweep's returns, sorted. The images have the level range of each cell's nearest return, or infinity."""

    solid: Array  # whether each return is of an obstacle
    on_sheet: Array  # whether that is glass, a fence or leaves, whose returns come and go by chance
    sparse: Array  # the indices of those on such a surface where they are too few for an obstacle
    heights: Array | None  # m of each above the ground, if that is known
    ranges: Array  # the image of all surfaces
    obstacles: Array  # the image of what blocks the view
    bottom: float  # the sine of the lowest row's elevation
    reach: float  # m of the farthest return
    is_planar: bool = False


def sort_echoes(beams: Beams, band: Band, allowed: Array, noise: RangeNoise | None, backend: str) -> Echoes:
    """Of a 3-D sweep. Only the `allowed` returns can be obstacles. Without a `noise`, none is taken to be airborne."""
    grid = Grid.of(beams, is_planar=False)
    ranges = grid.nearest(beams.distance)
    loose = NONE_LOOSE if noise is None else loose_returns(beams, grid, ranges, noise, backend)
    particles = loose.particles
    heights, on_ceiling = _heights(beams, particles, backend)
    solid = allowed.copy() if heights is None else allowed & band.holds(heights, beams.distance)
    solid[on_ceiling] = False
    on_glass = loose.beams[loose.is_upright & solid.take(loose.beams)]
    porous = porous_returns(beams, loose, solid)
    solid[porous.clouds] = solid[particles] = False
    on_sheet = np.zeros(len(solid), bool)
    on_sheet[porous.sheets] = True
    # A beam that a particle stopped tells nothing. The rest of a cloud may be leaves, and the space in it is not free.
    ranges.put(grid.cells.take(particles), np.inf)
    sparse = on_glass[~solid.take(on_glass)]
    obstacles = grid.nearest(beams.distance, np.append(solid.nonzero()[0], sparse))
    return Echoes(solid, on_sheet, sparse, heights, ranges, obstacles, grid.bottom, float(beams.distance.max()))


def _heights(beams: Beams, doubtful: Array, backend: str) -> tuple[Array | None, Array]:
    """Each return's height above the ground, if that is known; and the indices of those on the ceiling."""
    polar = PolarGrid.of(beams)
    overhead = heights_above_ceiling(beams, polar, backend)
    if overhead is None:
        return heights_above_ground(beams, polar, doubtful, backend), doubtful[:0]
    (on_ceiling,) = (abs(overhead) < LOWEST).nonzero()
    heights = heights_above_ground(beams, polar, np.concatenate([doubtful, on_ceiling]), backend)
    if heights is None:  # indoors the floor is level, and no higher than the lowest returns
        heights = beams.z - np.float32(min(np.quantile(beams.z, STRAYS), 0.0))
    return heights, on_ceiling
