"""What detection and tracking tell each other about a lidar's raw returns."""

from __future__ import annotations

from enum import IntEnum, auto
from typing import NamedTuple, Protocol

import numpy as np

from ..filters.linalg import Array
from ..geometry import Displacement
from ..rows import Bool, Complex, Float, Floats, Int, Parts, Row, Table, columns, layout

SAMPLE_POINTS = 12  # returns that stand for an outline
LOOK_BACK = 0.3, 0.7, 1.4  # s; slow things take long to leave their place, and fast robots their view
DEPTH_MARGIN = 0.2  # m within which a return occupies a place, and by which a beam must pass it to show it free,
DEPTH_SHARE = 0.01  # and the share of its range that is added to that
SIZE_TOLERANCE = 0.5  # m by which the extents of one object differ from scan to scan, as by a stride
MAJORITY = 0.7  # share of a cluster that decides what it is
FRONT, LEFT, BACK, RIGHT = ENDS = range(4)  # of a box, each a quarter turn on from the last


class Sample(Row):
    """One of an outline's returns, in the world frame."""

    place: Complex
    z: Float
    earlier: Floats = layout(len(LOOK_BACK), stored_as="i1")  # the `Sight` of its place at each of those ages


class Outline(Row):
    """The box round one cluster of returns, in the world frame."""

    position: Complex  # the middle of what was seen, which may be a part of the object only
    axis: Float
    extent: Floats = layout(2)  # along the axis and across it
    trust: Floats = layout(len(ENDS))  # how surely the object ends there too
    height: Float  # above the ground; 0 if unknown
    z: Float  # of the box's centre
    lag: Float  # s after the scan's stamp at which it was measured
    noise: Float  # m by which the sensor's ranges scatter there, if that is more than a lidar's do
    is_distinct: Bool  # it is an object in its own right, and no piece of a wall; a 2-D laser cannot tell
    in_plain_view: Float  # the share of it that is not seen through or just past something nearer
    appeared: Float  # the share of it that lies where the lidar had seen empty space
    stayed: Float  # the share of it that lies where something has been for a while
    returns: Int
    samples: Parts[Sample] = layout(SAMPLE_POINTS)


class Expected(Row):
    """Where the tracker expects an object, so that its returns can be told from its neighbours'."""

    position: Complex
    velocity: Complex
    spread: Float  # the position's standard deviation
    axis: Float
    length: Float
    width: Float
    has_moved: Bool
    is_moving: Bool
    is_wheeled: Bool  # a laser sees its wheels, with air between them


def carried(expected: Table[Expected], jump: Displacement | None) -> Table[Expected]:
    """A table of Expected after any jump of the world frame."""
    if jump:
        columns(expected).position[:] = jump.apply(columns(expected).position)
        columns(expected).velocity[:] *= jump.turn
        columns(expected).axis[:] += np.angle(jump.turn)
    return expected


class Sight(IntEnum):
    """What a sweep shows of a place."""

    OUT_OF_VIEW = 0
    HIDDEN = auto()  # something is in front of it
    OCCUPIED = auto()
    GRAZED = auto()  # nothing is in front of it, but the ground or an edge is too close to call it free
    NARROW = auto()  # beams passed through it, but one beside them was stopped, as by a wall that they graze
    BLANK = auto()  # beams passed on all sides of it, and had no echo; a dark object would explain that too
    EMPTY = auto()  # beams passed on all sides of it, and came back from farther away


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

    outlines: Table[Outline]  # of Outline, one per detection
    view: View
    level: float  # z at which most obstacles are
    obstacles: Array  # x + iy of the returns that are not ground, thinned; for pictures
    jump: Displacement | None = None  # of the world frame since the last sweep, which the tracks have yet to follow
    drift: Displacement | None = None  # the same, for what the error of the pose has grown by after that
    is_at_rest: bool = False  # the scenery shows that the sensor stands
