"""The value that every filter step takes and returns."""

from __future__ import annotations

from typing import NamedTuple

from .linalg import Array, cholesky, transpose


class Estimate(NamedTuple):
    """A belief about a state of size n, or a stack of them. Steps never modify one.

    Only `mean` (..., n) and `covariance` (..., n, n) are for you to set and read. The rest is what
    a filter hands to its own next step, so build a new Estimate rather than edit one.
    """

    mean: Array
    covariance: Array
    factor: Array | None = None  # lower Cholesky factor of the covariance
    offsets: Array | None = None  # (p, ..., n) sigma points or particles, less the mean
    weights: Array | None = None  # (p,) of sigma points, (..., p) of particles
    repairs: int = 0  # covariances that had to be made positive on the way here

    def root(self) -> Array:
        """The lower Cholesky factor of the covariance."""
        return cholesky(self.covariance)[0] if self.factor is None else self.factor


def checked(mean: Array, covariance: Array, repairs: int) -> Estimate:
    """An estimate whose covariance is exactly symmetric and, by repair if need be, positive."""
    covariance = (covariance + transpose(covariance)) * 0.5
    factor, repaired = cholesky(covariance)
    if repaired:
        covariance = factor @ transpose(factor)
    return Estimate(mean, covariance, factor, repairs=repairs + repaired)
