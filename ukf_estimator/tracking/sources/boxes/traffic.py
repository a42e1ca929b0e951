"""What a box's size and its neighbours say: how a new one may move, and whether one is a duplicate or is hidden."""

from __future__ import annotations

import math

from ....rows import Row, Table
from ...core.existence import LIKELY
from ...core.geometry import angle_of, squared, unit
from ..road_users import SMALLEST_VEHICLE
from .shape import WILD_SIZE, size_ratio

# The deviation of a new object's velocity, in initial_speed_std: real along its heading, imaginary across
WALKER_PACE, VEHICLE_PACE = 0.2 + 0.2j, 1 + 0.08j


def guess_velocity(detection: Row, box: Row) -> None:
    """A vehicle starts along its length, and a walker slowly."""
    if 0 < box.length < SMALLEST_VEHICLE:
        detection.pace = WALKER_PACE
    elif box.length and not math.isnan(box.axis):
        detection.heading, detection.pace = unit(box.axis), VEHICLE_PACE


def is_duplicate(index: int, detections: Table, boxes: Table) -> bool:
    """Whether a box lies on a surer one of its size. Detectors often box one object once for each likely class."""
    box, place = boxes[index], detections[index].position
    for row in range(len(boxes) if box.length else 0):
        other = boxes[row]
        is_near = squared(detections[row].position - place) < (min(box.width, other.width) / 2) ** 2
        if is_near and other.score > box.score and abs(size_ratio(other, box)) < WILD_SIZE:
            return True
    return False


def is_on_a_vehicle(detection: Row, box: Row, tracks: Table) -> bool:
    """Whether a box overlaps that of a vehicle of its size. Two cannot be in one place, so it is a poor box of that."""
    for track in tracks:
        if track.confirmed and track.presence > LIKELY and track.length >= SMALLEST_VEHICLE and box.length:
            local = (detection.position - track.position) * unit(-track.axis)
            overlaps = abs(local.real) < track.length / 2 and abs(local.imag) < track.width
            if overlaps and abs(size_ratio(track, box)) < WILD_SIZE:
                return True
    return False


def is_hidden(track: Row, detections: Table, boxes: Table, origin: complex) -> bool:
    """Whether all of a track lies behind boxes that are likely to be real."""
    ours, hidden = track.position - origin, 0.0
    own = _half_angle(ours, track.axis, track.length, track.width) + 1e-3
    for index in range(len(boxes)):
        box, theirs = boxes[index], detections[index].position - origin
        if box.length and detections[index].evidence >= 0 and squared(theirs) < squared(ours):
            other = _half_angle(theirs, 0.0 if math.isnan(box.axis) else box.axis, box.length, box.width)
            apart = angle_of(ours * theirs.conjugate())
            hidden += max(min(own, other - apart) - max(-own, -other - apart), 0.0)
    return hidden >= 2 * own


def _half_angle(offset: complex, axis: float, length: float, width: float) -> float:
    """That a box takes up, seen along this offset."""
    local = offset * unit(-axis)
    return math.atan2((abs(local.imag) * length + abs(local.real) * width) / 2, squared(offset))
