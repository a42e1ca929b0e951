"""The box round a cluster of a lidar's raw returns. The functions are for loops.

A lidar sees a part of an object, and which part keeps changing. So the centre is measured from the ends
that were really seen, with the size that the track has learnt. A change of size moves the centre, and
never the velocity.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from ....detection.sweep import BACK, FRONT, LEFT, RIGHT, SIZE_TOLERANCE, Outline
from ....geometry import QUARTER_TURN, angle_of, squared, unit
from ....road_users import CAR_SIZE, LONGEST_CAR, SHORTEST_CAR, SMALLEST_VEHICLE, WALKING, WIDEST_VEHICLE
from ...core.shape import is_across
from ...tables.evidence import ShapeMeasurement
from ...tables.track import Track

SURE = 0.3  # trust in an end, under which something may well hide the real one
UNSURE_END_STD = 0.2  # m of further noise in such an end
UNSEEN_END_STD = 0.6  # m by which a position is off along a direction in which neither end was seen
END_TOLERANCE = 0.3  # m by which an end may be off the prediction before the other end is preferred
SMALLEST_SIZE = 0.1  # m, since a size of 0 stands for none
# The share of the way by which a size follows an extent. What was seen is there; what was not may only be hidden.
GROWTH = 0.5  # if that is larger
SHRINKAGE = 0.12  # if it is smaller
FADING = 0.01  # if it is smaller, but is of a part only


class Span(NamedTuple):
    """An outline beside its track's box, in one direction."""

    extent: float
    size: float  # the track's, or the extent if it has none yet
    low: float  # the trust in that end
    high: float
    predicted: float  # the track's centre, from the outline's middle


class Aligned(NamedTuple):
    """An outline that is turned by quarter turns to suit a track."""

    axis: float
    position: complex  # its middle at the scan's stamp
    along: Span
    across: Span


def align(outline: Outline, track: Track) -> Aligned:
    shape, trust = track.shape, outline.trust
    turns = math.floor((shape.axis - outline.axis) / QUARTER_TURN + 0.5) if shape.length else 0
    axis, length, width = outline.axis + turns * QUARTER_TURN, outline.extent[turns % 2], outline.extent[1 - turns % 2]
    size = complex(shape.length, shape.width) if shape.length else complex(length, width)
    position = outline.position - track.match.predicted_velocity * outline.lag
    local = (track.match.predicted - position) * unit(-axis)
    along = Span(length, size.real, trust[(turns + BACK) % 4], trust[(turns + FRONT) % 4], local.real)
    across = Span(width, size.imag, trust[(turns + RIGHT) % 4], trust[(turns + LEFT) % 4], local.imag)
    return Aligned(axis, position, along, across)


def _lean(span: Span) -> float:
    """1 if the box is laid against the outline's low end, -1 against its high end, 0 midway."""
    slack = (span.size - span.extent) / 2
    low = span.low / (END_TOLERANCE**2 + (slack - span.predicted) ** 2)
    high = span.high / (END_TOLERANCE**2 + (slack + span.predicted) ** 2)
    return (low - high) / max(low + high, 1e-12)


def centre_of(span: Span, turnover: float) -> tuple[float, float]:
    """The object's centre from the outline's middle, and the variance that doubt about the ends adds.

    `turnover` is the share of its returns that have just come or gone. With them, an end may have too.
    """
    slack, lean = (span.size - span.extent) / 2, _lean(span)
    if span.low or span.high:
        doubt = (1 - lean**2) / 2 + (2 * turnover) ** 2
        return lean * slack, doubt * slack**2 + UNSURE_END_STD**2 * (max(span.low, span.high) < SURE)
    # With neither end in sight the centre could be anywhere that leaves the outline inside the box.
    return min(max(span.predicted, -abs(slack)), abs(slack)), UNSEEN_END_STD**2 + slack**2


def size_log_ratio(along: Span, across: Span) -> float:
    """The log odds that an outline is its track's, by size. It may be smaller where an end is hidden."""
    seen, known = math.hypot(along.extent, across.extent), math.hypot(along.size, across.size)
    visible = min((seen + SIZE_TOLERANCE) / (known + SIZE_TOLERANCE), 1.0)
    return 2 * math.log(visible) - _mismatch(along) - _mismatch(across)


def _mismatch(span: Span) -> float:
    change = max(span.extent - span.size, (span.size - span.extent) * min(span.low, span.high))
    return math.log1p((change / SIZE_TOLERANCE) ** 2)


def measure_shape(measured: ShapeMeasurement, outline: Outline, track: Track) -> None:
    """A vehicle has a car's size until its far end is seen. A long one may be wide, as it bends in a turn."""
    aligned, velocity, is_new = align(outline, track), track.state.velocity, not track.surface.outlines
    along, across = aligned.along, aligned.across
    drives = track.motion.moving and not is_across(aligned.axis, angle_of(velocity))
    is_vehicles_face = drives and across.size >= SMALLEST_VEHICLE and squared(velocity) > WALKING**2
    least_width = CAR_SIZE.imag * (drives and along.size >= SHORTEST_CAR)
    most_width = WIDEST_VEHICLE if drives and along.size < LONGEST_CAR else math.inf
    measured.length, measured.length_weight = _measure(along, CAR_SIZE.real * is_vehicles_face, math.inf, is_new)
    measured.width, measured.width_weight = _measure(across, least_width, most_width, is_new)
    measured.height, measured.z, measured.axis = outline.height, outline.z, aligned.axis
    measured.height_weight = 1.0 if is_new else GROWTH if outline.height > track.shape.height else SHRINKAGE
    measured.anchor = complex(_lean(along), _lean(across))


def _measure(span: Span, typical: float, most: float, is_new: bool) -> tuple[float, float]:
    """A size and its weight. The `typical` one is the least, unless both ends were seen."""
    is_complete = span.low > 0 and span.high > 0
    least = SMALLEST_SIZE if is_complete else max(typical, SMALLEST_SIZE)
    wanted = max(span.extent, least)
    weight = GROWTH if wanted > span.size else SHRINKAGE if is_complete else FADING
    size = span.size + weight * (wanted - span.size)
    bounded = min(max(size, least), most)
    return (bounded, 1.0) if bounded != size or is_new else (wanted, weight)
