"""The one test of whether a track moves; which way it last went; and its process noise, by its class."""

from __future__ import annotations

import math

from ...geometry import TINY, angle_of, mahalanobis, sigmoid, squared
from ...models import layout as at
from ...models.cartesian import TURN_MEMORY
from ...models.modes import TREND_TIME
from ...road_users import DRIVING, SLOWEST, SMALLEST_VEHICLE, WALKING, wheeled_share
from ..chi_square import CLEAR, NOTABLE, WILD
from ..tables.evidence import Evidence
from ..tables.sensor import Sensor
from ..tables.track import MOVES, NOBODY, UNDECIDED, Centre, Existence, Motion, Shape, State
from .estimates import PRIOR_SPEED_VARIANCE, RUN
from .existence import LIKELY

STARTED = 0.1  # the probability of standing under which a track begins to move. It stops at 0.5, so it cannot chatter.
SUPPORTED = 13.0  # log odds from which a chain of detections is no chance, among the many that clutter offers

# Factors on the default process noise, as variances
WALKER_NOISE = 0.6  # people keep their pace
VEHICLE_NOISE = 5.0  # traffic changes its speed briskly
STEADY_COURSE = 0.1  # vehicles and walkers both turn more gently than an object of which nothing is known


def begin(motion: Motion, state: State, is_expected: bool) -> None:
    """Of a new track. Where most strays are objects, there are few chance chains."""
    motion.waypoint, motion.course, motion.support = state.position, angle_of(state.velocity), SUPPORTED * is_expected


def support(motion: Motion, least: float, gain: float) -> None:
    motion.support = max(motion.support + gain, least)


def take_evidence(motion: Motion, evidence: Evidence) -> None:
    motion.is_scenery = evidence.is_scenery
    support(motion, evidence.least_support, 0.0)


def judge_motion(motion: Motion, state: State) -> None:
    """Set `moving` and `course`. A sensor that can see motion decides, and without one the standing mode does.

    A track that is too slow for its velocity to show a direction shows one by where it gets to.
    """
    velocity = state.velocity
    is_clear = motion.verdict == MOVES
    if motion.verdict == UNDECIDED:
        is_clear = _standing_probability(state) < (LIKELY if motion.moving else STARTED) and motion.support >= SUPPORTED
    motion.moving = is_clear and squared(velocity) > SLOWEST**2
    motion.has_moved |= motion.moving
    step = state.position - motion.waypoint
    if motion.moving or squared(step) > WILD * (state.var_x + state.var_y):
        motion.course, motion.waypoint = angle_of(velocity if motion.moving else step), state.position


def take_verdict(motion: Motion, state: State, existence: Existence) -> None:
    """Of the sensors that still have the track. One that has seen it move outweighs one that has not.

    Nothing fast stops between two scans, so such a word holds for as long as the track keeps its speed.
    """
    is_under_way, motion.verdict = motion.moving and squared(state.velocity) > DRIVING**2, UNDECIDED
    for evidence in existence.by_sensor:
        is_current = evidence.probability > LIKELY or (is_under_way and evidence.motion == MOVES)
        if evidence.sensor != NOBODY and evidence.motion != UNDECIDED and is_current and motion.verdict != MOVES:
            motion.verdict = evidence.motion


def absorb(motion: Motion, duplicate: Motion, state: State, existence: Existence) -> None:
    """What has shown that a duplicate moves now holds for this track, whose `existence` has that one's sensors."""
    support(motion, duplicate.support, 0.0)
    if duplicate.verdict == MOVES:
        take_verdict(motion, state, existence)
        judge_motion(motion, state)


def note_acceleration(motion: Motion, state: State, existence: Existence, elapsed: float) -> None:
    """Average in the change of speed since the detection `elapsed` seconds before."""
    speed = abs(state.velocity) if motion.moving and existence.confirmed and existence.hits > RUN else 0.0
    if speed and motion.speed:
        elapsed = max(elapsed, 1e-9)  # two sensors may have one stamp
        motion.acceleration -= math.expm1(-elapsed / TREND_TIME) * (
            (speed - motion.speed) / elapsed - motion.acceleration
        )
    else:
        motion.acceleration = 0.0
    surely = speed - math.sqrt(CLEAR * abs(state.var_vx + state.var_vy))
    motion.speed, motion.top_speed = speed, max(motion.top_speed, surely)


def set_dynamics(motion: Motion, state: State, shape: Shape, centre: Centre, hits: int, sensor: Sensor) -> None:
    """The process noise of a track's class, and the trend of its speed. A walker's is only the sway of its gait."""
    dynamics, wheeled = motion.dynamics, wheeled_share(abs(state.velocity))
    dynamics[at.IS_NEW] = hits == 1
    dynamics[at.ACCELERATION] = wheeled * shrunk(motion.acceleration, (state.var_vx + state.var_vy) / TREND_TIME**2)
    if shape.length >= SMALLEST_VEHICLE or (centre.is_approximate and not shape.length and wheeled == 1):
        calm, turning, agile, on_foot = VEHICLE_NOISE, STEADY_COURSE, 1.0, 0.0
    else:  # without a size, its speed and that of the sensor's other objects tell its class
        variance = max(WALKING**2 if shape.length else sensor.estimates.speed_variance, squared(state.velocity) / 2)
        wheeled, wander = wheeled_share(math.sqrt(2 * variance)), sensor.traits.wander
        calm, turning = max(wheeled, WALKER_NOISE, wander * VEHICLE_NOISE), max(wheeled, STEADY_COURSE, wander)
        agile = max(min(variance / PRIOR_SPEED_VARIANCE, 1.0), wander)  # slow things swerve less hard
        on_foot = 1 - max(wheeled, wander)
    dynamics[at.CALM_SCALE], dynamics[at.CALM_YAW_SCALE], dynamics[at.AGILE_SCALE] = calm, turning, agile
    dynamics[at.TURN_DECAY] = on_foot / TURN_MEMORY  # people change direction, and do not go round in arcs


def shrunk(value: float, noise_variance: float) -> float:
    """By Wiener's gain, so that what is mostly noise comes to little."""
    return value**3 / (value**2 + abs(noise_variance) + TINY)


def _standing_probability(state: State) -> float:
    """With a single mode, it is the Savage-Dickey ratio: by how well the velocity agrees with 0."""
    if not math.isnan(state.standing):
        return state.standing
    significance, _ = mahalanobis(state.velocity, state.var_vx, state.cov_vxy, state.var_vy)
    return sigmoid((NOTABLE - significance) / 2)
