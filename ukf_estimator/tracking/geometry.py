"""Boxes and ellipses in the plane, for whole columns at once. Vectors are complex numbers."""

from __future__ import annotations

import numpy as np

from ..filters.linalg import Array

QUARTER_TURN = np.pi / 2
FEW_PAIRS = 60_000  # up to here, measuring every pair beats building a tree
NEIGHBOURS = 12


def in_box_frame(points: Array, boxes: Array) -> Array:
    """Points from the centres of boxes (with columns position and axis): real along the axis, imaginary across."""
    return (points - boxes["position"]) * np.exp(-1j * boxes["axis"])


def beyond_box(local: Array, length: Array | float, width: Array | float) -> Array:
    """How far points in a box's frame lie outside it: real past its ends, imaginary past its sides."""
    return np.maximum(abs(local.real) - length / 2, 0) + 1j * np.maximum(abs(local.imag) - width / 2, 0)


def distance_to_box(points: Array, boxes: Array) -> Array:
    """0 inside. The boxes have columns position, axis, length and width."""
    return abs(beyond_box(in_box_frame(points, boxes), boxes["length"], boxes["width"]))


def nearest_equivalent(angle: Array, period: float) -> Array:
    """The angle less whole periods, within half a period of zero."""
    return angle - period * np.rint(angle / period)


def mahalanobis_squared(vector: Array | complex, xx: Array, xy: Array, yy: Array) -> Array:
    """Under the covariance [[xx, xy], [xy, yy]]."""
    x, y = vector.real, vector.imag
    determinant = np.maximum(xx * yy - xy * xy, 1e-12 * xx * yy + 1e-300)
    return (x * x * yy - 2 * x * y * xy + y * y * xx) / determinant


def turned_covariance(variances: Array, angle: Array) -> Array:
    """Matrices (n, 2, 2) from the variances (n, 2) along a direction and across it."""
    along, across = variances.T
    middle = (along + across) / 2
    half = (along - across) / 2 * np.exp(2j * angle)
    return np.stack([middle + half.real, half.imag, half.imag, middle - half.real], axis=-1).reshape(-1, 2, 2)


def as_pairs(vectors: Array) -> Array:
    """Complex numbers (n,) as rows (n, 2) of x and y."""
    return np.ascontiguousarray(vectors).view(float).reshape(-1, 2)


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
