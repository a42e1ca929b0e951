"""The filtering of many tracks at once: interacting modes, each run by the chosen filter."""

from __future__ import annotations

from collections.abc import Sequence
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from ..filters import Estimate, SigmaPoints, make_filter
from ..filters.base import blend
from ..filters.linalg import Array
from ..models import cartesian
from ..models import layout as at
from ..settings import Auto, Settings
from .geometry import as_pairs
from .measurements import Kind
from .tables import SUMMARY, numbers, select, table_of

INITIAL_SHARES = 0.7, 0.3  # of the calm and the agile mode: a new target may well be a fast one
SIDEWAYS = 0.0, 1.0  # calm motion accelerates along its heading only, a maneuver in any direction
_POSITION, _MOTION = slice(at.MEAN, at.MEAN + 2), slice(at.MEAN + 2, at.COVARIANCE)
_COMPILED_KINDS = at.POSITION, at.POLAR, at.POLAR_WITH_RATE
_NO_SUMMARIES, _FIRST = np.zeros(0, SUMMARY), np.zeros(1, int)


class Prediction(NamedTuple):
    """Tracks carried forward to a scan. All but `summaries` is for the engine's own update."""

    summaries: Array  # of SUMMARY
    beliefs: Array
    gaps: Array
    agility: Array
    modes: tuple[Array, Estimate] | None = None  # their probabilities and estimates, where worth keeping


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
        self.fastest = 3 * max(mode.initial_speed_std for mode in modes)  # m/s that is to be expected
        calm = settings.process_noise
        self._is_auto = [isinstance(std, Auto) for std in (calm.acceleration_std, calm.yaw_acceleration_std)]
        self._carries_factor = options.type == "sr_ukf"
        self._particles = options.particles if options.type == "particle" else 0

    def start(self, kind: Kind, detections: Array) -> tuple[Array, Array]:
        """A new belief for each detection, and its summary."""
        prior = kind.prior(detections, self._speed_variances)
        probability, _ = _reweigh(np.array(INITIAL_SHARES[: len(self.shares)]), prior.log_likelihood)
        estimate = self.filter.start(prior.mean, prior.covariance)
        return self._pack(probability, estimate), _summary(probability, estimate)

    def predict(self, beliefs: Array, gaps: Array, agility: Array) -> Prediction:
        """Each belief `gaps` seconds on. `agility` (n, 2) scales its calm process noise."""
        if not len(beliefs):
            return Prediction(_NO_SUMMARIES, beliefs, gaps, agility)
        modes = self._predict(beliefs, gaps, agility)
        return Prediction(_summary(*modes), beliefs, gaps, agility, modes)

    def update(self, prediction: Prediction, tracks: Array, kind: Kind, detections: Array) -> tuple[Array, Array]:
        """Correct each of these tracks with the detection in the same row: the new beliefs and their summaries."""
        if not len(tracks):
            return prediction.beliefs[:0], prediction.summaries[:0]
        probability, predicted = prediction.modes or self._predict(
            prediction.beliefs, prediction.gaps, prediction.agility
        )
        model = kind.model(detections)
        assert model.noise is not None
        values = detections["values"][:, None, : model.noise.shape[-1]]
        update = self.filter.update(self._take(predicted, tracks), model, values)
        probability, log_likelihood = _reweigh(probability.take(tracks, 0), update.log_likelihood)
        summaries = _summary(probability, update.estimate)
        # Weighed by the posterior, the modes' NIS keeps its chi-square mean.
        summaries["nis"] = np.add.reduce(probability * update.nis, 1)
        summaries["log_likelihood"] = log_likelihood
        return self._pack(probability, update.estimate), summaries

    def fuse(self, belief: Array, gaps: Array, agility: Array, kind: Kind, detections: Array) -> tuple[Array, Array]:
        """Predict and update one belief (1, modes, width): the new one, and the numbers of its summary."""
        fused, summaries = self.update(Prediction(_NO_SUMMARIES, belief, gaps, agility), _FIRST, kind, detections)
        return fused, summaries["summary"]

    def run(
        self, belief: Array, gaps: Array, agility: Array, kinds: Sequence[Kind], detections: Array, gates: Array
    ) -> Array:
        """Take one belief (1, modes, width) through a sequence; a summary per detection.

        A detection whose NIS is past its gate is scored but not fused.
        """
        summaries, waited = np.zeros(len(gaps), SUMMARY), 0.0
        for k, (gap, kind) in enumerate(zip(gaps, kinds, strict=True)):
            waited += gap
            detection = select(detections, [k])
            fused, summaries["summary"][k] = Engine.fuse(self, belief, np.array([waited]), agility, kind, detection)
            if summaries["nis"][k] <= gates[k]:
                belief, waited = fused, 0.0
        return summaries

    @staticmethod
    def shift(beliefs: Array, rows: Array, offsets: Array) -> None:
        """Move these beliefs by offsets x + iy."""
        beliefs[rows, :, _POSITION] += as_pairs(offsets)[:, None]

    @staticmethod
    def halt(beliefs: Array, rows: Array) -> None:
        """Bring these beliefs to rest."""
        beliefs[rows, :, _MOTION] = 0.0

    def process_variances(self, agility: Array) -> Array:
        """(tracks, modes, 3): of acceleration along the heading, across it, and in yaw."""
        variances = np.repeat(self.variances[None], len(agility), 0)
        variances[:, 0, ::2] *= self._applicable(agility)
        return variances

    def _applicable(self, agility: Array) -> Array:
        """Noise that the user has set holds for every track."""
        return agility if all(self._is_auto) else agility**self._is_auto

    def switching(self, gaps: Array) -> Array:
        """The chance (t, to, from) of each change of mode within each gap."""
        stay = np.exp(gaps * (-1 / at.MODE_MEMORY))[:, None, None]
        return self.shares[:, None] + stay * self._memory

    def _predict(self, beliefs: Array, gaps: Array, agility: Array) -> tuple[Array, Estimate]:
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


class CompiledEngine(Engine):
    """The same numbers from the numba kernel, for the default filter."""

    backend = "numba"

    def __init__(self, settings: Settings) -> None:
        from ..models import kernel  # noqa: PLC0415 - importing it loads or compiles the machine code

        super().__init__(settings)
        points, _, weights = self.sigma_points.pattern(8)
        self._kernel = kernel
        self.constants = np.array([points[0, 1], weights[0], weights[1], *self.variances.flat])

    def predict(self, beliefs: Array, gaps: Array, agility: Array) -> Prediction:
        summaries = np.empty((len(beliefs), at.SUMMARY_WIDTH))
        self._kernel.forecast(self.constants, beliefs, gaps, self._applicable(agility), summaries)
        return Prediction(table_of(summaries, SUMMARY), beliefs, gaps, agility)

    def update(self, prediction: Prediction, tracks: Array, kind: Kind, detections: Array) -> tuple[Array, Array]:
        """The kernel predicts again, which costs it less than keeping the sigma points would."""
        rows = numbers(detections)
        if not len(rows) or rows[0, at.KIND] not in _COMPILED_KINDS:
            return super().update(prediction, tracks, kind, detections)
        fused = np.empty((len(rows), len(self.shares), at.MODE_WIDTH))
        summaries = np.empty((len(rows), at.SUMMARY_WIDTH))
        _, beliefs, gaps, agility, _ = prediction
        self._kernel.fuse(self.constants, beliefs, gaps, self._applicable(agility), rows, tracks, fused, summaries)
        return fused, table_of(summaries, SUMMARY)

    def fuse(self, belief: Array, gaps: Array, agility: Array, kind: Kind, detections: Array) -> tuple[Array, Array]:
        """Only for the kinds that the kernel knows."""
        fused, summary = np.empty(belief.shape), np.empty((1, at.SUMMARY_WIDTH))
        agility = self._applicable(agility)
        self._kernel.fuse(self.constants, belief, gaps, agility, numbers(detections), _FIRST, fused, summary)
        return fused, summary

    def run(
        self, belief: Array, gaps: Array, agility: Array, kinds: Sequence[Kind], detections: Array, gates: Array
    ) -> Array:
        if len(detections) and detections["kind"].max() > max(_COMPILED_KINDS):
            return super().run(belief, gaps, agility, kinds, detections, gates)
        summaries = np.empty((len(gaps), at.SUMMARY_WIDTH))
        self._kernel.run(self.constants, belief, gaps, self._applicable(agility), numbers(detections), gates, summaries)
        return table_of(summaries, SUMMARY)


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
    return table_of(summary, SUMMARY)
