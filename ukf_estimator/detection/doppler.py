"""Taking the radar's own motion out of its Doppler."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from ..sensing.locator import Placement
from ..settings import SensorSettings
from ..tracking.geometry import nearest_equivalent

STEEPEST = 0.2  # cosine of the elevation beyond which Doppler says little of level motion
WORTH_REFINING = 0.03  # m/s; a velocity with a smaller deviation is taken as it is
FEWEST_STANDING = 4  # returns from which it can be refined


class OwnMotion(NamedTuple):
    velocity: Array  # (3,) in the axes of the points
    std: float  # m/s


def rates_over_ground(points: Array, rates: Array, own: OwnMotion, sensor: SensorSettings) -> tuple[Array, OwnMotion]:
    """Each return's level range rate as a standing radar would measure it, and the motion that was taken out.

    `points` (3, n) are level. Where Doppler wraps, the rate is the one nearest to standing.
    """
    directions = points / np.sqrt((points * points).sum(axis=0))
    level = directions[:2]
    rates = sensor.doppler_sign * rates
    if not sensor.doppler_compensated:
        rates = _wrapped(rates + own.velocity @ directions, sensor)
        correction, std = _correction(level, rates, own.std, sensor.range_rate_std)
        rates = rates + correction @ level
        own = OwnMotion(own.velocity + np.array([*correction.tolist(), 0.0]), std)
    return rates / np.maximum(np.hypot(*level), STEEPEST), own


def own_motion(placement: Placement, unturn: Array) -> OwnMotion:
    """Give the sensor's velocity in the axes into which `unturn` (3, 3) turns the world's."""
    return OwnMotion(unturn @ placement.velocity, placement.velocity_std)


def _wrapped(rates: Array, sensor: SensorSettings) -> Array:
    return nearest_equivalent(rates, 2 * sensor.max_doppler) if sensor.max_doppler else rates


def _correction(directions: Array, rates: Array, std: float, noise: float) -> tuple[Array, float]:
    """Refine the radar's velocity, of deviation `std`, by the Doppler of the world, most of which stands.

    `directions` (2, n) are level, and `noise` is the deviation of the `rates` (n,) over ground. Returns what to add
    to the velocity (2,), and the deviation that is then left along the beams. All speeds are in m/s.
    """
    standing = abs(rates) < 4 * std + 2 * noise
    if std < WORTH_REFINING or np.count_nonzero(standing) < FEWEST_STANDING:
        return np.zeros(2), std
    directions = directions.compress(standing, axis=1)
    rates = rates[standing]
    correction, prior = np.zeros(2), (noise / (2 * std)) ** 2
    for scale in (2 * std + noise, noise):  # Cauchy weights: wide enough at first to find the standing world
        residuals = rates + correction.dot(directions)
        weighed = directions * (scale**2 / (scale**2 + residuals * residuals))
        (xx, xy), (_, yy) = weighed.dot(directions.T).tolist()
        determinant = (xx + prior) * (yy + prior) - xy * xy
        inverse = np.array([[yy + prior, -xy], [-xy, xx + prior]]) / determinant
        correction = -inverse.dot(weighed.dot(rates))
    return correction, noise * math.sqrt(np.vdot(directions, inverse.dot(directions)) / len(rates))
