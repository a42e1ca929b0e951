"""Grouping the returns of one object."""

from __future__ import annotations

from functools import cache

import numpy as np

from ..errors import UnusableMessageError
from ..filters.linalg import Array
from .beams import FARTHEST

CELLS_PER_DISTANCE = 4
MOST_CELLS = 300_000
_MULTIPLIER = np.int64(0x2545F4914F6CDD1D)

# Beams spread with range, and most of all along a surface that they graze.
LINK_ACROSS, LINK_ALONG = 0.01, 0.04  # shares of the range
NEAREST_LINK, STRIDE = 0.3, 0.4  # m; a 2-D laser sees a walker as two legs
_RANGES = np.linspace(0, 1.01 * FARTHEST, 1000)


def cell_keys(cells: Array) -> Array:
    """One integer for each column of integer coordinates (d, n). A hash, so any range fits."""
    keys = cells[0]
    for row in cells[1:]:
        keys = keys * _MULTIPLIER + row
    return keys


def pool(points: Array, size: float) -> tuple[Array, Array]:
    """Put points (d, n) into cells of that size: the index of each cell's last point, and each point's cell.

    By hashing, which is several times as fast as sorting. Points that collide go round again.
    """
    keys = cell_keys(np.floor(points * (1 / size)).astype(np.int64))
    bits = len(keys).bit_length() + 1
    table, last, waiting = np.empty(2**bits, np.intp), np.empty(len(keys), np.intp), np.arange(len(keys))
    mixed = keys
    while len(waiting):
        mixed = (mixed ^ (mixed >> 29)) * _MULTIPLIER
        slots = (mixed >> (64 - bits)) & (len(table) - 1)
        table[slots] = waiting
        last[waiting] = winners = table.take(slots)
        collided = keys.take(winners) != keys.take(waiting)
        waiting, mixed = waiting[collided], mixed[collided]
    is_last = last == np.arange(len(keys))
    return is_last.nonzero()[0], (np.cumsum(is_last) - 1).take(last)


def cluster(points: Array, distance: float, cells_per_distance: float = CELLS_PER_DISTANCE) -> Array:
    """The label of each point (d, n) in single-linkage clusters.

    Points are first pooled in cells, so the work depends on the area that they cover and not on how
    densely the sensor samples it.
    """
    from scipy.sparse import coo_matrix, csgraph  # noqa: PLC0415 - slow to import, and logs do without
    from scipy.spatial import cKDTree  # noqa: PLC0415

    kept, cell_of = pool(points, max(distance, 1e-6) / cells_per_distance)
    size = len(kept)
    if size > MOST_CELLS:
        raise UnusableMessageError("too_large", f"a scan covers {size} cells; crop it, or raise cluster_distance")
    if size < 2:
        return cell_of
    links = cKDTree(means(points, cell_of).T, balanced_tree=False, compact_nodes=False).query_pairs(
        distance, output_type="ndarray"
    )
    if len(links) == size * (size - 1) // 2:  # all of one object, as is common
        return cell_of * 0
    graph = coo_matrix((np.ones(len(links)), tuple(links.T)), shape=(size, size))
    return csgraph.connected_components(graph, directed=False)[1].astype(np.intp).take(cell_of)


def cluster_by_range(offsets: Array, nearest_link: float = NEAREST_LINK) -> Array:
    """The same for returns x + iy from the sensor, with a linking distance that grows with range.

    The plane is bent into a bowl on which that distance is 1 everywhere.
    """
    distance = abs(offsets)
    bent = offsets / (nearest_link + LINK_ACROSS * distance)
    return cluster(np.array([bent.real, bent.imag, np.interp(distance, _RANGES, _bowl(nearest_link))]), 1.0, 2.0)


@cache
def _bowl(nearest_link: float) -> Array:
    """Its depth at each of the `_RANGES`."""
    across = nearest_link + LINK_ACROSS * _RANGES
    slant, widening = np.gradient(_RANGES) / np.maximum(across, LINK_ALONG * _RANGES), np.gradient(_RANGES / across)
    return np.cumsum(np.sqrt(np.maximum(slant**2 - widening**2, 0)))


def means(rows: Array, labels: Array) -> Array:
    """The mean (d, labels) of the columns of `rows` (d, n) that share a label."""
    return np.array([np.bincount(labels, row) for row in rows]) / np.bincount(labels)
