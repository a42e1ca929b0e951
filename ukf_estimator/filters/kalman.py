"""The Kalman filters: a transform for each step, and then the same algebra."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .base import Filter, Update, correct, settled
from .estimate import Estimate
from .linalg import apply, columns, difference, points_of, transpose
from .model import Model
from .transforms import Spread, centred

CONVERGED = 1e-6  # standard deviations of the prior


@dataclass(frozen=True)
class KalmanFilter(Filter):
    """Extended or unscented, as `transform` is; iterated if `iterations` is above 1."""

    transform: Callable[..., Spread]
    iterations: int = 1

    def predict(self, estimate: Estimate, motion: Model, *args: Any) -> Estimate:
        spread = self.transform(estimate, motion, *args)
        return settled(spread.mean, spread.covariance, spread, estimate.repairs)

    def update(self, estimate: Estimate, sensor: Model, measurement: ArrayLike, *args: Any) -> Update:
        measured = np.asarray(measurement, dtype=float)
        spread = self.transform(estimate, sensor, *args)
        result = correct(estimate, spread, difference(measured, spread.mean, sensor.angles))
        for _ in range(self.iterations - 1):
            # Transform again about the latest answer, and refer that back to the prior by the
            # statistical Jacobian, which for a linearisation is the Jacobian itself.
            point, factor = result.estimate.mean, estimate.root()
            spread = self.transform(Estimate(point, estimate.covariance, factor), sensor, *args)
            whiten = np.linalg.inv(factor)
            back = apply(transpose(whiten @ spread.cross_covariance), apply(whiten, estimate.mean - point))
            result = correct(estimate, spread, difference(measured, spread.mean + back, sensor.angles))
            if np.abs(apply(whiten, result.estimate.mean - point)).max() < CONVERGED:
                break
        return result


class AugmentedUnscentedFilter(KalmanFilter):
    """The update measures the very sigma points that the prediction moved, skew and all.

    They serve one update. A second one at the same time draws new points from the posterior.
    """

    def predict(self, estimate: Estimate, motion: Model, *args: Any) -> Estimate:
        spread = self.transform(estimate, motion, *args)
        mean, covariance, factor, _, _, repairs = settled(spread.mean, spread.covariance, spread, estimate.repairs)
        if repairs > estimate.repairs + spread.repairs:  # the points no longer match the covariance
            return Estimate(mean, covariance, factor, repairs=repairs)
        return Estimate(mean, covariance, factor, points_of(spread.outputs), spread.weights, repairs)

    def update(self, estimate: Estimate, sensor: Model, measurement: ArrayLike, *args: Any) -> Update:
        if estimate.offsets is None or estimate.weights is None or not sensor.additive:
            return super().update(estimate, sensor, measurement, *args)
        results = sensor.evaluate(estimate.mean + estimate.offsets, None, *args)
        # Mean and covariance weights differ only at the centre, whose offset from itself is zero.
        mean, outputs = centred(results, results[0], estimate.weights, sensor.angles)
        spread = Spread(mean, columns(estimate.offsets), outputs, estimate.weights, sensor.noise)
        return correct(estimate, spread, difference(np.asarray(measurement, dtype=float), mean, sensor.angles))
