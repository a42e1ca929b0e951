"""Which detection belongs to which track."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..filters.linalg import Array

FEW_PAIRS = 10_000  # up to here, trying every pair beats building a tree
NEIGHBOURS = 12


def within(centres: Array, radii: Array, points: Array) -> Array:
    """Index pairs (centre, point) of the points (m, 2) within the radius of each centre (n, 2).

    In a large scene each centre gets its `NEIGHBOURS` nearest at most, which bounds the work.
    """
    if len(centres) * len(points) <= FEW_PAIRS:
        dx, dy = centres[:, :1] - points[:, 0], centres[:, 1:] - points[:, 1]
        rows, found = np.nonzero(dx * dx + dy * dy <= (radii * radii)[:, None])
    else:
        from scipy.spatial import cKDTree  # noqa: PLC0415 - slow to import, and small scenes do without

        distances, nearest = cKDTree(points).query(centres, NEIGHBOURS, distance_upper_bound=radii.max())
        rows, ranks = np.nonzero(distances <= radii[:, None])
        found = nearest[rows, ranks]
    pairs = np.empty((len(rows), 2), np.int64)
    pairs[:, 0], pairs[:, 1] = rows, found
    return pairs


def assign(pairs: Sequence[Sequence[int]], gains: Sequence[float]) -> list[int]:
    """The pairs (track, detection) that together gain most, with each of either used at most once."""
    useful = [k for k, gain in enumerate(gains) if gain > 0]
    if len(useful) < 2:
        return useful
    tracks, detections = Counter(pairs[k][0] for k in useful), Counter(pairs[k][1] for k in useful)
    chosen, contested = [], {}
    for k in useful:
        track, detection = pairs[k]
        if tracks[track] == detections[detection] == 1:
            chosen.append(k)
        else:
            contested[track, detection] = k
    if contested:
        from scipy.optimize import linear_sum_assignment  # noqa: PLC0415 - as above

        rows = {track: row for row, track in enumerate({track for track, _ in contested})}
        columns = {detection: column for column, detection in enumerate({detection for _, detection in contested})}
        table, index = np.zeros((len(rows), len(columns))), {}
        for (track, detection), k in contested.items():
            table[rows[track], columns[detection]] = gains[k]
            index[rows[track], columns[detection]] = k
        chosen += [
            index[cell] for cell in zip(*linear_sum_assignment(table, maximize=True), strict=True) if cell in index
        ]
    return chosen
