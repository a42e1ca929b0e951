"""Taking the radar's own motion out of its Doppler."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from ..sensing.locator import Placement
from ..settings import SensorSettings
from ..tracking.geometry import nearest_equivalent

STEEPEST = 0.2  # cosine of the elevation beyond which Doppler says little of level motion
WORTH_REFINING = 0.03  # m/s of deviation
FEWEST_STANDING = 4


class OwnMotion(NamedTuple):
    velocity: Array  # (3,) in the axes of the points
    std: float


def rates_over_ground(points: Array, rates: Array, own: OwnMotion, sensor: SensorSettings) -> tuple[Array, OwnMotion]:
    """Each return's level range rate as a standing radar would measure it, and the motion that was taken out.

    `points` (3, n) are level. Where Doppler wraps, the rate is the one nearest to standing.
    """
    directions, rates = points / np.linalg.norm(points, axis=0), sensor.doppler_sign * rates
    if not sensor.doppler_compensated:
        rates = _wrapped(rates + own.velocity @ directions, sensor)
        correction, std = _correction(directions[:2], rates, own.std, sensor.range_rate_std)
        rates, own = rates + correction @ directions[:2], OwnMotion(own.velocity + np.append(correction, 0.0), std)
    return rates / np.maximum(np.hypot(*directions[:2]), STEEPEST), own


def own_motion(placement: Placement, unturn: Array) -> OwnMotion:
    return OwnMotion(unturn @ placement.velocity, placement.velocity_std)


def _wrapped(rates: Array, sensor: SensorSettings) -> Array:
    return nearest_equivalent(rates, 2 * sensor.max_doppler) if sensor.max_doppler else rates


def _correction(directions: Array, rates: Array, std: float, noise: float) -> tuple[Array, float]:
    """Most of the world stands. What its Doppler says of the radar's velocity, weighed against the poses' word."""
    standing = abs(rates) < 4 * std + 2 * noise
    if std < WORTH_REFINING or np.count_nonzero(standing) < FEWEST_STANDING:
        return np.zeros(2), std
    directions, rates, correction = directions[:, standing], rates[standing], np.zeros(2)
    for scale in (2 * std + noise, noise):
        weighed = directions / (1 + ((rates + correction @ directions) / scale) ** 2) / noise**2
        covariance = np.linalg.inv(weighed @ directions.T + np.eye(2) / (2 * std) ** 2)
        correction = -covariance @ weighed @ rates
    return correction, float(np.sqrt(np.mean(np.sum(directions * (covariance @ directions), axis=0))))
