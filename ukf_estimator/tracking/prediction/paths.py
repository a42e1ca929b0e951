"""Predicted paths: a vehicle's acceleration and turn fade, and a walker's are partly undone.

Vectors in the plane are complex numbers x + iy in the world frame. The constants were chosen on the recordings that
docs/accuracy.md names.
"""

from __future__ import annotations

import math
import struct
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ...geometry import angle_of, turned, unit
from ...loops import loop
from ...models.layout import VX, X, Y
from ...road_users import SHORTEST_CAR, SIZE_OF_CLASS, size_at, wheeled_share
from ...rows import Bool, Complex, Float, Floats, Int, Row, Table, blank, columns, layout, unpacked
from ...settings import PredictionSettings
from ..core.estimates import PRIOR_SPEED_VARIANCE
from ..reports.target import Target

ACCELERATION_FADE, TURN_FADE = 2.0, 0.8  # s in which each falls to 1/e
SWAY = -0.1  # the share of a walker's acceleration and turn that goes on; people return to their pace and course
WALKER_SURPRISE = 0.1 + 0.15j  # m/s^2: deviation of the acceleration to come, along the path (real) and across it
VEHICLE_SURPRISE = 0.9 + 0.6j  # the same
MANEUVER_DOUBT = 0.8  # share of the present acceleration, along and across, by which that is less sure still
LONGEST_STRIDE = 0.25  # s over which a path is taken to be straight


class Body(Row):
    """A reported track, for loops."""

    track_id: Int
    position: Complex
    velocity: Complex
    z: Float
    yaw: Float
    yaw_rate: Float
    acceleration: Float
    length: Float
    width: Float
    height: Float
    existence: Float
    agile_noise: Float
    axis_variance: Float
    covariance: Floats = layout(25)  # of (x, y, vx, vy, yaw rate)
    moving: Bool
    has_front: Bool
    has_box: Bool  # a sensor has measured its length and width
    has_size: Bool  # or its class tells them. Otherwise they suit its speed.


_BODY = struct.Struct("q14d200s4?4x")  # packs a row, many times faster than NumPy does


class PathPoint(Row):
    """An object at one moment of its path."""

    position: Complex
    turn: Float  # the change of direction since now
    cov_xx: Float
    cov_xy: Float
    cov_yy: Float


class _Slice(Row):
    """A short stretch of time, which is the same for all objects."""

    duration: Float
    speed_gain: Float  # m/s gained by its middle, per m/s^2 of acceleration now
    turn_gain: Float  # rad turned by its middle, per rad/s of yaw rate now
    end: Float  # s from now
    final_turn_gain: Float  # by its end
    distance_gain: Float  # m gained by its end, per m/s^2
    ends_step: Bool


class PredictedPath(NamedTuple):
    """Where one moving track will be, in the world frame.

    Attributes:
        track_id: as in its `Target`.
        stamp: the nanoseconds from which the horizons count.
        horizons: (n,) seconds.
        positions: (n, 2) x and y in metres.
        covariances: (n, 2, 2) of those positions.
    """

    track_id: int
    stamp: int
    horizons: Array
    positions: Array
    covariances: Array


class Forecast(NamedTuple):
    """The future of all tracks of one frame. One that stands stays where it is."""

    tracks: Sequence[Target]
    bodies: Table[Body]  # a row per track
    horizons: Array  # (steps + 1,) s, from 0
    poses: Table[PathPoint]  # a row per horizon for one track after another
    backend: str

    def by_track(self, column: Array) -> Array:
        """A column of the poses as (tracks, steps + 1)."""
        return column.reshape(len(self.tracks), len(self.horizons))


class Predictor:
    """It keeps nothing from frame to frame, so it serves live, extrapolated and smoothed tracks alike."""

    def __init__(self, settings: PredictionSettings, backend: str) -> None:
        self.backend = backend
        self.horizons, self._slices = _timetable(settings)

    def forecast(self, tracks: Sequence[Target]) -> Forecast:
        bodies = bodies_of(tracks)
        return Forecast(tracks, bodies, self.horizons, self.poses_of(bodies), self.backend)

    def poses_of(self, bodies: Table[Body]) -> Table[PathPoint]:
        """As in a Forecast. It also gives a size to each body that has none."""
        poses = blank(len(bodies) * len(self.horizons), PathPoint)
        _predict[self.backend](bodies, self._slices, poses)
        return poses

    def paths(self, tracks: Iterable[Target]) -> list[PredictedPath]:
        """Those of the tracks that move."""
        moving = [track for track in tracks if track.moving]
        forecast = self.forecast(moving)
        poses = columns(forecast.poses)
        entries = [poses.position.real, poses.position.imag, poses.cov_xx, poses.cov_xy, poses.cov_xy, poses.cov_yy]
        ahead = np.stack([forecast.by_track(entry)[:, 1:] for entry in entries], axis=-1)
        positions, covariances = ahead[..., :2], ahead[..., 2:].reshape(*ahead.shape[:2], 2, 2)
        return [
            PredictedPath(track.track_id, track.stamp, self.horizons[1:].copy(), positions[row], covariances[row])
            for row, track in enumerate(moving)
        ]


def known_size(track: Target) -> complex:
    """Length + i width, as measured or else as its class has it. 0 if neither tells."""
    if track.length:
        return complex(track.length, track.width or 0.0)
    return SIZE_OF_CLASS.get(track.class_name.lower(), 0j)


def bodies_of(tracks: Iterable[Target]) -> Table[Body]:
    return unpacked(bytearray().join(map(_body_of, tracks)), Body)


def _body_of(track: Target) -> bytes:
    size = known_size(track)
    # fmt: off
    return _BODY.pack(
        track.track_id, track.x, track.y, track.vx, track.vy,
        track.z, track.yaw, track.yaw_rate, track.acceleration,
        size.real, size.imag, track.height or 0.0,
        track.existence, track.agile_noise, track.axis_variance, track.state_covariance,
        track.moving, track.has_front, bool(track.length), bool(size),
    )
    # fmt: on


@lru_cache(maxsize=4)
def _timetable(settings: PredictionSettings) -> tuple[Array, Table[_Slice]]:
    """The horizons from 0, and the slices into which their steps are cut. The last step may be a short one."""
    horizons = np.append((np.arange(settings.steps) * settings.step).round(9), settings.horizon)
    per_step = math.ceil(settings.step / LONGEST_STRIDE)
    ends = np.linspace(horizons[:-1], horizons[1:], per_step + 1, axis=1)[:, 1:].ravel()
    slices = blank(len(ends), _Slice)
    columns(slices).end[:], columns(slices).duration[:] = ends, np.diff(ends, prepend=0.0)
    middles = ends - columns(slices).duration / 2
    columns(slices).speed_gain[:], columns(slices).turn_gain[:] = (
        _faded(middles, ACCELERATION_FADE),
        _faded(middles, TURN_FADE),
    )
    columns(slices).final_turn_gain[:] = _faded(ends, TURN_FADE)
    columns(slices).distance_gain[:] = ACCELERATION_FADE * (ends - _faded(ends, ACCELERATION_FADE))
    columns(slices).ends_step[per_step - 1 :: per_step] = True
    return horizons, slices


def _faded(times: Array, fade: float) -> Array:
    """The integral, up to each time, of a rate that starts at 1 and fades."""
    return -fade * np.expm1(-times / fade)


@loop
def _predict(bodies: Table[Body], slices: Table[_Slice], poses: Table[PathPoint]) -> None:
    """Fill in the poses, and the size of each body that has none."""
    row = 0
    for body in bodies:
        speed = abs(body.velocity) if body.moving else 0.0
        if not body.has_size:
            size = size_at(speed)
            body.length, body.width = size.real, size.imag
        persistence = SWAY + (1 - SWAY) * _wheeled(body) if body.moving else 0.0
        acceleration, yaw_rate = persistence * body.acceleration, persistence * body.yaw_rate
        along, across = surprise(body)
        course, position = angle_of(body.velocity), body.position
        poses[row].position = position
        row += 1
        for part in slices:
            pace = max(speed + acceleration * part.speed_gain, 0.0)  # what brakes comes to rest, and does not reverse
            heading = unit(course + yaw_rate * part.turn_gain)
            position += pace * part.duration * heading
            if part.ends_step:
                pose = poses[row]
                pose.position, pose.turn = position, yaw_rate * part.final_turn_gain
                spread = part.distance_gain**2
                xx, xy, yy = turned(along * spread, across * spread, unit(course + pose.turn / 2))
                pose.cov_xx = xx + _carried(body, X, X, part.end)
                pose.cov_xy = xy + _carried(body, X, Y, part.end)
                pose.cov_yy = yy + _carried(body, Y, Y, part.end)
                row += 1


def _wheeled(body: Body) -> float:
    """From 0 for a walker to 1 for a vehicle."""
    return 1.0 if body.has_size and body.length >= SHORTEST_CAR else wheeled_share(abs(body.velocity))


def surprise(body: Body) -> tuple[float, float]:
    """The variances, along and across its path, of the acceleration that cannot be foreseen."""
    speed, wheeled = abs(body.velocity), _wheeled(body)
    if not body.has_size:  # a slow point among fast ones may be a car that is about to pull away
        wheeled = max(wheeled, wheeled_share(math.sqrt(2 * PRIOR_SPEED_VARIANCE * body.agile_noise)))
    along = (1 - wheeled) * WALKER_SURPRISE.real**2 + wheeled * VEHICLE_SURPRISE.real**2
    across = (1 - wheeled) * WALKER_SURPRISE.imag**2 + wheeled * VEHICLE_SURPRISE.imag**2
    return along + (MANEUVER_DOUBT * body.acceleration) ** 2, across + (MANEUVER_DOUBT * body.yaw_rate * speed) ** 2


def covariance_of(body: Body, row: int, column: int) -> float:
    return body.covariance[5 * row + column]


def _carried(body: Body, row: int, column: int, seconds: float) -> float:
    """An entry of the position's covariance, as the errors of today's position and velocity make it by then."""
    mixed = covariance_of(body, row, VX + column) + covariance_of(body, VX + row, column)
    return covariance_of(body, row, column) + seconds * (mixed + seconds * covariance_of(body, VX + row, VX + column))
