"""Whether a track moves, and which way it last went."""

from __future__ import annotations

import numpy as np

from ..filters.linalg import Array
from . import proof
from .geometry import mahalanobis_squared

SURELY_MOVING = 1.0  # m/s
STARTED, STOPPED = 12.0, 3.0  # squared standard deviations of velocity; the gap prevents chatter
WAKE_TIME = 2.0  # s by which a wake lags
AHEAD = 6.0  # squared standard deviations by which a box that creeps leads its wake
SUPPORTED = 13.0  # log odds
CREPT = 25.0  # squared standard deviations that tell a displacement from zero


def judge_motion(tracks: Array, detected: Array) -> None:
    """Set `moving` and `course` of the detected tracks.

    One too slow for its velocity to show a direction shows one by where it gets to.
    """
    velocity, was_moving = tracks["velocity"], tracks["moving"]
    speed = np.abs(velocity)
    significance = mahalanobis_squared(velocity, tracks["var_vx"], tracks["cov_vxy"], tracks["var_vy"])
    clear = (speed > SURELY_MOVING) | (significance > np.where(was_moving, STOPPED, STARTED))
    moving = clear & is_supported(tracks)
    if np.count_nonzero(tracks["size_weight"]):
        moving |= _box_creeps(tracks)
    if np.count_nonzero(tracks["raw"]):
        proven = np.where(was_moving, tracks["proof"] > 0, tracks["proof"] >= proof.ENOUGH) & (speed > proof.SLOWEST)
        moving = np.where(tracks["raw"], proven, moving)

    step = tracks["position"] - tracks["waypoint"]
    crept = np.abs(step) ** 2 > CREPT * (tracks["var_x"] + tracks["var_y"])
    advanced = detected & (moving | crept)
    direction = np.where(moving, velocity, step)
    np.arctan2(direction.imag, direction.real, out=tracks["course"], where=advanced)
    np.copyto(tracks["waypoint"], tracks["position"], where=advanced)
    np.copyto(was_moving, moving, where=detected)


def trail_wake(tracks: Array, elapsed: Array) -> None:
    """For tracks that have just been detected, `elapsed` seconds after their last detection."""
    share = np.where(tracks["size_weight"] > 0, -np.expm1(-elapsed / WAKE_TIME), 1.0)
    tracks["wake"] += share * (tracks["position"] - tracks["wake"])


def _box_creeps(tracks: Array) -> Array:
    """A box that stands is reported with no velocity, so one too slow for that to be clear must show by its wake."""
    lead = tracks["position"] - tracks["wake"]
    axis = np.exp(1j * tracks["axis"])
    is_vehicle = (tracks["length"] > 1.8 * tracks["width"]) & (tracks["axis_variance"] > 0)
    lead = np.where(is_vehicle, (lead / axis).real * axis, lead)  # sideways, it is the detector that drifts
    blur = np.sqrt(AHEAD * (tracks["var_x"] + tracks["var_y"]))
    is_ahead = abs(lead) > np.maximum(proof.SLOWEST * WAKE_TIME, blur)
    goes_on = (tracks["velocity"] * lead.conj()).real > proof.SLOWEST * abs(lead)
    return (tracks["size_weight"] > 0) & is_ahead & goes_on


def is_supported(tracks: Array) -> Array:
    """Whether the velocity rests on more than a chance chain of clutter. Size and class vouch for a box's chain."""
    return (tracks["support"] >= SUPPORTED) | (tracks["size_weight"] > 0)
