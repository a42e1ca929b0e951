"""Whether a track is of a real object, and whether that is still there.

Each sensor that has detected a track keeps an account of it. Its credit grows with its detections and shrinks with
its misses. Its presence is 1 at a detection, and falls fast when it should have seen the object and did not. The
track's evidence is the sum of the credits that speak for it, and its presence is the highest. So a second sensor can
add to both, and cannot subtract from either.
"""

from __future__ import annotations

import math

from ...rows import Table
from ...settings import TrackSettings
from ..geometry import squared
from ..tables.limits import LONGEST_HIDDEN, Limits
from ..tables.sensor import Sensor
from ..tables.track import MOST_SENSORS, MOVES, NO_DETECTION, NOBODY, STANDS, UNDECIDED, Existence, Track
from .estimates import coasting_time
from .sensors import covers, is_reporting

MOST_PER_HIT = 3.0  # log odds; real clutter repeats itself, so no single detection proves much
GIVE_UP = -2.5  # log odds under which a track ends; a new one outlives its first miss
MISS_TIME = 0.5  # s; misses closer together have one cause, such as an occlusion, and count as one
ONE_SCAN = 0.01  # s; messages closer together are parts of one scan, such as one for each object
LIFETIMES = 2.5  # timeouts for which an object stays on average, so that an unseen one is likely there for one
LONG_RUN = 15  # detections in a row, which clutter does not feign
LIKELY = 0.5  # the probability above which an object is taken to be there
FAST = 4.0  # m/s from which nothing stops between two scans, so an earlier word that it moves still holds


def ceiling(rules: TrackSettings) -> float:
    """Credit stops one hit past confirmation, so that old merit does not outlast misses; but not before two hits."""
    return max(rules.confirm_evidence, MOST_PER_HIT) + MOST_PER_HIT


def probability(existence: Existence) -> float:
    """That the track's object exists now."""
    return existence.probability / (1 + math.exp(-existence.score))


def timeout_of(existence: Existence, rules: Limits) -> int:
    """In ns. Left at auto, it is longer for a track of a sensor that is slow, or misses much."""
    longest = LONGEST_HIDDEN * rules.timeout if rules.learns_timeout else rules.timeout
    return min(max(existence.timeout, rules.timeout), longest)


def is_reported(existence: Existence, stamp: int, rules: Limits) -> bool:
    """One that has long been hidden is remembered, but its place is too vague to be of use."""
    is_recent = stamp - existence.last_hit <= timeout_of(existence, rules)
    return existence.confirmed and not existence.ended and is_recent and probability(existence) > LIKELY


def odds_of_detection(existence: Existence, sensor: Sensor) -> float:
    """The log odds with which a track expects a detection, and so competes for one."""
    is_real = 1 / (1 + math.exp(-max(existence.score, sensor.traits.least_score)))
    is_there = max(existence.probability, sensor.traits.least_probability)
    chance = is_real * is_there * sensor.detection_probability
    return math.log(chance / (1 - chance))


def slot_of(existence: Existence, number: int) -> int:
    for account in range(MOST_SENSORS):
        if existence.by_sensor[account].sensor == number:
            return account
    return NOBODY


def age(existence: Existence, stamp: int, elapsed: float, rules: Limits) -> None:
    """Carry a track `elapsed` seconds on to a stamp. It ends if its time is up."""
    existence.ended = existence.timeout_start < stamp - timeout_of(existence, rules)
    least = max(LIFETIMES * rules.timeout, timeout_of(existence, rules)) * 1e-9
    lifetime = min(max(existence.mean_lifetime, least), 2 * least)
    stays = math.exp(-elapsed / (min(existence.max_lifetime, lifetime) if existence.max_lifetime else lifetime))
    existence.probability *= stays
    for account in range(MOST_SENSORS):
        existence.by_sensor[account].probability *= stays


def credit(existence: Existence, gain: float, sensor: Sensor, rules: Limits) -> None:
    """For a detection. However poor it is, the track lives to see whether better ones follow."""
    if existence.slot == NOBODY:
        existence.slot = least_convinced(existence)
        existence.by_sensor[existence.slot].sensor = sensor.number
        existence.by_sensor[existence.slot].score = existence.by_sensor[existence.slot].misses = 0.0
        existence.by_sensor[existence.slot].streak = 0
    own = existence.slot
    existence.score_gain = 0.0 if sensor.setup.refines_only and existence.confirmed else gain
    existence.by_sensor[own].score = min(
        max(existence.by_sensor[own].score + existence.score_gain, GIVE_UP), rules.ceiling
    )
    existence.by_sensor[own].probability = 1.0
    existence.by_sensor[own].streak += 1
    existence.hits += 1
    existence.max_lifetime = 0.0
    existence.previous_hit = existence.last_hit
    existence.last_hit = sensor.stamp
    if not sensor.setup.refines_only:
        existence.timeout_start = existence.last_hit
        needed = int(min(1e9 * coasting_time(sensor), LONGEST_HIDDEN * rules.timeout))
        existence.timeout = max(needed, existence.timeout - (existence.last_hit - existence.previous_hit))


def least_convinced(existence: Existence) -> int:
    """An unused account, or else the one that says least for the track."""
    found = 0
    for account in range(MOST_SENSORS):
        if existence.by_sensor[account].sensor == NOBODY:
            return account
        if existence.by_sensor[account].score < existence.by_sensor[found].score:
            found = account
    return found


def debit(track: Track, sensors: Table[Sensor], sensor: Sensor, rules: Limits) -> None:
    """For a miss. It counts in the sensor's own account, and in those of sensors that are no longer looking.

    It counts in every account if the sensor has seen through the place.
    """
    stamp = sensor.stamp
    if (
        track.match.is_occluded
        and track.motion.moving
        and rules.learns_timeout
        and stamp - track.existence.last_hit < LONGEST_HIDDEN * rules.timeout
    ):
        track.existence.timeout_start = min(track.existence.timeout_start + int(sensor.interval * 1e9), stamp)
    if track.match.is_occluded and track.existence.slot != NOBODY:
        track.existence.by_sensor[track.existence.slot].streak = 0
    is_stranger = not sensor.traits.unseen_visibility and track.existence.slot == NOBODY
    if not track.match.visibility or is_stranger or (sensor.setup.refines_only and track.existence.confirmed):
        return
    overlooked = 1 - sensor.detection_probability * track.match.visibility
    if track.existence.slot != NOBODY:
        track.existence.by_sensor[track.existence.slot].misses += track.match.visibility * min(
            sensor.interval / ONE_SCAN, 1.0
        )
    # A young chain of points is most likely chance, and then each miss is news.
    loss = math.log(overlooked) * min(
        sensor.interval / (MISS_TIME if track.existence.confirmed else sensor.traits.tentative_miss_time), 1.0
    )
    if sensor.traits.miss_time:
        overlooked = math.exp(loss)
    for account in range(MOST_SENSORS):
        if track.existence.by_sensor[account].sensor == NOBODY:
            continue
        witness = sensors[track.existence.by_sensor[account].sensor]
        if (
            account == track.existence.slot
            or track.match.in_free_space
            or not (is_reporting(witness, stamp) and covers(witness.setup, track.state))
        ):
            presence = track.existence.by_sensor[account].probability
            track.existence.by_sensor[account].probability = (
                presence * overlooked / (1 - presence + presence * overlooked)
            )
            if track.existence.by_sensor[account].score >= min(
                track.existence.score, track.existence.score / 2
            ):  # its word is the one that counts
                track.existence.score_gain = loss
            track.existence.by_sensor[account].score = max(track.existence.by_sensor[account].score + loss, 2 * GIVE_UP)
            track.existence.by_sensor[account].streak = 0


def sum_up(track: Track, sensors: Table[Sensor], stamp: int, rules: Limits) -> None:
    """Set what the accounts come to, and end the track if none has any credit left."""
    best, total, presence, streak = -math.inf, 0.0, 0.0, 0
    moves = stands = located = in_range = False
    is_under_way = track.motion.moving and squared(track.state.velocity) > FAST**2
    for account in range(MOST_SENSORS):
        if track.existence.by_sensor[account].sensor == NOBODY:
            continue
        witness = sensors[track.existence.by_sensor[account].sensor]
        best = max(best, track.existence.by_sensor[account].score)
        total += max(track.existence.by_sensor[account].score, 0.0)
        presence = max(presence, track.existence.by_sensor[account].probability)
        streak = max(streak, track.existence.by_sensor[account].streak)
        is_current = track.existence.by_sensor[account].probability > LIKELY
        moves |= (is_current or is_under_way) and track.existence.by_sensor[account].motion == MOVES
        stands |= is_current and track.existence.by_sensor[account].motion == STANDS
        located |= (
            witness.traits.locates and track.existence.by_sensor[account].streak > 0 and is_reporting(witness, stamp)
        )
    for sensor in sensors:
        origin = sensor.setup.origin + sensor.setup.velocity * ((stamp - sensor.stamp) * 1e-9)
        in_range |= sensor.scans > 0 and squared(track.state.position - origin) <= sensor.setup.max_range**2
    # Neither what has left the area of interest is reported, nor a wild speed until a long run bears it out.
    has_left = not in_range and track.match.detection == NO_DETECTION
    is_wild = squared(track.state.velocity) > rules.fastest**2 and streak < LONG_RUN
    track.existence.probability = min(presence, LIKELY) if has_left or is_wild else presence
    track.existence.score = min(total, rules.ceiling) if best > 0 else best
    track.motion.verdict = MOVES if moves else STANDS if stands else UNDECIDED
    track.existence.is_located = located
    track.existence.ended |= best < GIVE_UP and not track.existence.is_spared
