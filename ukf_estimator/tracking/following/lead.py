"""The lead: the nearest object on the robot's way.

This is the target selection of an adaptive cruise control. The way is less sure with distance and in a bend. That
doubt is the hysteresis: what travels along the way becomes the lead once it touches it, and stays so until it is
surely off. What stands, crosses or comes the other way must be surely on it, and stays for as long as it touches it.
"""

from __future__ import annotations

from collections.abc import Container

from ...geometry import unit
from ...road_users import SMALLEST_VEHICLE, WIDEST_VEHICLE, size_at
from ..prediction.paths import known_size
from ..reports.target import Target
from .robot import CYCLE, Robot
from .way import Way, reach_across

LEAST_REACH, HEADWAY = 50.0, 5.0  # the way is this many m long, or this many s of travel if that is more
COURSE_DOUBT = 0.01  # rad by which the way's direction may be off
BEND_DOUBT = 0.5  # share by which its bend may be, as turns begin and end
MOST_DOUBT = 0.75  # of the offset at which two boxes touch, so that the middle of the way is always on it
DWELL = 0.15  # s for which a change must hold, which is three scans at 10 Hz
NEARER = 0.9  # share of the lead's distance that another must be within, so that two abreast do not take turns


class LeadSelector:
    def __init__(self) -> None:
        self._lead: int | None = None  # a track's id
        self._challenged: int | None = None  # the stamp since which that has not been the best choice
        self._next_look = 0  # a stamp

    def select(self, stamp: int, tracks: list[Target], robot: Robot, movers: Container[int] | None) -> int | None:
        """The id of the lead among these tracks, or None.

        `movers` is for tracks that may be of scenery, and has the ids of those that have shown that they are not.
        """
        is_gone = self._lead is not None and all(track.track_id != self._lead for track in tracks)
        if stamp < self._next_look and not is_gone:
            return self._lead
        self._next_look, best = stamp + CYCLE, self._nearest(tracks, robot, movers)
        since = stamp if self._challenged is None else self._challenged
        if best == self._lead or stamp - since >= DWELL * 1e9 or is_gone:
            self._lead, self._challenged = best, None
        else:
            self._challenged = since
        return self._lead

    def _nearest(self, tracks: list[Target], robot: Robot, movers: Container[int] | None) -> int | None:
        way = Way(robot)
        # The robot's own box, along the way and across it. It need not go the way that it faces.
        course, robot_size = robot.direction, robot.box.size
        centre = robot.box.centre / course
        nose, half_width = centre.real + reach_across(robot_size, 1j * course), reach_across(robot_size, course)
        nearest, least = None, max(LEAST_REACH, HEADWAY * way.speed)
        for track in way.passes(tracks, nose + least, 2 * half_width + abs(centre.imag)):
            along, across, bend, direction = way.locate(complex(track.x, track.y))
            size, offset = known_size(track) or size_at(track.speed * track.moving), abs(across - centre.imag)
            if along <= nose or offset > 2 * half_width + abs(size):  # beyond any doubt
                continue
            own_direction = direction * unit(-track.yaw)
            half_breadth, is_lead = reach_across(size, own_direction), track.track_id == self._lead
            touching = half_width + half_breadth
            doubt = min(COURSE_DOUBT * along + BEND_DOUBT * abs(bend), MOST_DOUBT * touching)
            if offset >= touching + doubt * (is_lead + _goes_along(track, direction) - 1):
                continue
            distance = (along - nose - reach_across(size, 1j * own_direction)) * (NEARER if is_lead else 1)
            is_object = movers is None or track.track_id in movers or _is_vehicle(track, 2 * half_breadth)
            if is_object and distance < least:
                nearest, least = track.track_id, distance
        return nearest


def _goes_along(track: Target, direction: complex) -> bool:
    velocity = complex(track.vx, track.vy) / direction
    return track.moving and velocity.real > abs(velocity.imag)


def _is_vehicle(track: Target, breadth: float) -> bool:
    """Whether a detector has named it, or it shows the robot a vehicle's back: no wall, post, kerb or pillar does."""
    is_shaped_so = SMALLEST_VEHICLE < breadth < WIDEST_VEHICLE and breadth / 2 < (track.height or 0.0) < 2 * breadth
    return is_shaped_so or bool(track.class_name)
