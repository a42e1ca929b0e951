"""Linear algebra on stacks: every function accepts any leading axes."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

# A repair weakens all correlations by the first of these shares that makes Cholesky succeed.
REPAIR_STEPS = (1e-14, 1e-12, 1e-9, 1e-6, 1e-3, 0.1, 0.5, 1.0)
SMALLEST_VARIANCE = 1e-100


def transpose(matrix: Array) -> Array:
    return matrix.swapaxes(-1, -2)


def apply(matrix: Array, vector: Array) -> Array:
    """Multiply (..., m, n) by (..., n)."""
    return (matrix @ vector[..., None])[..., 0]


def columns(points: Array) -> Array:
    """View points (p, ..., n) as the columns of matrices (..., n, p)."""
    return points.transpose(*range(1, points.ndim), 0)


def points_of(matrix: Array) -> Array:
    """View the columns of matrices (..., n, p) as points (p, ..., n)."""
    return matrix.transpose(-1, *range(matrix.ndim - 1))


def wrap(angle: Array) -> Array:
    """The same angle in [-pi, pi)."""
    return (angle + np.pi) % (2 * np.pi) - np.pi


def difference(left: Array, right: Array, angles: tuple[int, ...]) -> Array:
    """Subtract vectors, taking the short way round in the components that are angles."""
    result = left - right
    for index in angles:
        result[..., index] = wrap(result[..., index])
    return result


def cholesky(covariance: Array) -> tuple[Array, int]:
    """The lower factor, and how many matrices had to be repaired to have one."""
    try:
        return np.linalg.cholesky(covariance), 0
    except np.linalg.LinAlgError:
        if covariance.ndim == 2:
            return _repaired_factor(covariance), 1
        factors, repairs = zip(*map(cholesky, covariance), strict=True)
        return np.stack(factors), sum(repairs)


def _repaired_factor(covariance: Array) -> Array:
    variances = np.maximum(np.abs(np.diag(covariance)), SMALLEST_VARIANCE)
    for step in REPAIR_STEPS[:-1]:
        weakened = covariance * (1 - step)
        np.fill_diagonal(weakened, variances)
        try:
            return np.linalg.cholesky(weakened)
        except np.linalg.LinAlgError:
            continue
    return np.diag(np.sqrt(variances))


def triangularize(wide: Array) -> Array:
    """The lower triangular L with L L' = A A', for A (..., n, p >= n), by QR."""
    if wide.ndim > 2:  # NumPy 1.21 has no stacked QR
        return np.stack([triangularize(matrix) for matrix in wide])
    lower = np.transpose(np.linalg.qr(wide.T, mode="r"))
    return lower * np.where(np.diag(lower) < 0, -1.0, 1.0)


def rank_one_update(factor: Array, vector: Array, weight: float) -> tuple[Array, int]:
    """The lower factor of L L' + weight v v', and how many downdates were impossible.

    An impossible downdate is left out, which errs towards too much uncertainty.
    """
    result, rest, sign = factor.copy(), vector * np.sqrt(abs(weight)), np.sign(weight)
    possible = np.ones(factor.shape[:-2], dtype=bool)
    for k in range(factor.shape[-1]):
        column, pivot, lead = result[..., :, k], result[..., k, k, None], rest[..., k, None]
        square = pivot**2 + sign * lead**2
        possible &= (square[..., 0] > 0) | (lead[..., 0] == 0)
        radius = np.sqrt(np.where(square > 0, square, 1.0))
        cosine, sine = np.where(square > 0, pivot / radius, 1.0), lead / radius
        result[..., :, k], rest = cosine * column + sign * sine * rest, cosine * rest - sine * column
    return np.where(possible[..., None, None], np.tril(result), factor), int((~possible).sum())
