"""Every filter by name."""

from __future__ import annotations

from functools import partial
from typing import Any

from .base import Filter
from .estimate import Estimate
from .kalman import AugmentedUnscentedFilter, KalmanFilter
from .model import Model
from .particle import ParticleFilter
from .sigma_points import SigmaPoints
from .square_root import SquareRootFilter
from .transforms import DEFAULT_SIGMA_POINTS, Spread, linearized_transform, unscented_transform

FILTER_TYPES = ("ukf", "ukf_additive", "ukf_full", "sr_ukf", "iterated_ukf", "ekf", "iekf", "particle")


def make_filter(
    name: str = "ukf",
    *,
    sigma_points: SigmaPoints = DEFAULT_SIGMA_POINTS,
    iterations: int = 10,
    particles: int = 2000,
    seed: int = 0,
) -> Filter:
    """The filter of that name, one of `FILTER_TYPES`. Each uses the options that apply to it."""
    augmented = partial(unscented_transform, sigma_points=sigma_points)
    additive = partial(augmented, augment=False)

    def as_needed(estimate: Estimate, model: Model, *args: Any) -> Spread:
        return augmented(estimate, model, *args, augment=not model.additive)

    filters = {
        "ukf": AugmentedUnscentedFilter(augmented),
        "ukf_additive": KalmanFilter(additive),
        "ukf_full": KalmanFilter(augmented),
        "sr_ukf": SquareRootFilter(additive),
        "iterated_ukf": KalmanFilter(as_needed, iterations),
        "ekf": KalmanFilter(linearized_transform),
        "iekf": KalmanFilter(linearized_transform, iterations),
        "particle": ParticleFilter(particles, seed),
    }
    if name not in filters:
        raise ValueError(f"no filter is called {name!r}; choose from {', '.join(FILTER_TYPES)}")
    return filters[name]
