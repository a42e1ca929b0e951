"""A detector's box: how noisy it is, how well it suits a track, and what it measures of that."""

from __future__ import annotations

import math

from ....geometry import QUARTER_TURN, mahalanobis, turned, unit
from ....road_users import SMALLEST_VEHICLE, WALKER_SIZE
from ....rows import Bool, Float
from ....sensing.boxes import AVAILABLE, UNAVAILABLE
from ...chi_square import CLEAR
from ...core.shape import is_across
from ...tables.detections import Detection
from ...tables.evidence import ShapeMeasurement
from ...tables.track import Match, Shape, State
from ..conversion import Description
from ..points import set_noise, set_position

# Noise. That of a box at even odds is three times a sure one's.
SURE = 8.0  # log odds of a sure box
CENTRE_STD, CENTRE_STD_PER_SIZE = 0.023, 0.015  # m, and share of its size, by which a sure box is off
AXIS_STD = 0.15  # m by which its ends are off sideways
SIZE_STD = 0.25  # of the logarithm of a size, between detections of one object
WILD_SIZE = 0.9  # logarithm of a ratio of sizes, 2.5, that no noise explains
WORST_BOX = 6.0  # factor on the variance of an outlier; a box that is still beyond the gate is of something else
WRONG_CLASS = -2.0  # log odds; a detector gives one box in eight another class

SIZE_MEMORY = 30.0  # sure boxes over which a size is averaged; their errors persist, so more would add nothing
BEST_VIEW = 6  # power of its noise by which a size counts less, so that the surest outweigh any number of others


class Box(Description):
    """What the detector says of each detection."""

    score: Float  # as log odds; NaN if unknown
    log_odds: Float  # of its being real, by that score
    noise_factor: Float  # on a sure box's
    travels: Bool  # its track has come a good way in one run, which no false box does
    continues: Bool  # its track has had a run of detections


def set_box_noise(detection: Detection, box: Box, factor: float) -> None:
    """A large box's centre is less well known along its length, and a doubtful one's every way.

    With a `factor` of 0, the detection keeps the noise that the user has given.
    """
    box.noise_factor = 3 - 2 * min(max(box.log_odds / SURE, -1.0), 1.0)
    if factor and box.length:
        has_axis = not math.isnan(box.axis)
        along = (CENTRE_STD + CENTRE_STD_PER_SIZE * box.length) * box.noise_factor * factor
        across = (CENTRE_STD + CENTRE_STD_PER_SIZE * box.width) * box.noise_factor * factor if has_axis else along
        xx, xy, yy = turned(along * along, across * across, unit(box.axis if has_axis else 0.0))
        set_noise(detection, xx, xy, yy)


def size_ratio(shape: Shape | Box, box: Box) -> float:
    """The logarithm of a box's diagonal over another's; 0 if either is unknown."""
    if not (box.length and shape.length):
        return 0.0
    return math.log((box.length**2 + box.width**2) / (shape.length**2 + shape.width**2)) / 2


def adapt_to_shape(detection: Detection, box: Box, shape: Shape, match: Match) -> None:
    """Set the likelihood ratio by size, class and heading. The tails are Cauchy's, as a detector's errors are."""
    detection.feature_log_ratio = -2 * math.log(1 + (size_ratio(shape, box) / SIZE_STD) ** 2)
    if box.label.code and shape.label.code and box.label.code != shape.label.code:
        detection.feature_log_ratio += WRONG_CLASS
        overhang = _near_end(detection, box) * (shape.length - box.length) / 2 if shape.length else 0.0
        set_position(detection, detection.position + overhang * unit(box.axis) if overhang else detection.position)
    if shape.length >= SMALLEST_VEHICLE and shape.axis_variance and not math.isnan(box.axis):  # it cannot go sideways
        step = detection.position - match.measured
        sideways = min(abs((step * unit(-shape.axis)).imag), abs((step * unit(-box.axis)).imag))
        tolerance = 2 * math.sqrt(detection.var_x + detection.var_y)
        detection.feature_log_ratio -= 2 * math.log(1 + (sideways / tolerance) ** 2)


def allow_for_outlier(detection: Detection, state: State) -> None:
    """A detector's errors have heavy tails. So a box that is far off gets more noise, as in Huber's filter."""
    xx, xy, yy = detection.var_x, detection.cov_xy, detection.var_y
    offset = detection.position - state.position
    distance, _ = mahalanobis(offset, xx + state.var_x, xy + state.cov_xy, yy + state.var_y)
    if distance > CLEAR:
        factor = min(distance / CLEAR, WORST_BOX)
        set_noise(detection, factor * xx, factor * xy, factor * yy)


def measure_shape(measured: ShapeMeasurement, detection: Detection, box: Box, shape: Shape) -> None:
    """A box that only outlines its object, so that any side may be the front, is turned to suit the track's."""
    weight = box.noise_factor**-BEST_VIEW / SIZE_MEMORY * (-1 if abs(size_ratio(shape, box)) > WILD_SIZE else 1)
    measured.length, measured.width, measured.height, measured.z = box.length, box.width, box.height, box.z
    if box.length:
        measured.length_weight = measured.width_weight = weight
        measured.height_weight = weight if box.height else 0.0
    measured.label, measured.votes, measured.axis = box.label, 1 / box.noise_factor, box.axis
    if math.isnan(box.axis):
        return
    if box.label.code != shape.label.code and shape.label.code:
        measured.anchor = complex(_near_end(detection, box))
    if box.orientation != UNAVAILABLE:
        measured.axis_variance = (AXIS_STD * box.noise_factor / max(box.length, WALKER_SIZE.real)) ** 2
        measured.has_front = box.orientation == AVAILABLE
    elif shape.length and is_across(box.axis, shape.axis):
        measured.axis, measured.length, measured.width = box.axis + QUARTER_TURN, box.width, box.length


def _near_end(detection: Detection, box: Box) -> float:
    """1 if the sensor faces the box's low end, and -1 if its high end. Boxes of two classes share that end."""
    if not box.length or math.isnan(box.axis):
        return 0.0
    return min(max(((detection.position - detection.origin) * unit(-box.axis)).real / box.length, -1.0), 1.0)
