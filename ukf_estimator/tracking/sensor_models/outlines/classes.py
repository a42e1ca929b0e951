"""What a raw lidar's track is, by its size, its speed and its history. The functions are for loops."""

from __future__ import annotations

import math

from ....detection.sweep import Outline
from ....geometry import squared
from ....road_users import (
    BICYCLE,
    CAR,
    CAR_SIZE,
    LONGEST_CAR,
    PEDESTRIAN,
    RIDER_LENGTH,
    RUNNING,
    SHORTEST_CAR,
    SMALLEST_VEHICLE,
    TRUCK,
    UNKNOWN,
    WALKER_REACH,
    WALKING,
)
from ...core.estimates import RUN
from ...tables.track import Surface, Track
from .motion_evidence import has_travelled
from .wheels import is_wheeled

MOST_VOTES = 5  # scans that it takes at most to overturn a class
CAR_SPREAD = 0.25  # share of a usual car's length, width and height by which a parked one may differ
CAR_HEIGHT = 1.6  # m


def vote_on_class(surface: Surface, track: Track, outline: Outline, moves: bool) -> None:
    """By majority. What has travelled keeps its class while it stands. What has not is a car, or has none."""
    if moves:
        kind = _of_mover(track, is_wheeled(surface))
    elif not has_travelled(surface):
        kind = CAR if surface.seen_distinct >= RUN and _is_parked_car(track, outline) else UNKNOWN
    else:
        return
    surface.class_votes = min(surface.class_votes + (1 if kind == surface.kind else -1), MOST_VOTES)
    if surface.class_votes <= 0 or (moves and surface.kind == UNKNOWN):
        surface.kind, surface.class_votes = kind, RUN * (kind == UNKNOWN)


def _of_mover(track: Track, is_wheeled: bool) -> int:
    """The length lies along its way, so people abreast are wide and short."""
    length, width, speed = track.shape.length, track.shape.width, math.sqrt(squared(track.state.velocity))
    if length > LONGEST_CAR:
        return TRUCK
    is_vehicles_face = width > SMALLEST_VEHICLE and speed > WALKING
    if length > SHORTEST_CAR or is_vehicles_face or (length > RIDER_LENGTH and width > WALKER_REACH):
        return CAR
    if speed > RUNNING or (length > SMALLEST_VEHICLE and max(speed, track.motion.top_speed) > WALKING):
        return BICYCLE  # a walker's top speed is no guide, as one swap with a neighbour spoils it for good
    return UNKNOWN if is_wheeled else PEDESTRIAN


def _is_parked_car(track: Track, outline: Outline) -> bool:
    shape = track.shape
    ratios = shape.length / CAR_SIZE.real, shape.width / CAR_SIZE.imag, shape.height / CAR_HEIGHT
    return 1 - CAR_SPREAD < min(ratios) <= max(ratios) < 1 + CAR_SPREAD
