"""The square-root form of the additive unscented filter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .base import Filter, Update, weigh
from .estimate import Estimate
from .linalg import Array, apply, cholesky, difference, rank_one_update, transpose, triangularize
from .model import Model
from .transforms import Spread


@dataclass(frozen=True)
class SquareRootFilter(Filter):
    """Carries the Cholesky factor from step to step, which doubles the usable precision.

    The covariance in its estimates is for reading only: no step takes it as input.
    """

    transform: Callable[..., Spread]

    def predict(self, estimate: Estimate, motion: Model, *args: Any) -> Estimate:
        spread = self.transform(estimate, motion, *args)
        factor, repairs = _factor(spread.outputs, spread)
        return _from_factor(spread.mean, factor, estimate.repairs + repairs)

    def update(self, estimate: Estimate, sensor: Model, measurement: ArrayLike, *args: Any) -> Update:
        spread = self.transform(estimate, sensor, *args)
        innovation = difference(np.asarray(measurement, dtype=float), spread.mean, sensor.angles)
        # The joint factor of (measurement, state) holds the gain and the posterior as its blocks,
        # so the fragile downdate by the gain is never needed.
        joint, repairs = _factor(np.concatenate([spread.outputs, spread.inputs], axis=-2), spread)
        m = innovation.shape[-1]
        whiten, nis, log_likelihood = weigh(joint[..., :m, :m], innovation)
        mean = estimate.mean + apply(joint[..., m:, :m], apply(whiten, innovation))
        posterior = _from_factor(mean, joint[..., m:, m:], estimate.repairs + repairs)
        return Update(posterior, innovation, nis, log_likelihood)

    def mix(self, estimate: Estimate, shares: Array) -> Estimate:
        mean = shares @ estimate.mean
        apart = (estimate.mean[:, None] - mean[:, :, None])[..., None]
        factors = np.broadcast_to(estimate.root()[:, None], apart.shape[:-1] + mean.shape[-1:])
        parts = np.concatenate([factors, apart], axis=-1) * np.sqrt(shares)[..., None, None]
        wide = parts.swapaxes(2, 3).reshape(*mean.shape, -1)
        return _from_factor(mean, triangularize(wide), estimate.repairs)


def _factor(deviations: Array, spread: Spread) -> tuple[Array, int]:
    """Factor the deviations' weighted square, plus the spread's noise in the leading rows."""
    noise = np.zeros(deviations.shape[:-1] + spread.mean.shape[-1:])
    if spread.noise is not None:
        noise[..., : spread.mean.shape[-1], :] = cholesky(spread.noise)[0]
    outer = deviations[..., 1:] * np.sqrt(spread.weights[1:])
    factor = triangularize(np.concatenate([outer, noise], axis=-1))
    return rank_one_update(factor, deviations[..., 0], spread.weights[0])


def _from_factor(mean: Array, factor: Array, repairs: int) -> Estimate:
    return Estimate(mean, factor @ transpose(factor), factor, repairs=repairs)
