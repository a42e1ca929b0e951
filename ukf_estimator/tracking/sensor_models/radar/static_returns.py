"""What the map makes of a scan's static returns.

Most are scenery, and so the clutter against which a track must win a return that has no Doppler. Two kinds are of
objects: those that creep across the line of sight, and those of something small that stands on the robot's way.
"""

from __future__ import annotations

import math

from ....filters.linalg import Array
from ....geometry import squared
from ....loops import loop
from ....models import layout
from ....road_users import CAR_SIZE, DRIVING, WALKER_SIZE
from ....rows import Table
from ...chi_square import WILD
from ...core.estimates import RUN
from ...core.existence import LIKELY
from ...core.sensors import chance_of_detection, locates
from ...tables.detections import Detection
from ...tables.sensor import Sensor
from .returns import CLUTTER_SPEEDS, SIBLING_RATE, Return, stands
from .static_map import CELL_SIZE, MEMORY, Cell, are_neighbours, count_at, key_of, patch_at

HORIZON = 4.5  # s of the robot's way on which a thing that stands starts a track; farther on, the way is a guess


@loop
def assess(
    detections: Table[Detection],
    returns: Table[Return],
    sensors: Table[Sensor],
    number: int,
    keys: Array,
    cells: Table[Cell],
    robot_x: float,
    robot_y: float,
    maps: bool,
) -> None:
    """Fill in what is known of each return before any pairing. If the radar `maps`, weigh it against the scenery."""
    sensor = sensors[number]
    robot = complex(robot_x, robot_y)
    for index in range(len(detections)):
        detection, one = detections[index], returns[index]
        for other in sensors:
            if locates(other):
                one.lidar_chance = max(one.lidar_chance, chance_of_detection(other, detection.position, sensor.stamp))
        one.cell = key_of(detection.position)
        if not maps or detection.speed**2 > WILD * detection.speed_variance:
            continue
        count = count_at(keys, cells, detection.position)
        detection.feature_log_ratio = -_scenery_log_ratio(detection, count, sensor)
        on_way = _from_way(detection.position, sensor, robot)
        detection.is_scenery = stands(detection) and not (on_way.real > 0 and abs(on_way.imag) < CAR_SIZE.imag)
        if count and stands(detection) and not one.lidar_chance:
            _look_for_object(one, detection, sensor, robot, keys, cells)
    for one in returns:
        if one.crossing and _is_like_scenery(one, returns):
            one.is_object, one.crossing = False, 0j


def _scenery_log_ratio(detection: Detection, count: float, sensor: Sensor) -> float:
    """By how much clutter is denser at a return's place and Doppler than it is for a return that moves.

    What the map does not have yet is taken to be as common as moving clutter, but all of it has the same Doppler.
    """
    mapped = count * min(sensor.usual_interval / MEMORY, 1.0) / CELL_SIZE**2
    variance = detection.speed_variance
    peak = CLUTTER_SPEEDS * math.exp(-(detection.speed**2) / variance / 2) / math.sqrt(math.tau * variance)
    return math.log1p(peak * (1 + mapped / sensor.estimates.association_density))


def _from_way(place: complex, sensor: Sensor, robot: complex) -> complex:
    """The m ahead of the sensor (real), and to the left (imaginary) of the arc on which the robot's middle goes."""
    back = sensor.course.conjugate()
    local = (place - sensor.setup.origin) * back
    return local - 1j * (((robot - sensor.setup.origin) * back).imag + sensor.curvature * squared(local) / 2)


def _look_for_object(
    one: Return, detection: Detection, sensor: Sensor, robot: complex, keys: Array, cells: Table[Cell]
) -> None:
    """Either kind has given many returns, from a place that is small and has nothing else near it."""
    count, centre, velocity, explained, residual = patch_at(keys, cells, detection.position)
    if count < 2 * RUN:
        return
    local = velocity * detection.heading.conjugate()
    if residual < (CAR_SIZE.imag / 2) ** 2:
        one.angular_variance = (explained + residual) / detection.measurement[layout.VALUES] ** 2
    is_trail = residual < min(explained, WALKER_SIZE.real**2) and count * explained > WILD * residual
    if is_trail and abs(local.real - detection.speed) < SIBLING_RATE < abs(local.imag) < DRIVING:
        one.is_object, one.crossing = True, velocity
    elif count * sensor.usual_interval > LIKELY * MEMORY and explained + residual < (CAR_SIZE.imag / 2) ** 2:
        on_way, length = _from_way(centre, sensor, robot), HORIZON * math.sqrt(squared(sensor.setup.velocity))
        one.is_object = 0 < on_way.real < length and abs(on_way.imag) < CAR_SIZE.imag / 2


def _is_like_scenery(one: Return, returns: Table[Return]) -> bool:
    """Whether most small things spread half as much as this one's trail, as they do if the robot's heading wavers."""
    alike = others = 0
    for other in returns:
        if other.angular_variance and not are_neighbours(one.cell, other.cell):
            others += 1
            alike += 2 * other.angular_variance > one.angular_variance
    return 2 * alike > others
