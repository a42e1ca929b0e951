"""What a box's size and its neighbours say: how a new one may move, and whether one is a duplicate or is hidden."""

from __future__ import annotations

import math

from ....geometry import angle_of, squared, unit
from ....road_users import SMALLEST_VEHICLE
from ....rows import Table
from ...tables.detections import Detection
from ...tables.track import Track
from .box import WILD_SIZE, Box, size_ratio

# The deviation of a new object's velocity, in initial_speed_std: real along its heading, imaginary across
WALKER_SPEED, VEHICLE_SPEED = 0.2 + 0.2j, 1 + 0.08j


def guess_velocity(detection: Detection, box: Box) -> None:
    """A vehicle starts along its length, and a walker slowly."""
    if 0 < box.length < SMALLEST_VEHICLE:
        detection.speed_std = WALKER_SPEED
    elif box.length and not math.isnan(box.axis):
        detection.heading, detection.speed_std = unit(box.axis), VEHICLE_SPEED


def is_duplicate(index: int, detections: Table[Detection], boxes: Table[Box]) -> bool:
    """Whether a box lies on a surer one of its size. Detectors often box one object once for each likely class."""
    box, place = boxes[index], detections[index].position
    for row in range(len(boxes) if box.length else 0):
        other = boxes[row]
        if other.score > box.score and squared(detections[row].position - place) < other.length**2 / 4:
            local = (place - detections[row].position) * unit(0.0 if math.isnan(other.axis) else -other.axis)
            if abs(local.imag) < min(box.width, other.width) / 2 and abs(size_ratio(other, box)) < WILD_SIZE:
                return True
    return False


def is_occluded(track: Track, detections: Table[Detection], boxes: Table[Box], origin: complex) -> bool:
    """Whether all of a track lies behind boxes that are likely to be real."""
    ours, hidden = track.state.position - origin, 0.0
    own = _half_angle(ours, track.shape.axis, track.shape.length, track.shape.width) + 1e-3
    for index in range(len(boxes)):
        box, theirs = boxes[index], detections[index].position - origin
        if box.length and detections[index].score >= 0 and squared(theirs) < squared(ours):
            other = _half_angle(theirs, 0.0 if math.isnan(box.axis) else box.axis, box.length, box.width)
            apart = angle_of(ours * theirs.conjugate())
            hidden += max(min(own, other - apart) - max(-own, -other - apart), 0.0)
    return hidden >= 2 * own


def _half_angle(offset: complex, axis: float, length: float, width: float) -> float:
    """That a box takes up, seen along this offset."""
    local = offset * unit(-axis)
    return math.atan2((abs(local.imag) * length + abs(local.real) * width) / 2, squared(offset))
