"""Grouping the returns of one object."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np

from ...errors import UnusableMessageError
from ...filters.linalg import Array
from .. import compiled
from ..preprocessing.beams import FARTHEST

CELLS_PER_DISTANCE = 4  # cells across the linking distance
MOST_CELLS = 300_000
_MULTIPLIER = 0x2545F4914F6CDD1D  # odd, and with well mixed bits
_FOLD = 29  # bits by which a hash is shifted onto itself, so that its high bits count too

# Beams spread with range, and most of all along a surface that they graze.
LINK_ACROSS = 0.01  # share of the range by which the linking distance grows across the beams
LINK_ALONG = 0.04  # share of the range that it is at least along them
NEAREST_LINK = 0.3  # m; the linking distance at the sensor
STRIDE = 0.4  # m; the same for a 2-D laser, which sees a walker as two legs
_STEPS = 100  # per m, of the table of ranges
_RANGES = np.arange(FARTHEST * _STEPS) / _STEPS


def cell_keys(cells: Array) -> Array:
    """One integer for each column of integer coordinates (d, n). A hash, so any range fits."""
    keys = cells[0]
    for row in cells[1:]:
        keys = keys * _MULTIPLIER + row
    return keys


def pool(points: Array, size: float, backend: str = "numpy") -> tuple[Array, Array]:
    """Put points (d, n) into cells of that size: the index of each cell's last point, rising, and each point's cell.

    By hashing, which is several times as fast as sorting.
    """
    keys = cell_keys(np.floor(points * (1 / size)).astype(np.int64))
    bits = len(keys).bit_length() + 1
    table, last = np.full(2**bits, -1, np.int32), np.empty(len(keys), np.intp)
    if backend == "numba":
        labels = np.empty_like(last)
        start = compiled.label_cells[backend](keys, _MULTIPLIER, bits, table, last, labels)
        return last[start:], labels - start
    _find_last(keys, bits, table, last)
    is_last = last == np.arange(len(keys))
    return is_last.nonzero()[0], (np.cumsum(is_last) - 1).take(last)


def _find_last(keys: Array, bits: int, table: Array, last: Array) -> None:
    """Write to `last` the index of the last key that equals each. Keys that collide in the table go round again."""
    waiting, mixed = np.arange(len(keys)), keys
    while len(waiting):
        mixed = (mixed ^ (mixed >> _FOLD)) * _MULTIPLIER
        slots = (mixed >> (64 - bits)) & (len(table) - 1)
        table[slots] = waiting
        last[waiting] = winners = table.take(slots)
        collided = keys.take(winners) != keys.take(waiting)
        waiting, mixed = waiting[collided], mixed[collided]


def cluster(
    points: Array, distance: float, cells_per_distance: float = CELLS_PER_DISTANCE, backend: str = "numpy"
) -> Array:
    """The label of each point (d, n) in single-linkage clusters.

    Points are first pooled in cells, so the work depends on the area that they cover and not on how
    densely the sensor samples it.
    """
    kept, cell_of = pool(points, max(distance, 1e-6) / cells_per_distance, backend)
    size = len(kept)
    if size > MOST_CELLS:
        raise UnusableMessageError("too_large", f"a scan covers {size} cells; crop it, or raise cluster_distance")
    if size < 2:
        return cell_of
    middles = means(points, cell_of)
    if backend == "numpy":
        return _components(middles, distance).take(cell_of)
    order, labels = middles[0].argsort(), np.empty(size, np.intp)
    compiled.link[backend](middles.T.take(order, 0), distance, np.arange(size), order, labels)
    return labels.take(cell_of)


def _components(points: Array, distance: float) -> Array:
    """By SciPy, which takes four times as long as the compiled loop."""
    from scipy.sparse import coo_matrix, csgraph  # noqa: PLC0415 - slow to import, and logs do without
    from scipy.spatial import cKDTree  # noqa: PLC0415

    size = points.shape[1]
    links = cKDTree(points.T, balanced_tree=False, compact_nodes=False).query_pairs(distance, output_type="ndarray")
    if len(links) == size * (size - 1) // 2:  # all of one object, as is common
        return np.zeros(size, np.intp)
    graph = coo_matrix((np.ones(len(links)), tuple(links.T)), shape=(size, size))
    return csgraph.connected_components(graph, directed=False)[1].astype(np.intp)


def cluster_by_range(offsets: Array, nearest_link: float = NEAREST_LINK, backend: str = "numpy") -> Array:
    """Label returns x + iy from the sensor by cluster, with a linking distance that grows with range.

    The plane is bent into a bowl on which that distance is 1 everywhere.
    """
    distance = abs(offsets)
    bent = offsets / (nearest_link + LINK_ACROSS * distance)
    depth = _bowl(nearest_link).take((distance * _STEPS + 0.5).astype(np.intp), mode="clip")
    return cluster(np.array([bent.real, bent.imag, depth]), distance=1.0, cells_per_distance=2.0, backend=backend)


@cache
def _bowl(nearest_link: float) -> Array:
    """Return the bowl's depth, in linking distances, at each of the `_RANGES`."""
    across = nearest_link + LINK_ACROSS * _RANGES
    slant = np.gradient(_RANGES) / np.maximum(across, LINK_ALONG * _RANGES)
    widening = np.gradient(_RANGES / across)
    return np.cumsum(np.sqrt(np.maximum(slant**2 - widening**2, 0)))


def means(rows: Array, labels: Array) -> Array:
    """The mean (d, labels) of the columns of `rows` (d, n) that share a label."""
    return np.array([np.bincount(labels, row) for row in rows]) / np.bincount(labels)


def lengths(points: Array, labels: Array, distance: float) -> Array:
    """Twice each cluster's reach from its middle. `points` are (2, n), and `distance` is the one that linked them.

    The middle is that of the cells that it covers. The mean of its points would lie on the face that most beams hit.
    """
    cells, _ = pool(np.vstack([points * (CELLS_PER_DISTANCE / max(distance, 1e-6)), labels]), 1.0)
    middles = means(points.take(cells, 1), labels.take(cells))
    reach = np.zeros(middles.shape[1])
    np.maximum.at(reach, labels, np.hypot(*(points - middles.take(labels, 1))))
    return 2 * reach


class Spread(NamedTuple):
    """Of each cluster: its middle x + iy, and its standard deviations along its main axis and across that."""

    middle: Array
    axis: Array  # a unit vector
    along: Array
    across: Array


def spreads(places: Array, labels: Array) -> Spread:
    """Of the places x + iy that share a label."""
    x, y, sizes = places.real, places.imag, np.maximum(np.bincount(labels), 1)
    mean_x, mean_y, xx, xy, yy = (np.bincount(labels, values) / sizes for values in (x, y, x * x, x * y, y * y))
    xx, xy, yy = xx - mean_x**2, xy - mean_x * mean_y, yy - mean_y**2
    mean, half = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    return Spread(
        mean_x + 1j * mean_y,
        np.exp(0.5j * np.arctan2(2 * xy, xx - yy)),
        np.sqrt(abs(mean + half)),
        np.sqrt(abs(mean - half)),
    )
