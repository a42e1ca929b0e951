"""Which detection belongs to which track."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from .geometry import as_pairs
from .measurements import Observation

ALL_PAIRS = 8  # so few are all tried, which also tells how far off a refused detection was
FEW_PAIRS = 60_000  # up to here, measuring every pair beats building a tree
NEIGHBOURS = 12
TAIL = 3.0  # the coarse gate is this much wider in variance, for the agile mode's sake


class Pairs(NamedTuple):
    """Indices, in order of track."""

    tracks: Array
    detections: Array


def gate(tracks: Array, observation: Observation) -> Pairs:
    """A cheap gate on position alone, which keeps the cost linear in the number of tracks."""
    detections = observation.detections
    count = len(tracks) * len(detections)
    if count <= ALL_PAIRS:
        return Pairs(*np.divmod(np.arange(count), len(detections) or 1))
    variance = TAIL * (tracks["var_x"] + tracks["var_y"]) + detections["variance"].max()
    radii = observation.kind.reach(observation, tracks, np.sqrt(observation.sensor.gate * variance))
    return Pairs(*within(tracks["position"], radii, detections["position"]))


def within(centres: Array, radii: Array, points: Array) -> tuple[Array, Array]:
    """The indices of centres, and of the points (x + iy) within each one's radius.

    In a large scene each centre gets its `NEIGHBOURS` nearest at most, which bounds the work.
    """
    if len(centres) * len(points) <= FEW_PAIRS:
        rows, columns = np.nonzero(abs(centres.real[:, None] - points.real) <= radii[:, None])
        close = abs(centres.take(rows) - points.take(columns)) <= radii.take(rows)
        return rows[close], columns[close]
    from scipy.spatial import cKDTree  # noqa: PLC0415 - slow to import, and small scenes do without

    distances, nearest = cKDTree(as_pairs(points)).query(
        as_pairs(centres), NEIGHBOURS, distance_upper_bound=radii.max()
    )
    rows, ranks = np.nonzero(distances <= radii[:, None])
    return rows, nearest[rows, ranks]


def assign(pairs: Pairs, gains: Array) -> Array:
    """The indices of the pairs that together gain most, with each track and detection used at most once."""
    (useful,) = (gains > 0).nonzero()
    if len(useful) < 2:
        return useful
    tracks, detections = pairs.tracks[useful], pairs.detections[useful]
    contested = (np.bincount(tracks)[tracks] > 1) | (np.bincount(detections)[detections] > 1)
    if not contested.any():
        return useful
    from scipy.optimize import linear_sum_assignment  # noqa: PLC0415 - as above

    rows, columns = (np.unique(side[contested], return_inverse=True)[1] for side in (tracks, detections))
    table, index = np.zeros((rows.max() + 1, columns.max() + 1)), np.full((rows.max() + 1, columns.max() + 1), -1)
    table[rows, columns], index[rows, columns] = gains[useful[contested]], useful[contested]
    winners = index[linear_sum_assignment(table, maximize=True)]
    return np.sort(np.concatenate([useful[~contested], winners[winners >= 0]]))
