"""The interface of every filter, and the Kalman correction that they share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .estimate import Estimate, checked
from .linalg import Array, apply, cholesky, transpose
from .model import Model
from .transforms import Spread


class Update(NamedTuple):
    """A corrected estimate, and how surprising the measurement was."""

    estimate: Estimate
    innovation: Array  # (..., m) measurement less its prediction
    nis: Array  # (...) normalised innovation squared: chi-square with m degrees if all is well
    log_likelihood: Array  # (...) log density of the measurement under its prediction


class Filter(ABC):
    """Pure steps from estimate to estimate. Get one from `make_filter`."""

    def start(self, mean: ArrayLike, covariance: ArrayLike) -> Estimate:
        """The first estimate, from a mean (..., n) and a covariance (..., n, n) or (n, n)."""
        mean, covariance = np.array(mean, dtype=float, ndmin=1), np.array(covariance, dtype=float, ndmin=2)
        size = mean.shape[-1]
        if covariance.shape[-2:] != (size, size):
            raise ValueError(f"a mean of size {size} cannot have a covariance of shape {covariance.shape}")
        return checked(mean, np.broadcast_to(covariance, (*mean.shape, size)), 0)

    @abstractmethod
    def predict(self, estimate: Estimate, motion: Model, *args: Any) -> Estimate:
        """Move the estimate on. `args` (time step, controls) go to the model's function."""

    @abstractmethod
    def update(self, estimate: Estimate, sensor: Model, measurement: ArrayLike, *args: Any) -> Update:
        """Correct the estimate with a measurement (..., m). `args` go to the model's function."""

    def mix(self, estimate: Estimate, shares: Array) -> Estimate:
        """Blend a stack (t, k) into (t, j) by shares (t, j, k), for interacting modes."""
        return Estimate(*blend(estimate.mean, estimate.covariance, shares), repairs=estimate.repairs)


def blend(means: Array, covariances: Array, shares: Array) -> tuple[Array, Array]:
    """Means (t, j, n) and covariances of mixtures of Gaussians (t, k), with shares (t, j, k)."""
    mean = shares @ means
    apart = means[:, None] - mean[:, :, None]
    between = transpose(apart * shares[..., None]) @ apart
    within = shares @ covariances.reshape(*means.shape[:2], means.shape[2] ** 2)
    return mean, between + within.reshape(between.shape)


def weigh(factor: Array, innovation: Array) -> tuple[Array, Array, Array]:
    """From the factor of the innovation's covariance: its inverse, the NIS and the log likelihood."""
    whiten = np.linalg.inv(factor)
    white = whiten @ innovation[..., None]
    nis = (transpose(white) @ white)[..., 0, 0]
    log_scale = np.add.reduce(np.log(factor.diagonal(0, -2, -1)), -1)
    return whiten, nis, -0.5 * nis - (log_scale + 0.5 * innovation.shape[-1] * math.log(2 * math.pi))


def settled(mean: Array, covariance: Array, spread: Spread, repairs: int) -> Estimate:
    """A step's result. Only a negative weight can have made its covariance indefinite."""
    repairs += spread.repairs
    if spread.weights.flat[0] < 0:
        return checked(mean, covariance, repairs)
    return Estimate(mean, (covariance + transpose(covariance)) * 0.5, None, None, None, repairs)


def correct(prior: Estimate, spread: Spread, innovation: Array) -> Update:
    """Condition the state on a measurement, taking the two as jointly Gaussian."""
    factor, repairs = cholesky(spread.covariance)
    whiten, nis, log_likelihood = weigh(factor, innovation)
    gain = spread.cross_covariance @ transpose(whiten) @ whiten
    covariance = spread.residual_covariance(gain)
    posterior = settled(prior.mean + apply(gain, innovation), covariance, spread, prior.repairs + repairs)
    return Update(posterior, innovation, nis, log_likelihood)
