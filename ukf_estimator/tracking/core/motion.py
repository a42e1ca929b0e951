"""Whether a track moves, which way it last went, and whether it gains speed."""

from __future__ import annotations

import math

from ..chi_square import RARE, WILD
from ..geometry import angle_of, misfit, squared
from ..tables.track import MOVES, UNDECIDED, Track

SLOWEST = 0.25  # m/s; slower motion is lost in the drift of a robot's own pose
BRISK = 1.0  # m/s, or its length in 1.5 s, which is more than the jitter of its detections feigns
STOPPED = 3.0  # squared standard deviations of velocity; far less than it takes to start, which prevents chatter
SUPPORTED = 13.0  # log odds from which a chain of detections is no chance, among the many that clutter offers
TREND_TIME = 0.5  # s over which acceleration is averaged


def judge_motion(track: Track) -> None:
    """Set `moving` and `course`. The sources' verdict decides, and without one the velocity does.

    A track that is too slow for its velocity to show a direction shows one by where it gets to.
    """
    velocity = track.state.velocity
    if track.motion.verdict == UNDECIDED:
        significance, _ = misfit(velocity, track.state.var_vx, track.state.cov_vxy, track.state.var_vy)
        is_brisk = squared(velocity) > max(BRISK, track.shape.length / 1.5) ** 2
        is_clear = is_brisk or significance > (STOPPED if track.motion.moving else RARE)
        track.motion.moving = is_clear and track.motion.support >= SUPPORTED
    else:
        track.motion.moving = track.motion.verdict == MOVES and squared(velocity) > SLOWEST**2
    track.motion.has_moved |= track.motion.moving
    step = track.state.position - track.motion.waypoint
    if track.motion.moving or squared(step) > WILD * (track.state.var_x + track.state.var_y):
        track.motion.course = angle_of(velocity if track.motion.moving else step)
        track.motion.waypoint = track.state.position


def note_acceleration(track: Track, elapsed: float) -> None:
    """Average in the change of speed since the detection `elapsed` seconds before.

    The filter has no acceleration in its state. Only predicted paths use this one; tracking does not.
    """
    speed = abs(track.state.velocity) if track.motion.moving and track.existence.confirmed else 0.0
    if speed and track.motion.speed:
        elapsed = max(elapsed, 1e-9)  # two sensors may have one stamp
        track.motion.acceleration -= math.expm1(-elapsed / TREND_TIME) * (
            (speed - track.motion.speed) / elapsed - track.motion.acceleration
        )
    else:
        track.motion.acceleration = 0.0
    track.motion.speed = speed
