"""Whether a track moves, and which way it last went."""

from __future__ import annotations

from ...rows import Row
from .geometry import angle_of, misfit, squared
from .surprise import RARE, WILD
from .tables import MOVES, UNDECIDED

SLOWEST = 0.25  # m/s; slower motion is lost in the drift of a robot's own pose
BRISK = 1.0  # m/s, or its length in 1.5 s, which is more than the jitter of its detections feigns
STOPPED = 3.0  # squared standard deviations of velocity; far less than it takes to start, which prevents chatter
SUPPORTED = 13.0  # log odds from which a chain of detections is no chance, among the many that clutter offers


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
