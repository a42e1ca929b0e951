"""Three ways to pass a Gaussian through a model. All give a Spread, which is all a filter needs."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .estimate import Estimate
from .linalg import Array, cholesky, columns, difference, points_of, transpose
from .model import Model
from .sigma_points import SigmaPoints

DEFAULT_SIGMA_POINTS = SigmaPoints()


class Spread(NamedTuple):
    """A model's result as p weighted pairs: a deviation of the input, and that of the output."""

    mean: Array  # (..., m)
    inputs: Array  # (..., n, p)
    outputs: Array  # (..., m, p)
    weights: Array  # (p,) or (..., 1, p)
    noise: Array | None  # (..., m, m) noise that the outputs do not include
    repairs: int = 0  # of the input's covariance

    @property
    def covariance(self) -> Array:
        """Of the output, (..., m, m)."""
        covariance = (self.outputs * self.weights) @ transpose(self.outputs)
        return covariance if self.noise is None else covariance + self.noise

    @property
    def cross_covariance(self) -> Array:
        """Of the input with the output, (..., n, m)."""
        return (self.inputs * self.weights) @ transpose(self.outputs)

    def residual_covariance(self, gain: Array) -> Array:
        """Of the input less gain (..., n, m) times the output.

        This is Joseph's form: a sum of squares stays positive where P - K S K' cancels to nonsense.
        """
        residuals = self.inputs - gain @ self.outputs
        covariance = (residuals * self.weights) @ transpose(residuals)
        return covariance if self.noise is None else covariance + gain @ self.noise @ transpose(gain)


def unscented_transform(
    estimate: Estimate,
    model: Model,
    *args: Any,
    sigma_points: SigmaPoints = DEFAULT_SIGMA_POINTS,
    augment: bool = True,
) -> Spread:
    """Evaluate the model at sigma points, which also span its noise if `augment` is set."""
    size, extra = estimate.mean.shape[-1], model.noise_size if augment else 0
    points, mean_weights, weights = sigma_points.pattern(size + extra)
    factor, repairs = _joint_factor(estimate, model.noise if extra else None)
    deviations = sigma_points.axes(factor) @ points
    inputs, noise = deviations[..., :size, :], points_of(deviations[..., size:, :]) if extra else None
    results = model.evaluate(estimate.mean + points_of(inputs), noise, *args)
    mean, outputs = centred(results, results[0], mean_weights, model.angles)
    left_out = None if extra else output_noise(model, estimate.mean, *args)
    return Spread(mean, inputs, outputs, weights, left_out, repairs)


def linearized_transform(estimate: Estimate, model: Model, *args: Any) -> Spread:
    """Follow the model's tangent at the mean, as an extended Kalman filter does."""
    size, inputs = estimate.mean.shape[-1], estimate.root()
    outputs = model.slopes(estimate.mean, *args)[..., :size] @ inputs
    mean = model.evaluate(estimate.mean, None, *args)
    return Spread(mean, inputs, outputs, np.ones(size), output_noise(model, estimate.mean, *args))


def monte_carlo_transform(estimate: Estimate, model: Model, *args: Any, samples: int = 10_000, seed: int = 0) -> Spread:
    """Evaluate the model at random samples of the state and the noise."""
    random, shape = np.random.default_rng(seed), estimate.mean.shape
    inputs = estimate.root() @ random.standard_normal((*shape, samples))
    noise = sample_noise(model, random, shape[:-1], samples)
    results = model.evaluate(estimate.mean + points_of(inputs), noise, *args)
    weights = np.full(samples, 1 / samples)
    mean, outputs = centred(results, model.evaluate(estimate.mean, None, *args), weights, model.angles)
    return Spread(mean, inputs, outputs, weights, None)


def centred(points: Array, centre: Array, weights: Array, angles: tuple[int, ...]) -> tuple[Array, Array]:
    """The weighted mean of points (p, ..., m), and their deviations from it (..., m, p).

    Angles are averaged as offsets from `centre`. A mean of sines and cosines would point backwards
    once the centre's weight is negative enough.
    """
    offsets = columns(difference(points, centre, angles))
    shift = offsets @ weights[..., None]
    return centre + shift[..., 0], offsets - shift


def output_noise(model: Model, state: Array, *args: Any) -> Array | None:
    """The model's noise as a covariance of its output: to first order, if it is not additive."""
    if model.additive or model.noise is None:
        return model.noise
    slopes = model.slopes(state, *args)[..., state.shape[-1] :]
    return slopes @ model.noise @ transpose(slopes)


def sample_noise(model: Model, random: np.random.Generator, stack: tuple[int, ...], count: int) -> Array | None:
    """Draws (count, *stack, q) of the model's noise."""
    if model.noise is None:
        return None
    return points_of(cholesky(model.noise)[0] @ random.standard_normal((*stack, model.noise_size, count)))


def _joint_factor(estimate: Estimate, noise: Array | None) -> tuple[Array, int]:
    """The Cholesky factor of the state's covariance, with the noise's below it if that is given."""
    if noise is None:
        return cholesky(estimate.covariance) if estimate.factor is None else (estimate.factor, 0)
    size = estimate.mean.shape[-1]
    joint = np.zeros(estimate.mean.shape[:-1] + (size + noise.shape[-1],) * 2)
    joint[..., :size, :size], joint[..., size:, size:] = estimate.covariance, noise
    try:
        return np.linalg.cholesky(joint), 0
    except np.linalg.LinAlgError:  # singular noise is fine, and must not weaken the state's correlations
        (joint[..., :size, :size], repairs), joint[..., size:, size:] = (
            cholesky(estimate.covariance),
            cholesky(noise)[0],
        )
        return joint, repairs
