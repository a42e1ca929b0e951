"""The one estimator of an object's class, size and heading, whichever sensor measures them.

The class and the front go by majority. The size is a weighted mean with a fading memory. The heading has a Kalman
filter of its own, which a box that is back to front measures too.
"""

from __future__ import annotations

import math

from ...geometry import QUARTER_TURN, angle_of, squared, unit, wrapped
from ...road_users import WALKER_SIZE, WALKING, WIDEST_VEHICLE
from ..chi_square import NOTABLE
from ..tables.evidence import ShapeMeasurement
from ..tables.track import Motion, Shape, State

MOST_VOTES = 10.0  # sure detections that it takes at most to overturn a class or a front
AXIS_DRIFT, AXIS_DRIFT_MOVING = 0.06, 0.3  # m per root second by which the ends swing unforeseen


def update_shape(shape: Shape, measured: ShapeMeasurement, state: State, motion: Motion, stamp: int) -> complex:
    """Returns how far the centre moves with the change of size."""
    if not _vote_on_class(shape, measured):
        return 0j
    shift = _update_size(shape, measured)
    if measured.spread:
        shape.spread = measured.spread
    if measured.axis_variance:
        _update_heading(shape, measured, state, motion, (stamp - shape.axis_stamp) * 1e-9)
        _vote_on_front(shape, measured, state, motion)
        shape.axis_stamp = stamp
    elif not (math.isnan(measured.axis) or shape.axis_variance):
        shape.axis = measured.axis
        if shape.length:
            _choose_length(shape, state, motion)
    return shift


def size_of(shape: Shape) -> complex:
    """Length + i width: of its box, or else as its returns show them; 0 if neither is known."""
    return complex(shape.length, shape.width) if shape.length else shape.spread


def set_whole(shape: Shape, is_whole: bool) -> None:
    shape.is_whole = is_whole


def predict_axis(shape: Shape, state: State, motion: Motion, elapsed: float) -> tuple[float, float]:
    """The heading so many seconds on, and its variance. A slow track's yaw rate is too vague to turn it."""
    axis = shape.axis + (state.yaw_rate * elapsed if squared(state.velocity) > WALKING**2 else 0.0)
    drift = (AXIS_DRIFT_MOVING if motion.moving else AXIS_DRIFT) / max(shape.length, WALKER_SIZE.real)
    return axis, shape.axis_variance + drift**2 * elapsed


def is_across(axis: float, direction: float) -> bool:
    """Whether an axis lies more across a direction than along it."""
    return abs(wrapped(axis - direction, math.pi)) > QUARTER_TURN / 2


def _vote_on_class(shape: Shape, measured: ShapeMeasurement) -> bool:
    """Returns whether the measurement is of the track's class. One of another says nothing of its size."""
    if not measured.label.code:
        return True
    votes = shape.class_votes + (measured.votes if measured.label.code == shape.label.code else -measured.votes)
    if votes < 0:
        shape.label, shape.size_weight = measured.label, 0.0
    shape.class_votes = min(abs(votes), MOST_VOTES)
    return measured.label.code == shape.label.code


def _update_size(shape: Shape, measured: ShapeMeasurement) -> complex:
    length, width = shape.length, shape.width
    weight = max(measured.length_weight, measured.width_weight)
    total = min(shape.size_weight + weight, 1.0)
    if weight < 0 < total:  # outvoted
        shape.size_weight = total
        return 0j
    if weight:
        total = weight if weight < 0 else total
        shape.length += measured.length_weight / total * (measured.length - length)
        shape.width += measured.width_weight / total * (measured.width - width)
        if measured.height_weight:
            share = min(measured.height_weight / total, 1.0) if shape.height else 1.0
            shape.height += share * (measured.height - shape.height)
        shape.size_weight = abs(total)
    if not math.isnan(measured.z):  # the box stands on the measured one's foot
        shape.z = measured.z + ((shape.height - measured.height) / 2 if measured.height_weight else 0.0)
    if not (length and measured.anchor):
        return 0j
    growth = complex(measured.anchor.real * (shape.length - length), measured.anchor.imag * (shape.width - width))
    return growth * unit(measured.axis) / 2


def _update_heading(shape: Shape, measured: ShapeMeasurement, state: State, motion: Motion, elapsed: float) -> None:
    noise = measured.axis_variance
    if not shape.axis_variance:
        shape.axis, shape.axis_variance, shape.front_votes = measured.axis, noise, 0.0
        return
    axis, variance = predict_axis(shape, state, motion, elapsed)
    error = wrapped(measured.axis - axis, math.pi)
    # A box that is far off counts for little, unless the axis so far rests on as little.
    excess = error**2 / (NOTABLE * (variance + noise))
    if excess > 1:
        variance = max(variance, error**2 * min(variance / noise, 1.0))
        noise *= excess
    gain = variance / (variance + noise)
    shape.axis, shape.axis_variance = axis + gain * error, gain * noise


def _vote_on_front(shape: Shape, measured: ShapeMeasurement, state: State, motion: Motion) -> None:
    """Where a box does not say which end is the front, it is taken to be the one that leads."""
    votes = shape.front_votes
    if measured.has_front or motion.moving:
        front = measured.axis if measured.has_front else angle_of(state.velocity)
        votes += -measured.votes if math.cos(front - shape.axis) < 0 else measured.votes
        shape.has_front = True
    shape.axis = wrapped(shape.axis + (math.pi if votes < 0 else 0.0), math.tau)
    shape.front_votes = min(abs(votes), MOST_VOTES)


def _choose_length(shape: Shape, state: State, motion: Motion) -> None:
    """Without a heading, the length lies along the course of what moves, and is the longer side of what never has."""
    if motion.moving:
        turns = is_across(shape.axis, angle_of(state.velocity)) and shape.length < max(shape.width, WIDEST_VEHICLE)
    else:
        turns = not motion.has_moved and shape.width > shape.length
    if turns:
        shape.axis, shape.length, shape.width = shape.axis + QUARTER_TURN, shape.width, shape.length
    shape.axis = wrapped(shape.axis, math.tau)
