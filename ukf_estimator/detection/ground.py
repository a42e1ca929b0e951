"""Finding the ground under a 3-D lidar's returns.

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
STEP, SLOPE = 0.1, 0.1  # m, and m per m, by which the ground may differ from the nearest known
STEEPEST = 0.6  # slope of a plane that can be the ground
UPRIGHT = 0.2, 1.2  # m above a cell's lowest return, where another shows that something stands there
PLANE_CELLS, FEWEST_CELLS = 1500, 30  # the nearest level cells, to which the plane is fitted
PLANE_SCALES = (0.5, 0.3, 0.2, 0.1, 0.07, 0.05)  # m
LEVEL_SHARE = 0.2  # of the nearest cells, that must be level and on the plane
_DIRECTIONS = -np.exp((np.arange(SECTORS) + 0.5) * (2j * np.pi / SECTORS))


def heights_above_ground(beams: Beams) -> Array | None:
    """Of each return; None for a cloud without ground."""
    ring = (np.sqrt(beams.distance) * RINGS_PER_ROOT_METRE).astype(np.intp)
    cell, rings = ring * SECTORS + beams.column // (COLUMNS // SECTORS), int(ring.max()) + 1
    radii = ((np.arange(rings) + 0.5) / RINGS_PER_ROOT_METRE) ** 2
    lowest: Array = np.full(rings * SECTORS, np.inf, np.float32)
    np.minimum.at(lowest, cell, beams.z)
    rise = beams.z - lowest.take(cell)
    upright: Array = np.zeros(len(lowest), bool)
    upright[cell[(rise > UPRIGHT[0]) & (rise < UPRIGHT[1])]] = True
    lowest, upright = lowest.reshape(rings, SECTORS), upright.reshape(rings, SECTORS)

    plane = _nearest_plane(lowest, upright, radii)
    if plane is None:
        return None
    ground = plane + _follow_outwards(lowest - plane, upright, radii)
    return beams.z - ground.astype(np.float32).take(cell)


def _nearest_plane(lowest: Array, upright: Array, radii: Array) -> Array | None:
    """Its z in every cell, from a robust fit to the nearest cells in which nothing stands."""
    places = radii[:, None] * _DIRECTIONS
    near = np.flatnonzero(np.isfinite(lowest) & (lowest < STEEPEST * radii[:, None]))[:PLANE_CELLS]
    level = near[~upright.take(near)]
    if len(level) < FEWEST_CELLS:
        return None
    z, place = lowest.take(level), places.take(level)
    terms, fit = np.array([np.ones(len(z)), place.real, place.imag]), np.array([np.sort(z)[len(z) * 2 // 5], 0.0, 0.0])
    for scale in PLANE_SCALES:
        weighed = terms / (1 + ((z - fit @ terms) / scale) ** 2) ** 2
        fit = np.linalg.solve(weighed @ terms.T + 1e-6 * np.eye(3), weighed @ z)
    on_plane = np.count_nonzero(abs(z - fit @ terms) < STEP)
    height, *tilt = fit
    if on_plane < max(FEWEST_CELLS, LEVEL_SHARE * len(near)) or np.hypot(*tilt) > STEEPEST or height > STEP:
        return None
    return height + (places * complex(*tilt).conjugate()).real


def _follow_outwards(lowest: Array, upright: Array, radii: Array) -> Array:
    """The ground's height over the plane in each cell (rings, sectors)."""
    ground, sectors = np.zeros(lowest.shape), np.arange(SECTORS)
    height, gap, reached = np.zeros(SECTORS), np.zeros(SECTORS), 0.0  # gap: m to where the height was seen
    for ring in np.flatnonzero(np.isfinite(lowest).any(axis=1)):
        gap, reached = gap + (radii[ring] - reached if reached else 1.0), radii[ring]
        rise, allowed = lowest[ring] - height, STEP + SLOPE * gap
        # Where something stands, its lowest return may well be of the thing itself.
        (found,) = ((rise > -2 * allowed) & (rise < np.where(upright[ring], STEP, allowed))).nonzero()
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
