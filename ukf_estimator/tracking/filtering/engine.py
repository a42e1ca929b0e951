"""The filtering of many tracks at once: interacting modes, each run by the chosen filter."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from ...filters import Estimate, SigmaPoints, make_filter
from ...filters.base import blend
from ...filters.linalg import Array
from ...filters.model import Model
from ...loops import loop
from ...models import cartesian
from ...models import layout as at
from ...rows import Table, blank, columns, part_of, select
from ...settings import Auto, Settings
from ..geometry import as_pairs, turned
from ..tables.detections import Detection, Pair
from ..tables.limits import LONGEST_HIDDEN
from ..tables.track import State, Track

FAST_SHARE = 0.3  # of new tracks that start in the agile mode: a new target may well be a fast one
INITIAL_YAW_RATE_STD = 0.3  # rad/s: a car in a town bend
_SIDEWAYS = 0.0, 1.0  # calm motion accelerates along its heading only, a maneuver in any direction
_POSITION, _MOTION = slice(at.MEAN, at.MEAN + 2), slice(at.MEAN + 2, at.COVARIANCE)
Modes = tuple[Array, Estimate]  # the probabilities (tracks, modes), and the estimates


class MeasurementModel(Protocol):
    """What the filter needs of a sensor model."""

    suits_kernel: bool

    def measurement_model(self, detections: Table[Detection]) -> Model: ...


class Engine:
    """Runs any filter on NumPy. Beliefs are arrays (tracks, modes, width); see `models.layout`."""

    def __init__(self, settings: Settings) -> None:
        self.backend = "numpy"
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
                for mode, sideways in zip(modes, _SIDEWAYS, strict=False)
            ]
        )
        self.shares = np.array([1 - at.AGILE_SHARE, at.AGILE_SHARE] if len(modes) == 2 else [1.0])
        self._memory = np.eye(len(modes)) - self.shares[:, None]
        self._speed_variances = np.array([mode.initial_speed_std**2 for mode in modes])
        self.fastest = 3 * max(mode.initial_speed_std for mode in modes)  # m/s that is to be expected
        calm = settings.process_noise
        self._learns_pace = isinstance(calm.initial_speed_std, Auto)
        noises = calm.acceleration_std, calm.yaw_acceleration_std, settings.maneuver.acceleration_std
        self._is_auto = [isinstance(std, Auto) for std in noises]
        self._carries_factor = options.type == "sr_ukf"
        self._particles = options.particles if options.type == "particle" else 0
        # No track lives longer unseen, and a prediction over hours would overflow.
        self._longest_gap = (LONGEST_HIDDEN + 1) * settings.tracks.timeout
        width = at.MODE_WIDTH + 25 * self._carries_factor + 6 * self._particles
        self.no_beliefs = np.zeros((0, len(modes), width))

    def start(self, tracks: Table[Track], detections: Table[Detection], pace: float = math.inf) -> Array:
        """A new belief for each detection. Its summary goes to the track in the same row.

        `pace` is the most variance that the calm mode's velocity gets, unless the user has set that.
        """
        priors = self._priors(tracks, detections, pace)
        mean, covariance = priors[..., at.MEAN : at.COVARIANCE], priors[..., at.COVARIANCE :]
        modes = priors[..., at.PROBABILITY], self.filter.start(mean, covariance.reshape(*mean.shape, 5))
        columns(tracks).state.numbers[:] = _summary(*modes)
        return self._pack(*modes)

    def predict(self, tracks: Table[Track], beliefs: Array, stamp: int) -> Any:
        """Set each track's summary to its belief at the stamp. Returns what `update` needs."""
        if not len(beliefs):
            return None
        modes = self._predict_to(tracks, beliefs, stamp)
        columns(tracks).state.numbers[:] = _summary(*modes)
        return modes

    def update(self, prediction: Any, pairs: Table[Pair], model: MeasurementModel) -> Array:
        """Correct each pair's track with its reading. Sets the pairs' summaries, and returns their beliefs."""
        if not len(pairs):
            return self.no_beliefs
        beliefs, columns(pairs).state.numbers[:] = self._update(
            prediction, columns(pairs).track, model, part_of(columns(pairs).adapted)
        )
        return beliefs

    def adopt(self, beliefs: Array, updated: Array, pairs: Table[Pair]) -> None:
        """Give the track of each chosen pair the belief that `update` made for it."""
        chosen = columns(pairs).chosen
        beliefs[columns(pairs).track[chosen]] = updated[chosen]

    def run(
        self, belief: Array, gaps: Array, models: Sequence[MeasurementModel], detections: Table[Detection], gates: Array
    ) -> Table[State]:
        """Take one belief (1, modes, width) through a sequence; a row of State per detection.

        A detection whose NIS is past its gate is weighed but not fused.
        """
        summaries, waited, agility, first = blank(len(gaps), State), 0.0, np.ones((1, 3)), np.zeros(1, int)
        for k, (gap, model) in enumerate(zip(gaps, models, strict=True)):
            waited += gap
            modes = self._predict(belief, np.array([waited]), agility)
            fused, columns(summaries).numbers[k] = self._update(modes, first, model, select(detections, [k]))
            if columns(summaries).nis[k] <= gates[k]:
                belief, waited = fused, 0.0
        return summaries

    @staticmethod
    def shift(beliefs: Array, offsets: Array) -> None:
        """Move the beliefs by offsets x + iy."""
        beliefs[..., _POSITION] += as_pairs(offsets)[:, None]

    @staticmethod
    def turn(beliefs: Array, turn: complex) -> None:
        """Turn the velocities and the covariances of all beliefs, each on its own spot. `turn` has length 1."""
        matrix = np.eye(5)
        matrix[:2, :2] = matrix[2:4, 2:4] = [[turn.real, -turn.imag], [turn.imag, turn.real]]
        beliefs[..., _MOTION] = beliefs[..., _MOTION] @ matrix[2:, 2:].T
        covariances = beliefs[..., at.COVARIANCE : at.MODE_WIDTH]
        covariances[:] = covariances @ np.kron(matrix, matrix).T

    @staticmethod
    def halt(beliefs: Array, rows: Array) -> None:
        """Bring these beliefs to rest."""
        beliefs[rows, :, _MOTION] = 0.0

    def process_variances(self, agility: Array) -> Array:
        """(tracks, modes, 3): of acceleration along the heading, across it, and in yaw."""
        variances = np.repeat(self.variances[None], len(agility), 0)
        factors = agility**self._is_auto  # noise that the user has set holds for every track
        variances[:, 0, ::2] *= factors[:, :2]
        variances[:, 1:, :2] *= factors[:, 2, None, None]
        return variances

    def switching(self, gaps: Array) -> Array:
        """The chance (t, to, from) of each change of mode within each gap."""
        stay = np.exp(gaps * (-1 / at.MODE_MEMORY))[:, None, None]
        return self.shares[:, None] + stay * self._memory

    def _priors(self, tracks: Table[Track], detections: Table[Detection], pace: float) -> Array:
        columns(tracks).motion.noise_scale[:] = 1.0
        priors = np.zeros((len(detections), len(self.shares), at.MODE_WIDTH))
        _set_priors[self.backend](detections, self._speed_variances, pace if self._learns_pace else math.inf, priors)
        return priors

    def _update(
        self, modes: Modes, rows: Array, model: MeasurementModel, detections: Table[Detection]
    ) -> tuple[Array, Array]:
        probability, predicted = modes
        measurement = model.measurement_model(detections)
        assert measurement.noise is not None
        values = columns(detections).values[:, None, : measurement.noise.shape[-1]]
        update = self.filter.update(self._take(predicted, rows), measurement, values)
        probability, log_likelihood = _reweigh(probability.take(rows, 0), update.log_likelihood)
        summaries = _summary(probability, update.estimate)
        # Weighed by the posterior, the modes' NIS keeps its chi-square mean.
        summaries[:, at.NIS] = np.add.reduce(probability * update.nis, 1)
        summaries[:, at.LOG_LIKELIHOOD] = log_likelihood
        return self._pack(probability, update.estimate), summaries

    def _predict_to(self, tracks: Table[Track], beliefs: Array, stamp: int) -> Modes:
        return self._predict(
            beliefs,
            np.minimum((stamp - columns(tracks).existence.last_hit) * 1e-9, self._longest_gap),
            columns(tracks).motion.noise_scale,
        )

    def _predict(self, beliefs: Array, gaps: Array, agility: Array) -> Modes:
        probability, estimate = beliefs[..., at.PROBABILITY], self._unpack(beliefs)
        if len(self.shares) > 1:
            joint = self.switching(gaps) * probability[:, None]
            probability = np.add.reduce(joint, 2)
            estimate = self.filter.mix(estimate, joint / probability[..., None])
        dt = gaps[:, None]
        motion, keep = cartesian.motion(estimate.mean, estimate.covariance, dt, self.process_variances(agility))
        return probability, self.filter.predict(estimate, motion, dt, keep)

    def _take(self, estimate: Estimate, rows: Array) -> Estimate:
        mean, covariance, factor, offsets, weights, repairs = estimate
        return Estimate(
            mean.take(rows, 0),
            covariance.take(rows, 0),
            None if factor is None else factor.take(rows, 0),
            None if offsets is None else offsets.take(rows, 1),
            weights.take(rows, 0) if self._particles and weights is not None else weights,
            repairs,
        )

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


@loop
def _set_priors(detections: Table[Detection], speed_variances: Array, pace: float, priors: Array) -> None:
    """Each mode starts with its own spread of velocity. A measured speed narrows that, and weighs the modes."""
    last = len(speed_variances) - 1
    for row in range(len(detections)):
        detection, agile_odds = detections[row], math.log(FAST_SHARE / (1 - FAST_SHARE))
        for mode in range(last + 1):
            speed, variance = detection.speed, speed_variances[mode]
            along, across = variance * detection.speed_scale.real**2, variance * detection.speed_scale.imag**2
            if mode == 0 and last:
                along, across = min(along, pace), min(across, pace)
            if detection.speed_variance > 0:
                blur = detection.speed_variance + detection.heading_variance * across
                agile_odds -= (speed * speed / (along + blur) + math.log(along + blur)) * (mode - 0.5)
                speed, along = speed * along / (along + blur), blur * along / (along + blur)
            velocity, (xx, xy, yy) = speed * detection.heading, turned(along, across, detection.heading)
            priors[row, mode, at.MEAN], priors[row, mode, at.MEAN + 1] = (
                detection.position.real,
                detection.position.imag,
            )
            priors[row, mode, at.MEAN + 2], priors[row, mode, at.MEAN + 3] = velocity.real, velocity.imag
            priors[row, mode, at.COVARIANCE], priors[row, mode, at.COVARIANCE + 6] = detection.var_x, detection.var_y
            priors[row, mode, at.COVARIANCE + 1] = priors[row, mode, at.COVARIANCE + 5] = detection.cov_xy
            priors[row, mode, at.COVARIANCE + 12], priors[row, mode, at.COVARIANCE + 18] = xx, yy
            priors[row, mode, at.COVARIANCE + 13] = priors[row, mode, at.COVARIANCE + 17] = xy
            priors[row, mode, at.COVARIANCE + 24] = INITIAL_YAW_RATE_STD**2
        agile = (1 + math.tanh(agile_odds / 2)) / 2
        priors[row, 0, at.PROBABILITY] = max(1 - agile, at.LEAST_PROBABILITY)
        priors[row, last, at.PROBABILITY] = max(agile, at.LEAST_PROBABILITY) if last else 1.0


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
