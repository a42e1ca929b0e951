"""What a detector's boxes tell of an object's class, size and heading, and of slow motion."""

from __future__ import annotations

import math

from ....rows import Bool, Float
from ...chi_square import NOTABLE
from ...core.motion import SLOWEST
from ...geometry import QUARTER_TURN, angle_of, squared, unit, wrapped
from ...road_users import SMALLEST_VEHICLE, WALKER_SIZE, WALKING
from ...scan import AVAILABLE
from ...tables.detections import Detection
from ...tables.track import Shape, Track
from ..conversion import Description


class Box(Description):
    """What the detector says of each detection. A score that is unknown is NaN."""

    score: Float  # as log odds
    merit: Float  # what that is worth before any allowance for range: how well the object was seen
    doubt: Float  # the factor on a sure detection's noise
    travels: Bool  # its track has come a good way in one run, which no false box does
    continues: Bool  # its track has had a run of detections


MOST_VOTES = 10.0  # sure detections that it takes at most to overturn a class or a front
WILD_SIZE = 0.9  # logarithm of a ratio of sizes, 2.5, that no noise explains
SIZE_MEMORY = 30.0  # sure detections over which a size is averaged; their errors persist, so more would add nothing
BEST_VIEW = 8  # power of its doubt by which a size counts less, so that the surest outweigh any number of others
AXIS_STD = 0.15  # m by which the ends of a sure box are off sideways
AXIS_DRIFT, AXIS_DRIFT_MOVING = 0.06, 0.3  # m per root second by which the ends swing unforeseen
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


def forget(track: Track) -> None:
    track.shape.length = track.shape.width = track.shape.height = track.shape.axis_variance = 0.0
    track.shape.size_weight = track.shape.class_votes = 0.0
    track.shape.label.code, track.shape.is_whole, track.shape.has_front = 0, False, False


def learn_class(track: Track, box: Box) -> bool:
    """By majority, so that one wrong class changes nothing. Returns whether the box is of its track's class."""
    if not box.label.code:
        return True
    votes = track.shape.class_votes + (1.0 if box.label.code == track.shape.label.code else -1.0) / box.doubt
    if votes < 0:
        track.shape.label, track.shape.size_weight = box.label, 0.0
    track.shape.class_votes = min(abs(votes), MOST_VOTES)
    return box.label.code == track.shape.label.code


def learn_size(track: Track, box: Box) -> None:
    """A weighted mean. A box of a wholly other size is not averaged in, but is a vote against the size so far."""
    weight, is_wild = box.doubt**-BEST_VIEW, abs(size_ratio(track.shape, box)) > WILD_SIZE
    if box.length:
        total = track.shape.size_weight + (-weight if is_wild else weight)
        share = (1.0 if total <= 0 else 0.0) if is_wild else weight / total
        track.shape.length += share * (box.length - track.shape.length)
        track.shape.width += share * (box.width - track.shape.width)
        if box.height:
            track.shape.height += (share if track.shape.height else 1.0) * (box.height - track.shape.height)
        track.shape.size_weight = min(total if total > 0 else weight, SIZE_MEMORY)
    if not is_wild and not math.isnan(box.z):
        track.shape.z = box.z


def predict_axis(track: Track, elapsed: float) -> tuple[float, float]:
    """A track's axis so many seconds on, and its variance. A slow track's yaw rate is too vague to turn it."""
    axis = track.shape.axis + (track.state.yaw_rate * elapsed if squared(track.state.velocity) > WALKING**2 else 0.0)
    drift = (AXIS_DRIFT_MOVING if track.motion.moving else AXIS_DRIFT) / max(track.shape.length, WALKER_SIZE.real)
    return axis, track.shape.axis_variance + drift**2 * elapsed


def learn_axis(track: Track, box: Box, elapsed: float) -> None:
    """A Kalman filter on the axis, which a box that is back to front measures too."""
    noise = (AXIS_STD * box.doubt / max(box.length, WALKER_SIZE.real)) ** 2
    if not track.shape.axis_variance:
        track.shape.axis, track.shape.axis_variance, track.shape.front_votes = wrapped(box.axis, math.tau), noise, 0.0
        _vote_on_front(track, box)
        return
    axis, variance = predict_axis(track, elapsed)
    error = wrapped(box.axis - axis, math.pi)
    # A box that is far off counts for little, unless the axis so far rests on as little.
    excess = error**2 / (NOTABLE * (variance + noise))
    if excess > 1:
        variance = max(variance, error**2 * min(variance / noise, 1.0))
        noise *= excess
    gain = variance / (variance + noise)
    track.shape.axis, track.shape.axis_variance = axis + gain * error, gain * noise
    _vote_on_front(track, box)


def _vote_on_front(track: Track, box: Box) -> None:
    """Where a box does not say which end is the front, it is taken to be the one that leads."""
    votes = track.shape.front_votes
    if box.orientation == AVAILABLE or track.motion.moving:
        front = box.axis if box.orientation == AVAILABLE else angle_of(track.state.velocity)
        votes += (-1.0 if math.cos(front - track.shape.axis) < 0 else 1.0) / box.doubt
        track.shape.has_front = True
    track.shape.axis = wrapped(track.shape.axis + (math.pi if votes < 0 else 0.0), math.tau)
    track.shape.front_votes = min(abs(votes), MOST_VOTES)


def lay_along(track: Track, box: Box) -> None:
    """For a box that only outlines its object, so that any side may be the front.

    The track's length is then the side along which it moves, and the box's is the side nearest to that.
    """
    if track.motion.moving and not track.shape.axis_variance:
        _turn_towards(track.shape, angle_of(track.state.velocity))
    if track.shape.length:
        _turn_towards(box, track.shape.axis)
    if not track.shape.axis_variance:
        track.shape.axis = box.axis


def _turn_towards(shape: Shape | Box, direction: float) -> None:
    """Swap the length and width of a track or box, if it lies across this direction."""
    if abs(wrapped(shape.axis - direction, math.pi)) > QUARTER_TURN / 2:
        shape.axis, shape.length, shape.width = shape.axis + QUARTER_TURN, shape.width, shape.length


def creeps(track: Track, elapsed: float) -> bool:
    """Draw the wake on. A box that stands is reported with no velocity, so one that is very slow must show by that."""
    is_first = not track.box.stamp
    track.box.wake += (1.0 if is_first else 1 - math.exp(-elapsed / WAKE_TIME)) * (
        track.state.position - track.box.wake
    )
    lead = track.state.position - track.box.wake
    if (
        track.shape.length > 1.8 * track.shape.width and track.shape.axis_variance
    ):  # sideways, it is the detector that drifts
        lead = (lead * unit(-track.shape.axis)).real * unit(track.shape.axis)
    is_ahead = squared(lead) > max((SLOWEST * WAKE_TIME) ** 2, NOTABLE * (track.state.var_x + track.state.var_y))
    was_ahead, track.box.was_ahead = track.box.was_ahead, is_ahead  # one stray box is no motion
    return (
        was_ahead and is_ahead and (track.state.velocity * lead.conjugate()).real > SLOWEST * math.sqrt(squared(lead))
    )
