"""Which of a merged cloud's points are of which lidar.

A merger puts one lidar's points after another's, each in the order of its scan. Seen from its own lidar, such a run
turns smoothly, however much its ranges leap. Seen from anywhere else, each leap in range is a leap in bearing too.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ...filters.linalg import Array
from ...sensing.returns import Lidars, Returns
from ...sensing.transform import Vector
from .beams import FARTHEST
from .lidar_places import lidar_places

APART = 1.0  # m between two lidars, under which one viewpoint serves both
ASTRAY = 2.5  # m from its lidar, beyond which the rays of a stretch may be another's
HIGHER = 0.2  # m nearer that a frame counts for each m of height, as a 2-D laser often sits under a lidar
ROUGHEST = 0.1  # m for which a point counts at most, or the step over a blind sector would outweigh a whole ring
BLOCK = 200  # points in a row that are judged together
LEAD = 1.5  # times as rough that points are from every other place, if they speak for one
FEWEST_BLOCKS = 3  # that show a lidar to have a run
IN_ORDER = 0.9  # share of the blocks that speak for a lidar, which must lie in its run


def split(returns: Returns) -> dict[str, Returns]:
    """Each lidar's returns with its `eye`, by its frame.

    Empty unless all the points fall into runs of several `lidars`. A part that was seen from the wrong place would
    show free space where there is none, with no other points to gainsay it.
    """
    places = _apart(returns.lidars)
    if len(places) < 2 or returns.points.shape[1] < 2 * FEWEST_BLOCKS * BLOCK:
        return {}
    parts: dict[str, Returns] = {}
    for index, run in _runs(np.array([_roughness(returns.points, place) for place in places])).items():
        points, lags = returns.points[:, run], None if returns.lags is None else returns.lags[run]
        lidar = _lidar_of(points, places[index], returns.lidars)
        if not lidar or lidar[0] in parts:
            return {}
        frame, eye = lidar
        parts[frame] = returns._replace(points=points, lags=lags, eye=eye)
    return parts


def _apart(lidars: Lidars) -> list[complex]:
    """The places x + iy of the lidars, with one for all that are close together."""
    places: list[complex] = []
    for _, (x, y, _) in lidars:
        if abs(complex(x, y)) < FARTHEST and all(abs(complex(x, y) - other) >= APART for other in places):
            places.append(complex(x, y))
    return places


def _lidar_of(points: Array, guess: complex, lidars: Lidars) -> tuple[str, Vector] | None:
    """Which of the lidars near a place these points (3, n) are from. None if some are from elsewhere."""
    places = lidar_places(points, guess)
    for stretch, place in zip(np.array_split(points, len(places), axis=1), places, strict=True):
        if abs(place - guess) > ASTRAY and LEAD * _roughness(stretch, place).sum() < _roughness(stretch, guess).sum():
            return None
    middle = complex(np.median(places.real), np.median(places.imag))
    near = [(frame, eye) for frame, eye in lidars if abs(complex(*eye[:2]) - guess) < APART]
    return min(near, key=lambda lidar: abs(complex(*lidar[1][:2]) - middle) - HIGHER * lidar[1][2])


def _roughness(points: Array, place: complex) -> Array:
    """By how many m each of the points (3, n) lies to the side of a steady turn about a place."""
    x, y = points[0] - np.float32(place.real), points[1] - np.float32(place.imag)
    distance = np.sqrt(x * x + y * y) + np.float32(1e-6)
    turns = (x[:-1] * y[1:] - y[:-1] * x[1:]) / (distance[:-1] * distance[1:])
    return np.pad(np.minimum(abs(np.diff(turns)) * distance[1:-1], ROUGHEST), 1)


def _runs(roughness: Array) -> dict[int, slice]:
    """From the roughness (lidars, n) of the points, the run of each lidar that has one."""
    lidars, count = roughness.shape
    blocks = roughness[:, : count - count % BLOCK].reshape(lidars, -1, BLOCK).sum(axis=2)
    least, next_least = np.sort(blocks, axis=0)[:2]
    (clear,) = (LEAD * least < next_least).nonzero()
    winners, indices = blocks.argmin(axis=0).take(clear), clear * BLOCK + BLOCK // 2
    present = np.flatnonzero(np.bincount(winners) >= FEWEST_BLOCKS).tolist()
    if len(present) < 2:
        return {}
    middles = {lidar: int(np.median(indices[winners == lidar])) for lidar in present}
    order = sorted(present, key=middles.__getitem__)
    cuts = [_cut(roughness[one] - roughness[other], middles[one], middles[other]) for one, other in pairwise(order)]
    ends = [0, *cuts, count]
    if np.mean(np.take(order, np.searchsorted(cuts, indices)) == winners) < IN_ORDER or min(np.diff(ends)) < BLOCK:
        return {}
    return {lidar: slice(*run) for lidar, run in zip(order, pairwise(ends), strict=True)}


def _cut(excess: Array, first: int, last: int) -> int:
    """Where the next run starts, between two indices. `excess` is each point's roughness in this run less the next."""
    return first + 1 + int(np.cumsum(excess[first : last + 1], dtype=float).argmin())
