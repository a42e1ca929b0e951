"""Taking the radar's own motion out of its Doppler."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ...geometry import nearest_equivalent
from ...models.ego_velocity import refine
from ...sensing.locator import Placement
from ...settings import SensorSettings

STEEPEST = 0.2  # cosine of the elevation beyond which Doppler says little of level motion
WORTH_REFINING = 0.03  # m/s; a velocity with a smaller deviation is taken as it is


class OwnMotion(NamedTuple):
    velocity: Array  # (3,) in the axes of the points
    std: float  # m/s


def rates_over_ground(
    points: Array, rates: Array, own: OwnMotion, sensor: SensorSettings, backend: str = "numpy"
) -> tuple[Array, OwnMotion]:
    """Each return's level range rate as a standing radar would measure it, and the motion that was taken out.

    `points` (3, n) are level. Where Doppler wraps, the rate is the one nearest to standing.
    """
    directions = points / np.sqrt((points * points).sum(axis=0))
    sights, rates = directions[0] + 1j * directions[1], sensor.doppler_sign * rates
    if not sensor.doppler_compensated:
        rates = _wrapped(rates + own.velocity @ directions, sensor)
        if own.std >= WORTH_REFINING:
            correction, std = refine[backend](sights, rates, own.std, sensor.range_rate_std)
            rates += (correction.conjugate() * sights).real
            own = OwnMotion(own.velocity + np.array([correction.real, correction.imag, 0.0]), std)
    return rates / np.maximum(abs(sights), STEEPEST), own


def own_motion(placement: Placement, unturn: Array) -> OwnMotion:
    """Give the sensor's velocity in the axes into which `unturn` (3, 3) turns the world's."""
    return OwnMotion(unturn @ placement.velocity, placement.velocity_std)


def _wrapped(rates: Array, sensor: SensorSettings) -> Array:
    return nearest_equivalent(rates, 2 * sensor.max_doppler) if sensor.max_doppler else rates
