"""Where a lidar is, by the order of its points.

Where a scan passes an edge, its range leaps while its bearing turns on as before. So the two returns lie in line with
the lidar, and a few such edges show where it is. The fit needs a guess: from afar, a place on a wall can suit it too.
"""

from __future__ import annotations

import math

import numpy as np

from ...filters.linalg import Array

STRETCH = 1000  # points in a row, at least, that give one place
MOST_STRETCHES = 12
EDGES = 40  # the largest leaps of a stretch, to which its place is fitted
GAP = 0.3  # rad between two points, beyond which the scan has skipped a sector
ROUNDS = 6
JITTER = 2e-3  # rad by which a scan's bearings are uneven
DAMPING = 1e-3  # keeps a fit from running away along rays that are all but parallel


def lidar_places(points: Array, guess: complex) -> Array:
    """One place x + iy for each stretch of the points (3, n), which are in the order of their scan."""
    stretches = min(points.shape[1] // STRETCH, MOST_STRETCHES)
    if not stretches:
        return np.array([guess])
    rays = (points[0] + 1j * points[1] - guess)[: points.shape[1] // stretches * stretches]
    return guess + _fitted(_edges(rays.reshape(stretches, -1)))


def _edges(stretches: Array) -> Array:
    """Three points in a row (3, stretches, EDGES) round each of the largest leaps."""
    ranges = abs(stretches) + 1e-6
    is_gap = (stretches[:, :-1].conj() * stretches[:, 1:]).real < math.cos(GAP) * ranges[:, :-1] * ranges[:, 1:]
    leaps = abs(np.diff(ranges, 2)) / ranges[:, 1:-1] * ~(is_gap[:, :-1] | is_gap[:, 1:])
    first = np.argpartition(-leaps, EDGES)[:, :EDGES]
    return np.array([np.take_along_axis(stretches, first + step, axis=1) for step in range(3)], complex)


def _fitted(edges: Array) -> Array:
    """The place from which each stretch turns most evenly, by least absolute deviations."""
    places = np.zeros(edges.shape[1], complex)
    for _ in range(ROUNDS):
        rays = edges - places[:, None]
        lengths = abs(rays[:-1] * rays[1:]) + 1e-6
        (uneven,) = np.diff((rays[:-1].conj() * rays[1:]).imag / lengths, axis=0)
        (across,) = np.diff(np.diff(rays, axis=0) / lengths, axis=0)
        slopes = np.stack([across.imag, -across.real], axis=1)  # by which `uneven` falls per m of x and of y
        weighed = slopes / (abs(uneven) + JITTER)[:, None]
        normal = weighed @ slopes.transpose(0, 2, 1)
        normal += (DAMPING * np.trace(normal, axis1=1, axis2=2) + 1e-12)[:, None, None] * np.eye(2)
        places += np.linalg.solve(normal, weighed @ uneven[..., None])[..., 0] @ np.array([1, 1j])
    return places
