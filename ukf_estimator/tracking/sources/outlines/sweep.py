"""What detection and tracking tell each other about a lidar's raw returns."""

from __future__ import annotations

from enum import IntEnum
from typing import NamedTuple, Protocol

import numpy as np

from ....filters.linalg import Array
from ....rows import Table, select
from ...core.geometry import Displacement
from ..road_users import SMALLEST_VEHICLE, WIDEST_VEHICLE

TRACE_POINTS = 12  # returns that stand for an outline: enough to tell shares of a fifth
LEAST_PRESENCE = 0.1  # the chance of being still there, under which an object is not expected
MOST_EXPECTED = 200  # objects, which bounds the time that grouping takes

# The box round one cluster of returns, in the world frame.
OUTLINE = np.dtype(
    [
        ("position", "c16"),  # the middle of what was seen, which may be a part of the object only
        ("axis", "f8"),
        ("extent", "f8", (2,)),  # along the axis and across it
        ("trust", "f8", (2, 2)),  # by direction, then low and high end: how surely the object ends there too
        ("is_face", "?", (2, 2)),  # the end is broad, and turned to the sensor
        ("height", "f8"),  # above the ground; 0 if unknown
        ("z", "f8"),  # of the box's centre
        ("lag", "f8"),  # s after the scan's stamp at which it was measured
        ("noise", "f8"),  # m by which the sensor's ranges scatter there, if that is more than a lidar's do
        ("whole", "?"),  # nothing else hides a part of it
        ("appeared", "f8"),  # the share of it that lies where the lidar had seen empty space
        ("stayed", "f8"),  # the share of it that lies where something has been for a while
        ("returns", "i8"),
        ("trace", "f8", (TRACE_POINTS, 3)),  # a sample of its returns: x, y, z
    ],
    align=True,
)

# Where the tracker expects an object, so that its returns can be told from its neighbours'.
EXPECTED = np.dtype(
    [
        ("position", "c16"),
        ("velocity", "c16"),
        ("spread", "f8"),  # the position's standard deviation
        ("axis", "f8"),
        ("length", "f8"),
        ("width", "f8"),
        ("has_moved", "?"),
    ],
    align=True,
)


def expect(tracks: Table, elapsed: float) -> Table:
    """The table of EXPECTED, this many seconds on: of all that has moved, and of what stands and may be a vehicle."""
    notes = tracks["outline"]
    may_be_vehicle = tracks["confirmed"] & (tracks["length"] > SMALLEST_VEHICLE) & (tracks["width"] < WIDEST_VEHICLE)
    is_there = (tracks["presence"] > LEAST_PRESENCE) & (tracks["handicap"] == 0) & ~tracks["ended"]
    (rows,) = ((notes["has_moved"] | may_be_vehicle) & is_there & (notes["outlines"] > 0)).nonzero()
    movers_first = np.argsort(~notes["has_moved"][rows], kind="stable")
    tracks = select(tracks, rows[movers_first[:MOST_EXPECTED]])
    expected = np.zeros(len(tracks), EXPECTED)
    for column in ("axis", "length", "width"):
        expected[column] = tracks[column]
    expected["has_moved"] = tracks["outline"]["has_moved"]
    expected["velocity"] = tracks["velocity"] * ((tracks["outline"]["proof"] > 0) | tracks["moving"])
    expected["position"] = tracks["position"] + expected["velocity"] * elapsed
    variance = tracks["var_x"] + tracks["var_y"] + (tracks["var_vx"] + tracks["var_vy"]) * elapsed**2
    expected["spread"] = np.sqrt(variance / 2) * expected["has_moved"]
    return expected


def carried(expected: Table, jump: Displacement | None) -> Table:
    """A table of EXPECTED after any jump of the world frame."""
    if jump:
        expected["position"] = jump.apply(expected["position"])
        expected["velocity"] *= jump.turn
        expected["axis"] += np.angle(jump.turn)
    return expected


class Sight(IntEnum):
    """What a sweep shows of a place."""

    OUT_OF_VIEW = 0
    HIDDEN = 1  # something is in front of it
    OCCUPIED = 2
    BLANK = 3  # no echo came from there, which a dark object or a gap between rings would explain too
    EMPTY = 4  # beams passed on all sides of it, and came back from farther away


class View(Protocol):
    """What the tracker may ask of a sweep."""

    @property
    def is_planar(self) -> bool:
        """Whether the sensor sees one level slice only."""

    def look(self, places: Array, z: Array) -> Array:
        """The `Sight` of each place (x + iy) at its height, both in the world frame."""


class _Blind:
    """The view that stands in for one which is no longer kept."""

    is_planar = False

    def look(self, places: Array, z: Array) -> Array:
        return np.full(places.shape, Sight.OUT_OF_VIEW)


BLIND: View = _Blind()


class Sweep(NamedTuple):
    """What detection makes of one raw sweep, in the world frame."""

    outlines: Array  # of OUTLINE, one per detection
    view: View
    level: float  # z at which most obstacles are
    obstacles: Array  # x + iy of the returns that are not ground, thinned; for pictures
    jump: Displacement | None = None  # of the world frame since the last sweep, which the tracks have yet to follow
    is_at_rest: bool = False  # the scenery shows that the sensor stands
