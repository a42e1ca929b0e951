"""Where detection should look for the objects that a raw lidar has tracked."""

from __future__ import annotations

import math

from ....detection.sweep import Expected
from ....loops import loop
from ....road_users import SMALLEST_VEHICLE, WIDEST_VEHICLE
from ....rows import Table, blank
from ...tables.track import Track
from .motion_evidence import PRIOR
from .wheels import is_wheeled, joined_wheels

LEAST_PRESENCE = 0.1  # the chance of being still there, under which an object is not expected
MOST_EXPECTED = 200  # objects, which bounds the time that grouping takes


def expected_objects(tracks: Table[Track], elapsed: float, backend: str) -> Table[Expected]:
    """The table of Expected, this many seconds on: of all that has moved, and of what stands and may be a vehicle."""
    expected = blank(min(len(tracks), MOST_EXPECTED), Expected)
    return joined_wheels(expected[: _list[backend](expected, tracks, elapsed)])


@loop
def _list(table: Table[Expected], tracks: Table[Track], elapsed: float) -> int:
    """Movers come first, in case there is no room for all."""
    count = 0
    for wants_movers in (True, False):
        for track in tracks:
            has_moved = track.surface.has_moved or track.surface.motion_odds > 0
            if has_moved == wants_movers and count < len(table) and _is_expected(track, has_moved):
                _describe(table[count], track, has_moved, elapsed)
                count += 1
    return count


def _is_expected(track: Track, has_moved: bool) -> bool:
    existence, shape = track.existence, track.shape
    may_be_vehicle = existence.confirmed and shape.length > SMALLEST_VEHICLE and shape.width < WIDEST_VEHICLE
    is_there = existence.probability > LEAST_PRESENCE and not (track.birth.score_deficit or existence.ended)
    return (has_moved or may_be_vehicle) and is_there and track.surface.outlines > 0


def _describe(box: Expected, track: Track, has_moved: bool, elapsed: float) -> None:
    state = track.state
    box.axis, box.length, box.width = track.shape.axis, track.shape.length, track.shape.width
    box.has_moved, box.is_moving = has_moved, track.motion.moving
    box.is_wheeled = is_wheeled(track.surface)
    box.velocity = state.velocity if track.surface.motion_odds > PRIOR or track.motion.moving else 0j
    box.position = state.position + box.velocity * elapsed
    variance = state.var_x + state.var_y + (state.var_vx + state.var_vy) * elapsed**2
    box.spread = math.sqrt(abs(variance) / 2) * has_moved
