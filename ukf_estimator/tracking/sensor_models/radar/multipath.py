"""Returns that took a detour: by a barrier beside the road, or to and fro between an object and the robot."""

from __future__ import annotations

import math

from ....filters.linalg import Array
from ....geometry import angle_of, squared, unit
from ....models import layout
from ....road_users import CAR_SIZE, WALKING
from ....rows import Table
from ...tables.detections import Detection
from ...tables.sensor import Sensor, Setup
from ...tables.track import Track
from .returns import SIBLING_RATE
from .static_map import CELL_SIZE, Cell, mean_at

BEARING_TOLERANCE, RANGE_TOLERANCE = 0.05, 0.5  # rad, and m per bounce, within which an echo repeats another
LONGEST_LEG = 30.0  # m; from farther off a second bounce is too faint
BARRIER_CELLS = 6  # each way along the traffic; a barrier fills most of them
SKEW = 0.25  # m by which an image may lead or trail its object, per m between them, as the barrier may bend or slant


def is_image(detection: Detection, tracks: Table[Track], sensor: Sensor, keys: Array, cells: Table[Cell]) -> bool:
    """Whether a return is that of a track, or of the robot itself, as a barrier mirrors it."""
    if _is_image_of(detection, sensor.setup.origin, sensor.setup.velocity, sensor, keys, cells):
        return True
    for track in tracks:
        is_known = track.existence.confirmed and not track.existence.ended
        if is_known and _is_image_of(detection, track.state.position, track.state.velocity, sensor, keys, cells):
            return True
    return False


def is_echo(detection: Detection, detections: Table[Detection], setup: Setup) -> bool:
    """An echo that goes to and fro between an object and the robot shows at a multiple of its range and Doppler."""
    distance, rate = _as_measured(detection, setup)
    for mirror in detections:
        if squared(mirror.heading - detection.heading) < BEARING_TOLERANCE**2:
            leg, leg_rate = _as_measured(mirror, setup)
            for bounces in range(2, 4 if 2 * RANGE_TOLERANCE < leg < LONGEST_LEG else 0):
                is_in_step = abs(distance - bounces * leg) < bounces * RANGE_TOLERANCE
                if is_in_step and abs(rate - bounces * leg_rate) < bounces * SIBLING_RATE * 2 / 3:
                    return True
    return False


def _is_image_of(
    detection: Detection, position: complex, velocity: complex, sensor: Sensor, keys: Array, cells: Table[Cell]
) -> bool:
    """Barriers run along the traffic. So an image keeps abreast of its object, on the far side of the barrier.

    It need not be as far behind the barrier as the object is before it: an echo may bounce once, twice or more often.
    """
    error = detection.speed - (velocity * detection.heading.conjugate()).real
    if squared(velocity) < WALKING**2 or error**2 > 2 * detection.speed_variance + SIBLING_RATE**2:
        return False
    heading = velocity * (1 / math.sqrt(squared(velocity)))
    apart = (detection.position - position) * heading.conjugate()
    if abs(apart.real) > CAR_SIZE.real + SKEW * abs(apart.imag):
        return False
    aside = _aside_of_robot(position, heading, sensor)
    if abs(aside + apart.imag) < abs(aside):
        return False
    step = 1j * heading * math.copysign(CELL_SIZE / 2, apart.imag)
    for index in range(2, int(2 * min(abs(apart.imag), LONGEST_LEG) / CELL_SIZE) - 1):  # to within a cell of either
        if _is_barrier(keys, cells, position + index * step, heading):
            return True
    return False


def _aside_of_robot(position: complex, heading: complex, sensor: Sensor) -> float:
    """The m by which an object's lane is left of the robot's. In a bend, the chord lies between their headings."""
    chord = heading + sensor.course * math.copysign(1.0, (sensor.course * heading.conjugate()).real)
    return ((position - sensor.setup.origin) * unit(-angle_of(chord))).imag


def _is_barrier(keys: Array, cells: Table[Cell], place: complex, heading: complex) -> bool:
    """Whether static returns lie along most of a stretch through this place."""
    filled = 0
    for index in range(-BARRIER_CELLS, BARRIER_CELLS + 1):
        mean = mean_at(keys, cells, place + index * CELL_SIZE * heading)
        filled += abs(((mean - place) * heading.conjugate()).imag) < CELL_SIZE / 2
    return filled > BARRIER_CELLS


def _as_measured(detection: Detection, setup: Setup) -> tuple[float, float]:
    """Range and range rate, as the radar gave them."""
    own = (setup.velocity * detection.heading.conjugate()).real
    return detection.measurement[layout.VALUES] - setup.object_radius, detection.speed - own
