"""The motion modes of the interacting multiple model (IMM), and how a target changes between them.

The modes form a Markov chain in continuous time. Only a slow target can come to stand, so that rate depends on the
state, as in Kirubarajan and Bar-Shalom's move-stop-move model. The functions are for loops, and take one track.
"""

from __future__ import annotations

import math

from ..filters.linalg import Array
from . import layout as at

CALM, AGILE, STANDING = MODES = range(3)  # with maneuver.enabled false there is only the first
LEAST_PROBABILITY = 1e-12

AGILE_SHARE = 0.05  # of the time in motion, in the long run
AGILE_MEMORY = 1.0  # s in which a moving target forgets whether it was agile
STOP_TIME = 2.0  # s in which a target that has all but stopped comes to stand
STAND_TIME = 10.0  # s for which it then stands, on average
CRAWL = 0.15  # m/s; the speed within which it has all but stopped
JITTER = 0.1  # m/s, and rad/s: the white noise that is a standing target's velocity, as the robot's pose drifts
TREND_TIME = 0.5  # s over which acceleration is averaged, and for which the agile mode expects it to go on

_VX, _VY = at.MEAN + at.VX, at.MEAN + at.VY
_VAR_VX, _VAR_VY = (at.COVARIANCE + index * (len(at.STATE) + 1) for index in (at.VX, at.VY))


def fill_transitions(belief: Array, dt: float, may_stand: float, chances: Array) -> None:
    """Write the chance of each change of a belief's mode within dt s, as a flat matrix (after, before)."""
    stops, remembers = -may_stand * math.expm1(-dt / STOP_TIME), math.exp(-dt / AGILE_MEMORY)
    for before in range(len(belief)):
        if before == STANDING:
            stands, remembers = may_stand * math.exp(-dt / STAND_TIME), 0.0
        else:
            mode = belief[before]
            spread = abs(mode[_VAR_VX] + mode[_VAR_VY]) + 2 * CRAWL**2
            stands = stops * 2 * CRAWL**2 / spread * math.exp(-(mode[_VX] ** 2 + mode[_VY] ** 2) / spread)
        agile = (1 - remembers) * AGILE_SHARE + remembers * (before == AGILE)
        chances[CALM * len(belief) + before] = (1 - stands) * (1 - agile)
        chances[AGILE * len(belief) + before] = (1 - stands) * agile
        chances[STANDING * len(belief) + before] = stands + LEAST_PROBABILITY


def accelerate(mean: Array, acceleration: float, dt: float) -> None:
    """Add the trend of its speed to a state that has been predicted. What brakes stops, and does not reverse."""
    speed, time = math.sqrt(mean[at.VX] ** 2 + mean[at.VY] ** 2), min(dt, TREND_TIME)
    gain = min(max(acceleration * time / (speed + 1e-9), -1.0), 1.0)
    for axis in range(2):
        mean[at.X + axis] += gain * mean[at.VX + axis] * (dt - time / 2)
        mean[at.VX + axis] *= 1 + gain
