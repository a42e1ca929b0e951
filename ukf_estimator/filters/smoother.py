"""The unscented Rauch-Tung-Striebel smoother."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .estimate import Estimate
from .linalg import Array, apply, cholesky, difference, transpose
from .model import Model
from .sigma_points import SigmaPoints
from .transforms import DEFAULT_SIGMA_POINTS, Spread, unscented_transform


class Hindsight(NamedTuple):
    """How a state follows from the next one, once that is known."""

    mean: Array
    predicted: Array
    gain: Array
    remainder: Array  # the covariance that knowing the next state does not remove

    @classmethod
    def of(cls, mean: Array, prediction: Spread) -> Hindsight:
        whiten = np.linalg.inv(cholesky(prediction.covariance)[0])
        gain = prediction.cross_covariance @ transpose(whiten) @ whiten
        return cls(mean, prediction.mean, gain, prediction.residual_covariance(gain))

    def given(self, later: Estimate, angles: tuple[int, ...] = ()) -> Estimate:
        mean = self.mean + apply(self.gain, difference(later.mean, self.predicted, angles))
        return Estimate(mean, self.remainder + self.gain @ later.covariance @ transpose(self.gain))


def smooth(
    estimates: Sequence[Estimate],
    motion: Model,
    *args: Sequence[Any],
    sigma_points: SigmaPoints = DEFAULT_SIGMA_POINTS,
) -> list[Estimate]:
    """Improve each of a filter's k estimates with all the later measurements.

    Each of `args` holds k - 1 values, one per prediction: `smooth(estimates, motion, time_steps)`.
    """
    if any(len(values) != max(len(estimates) - 1, 0) for values in args):
        raise ValueError(f"{len(estimates)} estimates need {len(estimates) - 1} values of each argument")
    smoothed = list(estimates)
    for k in reversed(range(len(estimates) - 1)):
        step = (values[k] for values in args)
        prediction = unscented_transform(estimates[k], motion, *step, sigma_points=sigma_points)
        smoothed[k] = Hindsight.of(estimates[k].mean, prediction).given(smoothed[k + 1], motion.angles)
    return smoothed
