"""The filtering of many tracks at once: interacting modes, each run by the chosen filter."""

from __future__ import annotations

from functools import partial
from importlib.util import find_spec

import numpy as np

from ..errors import InputError
from ..filters import Estimate, Model, SigmaPoints, make_filter
from ..filters.base import blend
from ..filters.linalg import Array
from ..models import cartesian
from ..models import layout as at
from ..settings import Settings

INITIAL_YAW_RATE_STD = 0.3  # rad/s
INITIAL_SHARES = 0.7, 0.3  # of the calm and the agile mode: a new target may well be a fast one
SIDEWAYS = 0.0, 1.0  # calm motion accelerates along its heading only, a maneuver in any direction


class Engine:
    """Runs any filter on NumPy. Beliefs are arrays (tracks, modes, width); see `models.layout`."""

    backend = "numpy"

    def __init__(self, settings: Settings) -> None:
        options = settings.filter
        self.sigma_points = SigmaPoints(options.alpha, options.beta, options.kappa, options.square_root)
        self.filter = make_filter(
            options.type,
            sigma_points=self.sigma_points,
            iterations=options.iterations,
            particles=options.particles,
            seed=options.seed,
        )
        modes = (settings.process_noise, settings.maneuver)[: 1 + settings.maneuver.enabled]
        self.variances = np.array(
            [
                (mode.acceleration_std**2, mode.acceleration_std**2 * sideways, mode.yaw_acceleration_std**2)
                for mode, sideways in zip(modes, SIDEWAYS, strict=False)
            ]
        )
        self.shares = np.array([1 - at.AGILE_SHARE, at.AGILE_SHARE] if len(modes) == 2 else [1.0])
        self._memory = np.eye(len(modes)) - self.shares[:, None]
        self._speed_variances = np.array([mode.initial_speed_std**2 for mode in modes])
        self._carries_factor = options.type == "sr_ukf"
        self._particles = options.particles if options.type == "particle" else 0

    def start(self, measurements: Array) -> tuple[Array, Array]:
        """A new belief for each of one sensor's measurements, and its summary."""
        count, modes, kind = len(measurements), len(self.shares), measurements[0, at.KIND]
        values, noise = measurements[:, at.VALUES : at.NOISE], _noise(measurements)
        mean, covariance = np.zeros((count, modes, 5)), np.zeros((count, modes, 5, 5))
        covariance[..., 2, 2] = covariance[..., 3, 3] = self._speed_variances
        covariance[..., 4, 4] = INITIAL_YAW_RATE_STD**2
        log_likelihood = np.zeros((count, modes))
        if kind == at.LIDAR:
            mean[..., :2], covariance[..., :2, :2] = values[:, None, :2], noise[:, None, :2, :2]
        else:  # set up along and across the line of sight, then turn into world axes
            mean[..., 0], covariance[..., 0, 0] = values[:, :1], noise[:, :1, 0]
            covariance[..., 1, 1] = noise[:, 1:2, 1] * (values[:, :1] ** 2 + noise[:, :1, 0])
            if kind == 3:
                blur = noise[:, 2:, 2] + noise[:, 1:2, 1] * self._speed_variances
                total = self._speed_variances + blur
                mean[..., 2] = values[:, 2:] * self._speed_variances / total
                covariance[..., 2, 2] = blur * self._speed_variances / total
                log_likelihood = -0.5 * (values[:, 2:] ** 2 / total + np.log(total))
            turn, cosine, sine = np.tile(np.eye(5), (count, 1, 1)), np.cos(values[:, 1]), np.sin(values[:, 1])
            for k in (0, 2):
                turn[:, k, k] = turn[:, k + 1, k + 1] = cosine
                turn[:, k, k + 1], turn[:, k + 1, k] = -sine, sine
            back = turn.swapaxes(1, 2)
            mean, covariance = mean @ back, turn[:, None] @ covariance @ back[:, None]
            mean[..., :2] += measurements[:, None, at.ORIGIN :]
        probability, estimate = (
            _reweigh(np.array(INITIAL_SHARES[:modes]), log_likelihood)[0],
            self.filter.start(mean, covariance),
        )
        return self._pack(probability, estimate), _summary(probability, estimate)

    def forecast(self, beliefs: Array, gaps: Array) -> Array:
        """The summary of each belief, `gaps` seconds on."""
        return _summary(*self._predict(beliefs, gaps))

    def fuse(self, beliefs: Array, gaps: Array, measurements: Array, pairs: Array) -> tuple[Array, Array]:
        """Predict and update for each pair (belief, measurement): the new beliefs and their summaries."""
        tracks, rows = pairs[:, 0], measurements.take(pairs[:, 1:], 0)
        probability, predicted = self._predict(beliefs.take(tracks, 0), gaps.take(tracks))
        size = int(rows[0, 0, at.KIND])
        if size == at.LIDAR:
            size, function, jacobian, angles = 2, cartesian.position, cartesian.position_jacobian, ()
            sensor = Model(function, _noise(rows)[..., :2, :2], True, angles, jacobian)
        else:
            view = partial(cartesian.radar_view, origin=rows[..., at.ORIGIN :], size=size)
            slopes = partial(cartesian.radar_jacobian, origin=rows[..., at.ORIGIN :], size=size)
            sensor = Model(view, _noise(rows)[..., :size, :size], True, (1,), slopes)
        update = self.filter.update(predicted, sensor, rows[..., at.VALUES : at.VALUES + size])
        probability, log_likelihood = _reweigh(probability, update.log_likelihood)
        summary = _summary(probability, update.estimate)
        # Weighed by the posterior, the modes' NIS keeps its chi-square mean.
        summary[:, at.NIS] = np.add.reduce(probability * update.nis, 1)
        summary[:, at.LOG_LIKELIHOOD] = log_likelihood
        return self._pack(probability, update.estimate), summary

    def run(self, belief: Array, gaps: Array, measurements: Array, gates: Array) -> Array:
        """Take one belief (1, modes, width) through a sequence; a summary per measurement.

        A measurement whose NIS is past its gate is scored but not fused.
        """
        summaries, waited, pair = np.empty((len(gaps), at.SUMMARY_WIDTH)), np.zeros(1), np.zeros((1, 2), int)
        for k, gap in enumerate(gaps):
            waited += gap
            fused, summaries[k : k + 1] = self.fuse(belief, waited, measurements[k : k + 1], pair)
            if summaries[k, at.NIS] <= gates[k]:
                belief, waited[0] = fused, 0.0
        return summaries

    def switching(self, gaps: Array) -> Array:
        """The chance (t, to, from) of each change of mode within each gap."""
        stay = np.exp(gaps * (-1 / at.MODE_MEMORY))[:, None, None]
        return self.shares[:, None] + stay * self._memory

    def _predict(self, beliefs: Array, gaps: Array) -> tuple[Array, Estimate]:
        probability, estimate = beliefs[..., at.PROBABILITY], self._unpack(beliefs)
        if len(self.shares) > 1:
            joint = self.switching(gaps) * probability[:, None]
            probability = np.add.reduce(joint, 2)
            estimate = self.filter.mix(estimate, joint / probability[..., None])
        dt = gaps[:, None]
        motion, keep = cartesian.motion(estimate.mean, estimate.covariance, dt, self.variances)
        return probability, self.filter.predict(estimate, motion, dt, keep)

    def _pack(self, probability: Array, estimate: Estimate) -> Array:
        stack = probability.shape
        parts = [
            np.maximum(probability, at.LEAST_PROBABILITY)[..., None],
            estimate.mean,
            estimate.covariance.reshape(*stack, 25),
        ]
        if self._carries_factor:
            parts.append(estimate.root().reshape(*stack, 25))
        if self._particles and estimate.offsets is not None and estimate.weights is not None:
            parts += [estimate.weights, np.moveaxis(estimate.offsets, 0, 2).reshape(*stack, -1)]
        return np.concatenate(parts, axis=-1)

    def _unpack(self, beliefs: Array) -> Estimate:
        stack, rest = beliefs.shape[:2], beliefs[..., at.MODE_WIDTH :]
        mean = beliefs[..., at.MEAN : at.COVARIANCE]
        covariance = beliefs[..., at.COVARIANCE : at.MODE_WIDTH].reshape(*stack, 5, 5)
        if self._particles:
            offsets = np.moveaxis(rest[..., self._particles :].reshape(*stack, -1, 5), 2, 0)
            return Estimate(mean, covariance, None, offsets, rest[..., : self._particles])
        return Estimate(mean, covariance, rest.reshape(*stack, 5, 5) if self._carries_factor else None)


class CompiledEngine(Engine):
    """The same numbers from the numba kernel, for the default filter."""

    backend = "numba"

    def __init__(self, settings: Settings) -> None:
        from ..models import kernel  # noqa: PLC0415 - importing it loads or compiles the machine code

        super().__init__(settings)
        points, _, weights = self.sigma_points.pattern(8)
        self._kernel = kernel
        self.constants = np.array([points[0, 1], weights[0], weights[1], *self.variances.flat])

    def forecast(self, beliefs: Array, gaps: Array) -> Array:
        summaries = np.empty((len(beliefs), at.SUMMARY_WIDTH))
        self._kernel.forecast(self.constants, beliefs, gaps, summaries)
        return summaries

    def fuse(self, beliefs: Array, gaps: Array, measurements: Array, pairs: Array) -> tuple[Array, Array]:
        fused = np.empty((len(pairs), len(self.shares), at.MODE_WIDTH))
        summaries = np.empty((len(pairs), at.SUMMARY_WIDTH))
        self._kernel.fuse(self.constants, beliefs, gaps, measurements, pairs, fused, summaries)
        return fused, summaries

    def run(self, belief: Array, gaps: Array, measurements: Array, gates: Array) -> Array:
        summaries = np.empty((len(gaps), at.SUMMARY_WIDTH))
        self._kernel.run(self.constants, belief, gaps, measurements, gates, summaries)
        return summaries


def make_engine(settings: Settings) -> Engine:
    options = settings.filter
    if options.backend == "numpy":
        return Engine(settings)
    centre_weight = SigmaPoints(options.alpha, options.beta, options.kappa).pattern(8).covariance_weights[0]
    if options.type != "ukf" or options.square_root != "cholesky" or centre_weight < 0:
        obstacle = "the kernel is for filter.type ukf with Cholesky sigma points of positive weight"
    elif find_spec("numba") is None:
        obstacle = "numba is not installed"
    else:
        try:
            return CompiledEngine(settings)
        except ImportError as error:
            obstacle = f"numba does not load: {error}"
    if options.backend == "numba":
        raise InputError(f"filter.backend is numba, but {obstacle}")
    return Engine(settings)


def _noise(measurements: Array) -> Array:
    return measurements[..., at.NOISE : at.ORIGIN].reshape(*measurements.shape[:-1], 3, 3)


def _reweigh(probability: Array, log_likelihood: Array) -> tuple[Array, Array]:
    """Bayes' rule over the modes: their new probabilities, and the log likelihood of all together."""
    joint = np.log(probability) + log_likelihood
    total = np.logaddexp.reduce(joint, 1)
    return np.exp(joint - total[:, None]), total


def _summary(probability: Array, estimate: Estimate) -> Array:
    mean, covariance = blend(estimate.mean, estimate.covariance, probability[:, None])
    summary = np.zeros((len(mean), at.SUMMARY_WIDTH))
    summary[:, : at.SUMMARY_COVARIANCE] = mean[:, 0]
    summary[:, at.SUMMARY_COVARIANCE : at.NIS] = covariance.reshape(-1, 25)
    summary[:1, at.REPAIRS] = estimate.repairs
    return summary
