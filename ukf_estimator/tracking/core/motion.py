"""Whether a track moves, which way it last went, and whether it gains speed."""

from __future__ import annotations

import math

from ...rows import Row
from .geometry import angle_of, misfit, squared
from .surprise import RARE, WILD
from .tables import MOVES, UNDECIDED

SLOWEST = 0.25  # m/s; slower motion is lost in the drift of a robot's own pose
BRISK = 1.0  # m/s, or its length in 1.5 s, which is more than the jitter of its detections feigns
STOPPED = 3.0  # squared standard deviations of velocity; far less than it takes to start, which prevents chatter
SUPPORTED = 13.0  # log odds from which a chain of detections is no chance, among the many that clutter offers
TREND_TIME = 0.5  # s over which acceleration is averaged


def judge_motion(track: Row) -> None:
    """Set `moving` and `course`. The sources' verdict decides, and without one the velocity does.

    A track that is too slow for its velocity to show a direction shows one by where it gets to.
    """
    velocity = track.velocity
    if track.verdict == UNDECIDED:
        significance, _ = misfit(velocity, track.var_vx, track.cov_vxy, track.var_vy)
        is_brisk = squared(velocity) > max(BRISK, track.length / 1.5) ** 2
        is_clear = is_brisk or significance > (STOPPED if track.moving else RARE)
        track.moving = is_clear and track.support >= SUPPORTED
    else:
        track.moving = track.verdict == MOVES and squared(velocity) > SLOWEST**2
    step = track.position - track.waypoint
    if track.moving or squared(step) > WILD * (track.var_x + track.var_y):
        track.course = angle_of(velocity if track.moving else step)
        track.waypoint = track.position


def note_acceleration(track: Row, elapsed: float) -> None:
    """Average in the change of speed since the detection `elapsed` seconds before.

    The filter has no acceleration in its state. Only predicted paths use this one; tracking does not.
    """
    speed = abs(track.velocity) if track.moving and track.confirmed else 0.0
    if speed and track.speed:
        elapsed = max(elapsed, 1e-9)  # two sensors may have one stamp
        track.acceleration -= math.expm1(-elapsed / TREND_TIME) * ((speed - track.speed) / elapsed - track.acceleration)
    else:
        track.acceleration = 0.0
    track.speed = speed
