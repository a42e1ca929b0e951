"""What the other objects in a scene say of a box: how fast a new one may go, and whether one is hidden."""

from __future__ import annotations

import math

from ....rows import Row, Table
from ...core.existence import LIKELY
from ...core.geometry import angle_of, squared, unit, wrapped
from ..road_users import SMALLEST_VEHICLE
from .shape import WILD_SIZE, size_ratio

# The deviation of a new object's velocity, in initial_speed_std: real along its heading, imaginary across
WALKER_PACE, VEHICLE_PACE, LANE_PACE = 0.2 + 0.2j, 1 + 0.08j, 0.2 + 0.08j
LANE_WIDTH, LANE_LENGTH, LANE_ANGLE = 1.5, 40.0, 0.25  # m, m and rad within which vehicles go at one speed
LANE_BEND = 0.03  # m sideways per m, as a road curves
AT_REST, IN_LANE = 0.02, 0.2  # in neighbours: the weight of the guess that it stands, and how many tell its speed


def guess_velocity(detection: Row, box: Row, tracks: Table) -> None:
    """A vehicle starts along its length, at the speed of its lane."""
    if 0 < box.length < SMALLEST_VEHICLE:
        detection.pace = WALKER_PACE
    elif box.length and not math.isnan(box.axis):
        back, total, speeds = unit(-box.axis), 0.0, 0.0
        for track in tracks:
            if track.confirmed and track.hits > 1 and track.length >= SMALLEST_VEHICLE and not track.ended:
                local = (track.position - detection.position) * back
                apart = complex(local.real / LANE_LENGTH, local.imag / (LANE_WIDTH + LANE_BEND * abs(local.real)))
                weight = math.exp(
                    -0.5 * (squared(apart) + (wrapped(track.axis - box.axis, math.tau) / LANE_ANGLE) ** 2)
                )
                total, speeds = total + weight, speeds + weight * (track.velocity * back).real
        detection.heading, detection.speed = back.conjugate(), speeds / (total + AT_REST)
        detection.pace = LANE_PACE if total > IN_LANE else VEHICLE_PACE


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


def hidden_share(track: Row, detections: Table, boxes: Table, origin: complex) -> float:
    """How much of a track lies behind the boxes that are likely to be real."""
    ours, hidden = track.position - origin, 0.0
    own = _half_angle(ours, track.axis, track.length, track.width) + 1e-3
    for index in range(len(boxes)):
        box, theirs = boxes[index], detections[index].position - origin
        if box.length and detections[index].evidence >= 0 and squared(theirs) < squared(ours):
            other = _half_angle(theirs, 0.0 if math.isnan(box.axis) else box.axis, box.length, box.width)
            apart = angle_of(ours * theirs.conjugate())
            hidden += max(min(apart + own, other) - max(apart - own, -other), 0.0) / (2 * own)
    return min(hidden, 1.0)


def _half_angle(offset: complex, axis: float, length: float, width: float) -> float:
    """That a box takes up, seen along this offset."""
    local = offset * unit(-axis)
    return math.atan2((abs(local.imag) * length + abs(local.real) * width) / 2, squared(offset))
