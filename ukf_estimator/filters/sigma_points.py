"""Where sigma points lie and what they weigh."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .linalg import Array

SQUARE_ROOTS = ("cholesky", "eigen")


class Pattern(NamedTuple):
    """The 2n + 1 sigma points of a standard normal, the centre first."""

    points: Array  # (n, 2n + 1)
    mean_weights: Array
    covariance_weights: Array


@dataclass(frozen=True)
class SigmaPoints:
    """Scaled sigma points, at alpha * sqrt(n + kappa) standard deviations from the mean.

    The defaults keep every covariance weight positive, so no covariance can turn indefinite.
    `square_root` is "cholesky", or "eigen" to put the points on the principal axes.
    """

    alpha: float = 0.6
    beta: float = 2.0
    kappa: float = 0.0
    square_root: str = "cholesky"

    def __post_init__(self) -> None:
        if self.square_root not in SQUARE_ROOTS:
            raise ValueError(f"square_root must be one of {SQUARE_ROOTS}, not {self.square_root!r}")

    @classmethod
    def julier(cls, kappa: float, square_root: str = "cholesky") -> SigmaPoints:
        """The original, unscaled points."""
        return cls(1.0, 0.0, kappa, square_root)

    def pattern(self, size: int) -> Pattern:
        return _pattern(size, self.alpha, self.beta, self.kappa)

    def axes(self, factor: Array) -> Array:
        """The chosen square root of a covariance, from its Cholesky factor."""
        if self.square_root == "cholesky":
            return factor
        directions, lengths, _ = np.linalg.svd(factor)
        return directions * lengths[..., None, :]


@lru_cache(maxsize=64)
def _pattern(size: int, alpha: float, beta: float, kappa: float) -> Pattern:
    scale = alpha**2 * (size + kappa)
    if not scale > 0:
        raise ValueError(f"sigma points need alpha != 0 and kappa > -{size}: got {alpha}, {kappa}")
    mean_weights = np.full(2 * size + 1, 0.5 / scale)
    mean_weights[0] = 1 - size / scale
    covariance_weights = mean_weights.copy()
    covariance_weights[0] += 1 - alpha**2 + beta
    points = np.sqrt(scale) * np.hstack([np.zeros((size, 1)), np.eye(size), -np.eye(size)])
    return Pattern(points, mean_weights, covariance_weights)
