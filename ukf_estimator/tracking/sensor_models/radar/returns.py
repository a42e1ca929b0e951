"""A radar's detections in the world frame."""

from __future__ import annotations

import math

from ....filters.linalg import Array
from ....geometry import squared, turned, unit, wrapped
from ....loops import loop
from ....models import layout
from ....road_users import SHORTEST_CAR
from ....rows import Bool, Complex, Float, Int, Table, columns
from ...chi_square import CLEAR
from ...tables.detections import ANY_SPEED, Detection
from ...tables.sensor import Sensor, Setup
from ..conversion import NOT_FINITE, ZERO_RANGE, Description, is_finite, persistent_variance

SHORTEST_RANGE = 1e-4  # m; a return this near has no bearing
CLUTTER_SPEEDS = 20.0  # m/s over which false Doppler values are taken to spread
SIBLING_DISTANCE = 2.0  # m within which two returns may be of one object,
SIBLING_RATE = 0.6  # and m/s, as a walker's arms and legs swing
BOX_MARGIN = 1.0  # m round a box from which its returns may seem to come
GAP_ANGLE = 0.1  # rad between the returns along one vehicle
TRUSTED = 0.9  # detection_probability from which a sensor that looks and finds nothing has seen that nothing is there


class Return(Description):
    """What else is known of a detection, or is found out while its scan is fused."""

    cell: Int  # the key of its place in the map
    lidar_chance: Float  # that a lidar would detect an object there
    pair: Int  # the index of the one that explains it best, or NOBODY
    track: Int  # the row of the one whose it is, or NOBODY
    is_taken: Bool  # it is a track's, and so stays out of the map
    is_searched: Bool  # for further returns of that track beside it
    # Of a static one
    is_object: Bool  # it is no scenery: it crosses the line of sight, or stands alone on the robot's way
    angular_variance: Float  # of the mapped returns round it, from the radar; 0 unless they are of a small thing
    crossing: Complex  # the velocity of one that crosses
    leaves_map: Bool  # it starts a track, to which the returns round it have belonged too
    # Of the one that stands for all of a track's
    growth: Complex  # the mean of what `extent.growth` gives for them


def has_doppler(detections: Table[Detection]) -> bool:
    return len(detections) > 0 and columns(detections).kind.item(0) == layout.POLAR_WITH_RATE


def stands(detection: Detection) -> bool:
    """Whether it is static: its range rate over ground is within the noise."""
    return detection.speed**2 < CLEAR * detection.speed_variance


def are_siblings(one: Detection, other: Detection) -> bool:
    return squared(one.position - other.position) < SIBLING_DISTANCE**2 and abs(one.speed - other.speed) < SIBLING_RATE


def are_linked(one: Detection, other: Detection, velocity: complex) -> bool:
    """Whether two returns are neighbours on a vehicle of this velocity.

    Their gap may grow with the range, but has no room for a car.
    """
    gap = min(SHORTEST_CAR, GAP_ANGLE * one.measurement[layout.VALUES])
    expected = (velocity * (one.heading - other.heading).conjugate()).real
    return squared(one.position - other.position) < gap**2 and abs(one.speed - other.speed - expected) < SIBLING_RATE


def unseen_score(one: Return, sensor: Sensor) -> float:
    """The log odds that a return is of an object, if no lidar has detected that.

    A radar that misses much pays less for each hit, or it could never confirm what the lidar cannot see.
    """
    return sensor.estimates.detection_probability * math.log(1 - min(one.lidar_chance, TRUSTED))


@loop
def convert_returns(
    values: Array,
    setups: Table[Setup],
    range_std: float,
    bearing_std: float,
    rate_std: float,
    max_doppler: float,
    detections: Table[Detection],
) -> int:
    setup, faults = setups[0], 0
    for index in range(len(detections)):
        detection, measurement = detections[index], detections[index].measurement
        if not is_finite(values, index, setup) or values[index, 0] < SHORTEST_RANGE:
            detection.kind = ZERO_RANGE if is_finite(values, index, setup) else NOT_FINITE
            faults += 1
            continue
        distance, bearing = values[index, 0] + setup.object_radius, wrapped(values[index, 1] + setup.yaw, math.tau)
        # Which part of an object reflects is a matter of chance, in range and across it.
        extent, jitter, sight = persistent_variance(setup), bearing_std**2, unit(bearing)
        along, bearing_variance = range_std**2 + extent, jitter + extent / distance**2
        detection.kind, detection.log_volume, detection.bias_variance = layout.POLAR, -math.log(distance), extent
        detection.origin, detection.position = setup.origin, setup.origin + sight * distance
        detection.var_x, detection.cov_xy, detection.var_y = turned(
            along, bearing_variance * (distance**2 + along), sight
        )
        detection.heading, detection.heading_variance, detection.speed_std = sight, bearing_variance, ANY_SPEED
        measurement[layout.VALUES], measurement[layout.VALUES + 1] = distance, bearing
        measurement[layout.NOISE], measurement[layout.NOISE + 4] = along, bearing_variance
        if values.shape[1] == 3:
            # The sensor's own motion is taken out along the measured line of sight, so that a standing
            # object reads zero wherever its centre lies. The bearing's noise comes along with that.
            own = setup.velocity * sight.conjugate()
            detection.kind, detection.log_volume = layout.POLAR_WITH_RATE, math.log(CLUTTER_SPEEDS / distance)
            rate = values[index, 2] + own.real
            detection.speed = measurement[layout.VALUES + 2] = wrapped(rate, 2 * max_doppler) if max_doppler else rate
            detection.speed_variance = rate_std**2 + setup.velocity_std**2 + own.imag**2 * jitter
            measurement[layout.NOISE + 5] = measurement[layout.NOISE + 7] = own.imag * jitter
            measurement[layout.NOISE + 8] = detection.speed_variance
    return faults
