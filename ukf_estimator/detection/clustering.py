"""Grouping the returns of one object."""

from __future__ import annotations

import numpy as np

from ..errors import UnusableMessageError
from ..filters.linalg import Array

CELLS_PER_DISTANCE = 4
MOST_CELLS = 300_000
_MULTIPLIER = np.int64(0x2545F4914F6CDD1D)


def cell_keys(cells: Array) -> Array:
    """One integer for each column of integer coordinates (d, n). A hash, so any range fits."""
    keys = cells[0]
    for row in cells[1:]:
        keys = keys * _MULTIPLIER + row
    return keys


def cluster(points: Array, distance: float) -> tuple[Array, Array]:
    """Single-linkage clusters of points (d, n): each point's label, and each cluster's length.

    Points are first pooled in cells of a quarter of the distance, so the work depends on the area
    that they cover and not on how densely the sensor samples it. The length is twice the reach from
    the cluster's middle in x and y.
    """
    from scipy.sparse import coo_matrix, csgraph  # noqa: PLC0415 - slow to import, and logs do without
    from scipy.spatial import cKDTree  # noqa: PLC0415

    cells = np.floor(points * (CELLS_PER_DISTANCE / max(distance, 1e-6))).astype(np.int64)
    _, cell_of = np.unique(cell_keys(cells), return_inverse=True)
    centres = means(points, cell_of)
    size = centres.shape[1]
    if size > MOST_CELLS:
        raise UnusableMessageError("too_large", f"a scan covers {size} cells; crop it, or raise cluster_distance")
    links = cKDTree(centres.T).query_pairs(distance, output_type="ndarray")
    labels = np.arange(size)
    if len(links) == size * (size - 1) // 2:  # all of one object, as is common
        labels *= 0
    elif len(links):
        graph = coo_matrix((np.ones(len(links)), (links[:, 0], links[:, 1])), shape=(size, size))
        labels = csgraph.connected_components(graph, directed=False)[1]
    middles = means(centres[:2], labels)
    reach = np.zeros(middles.shape[1])
    np.maximum.at(reach, labels, np.hypot(*(centres[:2] - middles[:, labels])))
    return labels[cell_of], 2 * reach


def means(rows: Array, labels: Array) -> Array:
    """The mean (d, labels) of the columns of `rows` (d, n) that share a label."""
    return np.array([np.bincount(labels, row) for row in rows]) / np.bincount(labels)
