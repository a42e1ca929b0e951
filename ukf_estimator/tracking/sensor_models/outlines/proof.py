"""Proof that something a lidar sees as raw returns really moves.

The outline of a wall or a hedge slides as shadows pass over it, so a filter's velocity proves nothing.
Free space does: the object has appeared where the lidar saw through, or has vacated where it was.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....detection.scan import Scan, SensorPose
from ....detection.sweep import Outline, Sight, View
from ....filters.linalg import Array
from ....road_users import CAR_SIZE, DRIVING, SHORTEST_CAR, SMALLEST_VEHICLE, WIDEST_VEHICLE
from ....rows import Table, columns
from ....units import MILLISECOND, SECOND
from ...chi_square import NOTABLE
from ...tables.track import Surface, Track

# Proof is counted in scans that show motion beyond doubt.
SCAN_PERIOD = 0.1  # s; the scans of a faster sensor say much the same, and count for less
ENOUGH = 1.9  # scans that make a track move: two, since a shadow's edge can feign one
MOST = 8.0  # scans, so that what stops is seen to stand within about a second
FULL_PROOF = 12  # returns that have appeared or vacated, which no stray beam explains
LEAST_PROOF = 0.4  # scans that fewer are worth, as a far object never has that many
FADING = 2.5  # scans lost per second without a sign of motion; signs of standing treble that

SHARE = 0.2  # of an object's returns that must have appeared or vacated: more than flicker at its edges
MAJORITY = 0.7  # of them that must have gone if no beam came back from behind, as dark paint loses some anyway
CLEAR_TRAVEL = 0.4  # m, which is more than an outline slides as shadows pass over it
STEADY = 5  # scans in a row with the outline as expected, which a sliding shadow does not keep up
LEAST_SPEED = 0.25  # m/s; an outline slides as fast
LEAVING = 0.6  # s for which a thing has been leaving the place where `stayed` finds it
LANDMARKS = 10  # slow tracks whose median velocity is the world's drift, and no group of walkers
MOST_DRIFT = 0.6  # m/s; a pose that drifts faster is of no use
WALKER = 0.9  # m across, in mid-stride

# A track's trace is a sample of its earlier returns.
TRACE_AGES = 500 * MILLISECOND, 3 * SECOND  # ns after which a walker has left it, and after which it is out of date


class Signs(NamedTuple):
    """What a sweep shows of each track since its trace was taken. The first four are shares of its returns."""

    vacated: Array  # of the trace, where the lidar now sees through
    gone: Array  # the same, or where it now has no echo
    remained: Array  # of the trace, where something still is
    unchanged: Array  # that, or the share of the outline that has stayed, whichever is more
    travel: Array  # m as x + iy
    speed: Array  # m/s; less the world's drift, if that makes it slower
    narrow: Array  # m; the outline's shorter side
    long: Array  # m; its longer side


def weigh_proof(surface: type[Surface], tracks: Table[Track], outlines: Table[Outline], view: View, scan: Scan) -> None:
    """Update `proof`, `has_moved` and the trace of tracks, each from the outline that it has just taken."""
    stamp, signs = scan.stamp, _signs(surface, tracks, outlines, view)
    drives = _drives(tracks, outlines, signs, scan.pose)
    displaced = _is_displaced(surface, tracks, outlines, signs, view.is_planar) | drives
    share = np.maximum(np.maximum(columns(outlines).appeared, signs.vacated), SHARE * displaced)
    refuted = _is_refuted(tracks, signs)
    shown = (share >= SHARE) & ~refuted & _suits_velocity(tracks, outlines, signs)

    elapsed = (stamp - surface.stamp) * 1e-9 * (surface.outlines > 0)
    worth = np.where(drives, 1.0, np.clip(share * columns(outlines).returns / FULL_PROOF, LEAST_PROOF, 1.0))
    gain = worth * elapsed / SCAN_PERIOD
    should_have_left = abs(signs.travel) > 2 * CLEAR_TRAVEL
    doubt = np.where(refuted | (surface.steady == 0), 1.0, signs.remained * should_have_left)
    loss = elapsed * FADING * (1 + 2 * doubt)
    surface.proof[:] = np.clip(surface.proof + np.where(shown, np.minimum(gain, 1.0), -loss), 0.0, MOST)
    surface.proven_for[:] += elapsed * shown
    surface.has_moved[:] |= (surface.proof >= ENOUGH) | columns(tracks).motion.moving
    _renew_traces(surface, tracks, outlines, signs, stamp)


def _signs(surface: type[Surface], tracks: Table[Track], outlines: Table[Outline], view: View) -> Signs:
    x, y, z = np.moveaxis(surface.trace, 2, 0)
    sight = np.where((surface.outlines > 0)[:, None], view.look(x + 1j * y, z), Sight.OUT_OF_VIEW)
    vacated, gone, remained = np.mean([sight == Sight.EMPTY, sight >= Sight.BLANK, sight == Sight.OCCUPIED], axis=2)
    unchanged = np.maximum(remained, columns(outlines).stayed)
    travel = columns(tracks).state.position - columns(tracks).centre.shifted - surface.trace_position
    speed = np.minimum(
        abs(columns(tracks).state.velocity), abs(columns(tracks).state.velocity - _drift(surface, tracks, outlines))
    )
    narrow, long = np.sort(columns(outlines).extent, axis=1).T
    return Signs(vacated, gone, remained, unchanged, travel, speed, narrow, long)


def _is_displaced(
    surface: type[Surface], tracks: Table[Track], outlines: Table[Outline], signs: Signs, is_planar: bool
) -> Array:
    """Tell whether each has clearly changed its place, even if no beam has passed through the old or the new."""
    travelled = abs(signs.travel)
    has_left = (signs.gone >= MAJORITY) & (travelled > CLEAR_TRAVEL) & columns(outlines).whole
    # Something small that has come a long way at a steady pace, all of it through places where nothing stayed.
    is_walker = (signs.long < WALKER) & (surface.steady >= STEADY) & is_planar
    has_walked = is_walker & (travelled > 1.5 * CLEAR_TRAVEL) & (signs.unchanged < SHARE)
    has_advanced = _face_has_advanced(surface, tracks, outlines, signs.travel) & (signs.unchanged < 0.5)
    return has_left | has_walked | has_advanced


def _drives(tracks: Table[Track], outlines: Table[Outline], signs: Signs, pose: SensorPose) -> Array:
    """Tell whether each goes fast and steadily, as a far car does with only sky behind it to be seen through.

    A ring that slides over the scenery does so too, but that keeps pace with the robot.
    """
    velocity = columns(tracks).state.velocity
    is_fast = np.minimum(abs(velocity), abs(velocity - complex(pose.vx, pose.vy))) > DRIVING
    is_regular = (columns(tracks).existence.by_sensor.streak.max(axis=1) > STEADY) & (
        columns(tracks).match.nis < NOTABLE
    )
    length, width = columns(outlines).extent.T
    turn = np.angle(velocity) - columns(outlines).axis
    breadth = abs(np.sin(turn)) * length + abs(np.cos(turn)) * width
    is_vehicle = (breadth > SMALLEST_VEHICLE) & (breadth < WIDEST_VEHICLE) & (signs.long < 2 * SHORTEST_CAR)
    return is_vehicle & is_fast & is_regular & (abs(signs.travel) > CAR_SIZE.real / 2) & (signs.unchanged < SHARE)


def _is_refuted(tracks: Table[Track], signs: Signs) -> Array:
    """Tell whether each is too slow or too wide to be believed, or has only hopped."""
    # A track that has hopped from one standing thing to another leaves neither of them changed for long.
    hopped = (signs.unchanged > MAJORITY) & (abs(signs.travel) > signs.long + CLEAR_TRAVEL)
    width = np.maximum(signs.narrow, np.minimum(columns(tracks).shape.length, columns(tracks).shape.width))
    is_scenery = (width > WIDEST_VEHICLE + CLEAR_TRAVEL) & ~columns(tracks).motion.moving
    return (signs.speed < LEAST_SPEED) | hopped | is_scenery


def _suits_velocity(tracks: Table[Track], outlines: Table[Outline], signs: Signs) -> Array:
    """Tell whether each has travelled the way that it goes, and no more of it has stayed than its speed allows."""
    goes_onwards = (signs.travel * columns(tracks).state.velocity.conj()).real >= 0
    may_stay = np.maximum(1 - signs.speed * LEAVING / (signs.long + CLEAR_TRAVEL), SHARE)
    return goes_onwards & (columns(outlines).stayed < may_stay)


def _face_has_advanced(surface: type[Surface], tracks: Table[Track], outlines: Table[Outline], travel: Array) -> Array:
    """Whether a broad face has come smoothly towards the sensor. In a queue nothing else shows a start."""
    local = travel * np.exp(-1j * columns(outlines).axis)
    forwards = np.column_stack([local.real, local.imag])
    low_is_face, high_is_face = np.moveaxis(columns(outlines).is_face, 2, 0)
    face_leads = np.where(forwards > 0, high_is_face, low_is_face)
    has_advanced = (face_leads & (abs(forwards) > CLEAR_TRAVEL)).any(axis=1)
    has_vehicle_width = (columns(tracks).shape.width > SMALLEST_VEHICLE) & (
        columns(tracks).shape.width < WIDEST_VEHICLE
    )
    is_vehicle = columns(tracks).existence.confirmed & has_vehicle_width & (columns(outlines).height > SMALLEST_VEHICLE)
    return is_vehicle & has_advanced & (surface.steady >= STEADY)


def _drift(surface: type[Surface], tracks: Table[Track], outlines: Table[Outline]) -> complex:
    """The velocity at which everything seems to move, as it does when the robot's own pose drifts."""
    is_landmark = columns(outlines).whole & (surface.outlines > 0) & (abs(columns(tracks).state.velocity) < MOST_DRIFT)
    velocity = columns(tracks).state.velocity[is_landmark]
    return complex(np.median(velocity.real), np.median(velocity.imag)) if len(velocity) >= LANDMARKS else 0j


def _renew_traces(
    surface: type[Surface], tracks: Table[Track], outlines: Table[Outline], signs: Signs, stamp: int
) -> None:
    """Replace old traces by the outlines', but not in the middle of a slow start, which only an old trace can show."""
    age = stamp - surface.trace_stamp
    is_left_behind = abs(signs.travel) > signs.long + SHORTEST_CAR  # a robot that follows soon has that place behind it
    has_served = (surface.proof >= ENOUGH) | is_left_behind
    renew = (surface.outlines == 0) | (age > max(TRACE_AGES)) | ((age > min(TRACE_AGES)) & has_served)
    surface.trace[renew] = columns(outlines).trace[renew]
    surface.trace_stamp[renew] = stamp
    surface.trace_position[renew] = (columns(tracks).state.position - columns(tracks).centre.shifted)[renew]
