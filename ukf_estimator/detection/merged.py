"""Which of a merged cloud's points are of which lidar.

A merger puts one lidar's points after another's, each in the order of its scan. Seen from its own lidar, such a run
turns smoothly, however much its ranges leap. Seen from anywhere else, each leap in range is a leap in bearing too.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ..filters.linalg import Array
from ..sensing.returns import Returns
from ..sensing.transform import Vector

BLOCK = 200  # points in a row that are judged together
LEAD = 2.0  # times as rough that a block is from every other lidar, if it speaks for one
FEWEST_BLOCKS = 3  # that show a lidar to have a run
IN_ORDER = 0.9  # share of the blocks that speak for a lidar, which must lie in its run


def split(returns: Returns) -> dict[str, Returns]:
    """Each lidar's returns with its `eye`, by its frame. Empty unless the points fall into runs of several `lidars`."""
    if len(returns.lidars) < 2 or returns.points.shape[1] < 2 * FEWEST_BLOCKS * BLOCK:
        return {}
    runs = _runs(np.array([_roughness(returns.points, eye) for _, eye in returns.lidars]))
    parts = {}
    for lidar, run in runs.items():
        frame, eye = returns.lidars[lidar]
        lags = None if returns.lags is None else returns.lags[run]
        parts[frame] = returns._replace(points=returns.points[:, run], lags=lags, eye=eye)
    return parts


def _roughness(points: Array, eye: Vector) -> Array:
    """By how many m each of the points (3, n) lies to the side of a steady turn about a place."""
    x, y = points[0] - np.float32(eye[0]), points[1] - np.float32(eye[1])
    distance = np.sqrt(x * x + y * y) + np.float32(1e-6)
    turns = (x[:-1] * y[1:] - y[:-1] * x[1:]) / (distance[:-1] * distance[1:])
    return np.pad(abs(np.diff(turns)) * distance[1:-1], 1)


def _runs(roughness: Array) -> dict[int, slice]:
    """From the roughness (lidars, n) of the points, the run of each lidar that has one."""
    lidars, count = roughness.shape
    blocks = roughness[:, : count - count % BLOCK].reshape(lidars, -1, BLOCK).sum(axis=2)
    least, next_least = np.sort(blocks, axis=0)[:2]
    (clear,) = (LEAD * least < next_least).nonzero()
    winners, places = blocks.argmin(axis=0).take(clear), clear * BLOCK + BLOCK // 2
    present = np.flatnonzero(np.bincount(winners) >= FEWEST_BLOCKS).tolist()
    if len(present) < 2:
        return {}
    middles = {lidar: int(np.median(places[winners == lidar])) for lidar in present}
    order = sorted(present, key=middles.__getitem__)
    cuts = [_cut(roughness[one] - roughness[other], middles[one], middles[other]) for one, other in pairwise(order)]
    if np.mean(np.take(order, np.searchsorted(cuts, places)) == winners) < IN_ORDER:
        return {}
    runs = zip(order, pairwise([0, *cuts, count]), strict=True)
    return {lidar: slice(start, end) for lidar, (start, end) in runs if end - start >= BLOCK}


def _cut(excess: Array, first: int, last: int) -> int:
    """Where the next run starts, between two indices. `excess` is each point's roughness in this run less the next."""
    return first + 1 + int(np.cumsum(excess[first : last + 1], dtype=float).argmin())
