"""The bootstrap particle filter."""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .base import Filter, Update, blend, correct
from .estimate import Estimate, checked
from .linalg import Array, columns, difference, points_of, transpose
from .model import Model
from .transforms import Spread, centred, output_noise, sample_noise

RESAMPLE_BELOW = 0.5  # effective sample size, as a share of the particles
DEPLETED_BELOW = 10  # effective particles per state component


@dataclass(frozen=True)
class ParticleFilter(Filter):
    """Moves particles through the motion model and weighs them by the measurement.

    Two things guard against depletion. Resampled copies are parted by a jitter that keeps their
    mean and covariance. And if a measurement leaves almost no weight anywhere, the cloud is drawn
    anew from the Kalman correction of its own moments.
    """

    particles: int = 2000
    seed: int = 0

    def start(self, mean: ArrayLike, covariance: ArrayLike) -> Estimate:
        return self._populated(super().start(mean, covariance))

    def predict(self, estimate: Estimate, motion: Model, *args: Any) -> Estimate:
        offsets, weights = self._cloud(estimate)
        noise = sample_noise(motion, self._random(estimate), estimate.mean.shape[:-1], self.particles)
        moved = motion.evaluate(estimate.mean + offsets, noise, *args)
        centre = motion.evaluate(estimate.mean, None, *args)
        return _summarised(moved, centre, weights, motion.angles, estimate.repairs)

    def update(self, estimate: Estimate, sensor: Model, measurement: ArrayLike, *args: Any) -> Update:
        measured, (offsets, weights) = np.asarray(measurement, dtype=float), self._cloud(estimate)
        points, noise = estimate.mean + offsets, output_noise(sensor, estimate.mean, *args)
        if noise is None:
            raise ValueError("a particle filter needs a sensor model with noise")
        results = sensor.evaluate(points, None, *args)
        mean, outputs = centred(results, sensor.evaluate(estimate.mean, None, *args), weights, sensor.angles)
        spread = Spread(mean, columns(offsets), outputs, weights[..., None, :], noise)
        gaussian = correct(estimate, spread, difference(measured, mean, sensor.angles))

        errors = columns(difference(measured, results, sensor.angles))
        log_weights = np.log(weights + 1e-300) - 0.5 * (errors * (np.linalg.inv(noise) @ errors)).sum(axis=-2)
        weights = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True))
        weights /= weights.sum(axis=-1, keepdims=True)
        posterior = _summarised(points, estimate.mean, weights, (), 0)

        effective = 1 / (weights**2).sum(axis=-1)
        if (thin := effective < RESAMPLE_BELOW * self.particles).any():
            posterior = _where(thin, self._resampled(posterior), posterior)
        if (depleted := effective < min(DEPLETED_BELOW * points.shape[-1], self.particles / 10)).any():
            posterior = _where(depleted, self._populated(gaussian.estimate), posterior)
        return gaussian._replace(estimate=posterior._replace(repairs=gaussian.estimate.repairs))

    def mix(self, estimate: Estimate, shares: Array) -> Estimate:
        offsets, weights = self._cloud(estimate)
        mean, covariance = blend(estimate.mean, estimate.covariance, shares)
        count, _, size = estimate.mean.shape
        pool = (estimate.mean + offsets).transpose(2, 0, 1, 3).reshape(-1, count, 1, size) - mean
        pool_weights = (shares[..., None] * weights[:, None]).reshape(*shares.shape[:2], -1)
        drawn = _systematic(pool, pool_weights, self.particles, self._random(estimate))
        return Estimate(mean, covariance, None, drawn, self._even(mean), estimate.repairs)

    def _resampled(self, estimate: Estimate) -> Estimate:
        size = estimate.mean.shape[-1]
        drawn = _systematic(*self._cloud(estimate), self.particles, self._random(estimate))
        bandwidth = (4 / (self.particles * (size + 2))) ** (1 / (size + 4))  # Silverman's rule
        offsets = np.sqrt(1 - bandwidth**2) * drawn + bandwidth * self._draw(estimate)
        return estimate._replace(offsets=offsets, weights=self._even(estimate.mean))

    def _populated(self, estimate: Estimate) -> Estimate:
        return estimate._replace(offsets=self._draw(estimate), weights=self._even(estimate.mean))

    def _cloud(self, estimate: Estimate) -> tuple[Array, Array]:
        if estimate.offsets is None or estimate.weights is None:
            return self._draw(estimate), self._even(estimate.mean)
        return estimate.offsets, estimate.weights

    def _draw(self, estimate: Estimate) -> Array:
        normal = self._random(estimate, stream=1).standard_normal((*estimate.mean.shape, self.particles))
        return points_of(estimate.root() @ (normal - normal.mean(axis=-1, keepdims=True)))

    def _even(self, mean: Array) -> Array:
        return np.full((*mean.shape[:-1], self.particles), 1 / self.particles)

    def _random(self, estimate: Estimate, stream: int = 0) -> np.random.Generator:
        """Seeded by the estimate itself, so that a step is a pure function and can be replayed."""
        digest = zlib.crc32(estimate.mean.tobytes() + estimate.covariance.tobytes())
        return np.random.default_rng([self.seed, stream, digest])


def _summarised(points: Array, centre: Array, weights: Array, angles: tuple[int, ...], repairs: int) -> Estimate:
    mean, deviations = centred(points, centre, weights, angles)
    estimate = checked(mean, (deviations * weights[..., None, :]) @ transpose(deviations), repairs)
    return estimate._replace(offsets=points_of(deviations), weights=weights)


def _systematic(points: Array, weights: Array, count: int, random: np.random.Generator) -> Array:
    """Madow's sampling of points (p, ..., n): one random start, then even steps through the weights."""
    edges = np.cumsum(weights, axis=-1).reshape(-1, weights.shape[-1])
    steps = (random.random() + np.arange(count)) / count
    chosen = np.stack([np.searchsorted(row, steps * row[-1]) for row in edges], axis=-1)
    return np.take_along_axis(points, chosen.reshape(count, *weights.shape[:-1], 1), axis=0)


def _where(mask: Array, chosen: Estimate, other: Estimate) -> Estimate:
    """Per estimate of a stack, `chosen` where the mask is set."""
    vector = mask[..., None]
    return Estimate(
        np.where(vector, chosen.mean, other.mean),
        np.where(vector[..., None], chosen.covariance, other.covariance),
        offsets=np.where(vector, np.asarray(chosen.offsets), np.asarray(other.offsets)),
        weights=np.where(vector, np.asarray(chosen.weights), np.asarray(other.weights)),
    )
