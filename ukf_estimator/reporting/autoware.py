"""A forecast as Autoware's TrackedObjects and PredictedObjects.

They are serialised here, from tables whose rows are laid out as CDR lays out an object. Message objects for a street
full of traffic would take ten times as long as tracking it. The layouts are those of autoware_perception_msgs 1.12.
"""

from __future__ import annotations

import os
from functools import lru_cache

import numpy as np

from ..filters.linalg import Array
from ..geometry import angle_of, squared, unit
from ..loops import loop
from ..models.layout import VX, VY, YAW_RATE, X, Y
from ..road_users import SMALLEST_VEHICLE
from ..rows import Bool, Float, Floats, Int, Part, Row, Table, as_bytes, blank, columns, layout
from ..sensing.boxes import AVAILABLE, SIGN_UNKNOWN, UNAVAILABLE
from ..sensing.object_lists import BOUNDING_BOX, CYLINDER, LABELS
from ..tracking.prediction.paths import Body, Forecast, PathPoint, covariance_of, surprise
from ..tracking.reports.target import UNKNOWN_YAW_VARIANCE
from ..units import SECOND
from . import cdr
from .objects import CLASS_IDS

TRACKED_OBJECTS = "autoware_perception_msgs/msg/TrackedObjects"
PREDICTED_OBJECTS = "autoware_perception_msgs/msg/PredictedObjects"

PEDESTRIAN = CLASS_IDS["pedestrian"]
USUAL_HEIGHT = 1.7  # m, of a walker or a car
UNESTIMATED = 0.1**2  # variance of what planar tracking leaves out. Autoware inverts these matrices.

_RUN = int.from_bytes(os.urandom(7), "little")  # in each UUID, so that a restarted node repeats none


class _Head(Row):
    track_id: Int  # with `run`, the UUID. RViz labels an object with its first bytes.
    run: Int
    existence: Float = layout(stored_as="f4")
    class_count: Int = layout(stored_as="u4")
    label: Int = layout(stored_as="u1")
    label_probability: Float = layout(stored_as="f4")


class _Kinematics(Row):
    pose: Floats = layout(7)  # a position and a quaternion
    pose_covariance: Floats = layout(36)
    twist: Floats = layout(6)
    twist_covariance: Floats = layout(36)
    acceleration: Floats = layout(6)
    acceleration_covariance: Floats = layout(36)


class _Tracked(Row):
    head: Part[_Head]
    kinematics: Part[_Kinematics]
    orientation: Int = layout(stored_as="u1")
    is_stationary: Bool
    shape_type: Int = layout(stored_as="u1")
    corner_count: Int = layout(stored_as="u4")
    dimensions: Floats = layout(3)


class _PathStart(Row):
    """A predicted object has the same head and kinematics, then this, the poses of its path, and a `_PathEnd`."""

    path_count: Int = layout(stored_as="u4")
    pose_count: Int = layout(stored_as="u4")


class _PathEnd(Row):
    seconds: Int = layout(stored_as="i4")
    nanoseconds: Int = layout(stored_as="u4")
    confidence: Float = layout(stored_as="f4")
    shape_type: Int = layout(stored_as="u1")
    corner_count: Int = layout(stored_as="u4")
    dimensions: Floats = layout(3)


def tracked_table(forecast: Forecast) -> Table[_Tracked]:
    """What both messages say of each object."""
    table = blank(len(forecast.tracks), _Tracked)
    columns(table).head.label[:] = [_label(track.class_name) for track in forecast.tracks]
    _describe[forecast.backend](forecast.bodies, _RUN, table)
    return table


def tracked_objects(stamp: int, frame: str, tracked: Table[_Tracked]) -> bytes:
    return _serialised(stamp, frame, as_bytes(tracked))


def predicted_objects(stamp: int, frame: str, tracked: Table[_Tracked], forecast: Forecast) -> bytes:
    """Each object has one path, from now on. Its steps must be even, so a short last one is left out."""
    horizons = forecast.horizons.tolist()
    step, last_step = horizons[1], horizons[-1] - horizons[-2]
    paths = np.zeros((len(tracked), len(horizons) - (last_step < step * (1 - 1e-6)), 7))
    starts, ends = blank(len(tracked), _PathStart), blank(len(tracked), _PathEnd)
    _set_paths[forecast.backend](tracked, forecast.bodies, forecast.poses, round(step * 1e9), starts, paths, ends)
    shared = as_bytes(tracked)[:, : _Head.dtype.itemsize + _Kinematics.dtype.itemsize]
    poses = paths.reshape(len(tracked), 7 * paths.shape[1]).view(np.uint8)
    return _serialised(stamp, frame, np.concatenate([shared, as_bytes(starts), poses, as_bytes(ends)], axis=1))


def _serialised(stamp: int, frame: str, objects: Array) -> bytes:
    """From a row of bytes per object. The first may need padding before its doubles, and then the rest fit."""
    rows = objects.ravel().data
    start = cdr.ENCODING + cdr.header(stamp, frame) + cdr.COUNT.pack(len(objects)) + rows[: _Head.dtype.itemsize]
    return b"".join([start, cdr.padding(start, 8), rows[_Head.dtype.itemsize :]]) if len(objects) else start


@lru_cache(maxsize=256)
def _label(name: str) -> int:
    return LABELS.index(name) if name in LABELS else CLASS_IDS.get(name.lower(), 0)


@loop
def _describe(bodies: Table[Body], run: int, table: Table[_Tracked]) -> None:
    for row in range(len(bodies)):
        body, one = bodies[row], table[row]
        head = one.head
        head.track_id, head.run, head.existence = body.track_id, run, body.existence
        head.class_count, head.label_probability = 1, 1.0
        one.orientation, one.is_stationary = _orientation(body), not body.moving
        _set_shape(one, body)
        _set_pose(one.kinematics, body)
        _set_motion(one.kinematics, body)


@loop
def _set_paths(
    tracked: Table[_Tracked],
    bodies: Table[Body],
    poses: Table[PathPoint],
    step: int,
    starts: Table[_PathStart],
    paths: Array,
    ends: Table[_PathEnd],
) -> None:
    for row in range(len(bodies)):
        body, end = bodies[row], ends[row]
        starts[row].path_count, starts[row].pose_count = 1, paths.shape[1]
        end.seconds, end.nanoseconds, end.confidence = step // SECOND, step % SECOND, 1.0
        end.shape_type = tracked[row].shape_type
        for axis in range(3):
            end.dimensions[axis] = tracked[row].dimensions[axis]
        for index in range(paths.shape[1]):
            pose = poses[row * (len(poses) // len(bodies)) + index]
            half = unit((body.yaw + pose.turn) / 2)
            paths[row, index, 0], paths[row, index, 1] = pose.position.real, pose.position.imag
            paths[row, index, 2], paths[row, index, 5], paths[row, index, 6] = body.z, half.imag, half.real


def _orientation(body: Body) -> int:
    """Without a detector's heading, the yaw is the course of what moves, and else an axis of its outline."""
    if body.has_front or (body.moving and not body.axis_variance):
        return AVAILABLE
    return SIGN_UNKNOWN if body.axis_variance or (body.has_box and body.length != body.width) else UNAVAILABLE


def _set_shape(one: _Tracked, body: Body) -> None:
    is_round = body.length < SMALLEST_VEHICLE and (one.head.label == PEDESTRIAN or not body.has_size)
    one.shape_type = CYLINDER if is_round else BOUNDING_BOX
    one.dimensions[0] = max(body.length, body.width) if is_round else body.length
    one.dimensions[1] = one.dimensions[0] if is_round else body.width
    one.dimensions[2] = body.height if body.height else USUAL_HEIGHT


def _set_pose(kinematics: _Kinematics, body: Body) -> None:
    """In the world's axes."""
    pose, half = kinematics.pose, unit(body.yaw / 2)
    pose[0], pose[1], pose[2], pose[5], pose[6] = body.position.real, body.position.imag, body.z, half.imag, half.real
    yaw_variance = body.axis_variance
    if not yaw_variance:  # as in `Target.covariance`
        _, _, across = _in_axes(body, unit(angle_of(body.velocity)))
        yaw_variance = across / (squared(body.velocity) + across / UNKNOWN_YAW_VARIANCE + 1e-30)
    xx, xy, yy = covariance_of(body, X, X), covariance_of(body, X, Y), covariance_of(body, Y, Y)
    _set_covariance(kinematics.pose_covariance, xx, xy, yy, yaw_variance)


def _set_motion(kinematics: _Kinematics, body: Body) -> None:
    """In the object's own axes, x forwards. One that reverses has a negative x."""
    facing, speed = unit(body.yaw), abs(body.velocity)
    velocity = body.velocity * facing.conjugate()
    kinematics.twist[0], kinematics.twist[1], kinematics.twist[5] = velocity.real, velocity.imag, body.yaw_rate
    xx, xy, yy = _in_axes(body, facing)
    _set_covariance(kinematics.twist_covariance, xx, xy, yy, covariance_of(body, YAW_RATE, YAW_RATE))
    if body.moving:
        acceleration = complex(body.acceleration, speed * body.yaw_rate) * unit(angle_of(velocity))
        kinematics.acceleration[0], kinematics.acceleration[1] = acceleration.real, acceleration.imag
    along, across = surprise(body)
    _set_covariance(kinematics.acceleration_covariance, along, 0.0, across, UNESTIMATED)


def _in_axes(body: Body, facing: complex) -> tuple[float, float, float]:
    """The covariance of the velocity, in axes whose x is this unit vector."""
    xx, xy, yy = covariance_of(body, VX, VX), covariance_of(body, VX, VY), covariance_of(body, VY, VY)
    uneven = complex((xx - yy) / 2, xy) * (facing * facing).conjugate()
    return (xx + yy) / 2 + uneven.real, uneven.imag, (xx + yy) / 2 - uneven.real


def _set_covariance(covariance: Array, xx: float, xy: float, yy: float, yaw: float) -> None:
    """Of the 6 x 6 entries over x, y, z, roll, pitch and yaw, row after row."""
    for axis, variance in enumerate((xx, yy, UNESTIMATED, UNESTIMATED, UNESTIMATED, yaw)):
        covariance[6 * axis + axis] = variance
    covariance[1] = covariance[6] = xy
