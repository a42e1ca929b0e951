"""Proof that something a lidar sees as raw returns really moves.

The outline of a wall or a hedge slides as shadows pass over it, so a filter's velocity proves nothing.
Free space does: the object has appeared where the lidar saw through, or has vacated where it was.
"""

from __future__ import annotations

import numpy as np

from ..filters.linalg import Array
from .sweep import Sight, View

SCAN_PERIOD = 0.1  # s; the scans of a faster sensor say much the same, and count for less
ENOUGH = 1.9  # scans with full proof that make a track move
MOST = 8.0
SHARE = 0.2  # of an object's returns, that must have appeared or vacated
FULL_PROOF, LEAST_PROOF = 12, 0.4  # such returns that make a scan's proof full; and the worth of fewer
MAJORITY = 0.7  # of its returns: that must have gone if no beam came back from behind them, or stayed
CLEAR_TRAVEL = 0.4  # m
AGREES = 4.0  # NIS
STEADY = 5  # scans
VEHICLE_WIDTHS = 1.3, 2.6  # m
VEHICLE_HEIGHT = 1.2  # m at least
LEAVING = 0.6  # s for which a thing has been leaving the place where `stayed` finds it
WALKER = 0.9  # m across
WIDEST = 3.2  # m; a wider cluster is scenery, or several things
SLOWEST = 0.25  # m/s
LANDMARKS, MOST_DRIFT = 10, 0.6  # tracks from which the world's drift is told, and m/s that it may be
FAST_FADING, SLOW_FADING = 5.0, 2.5  # of proof per second: for signs of standing, and for no sign at all
TRACE_AGES = 5 * 10**8, 3 * 10**9  # ns after which a trace is renewed: at the earliest, and at the latest
UNMOVED, LEFT_BEHIND = 0.15, 3.0  # m; a robot that follows soon has an old trace behind it


def weigh_proof(tracks: Array, outlines: Array, view: View, stamp: int) -> None:
    """Update `proof`, `has_moved` and the trace of tracks, each from the outline that it has just taken."""
    x, y, z = np.moveaxis(tracks["trace"], 2, 0)
    sight = np.where(tracks["raw"][:, None], view.look(x + 1j * y, z), Sight.OUT_OF_VIEW)
    vacated, gone, remained = np.mean([sight == Sight.EMPTY, sight >= Sight.BLANK, sight == Sight.OCCUPIED], axis=2)
    travel, velocity = tracks["position"] - tracks["trace_position"], tracks["velocity"]
    speed = np.minimum(abs(velocity), abs(velocity - _drift(tracks, outlines)))
    narrow, long = np.sort(outlines["extent"], axis=1).T

    displaced = (gone >= MAJORITY) & (abs(travel) > CLEAR_TRAVEL) & outlines["whole"]
    # Something small that has come a long way at a steady pace, all of it through places where nothing stayed.
    displaced |= (
        (long < WALKER)
        & (tracks["steady"] >= STEADY)
        & (abs(travel) > 1.5 * CLEAR_TRAVEL)
        & (np.maximum(remained, outlines["stayed"]) < SHARE)
        & view.is_planar
    )
    displaced |= _face_has_advanced(tracks, outlines, travel) & (np.maximum(remained, outlines["stayed"]) < 0.5)
    share = np.maximum(np.maximum(outlines["appeared"], vacated), SHARE * displaced)
    # A track that has hopped from one standing thing to another leaves neither of them changed for long.
    hopped = (np.maximum(remained, outlines["stayed"]) > MAJORITY) & (abs(travel) > long + CLEAR_TRAVEL)
    refuted = (
        (speed < SLOWEST)
        | hopped
        | ((np.maximum(narrow, np.minimum(tracks["length"], tracks["width"])) > WIDEST) & ~tracks["moving"])
    )
    shown = (share >= SHARE) & ~refuted & ((travel * velocity.conj()).real >= 0)
    shown &= outlines["stayed"] < np.maximum(
        1 - speed * LEAVING / (long + CLEAR_TRAVEL), SHARE
    )  # too much for that speed

    elapsed = (stamp - tracks["previous"]) * 1e-9
    gain = np.clip(share * outlines["returns"] / FULL_PROOF, LEAST_PROOF, 1.0) * elapsed / SCAN_PERIOD
    doubt = np.where(refuted | (tracks["steady"] == 0), 1.0, remained * (abs(travel) > 2 * CLEAR_TRAVEL))
    loss = elapsed * (SLOW_FADING + doubt * FAST_FADING)
    tracks["proof"] = np.clip(tracks["proof"] + np.where(shown, np.minimum(gain, 1.0), -loss), 0.0, MOST)
    tracks["proven_for"] += elapsed * shown
    tracks["has_moved"] |= tracks["proof"] >= ENOUGH
    _renew_traces(tracks, outlines, abs(travel), abs(travel) > long + LEFT_BEHIND, stamp)


def credit_doppler(tracks: Array, has_rate: Array, stamp: int) -> None:
    """Doppler is proof too, for a track whose outline agrees with it. Another's returns may be close by."""
    shown = has_rate & tracks["raw"] & (tracks["steady"] >= 2) & (tracks["nis"] < AGREES)
    gain = np.minimum((stamp - tracks["previous"]) * 1e-9, SCAN_PERIOD) * shown
    tracks["proof"], tracks["proven_for"] = (
        np.minimum(tracks["proof"] + gain / SCAN_PERIOD, MOST),
        tracks["proven_for"] + gain,
    )
    tracks["has_moved"] |= tracks["proof"] >= ENOUGH


def _face_has_advanced(tracks: Array, outlines: Array, travel: Array) -> Array:
    """Whether a broad face has come smoothly towards the sensor. In a queue nothing else shows a start."""
    local = travel * np.exp(-1j * outlines["axis"])
    forwards = np.column_stack([local.real, local.imag])
    leads = np.where(forwards > 0, outlines["is_face"][..., 1], outlines["is_face"][..., 0])
    is_vehicle = (
        (tracks["width"] > VEHICLE_WIDTHS[0])
        & (tracks["width"] < VEHICLE_WIDTHS[1])
        & tracks["confirmed"]
        & (outlines["height"] > VEHICLE_HEIGHT)
    )
    return is_vehicle & (leads & (abs(forwards) > CLEAR_TRAVEL)).any(axis=1) & (tracks["steady"] >= STEADY)


def _drift(tracks: Array, outlines: Array) -> complex:
    """The velocity at which everything seems to move, as it does when the robot's own pose drifts."""
    velocity = tracks["velocity"][outlines["whole"] & tracks["raw"] & (abs(tracks["velocity"]) < MOST_DRIFT)]
    return complex(np.median(velocity.real), np.median(velocity.imag)) if len(velocity) >= LANDMARKS else 0j


def _renew_traces(tracks: Array, outlines: Array, travelled: Array, left_behind: Array, stamp: int) -> None:
    """Not in the middle of a slow start, which only an old trace can show."""
    age, (earliest, latest) = stamp - tracks["trace_stamp"], TRACE_AGES
    renew = (
        ~tracks["raw"]
        | (age > latest)
        | ((age > earliest) & ((tracks["proof"] >= ENOUGH) | left_behind | (travelled < UNMOVED)))
    )
    tracks["trace"][renew], tracks["trace_stamp"][renew] = outlines["trace"][renew], stamp
    tracks["trace_position"][renew] = tracks["position"][renew]
