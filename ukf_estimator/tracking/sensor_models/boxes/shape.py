"""What a detector's boxes tell of an object's class, size and heading, and of slow motion."""

from __future__ import annotations

import math

from ....rows import Bool, Float
from ...chi_square import NOTABLE
from ...core.motion import SLOWEST
from ...core.shape import is_across
from ...geometry import QUARTER_TURN, squared, unit
from ...road_users import SMALLEST_VEHICLE, WALKER_SIZE
from ...scan import AVAILABLE, UNAVAILABLE
from ...tables.detections import Detection
from ...tables.evidence import ShapeMeasurement
from ...tables.track import BoxHistory, Shape, Track
from ..conversion import Description


class Box(Description):
    """What the detector says of each detection. A score that is unknown is NaN."""

    score: Float  # as log odds
    merit: Float  # what that is worth before any allowance for range: how well the object was seen
    doubt: Float  # the factor on a sure detection's noise
    travels: Bool  # its track has come a good way in one run, which no false box does
    continues: Bool  # its track has had a run of detections


WILD_SIZE = 0.9  # logarithm of a ratio of sizes, 2.5, that no noise explains
SIZE_MEMORY = 30.0  # sure detections over which a size is averaged; their errors persist, so more would add nothing
BEST_VIEW = 8  # power of its doubt by which a size counts less, so that the surest outweigh any number of others
AXIS_STD = 0.15  # m by which the ends of a sure box are off sideways
SLIP = 0.1  # m sideways per m driven, as a vehicle turns between two boxes
WAKE_TIME = 2.0  # s; in this time the slowest motion leaves the noise of a box behind


def size_ratio(shape: Shape | Box, box: Box) -> float:
    """The logarithm of a box's diagonal over its track's; 0 if either is unknown."""
    if not (box.length and shape.length):
        return 0.0
    return math.log((box.length**2 + box.width**2) / (shape.length**2 + shape.width**2)) / 2


def skid(track: Track, box: Box, reading: Detection) -> float:
    """The evidence against a box's being a vehicle's, if that would have had to go sideways to get there."""
    if track.shape.length < SMALLEST_VEHICLE or not track.shape.axis_variance or math.isnan(box.axis):
        return 0.0
    step = reading.position - track.box.place
    sideways = min(abs((step * unit(-track.shape.axis)).imag), abs((step * unit(-box.axis)).imag))
    tolerance = 2 * math.sqrt(reading.var_x + reading.var_y) + SLIP * math.sqrt(squared(step))
    return 2 * math.log(1 + (sideways / tolerance) ** 2)


def measure_shape(measured: ShapeMeasurement, box: Box, shape: Shape) -> None:
    """A box that only outlines its object, so that any side may be the front, is turned to suit the track's."""
    weight = box.doubt**-BEST_VIEW / SIZE_MEMORY * (-1 if abs(size_ratio(shape, box)) > WILD_SIZE else 1)
    measured.length, measured.width, measured.height, measured.z = box.length, box.width, box.height, box.z
    if box.length:
        measured.length_weight = measured.width_weight = weight
        measured.height_weight = weight if box.height else 0.0
    measured.label, measured.votes, measured.axis = box.label, 1 / box.doubt, box.axis
    if math.isnan(box.axis):
        return
    if box.orientation != UNAVAILABLE:
        measured.axis_variance = (AXIS_STD * box.doubt / max(box.length, WALKER_SIZE.real)) ** 2
        measured.has_front = box.orientation == AVAILABLE
    elif shape.length and is_across(box.axis, shape.axis):
        measured.axis, measured.length, measured.width = box.axis + QUARTER_TURN, box.width, box.length


def creeps(history: BoxHistory, track: Track, elapsed: float) -> bool:
    """Draw the wake on. A box that stands is reported with no velocity, so one that is very slow must show by that."""
    is_first = not history.stamp
    history.wake += (1.0 if is_first else 1 - math.exp(-elapsed / WAKE_TIME)) * (track.state.position - history.wake)
    lead = track.state.position - history.wake
    if (
        track.shape.length > 1.8 * track.shape.width and track.shape.axis_variance
    ):  # sideways, it is the detector that drifts
        lead = (lead * unit(-track.shape.axis)).real * unit(track.shape.axis)
    is_ahead = squared(lead) > max((SLOWEST * WAKE_TIME) ** 2, NOTABLE * (track.state.var_x + track.state.var_y))
    was_ahead, history.was_ahead = history.was_ahead, is_ahead  # one stray box is no motion
    return (
        was_ahead and is_ahead and (track.state.velocity * lead.conjugate()).real > SLOWEST * math.sqrt(squared(lead))
    )
