"""Radar returns that are of nothing, and must start no track."""

from __future__ import annotations

import numpy as np

from ...filters.linalg import Array
from ..geometry import nearest_equivalent
from ..sweep import Sight, Sweep
from .kind import Observation

BOUNCES = (2, 3)
BEARING_TOLERANCE, RANGE_TOLERANCE, RATE_TOLERANCE = 0.05, 0.5, 0.4  # rad; and per bounce, m and m/s
LONGEST_LEG = 30.0  # m; from farther off a second bounce is too faint
MOST_RETURNS = 500  # nearest ones that are tried as mirrors
FRESH = 3 * 10**8  # ns for which a sweep speaks of the present


def is_multiple_bounce(observation: Observation, indices: Array) -> Array:
    """An echo that goes to and fro between an object and the robot shows at a multiple of its range and Doppler."""
    pose = observation.scan.pose
    (distance, bearing, rate) = observation.detections["values"].T
    distance = distance - observation.sensor.object_radius
    rate = rate - (complex(pose.vx, pose.vy) * np.exp(-1j * bearing)).real  # as the radar measured it
    mirrors = np.argsort(distance)[:MOST_RETURNS]
    mirrors = mirrors[distance[mirrors] < LONGEST_LEG]
    in_line = abs(nearest_equivalent(bearing[indices, None] - bearing[mirrors], 2 * np.pi)) < BEARING_TOLERANCE
    found = np.zeros(len(indices), bool)
    for count in BOUNCES:
        in_step = abs(distance[indices, None] - count * distance[mirrors]) < count * RANGE_TOLERANCE
        in_step &= abs(rate[indices, None] - count * rate[mirrors]) < count * RATE_TOLERANCE
        found |= (in_line & in_step & (distance[mirrors] > 2 * RANGE_TOLERANCE)).any(axis=1)
    return found


def is_refuted(places: Array, sweeps: list[tuple[int, Sweep]], stamp: int) -> Array:
    """Whether a lidar sees through a place, or sees what is there and so has the say on it."""
    refuted = np.zeros(len(places), bool)
    for then, sweep in sweeps:
        if stamp - then < FRESH:
            sight = sweep.view.look(places, np.full(len(places), sweep.level))
            refuted |= (sight == Sight.EMPTY) | (sight == Sight.OCCUPIED)
    return refuted
