"""Finding the ground under a 3-D lidar's returns, and the ceiling over them.

A plane through the nearest ground takes out the slope that the robot stands on. From there the ground is
followed outwards on a polar grid, ring by ring: a cell's lowest return is ground if it lies close to the
nearest ground found so far, be that behind it or beside it.
"""

from __future__ import annotations

import numpy as np

from ..filters.linalg import Array
from .beams import COLUMNS, Beams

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
_DIRECTIONS = -np.exp((np.arange(SECTORS) + 0.5) * (2j * np.pi / SECTORS))


def heights_above_ground(beams: Beams, doubtful: Array) -> Array | None:
    """Return the height of each return above the ground in m, or None for a cloud without ground.

    The returns with the indices `doubtful` have no say in where the ground is.
    """
    cell, radii = _cells(beams.distance, beams.column)
    z = beams.z.copy()
    z[doubtful] = np.inf
    lowest, upright = _grid(z, cell, len(radii))
    plane = _nearest_plane(lowest, upright, radii)
    if plane is None:
        return None
    ground = plane + _follow_outwards(lowest - plane, upright, radii)
    return beams.z - ground.astype(np.float32).take(cell)


def heights_above_ceiling(beams: Beams) -> Array | None:
    """The same for a ceiling, which is a plane that would be the ground if the world were upside down."""
    (high,) = (beams.z > OVERHEAD + OVERHEAD_SLOPE * beams.distance).nonzero()
    if len(high) < FEWEST_CELLS:
        return None
    cell, radii = _cells(beams.distance, beams.column)
    (above,) = (beams.z > 0).nonzero()
    plane = _nearest_plane(*_grid(-beams.z.take(above), cell.take(above), len(radii)), radii)
    if plane is None or plane[0, 0] > -OVERHEAD:
        return None
    return beams.z + plane.astype(np.float32).take(cell)


def _cells(distance: Array, column: Array) -> tuple[Array, Array]:
    """Each return's index in the flattened polar grid, and the radius of each of its rings."""
    ring = (np.sqrt(distance) * RINGS_PER_ROOT_METRE).astype(np.intp)
    radii = ((np.arange(ring.max() + 1) + 0.5) / RINGS_PER_ROOT_METRE) ** 2
    return ring * SECTORS + column // (COLUMNS // SECTORS), radii


def _grid(z: Array, cell: Array, rings: int) -> tuple[Array, Array]:
    """For each cell (rings, sectors): the z of its lowest return, or infinity; and whether something stands in it."""
    lowest: Array = np.full(rings * SECTORS, np.inf, np.float32)
    np.minimum.at(lowest, cell, z)
    with np.errstate(invalid="ignore"):
        rise = z - lowest.take(cell)
    upright: Array = np.zeros(len(lowest), bool)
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


def _follow_outwards(lowest: Array, upright: Array, radii: Array) -> Array:
    """The ground's height over the plane in each cell (rings, sectors)."""
    ground = np.zeros(lowest.shape)
    sectors = np.arange(SECTORS)
    height = np.zeros(SECTORS)
    gap = np.zeros(SECTORS)  # m to where that height was seen
    reached = 0.0  # m; the radius of the latest ring
    for ring in np.flatnonzero(np.isfinite(lowest).any(axis=1)):
        gap = gap + (radii[ring] - reached if reached else FIRST_GAP)
        reached = radii[ring]
        rise = lowest[ring] - height
        allowed = STEP + SLOPE * gap
        # Where something stands, its lowest return may well be of the thing itself.
        highest = np.where(upright[ring], STEP, allowed)
        (found,) = ((rise > -2 * allowed) & (rise < highest)).nonzero()
        found = _without_bumps(found, lowest[ring, found], reached)
        if len(found):
            around = np.concatenate([found[-1:] - SECTORS, found, found[:1] + SECTORS])
            after = np.searchsorted(around, sectors)
            beside = np.minimum(around[after] - sectors, sectors - around[after - 1]) * (reached * 2 * np.pi / SECTORS)
            height = np.where(beside < gap, np.interp(sectors, around, lowest[ring, around % SECTORS]), height)
            gap = np.minimum(gap, beside)
        ground[ring] = height
    return ground


def _without_bumps(sectors: Array, heights: Array, radius: float) -> Array:
    """Leave out what rises steeply over its neighbours in the ring, such as a car's roof beyond a shadow."""
    climb = sectors * (SLOPE * radius * 2 * np.pi / SECTORS)
    # A lone pit, as a reflection in a puddle makes, must not rule out its neighbours.
    wrapped = np.concatenate([heights[-1:], heights, heights[:1]])
    floor = np.maximum(heights, np.minimum(wrapped[:-2], wrapped[2:]))
    from_left = np.minimum.accumulate(floor - climb) + climb
    from_right = np.minimum.accumulate((floor + climb)[::-1])[::-1] - climb
    return sectors[heights < np.minimum(from_left, from_right) + 2 * STEP]
