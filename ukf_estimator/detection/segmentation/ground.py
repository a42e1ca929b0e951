"""Finding the ground under a 3-D lidar's returns, and the ceiling over them.

A plane through the nearest ground takes out the slope that the robot stands on. From there the ground is
followed outwards on a polar grid, ring by ring: a cell's lowest return is ground if it lies close to the
nearest ground found so far, be that behind it or beside it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ...loops import loop
from ...rows import Float, Int, Row, Table, blank
from .. import compiled
from ..preprocessing.beams import COLUMNS, Beams

SECTORS = 180
RINGS_PER_ROOT_METRE = 5.0  # rings are 1 m wide at 6 m, and 2 m at 25 m
STEP = 0.1  # m by which the ground may differ from the nearest that is known,
SLOPE = 0.1  # and m more for each m between the two
FIRST_GAP = 1.0  # m that the first ring is taken to be from known ground
STEEPEST = 0.6  # slope of a plane that can be the ground
UPRIGHT_FROM, UPRIGHT_TO = 0.2, 1.2  # m above a cell's lowest return, where another shows that something stands there
PLANE_CELLS = 1500  # the nearest cells, to the level ones of which the plane is fitted
FEWEST_CELLS = 30  # that make a plane
PLANE_SCALES = (0.5, 0.3, 0.2, 0.1, 0.07, 0.05)  # m off the plane at which a cell loses weight, round by round
LEVEL_SHARE = 0.2  # of the nearest cells, that must be level and on the plane
OVERHEAD = 0.3  # m above the sensor that a ceiling is at least,
OVERHEAD_SLOPE = 0.1  # and m for each m of range, since beams that are nearly level meet none


class _Cell(Row):
    """One of a ring's cells of ground."""

    sector: Int
    height: Float
    floor: Float
    limit: Float


_SECTOR_OF_COLUMN = np.arange(COLUMNS) * SECTORS // COLUMNS
_DIRECTIONS = -np.exp((np.arange(SECTORS) + 0.5) * (2j * np.pi / SECTORS))


class PolarGrid(NamedTuple):
    """Where a sweep's returns fall among rings and sectors."""

    cell: Array  # each return's index in the flattened grid
    radii: Array  # m of each ring

    @classmethod
    def of(cls, beams: Beams) -> PolarGrid:
        ring = (np.sqrt(beams.distance) * RINGS_PER_ROOT_METRE).astype(np.intp)
        radii = ((np.arange(ring.max() + 1) + 0.5) / RINGS_PER_ROOT_METRE) ** 2
        ring *= SECTORS
        ring += _SECTOR_OF_COLUMN.take(beams.column)
        return cls(ring, radii)


def heights_above_ground(beams: Beams, polar: PolarGrid, doubtful: Array, backend: str) -> Array | None:
    """Return the height of each return above the ground in m, or None for a cloud without ground.

    The returns with the indices `doubtful` have no say in where the ground is.
    """
    cell, radii = polar
    z = beams.z.copy()
    z[doubtful] = np.inf
    lowest, upright = lowest_in_cells(z, cell, len(radii), backend)
    plane = _nearest_plane(lowest, upright, radii)
    if plane is None:
        return None
    rise = np.empty(plane.shape)
    _follow_outwards[backend](lowest - plane, upright, radii, rise, np.zeros(SECTORS), blank(SECTORS, _Cell))
    return beams.z - (plane + rise).astype(np.float32).take(cell)


def heights_above_ceiling(beams: Beams, polar: PolarGrid, backend: str) -> Array | None:
    """The same for a ceiling, which is a plane that would be the ground if the world were upside down."""
    if np.count_nonzero(beams.z > OVERHEAD + OVERHEAD_SLOPE * beams.distance) < FEWEST_CELLS:
        return None
    cell, radii = polar
    (above,) = (beams.z > 0).nonzero()
    plane = _nearest_plane(*lowest_in_cells(-beams.z.take(above), cell.take(above), len(radii), backend), radii)
    if plane is None or plane[0, 0] > -OVERHEAD:
        return None
    return beams.z + plane.astype(np.float32).take(cell)


def lowest_in_cells(z: Array, cell: Array, rings: int, backend: str) -> tuple[Array, Array]:
    """For each cell (rings, sectors): the z of its lowest return, or infinity; and whether something stands in it."""
    lowest: Array = np.full(rings * SECTORS, np.inf, np.float32)
    upright: Array = np.zeros(len(lowest), bool)
    if backend == "numba":
        compiled.fill_polar_grid[backend](z, cell, UPRIGHT_FROM, UPRIGHT_TO, lowest, upright)
    else:
        np.minimum.at(lowest, cell, z)
        with np.errstate(invalid="ignore"):
            rise = z - lowest.take(cell)
        upright[cell[(rise > UPRIGHT_FROM) & (rise < UPRIGHT_TO)]] = True
    return lowest.reshape(rings, SECTORS), upright.reshape(rings, SECTORS)


def _nearest_plane(lowest: Array, upright: Array, radii: Array) -> Array | None:
    """Fit a plane to the nearest cells in which nothing stands. Returns its z in every cell, if it can be ground."""
    places = radii[:, None] * _DIRECTIONS
    near = np.flatnonzero(np.isfinite(lowest) & (lowest < STEEPEST * radii[:, None]))[:PLANE_CELLS]
    level = near[~upright.take(near)]
    if len(level) < FEWEST_CELLS:
        return None
    (height, *tilt), misfit = _fit_plane(places.take(level), lowest.take(level))
    is_supported = np.count_nonzero(misfit < STEP) >= max(FEWEST_CELLS, LEVEL_SHARE * len(near))
    if not is_supported or np.hypot(*tilt) > STEEPEST or height > STEP:
        return None
    return height + (places * complex(*tilt).conjugate()).real


def _fit_plane(places: Array, z: Array) -> tuple[Array, Array]:
    """Return a robust plane's z at the sensor with its slopes in x and y, and how far off it each point is."""
    terms = np.array([np.ones(len(z)), places.real, places.imag])
    start = np.sort(z)[len(z) * 2 // 5]  # under the median, as what is not ground lies above it
    fit = np.array([start, 0.0, 0.0])
    for scale in PLANE_SCALES:
        weighed = terms / (1 + ((z - fit @ terms) / scale) ** 2) ** 2
        fit = np.linalg.solve(weighed @ terms.T + 1e-6 * np.eye(3), weighed @ z)
    return fit, abs(z - fit @ terms)


@loop
def _follow_outwards(
    lowest: Array, upright: Array, radii: Array, ground: Array, gap: Array, seen: Table[_Cell]
) -> None:
    """Fill in the `ground`'s height over the plane in each cell (rings, sectors).

    `gap` (sectors,) starts at 0, and holds the m to where each sector's height was seen. `seen` is room for a ring.
    """
    reached = 0.0  # m; the radius of the latest ring with a return
    for ring in range(len(radii)):
        radius, count, has_returns = radii[ring], 0, False
        step = radius - reached if reached else FIRST_GAP
        for sector in range(SECTORS):
            ground[ring, sector] = ground[ring - 1, sector] if ring else 0.0
            has_returns = has_returns or lowest[ring, sector] < math.inf
            rise, allowed = lowest[ring, sector] - ground[ring, sector], STEP + SLOPE * (gap[sector] + step)
            # Where something stands, its lowest return may well be of the thing itself.
            if -2 * allowed < rise < (STEP if upright[ring, sector] else allowed):
                seen[count].sector, seen[count].height = sector, lowest[ring, sector]
                count += 1
        if has_returns:
            reached, width = radius, radius * 2 * math.pi / SECTORS
            for sector in range(SECTORS):
                gap[sector] += step
            _spread_round(seen, _drop_bumps(seen, count, SLOPE * width), width, ground, ring, gap)


def _drop_bumps(seen: Table[_Cell], count: int, climb: float) -> int:
    """Leave out what rises steeply over its neighbours in the ring, such as a car's roof beyond a shadow.

    The ground may `climb` so many m per sector. Returns how many of the first `count` rows are left.
    """
    from_left = from_right = math.inf
    for index in range(count):
        # A lone pit, as a reflection in a puddle makes, must not rule out its neighbours.
        one, beside = seen[index], min(seen[(index - 1) % count].height, seen[(index + 1) % count].height)
        one.floor = max(one.height, beside)
        from_left = min(from_left, one.floor - climb * one.sector)
        one.limit = from_left + climb * one.sector
    for index in range(count - 1, -1, -1):
        one = seen[index]
        from_right = min(from_right, one.floor + climb * one.sector)
        one.limit = min(one.limit, from_right - climb * one.sector)
    kept = 0
    for index in range(count):
        if seen[index].height < seen[index].limit + 2 * STEP:
            seen[kept].sector, seen[kept].height = seen[index].sector, seen[index].height
            kept += 1
    return kept


def _spread_round(seen: Table[_Cell], count: int, width: float, ground: Array, ring: int, gap: Array) -> None:
    """Between two cells of ground in a ring, take the height from them wherever they are nearer than what is behind."""
    for index in range(count):
        left, right = seen[index], seen[(index + 1) % count]
        apart = (right.sector - left.sector - 1) % SECTORS + 1
        for offset in range(apart):
            sector, beside = (left.sector + offset) % SECTORS, min(offset, apart - offset) * width
            if beside < gap[sector]:
                ground[ring, sector] = left.height + (right.height - left.height) * offset / apart
                gap[sector] = beside
