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
from ...geometry import TINY, as_pairs, turned
from ...loops import loop
from ...models import cartesian
from ...models import layout as at
from ...models.modes import AGILE, CALM, JITTER, LEAST_PROBABILITY, MODES, STANDING, accelerate, fill_transitions
from ...rows import Table, blank, columns, part_of, select
from ...settings import Auto, Settings
from ..tables.detections import Detection, Pair
from ..tables.limits import LONGEST_HIDDEN
from ..tables.track import NOBODY, State, Track

FAST_SHARE = 0.3  # of new tracks that start in the agile mode: a new target may well be a fast one
INITIAL_YAW_RATE_STD = 0.3  # rad/s: a car in a town bend
# The dynamics that the settings alone give, and those of a new track
PLAIN_DYNAMICS, NEW_DYNAMICS = np.array([[1, 1, 1, 0, 0, 0, 0], [1, 1, 1, 0, 1, 1, 0]], float)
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
        calm, agile = settings.process_noise, settings.maneuver
        self.modes = len(MODES) if agile.enabled else 1
        # Of acceleration along the heading, across it, and in yaw. Calm motion does not accelerate sideways.
        deviations = [
            (calm.acceleration_std, 0.0, calm.yaw_acceleration_std),
            (agile.acceleration_std, agile.acceleration_std, agile.yaw_acceleration_std),
            (JITTER, JITTER, JITTER),
        ]
        self.variances = np.square(deviations[: self.modes])
        speeds = np.array([calm.initial_speed_std, agile.initial_speed_std, JITTER][: self.modes])
        self._speed_variances = speeds**2
        self.fastest = 3 * float(speeds.max())  # m/s that is to be expected
        # A user who has set an acceleration's noise gets the filter that it was set for: two modes, and no trend.
        noises = calm.acceleration_std, calm.yaw_acceleration_std, agile.acceleration_std
        is_open = agile.enabled and isinstance(calm.acceleration_std, Auto) and isinstance(agile.acceleration_std, Auto)
        self.may_stand = is_open  # there is a standing mode
        self._is_auto = np.full(at.DYNAMICS_WIDTH, is_open)
        self._is_auto[: at.ACCELERATION] = [isinstance(std, Auto) for std in noises]
        self._is_auto[at.TURN_DECAY] &= self._is_auto[at.CALM_YAW_SCALE]
        self._scaled_noise, self._fixed_noise = self._split_noise()
        self._decay = (np.arange(self.modes) == STANDING) / -cartesian.SHORTEST_PUSH  # of the velocity, per s
        self._learns_speed = isinstance(calm.initial_speed_std, Auto)
        self._carries_factor = options.type == "sr_ukf"
        self._particles = options.particles if options.type == "particle" else 0
        # No track lives longer unseen, and a prediction over hours would overflow.
        self._longest_gap = (LONGEST_HIDDEN + 1) * settings.tracks.timeout
        width = at.MODE_WIDTH + 25 * self._carries_factor + 6 * self._particles
        self.no_beliefs = np.zeros((0, self.modes, width))

    def start(self, tracks: Table[Track], detections: Table[Detection]) -> Array:
        """A new belief for each detection. Its summary goes to the track in the same row."""
        priors = self._priors(tracks, detections)
        mean, covariance = priors[..., at.MEAN : at.COVARIANCE], priors[..., at.COVARIANCE :]
        modes = priors[..., at.PROBABILITY], self.filter.start(mean, covariance.reshape(*mean.shape, 5))
        columns(tracks).state.numbers[:] = self._summary(*modes)
        return self._pack(*modes)

    def predict(self, tracks: Table[Track], beliefs: Array, stamp: int, sensor: int = NOBODY) -> Any:
        """Set each track's summary to its belief at the stamp. Returns what `update` needs.

        For a scan of this `sensor`, the other sensors' alternative hypotheses may be left out, as it uses none.
        """
        if not len(beliefs):
            return None
        modes = self._predict_to(tracks, beliefs, stamp)
        columns(tracks).state.numbers[:] = self._summary(*modes)
        return modes

    def update(self, prediction: Any, pairs: Table[Pair], model: MeasurementModel) -> Array:
        """Correct each pair's track with its detection. Sets the pairs' summaries, and returns their beliefs."""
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

        A detection whose NIS is past its gate is weighed but not fused. There is no standing mode here.
        """
        summaries, waited, dynamics, first = blank(len(gaps), State), 0.0, PLAIN_DYNAMICS[None], np.zeros(1, int)
        for k, (gap, model) in enumerate(zip(gaps, models, strict=True)):
            waited += gap
            modes = self._predict(belief, np.array([waited]), dynamics)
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
        both_sides = np.einsum("ik,jl->klij", matrix, matrix).reshape(matrix.size, -1)  # quicker than `kron`
        beliefs[..., _MOTION] = np.tensordot(beliefs[..., _MOTION], matrix[2:, 2:].T, 1)
        covariances = beliefs[..., at.COVARIANCE : at.MODE_WIDTH]
        covariances[:] = np.tensordot(covariances, both_sides, 1)

    def process_noise(self, dynamics: Array, gaps: Array) -> tuple[Array, Array, Array]:
        """For each track and mode: the variances of acceleration along the heading, across it, and in yaw.

        Also the shares of the velocity and of the yaw rate that outlast the gap: next to none in the standing mode.
        """
        dt = gaps[:, None]
        variances = (dynamics @ self._scaled_noise + self._fixed_noise).reshape(-1, *self.variances.shape)
        variances[:, STANDING:] /= np.maximum(dt, cartesian.SHORTEST_PUSH)[..., None] ** 2
        turn_decay = dynamics[:, at.TURN_DECAY, None] if self._is_auto[at.TURN_DECAY] else 0.0
        return variances, np.exp(dt * self._decay), np.exp(dt * (self._decay - turn_decay))

    def switching(self, beliefs: Array, gaps: Array, dynamics: Array) -> Array:
        """The chance (tracks, to, from) of each change of mode within each gap."""
        if self.modes == 1:
            return np.ones((len(gaps), 1, 1))
        chances: Any = [[0.0] * len(MODES) ** 2 for _ in gaps]  # lists are quicker than arrays here
        rows = beliefs[..., : at.MODE_WIDTH].tolist(), gaps.tolist(), (dynamics * self._is_auto).tolist(), chances
        for belief, gap, one, row in zip(*rows, strict=True):
            fill_transitions(belief, gap * (1 - one[at.IS_NEW]), one[at.MAY_STAND], row)
        return np.array(chances).reshape(-1, len(MODES), len(MODES))

    def _split_noise(self) -> tuple[Array, Array]:
        """The modes' variances as a linear function of a track's dynamics. What the user has set holds for all."""
        scaled = np.zeros((at.DYNAMICS_WIDTH, *self.variances.shape))
        scaled[at.CALM_SCALE, CALM, 0] = scaled[at.CALM_YAW_SCALE, CALM, 2] = 1
        scaled[at.AGILE_SCALE, AGILE:STANDING, :2] = 1
        scaled = (scaled * self.variances).reshape(len(scaled), -1) * self._is_auto[:, None]
        return scaled, self.variances.ravel() - scaled.sum(axis=0)

    def _priors(self, tracks: Table[Track], detections: Table[Detection]) -> Array:
        columns(tracks).motion.dynamics[:] = NEW_DYNAMICS
        priors = np.zeros((len(detections), self.modes, at.MODE_WIDTH))
        _set_priors[self.backend](detections, self._speed_variances, self._learns_speed, self.may_stand, priors)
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
        summaries = self._summary(probability, update.estimate)
        # Weighed by the posterior, the modes' NIS keeps its chi-square mean.
        summaries[:, at.NIS] = np.add.reduce(probability * update.nis, 1)
        summaries[:, at.LOG_LIKELIHOOD] = log_likelihood
        return self._pack(probability, update.estimate), summaries

    def _predict_to(self, tracks: Table[Track], beliefs: Array, stamp: int) -> Modes:
        return self._predict(
            beliefs,
            np.minimum((stamp - columns(tracks).existence.last_hit) * 1e-9, self._longest_gap),
            columns(tracks).motion.dynamics,
        )

    def _predict(self, beliefs: Array, gaps: Array, dynamics: Array) -> Modes:
        probability, estimate = beliefs[..., at.PROBABILITY], self._unpack(beliefs)
        if self.modes > 1:
            joint = self.switching(beliefs, gaps, dynamics) * probability[:, None]
            probability = np.add.reduce(joint, 2)
            estimate = self.filter.mix(estimate, joint / probability[..., None])
        dt, (variances, speed_kept, turn_kept) = gaps[:, None], self.process_noise(dynamics, gaps)
        motion, by_heading = cartesian.motion(estimate.mean, estimate.covariance, dt, variances)
        estimate = self.filter.predict(estimate, motion, dt, turn_kept * by_heading, speed_kept)
        for row in dynamics[:, at.ACCELERATION].nonzero()[0].tolist() if self.may_stand else ():
            accelerate(estimate.mean[row, AGILE], dynamics.item(row, at.ACCELERATION), gaps.item(row))
        return probability, estimate

    def _summary(self, probability: Array, estimate: Estimate) -> Array:
        mean, covariance = blend(estimate.mean, estimate.covariance, probability[:, None])
        summary = np.zeros((len(mean), at.SUMMARY_WIDTH))
        summary[:, : at.SUMMARY_COVARIANCE] = mean[:, 0]
        summary[:, at.SUMMARY_COVARIANCE : at.STANDING_PROBABILITY] = covariance.reshape(-1, 25)
        summary[:, at.STANDING_PROBABILITY] = probability[:, STANDING] if self.may_stand else math.nan
        summary[:1, at.REPAIRS] = estimate.repairs
        return summary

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
            np.maximum(probability, LEAST_PROBABILITY)[..., None],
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
def _set_priors(
    detections: Table[Detection], speed_variances: Array, learns_speed: bool, may_stand: bool, priors: Array
) -> None:
    """Each mode starts with its own spread of velocity. A measured speed narrows that, and weighs the modes."""
    modes = len(speed_variances)
    for row in range(len(detections)):
        detection, total = detections[row], 0.0
        standing = may_stand * detection.standing
        fast = FAST_SHARE * max(1 - learns_speed * detection.slowness, 0.2)
        for mode in range(modes):
            speed, chance = 0.0, (1 - standing) * (fast if mode == AGILE else 1 - fast)
            along = speed_variances[mode] * detection.speed_std.real**2
            across = speed_variances[mode] * detection.speed_std.imag**2
            if mode == STANDING:
                along, across, chance = JITTER**2, JITTER**2, standing
            elif mode == CALM and modes > 1 and learns_speed and detection.calm_variance != 0:
                speed, along, across = detection.speed, detection.calm_variance.real, detection.calm_variance.imag
            if detection.speed_variance > 0:
                blur, speed = detection.speed_variance + detection.heading_variance * across, detection.speed
                chance *= math.exp(-speed * speed / (along + blur) / 2) / math.sqrt(along + blur)
                speed, along = speed * along / (along + blur), blur * along / (along + blur)
            _set_prior(priors, row, mode, detection, speed, along, across)
            priors[row, mode, at.PROBABILITY] = chance = chance + TINY * (mode == min(AGILE, modes - 1))
            total += chance
        for mode in range(modes):
            priors[row, mode, at.PROBABILITY] = max(priors[row, mode, at.PROBABILITY] / total, LEAST_PROBABILITY)


def _set_prior(
    priors: Array, row: int, mode: int, detection: Detection, speed: float, along: float, across: float
) -> None:
    """The speed and its variances are along the detection's heading, and across it."""
    velocity, (xx, xy, yy) = speed * detection.heading, turned(along, across, detection.heading)
    priors[row, mode, at.MEAN + at.X], priors[row, mode, at.MEAN + at.Y] = detection.x, detection.y
    priors[row, mode, at.MEAN + at.VX], priors[row, mode, at.MEAN + at.VY] = velocity.real, velocity.imag
    priors[row, mode, at.COVARIANCE], priors[row, mode, at.COVARIANCE + 6] = detection.var_x, detection.var_y
    priors[row, mode, at.COVARIANCE + 1] = priors[row, mode, at.COVARIANCE + 5] = detection.cov_xy
    priors[row, mode, at.COVARIANCE + 12], priors[row, mode, at.COVARIANCE + 18] = xx, yy
    priors[row, mode, at.COVARIANCE + 13] = priors[row, mode, at.COVARIANCE + 17] = xy
    priors[row, mode, at.COVARIANCE + 24] = INITIAL_YAW_RATE_STD**2


def _reweigh(probability: Array, log_likelihood: Array) -> tuple[Array, Array]:
    """Bayes' rule over the modes: their new probabilities, and the log likelihood of all together."""
    joint = np.log(probability) + log_likelihood
    total = np.logaddexp.reduce(joint, 1)
    return np.exp(joint - total[:, None]), total
