"""What stands on the ground, thinned to one return per small patch of it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ...sensing.transform import Vector
from ...settings import SensorSettings
from ..clustering.euclidean import pool
from ..preprocessing.beams import Beams

# Heights above the ground, in m
LOWEST = 0.28  # a return below this is of the ground
LOWEST_PER_METRE = 0.001  # added for each m of range, as the ground is less well known far away
KERB = 0.45  # an object reaches higher than this
BODY_BOTTOM, BODY_TOP = 0.5, 1.0  # between which vehicles and people are solid
LEAST_TOP = 0.8  # a person reaches higher than this, and a low lidar sees no higher from close by
HANGING = 1.6  # an object reaches lower than this
HEADROOM = 2.0  # branches and ceilings above this must not join what is under them
TALLEST = 4.5

PATCH = 0.12  # m; the side of a patch
PLANAR_PATCH = 0.04  # m; the same for a 2-D laser


class Band(NamedTuple):
    """The heights above the ground that count. A crop that the user has set takes the place of that end."""

    lowest: float = LOWEST
    kerb: float = KERB
    hanging: float = HANGING
    headroom: float = HEADROOM
    tallest: float = TALLEST

    @classmethod
    def of(cls, sensor: SensorSettings) -> Band:
        band = cls()
        if sensor.min_height != SensorSettings.min_height:
            band = band._replace(lowest=-np.inf, kerb=-np.inf)
        if sensor.max_height != SensorSettings.max_height:
            band = band._replace(hanging=np.inf, headroom=np.inf, tallest=np.inf)
        return band

    def holds(self, heights: Array, distance: Array) -> Array:
        """Tell which returns are obstacles, from their heights above the ground and their level ranges in m."""
        return (heights > self.lowest + LOWEST_PER_METRE * distance) & (heights < self.tallest)


class Obstacles(NamedTuple):
    """A column per property, and a row per patch."""

    place: Array  # x + iy in the world
    z: Array  # in the world
    ground: Array  # z of the ground under the patch; NaN if there is none
    bottom: Array  # z of the lowest return
    top: Array  # z of the highest
    returns: Array  # how many there were
    lag: Array  # s after the scan's stamp
    beam: Array  # the index of the return that stands for it, among its own lidar's

    def take(self, rows: Array) -> Obstacles:
        return Obstacles(*(column.take(rows) for column in self))

    @classmethod
    def joined(cls, parts: Sequence[Obstacles]) -> Obstacles:
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))


def thin(
    beams: Beams,
    chosen: Array,
    heights: Array | None,
    lags: Array | None,
    origin: Vector,
    patch_size: float,
    band: Band,
    backend: str,
) -> Obstacles:
    """The obstacles among the beams with these indices. `heights` are above the ground, if there is any."""
    if heights is None:
        heights = np.full(len(beams.z), np.nan, np.float32)
    # A patch is stood for by its last return, so those of the body go last, and those overhead first.
    height = heights.take(chosen)
    overhead = height > band.headroom
    body = (height > BODY_BOTTOM) & (height < BODY_TOP)
    chosen = np.concatenate([chosen[overhead], chosen[~overhead & ~body], chosen[body]])
    x, y, z = (column.take(chosen) for column in (beams.x, beams.y, beams.z))
    last, patch = pool(np.array([x, y]), patch_size, backend)
    top, bottom = z.take(last), z.take(last)
    np.maximum.at(top, patch, z)
    np.minimum.at(bottom, patch, z)
    kept = slice(np.searchsorted(last, np.count_nonzero(overhead)), None)  # not those that are all overhead
    last = last[kept]
    beam = chosen.take(last)
    (place, world_z), (_, _, sensor_z) = beams.in_world(beam, origin), origin
    return Obstacles(
        place=place,
        z=world_z,
        ground=(z.take(last) - heights.take(beam)).astype(float) + sensor_z,
        bottom=bottom[kept].astype(float) + sensor_z,
        top=top[kept].astype(float) + sensor_z,
        returns=np.bincount(patch)[kept],
        lag=np.zeros(len(last)) if lags is None else lags.take(beam),
        beam=beam,
    )
