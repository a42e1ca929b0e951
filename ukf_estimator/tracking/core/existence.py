"""Whether a track is of a real object, and whether that is still there.

Each sensor that has detected a track keeps an account of it. Its credit grows with its detections and shrinks with
its misses. Its presence is 1 at a detection, and falls fast when it should have seen the object and did not. The
track's evidence is the sum of the credits that speak for it, and its presence is the highest. So a second sensor can
add to both, and cannot subtract from either.
"""

from __future__ import annotations

import math

from ...rows import Row, Table
from ...settings import TrackSettings
from .geometry import squared
from .habits import coasting_time
from .sensors import covers, is_reporting
from .tables import ACCOUNTS, MOVES, NO_DETECTION, NOBODY, STANDS, UNDECIDED

MOST_PER_HIT = 3.0  # log odds; real clutter repeats itself, so no single detection proves much
GIVE_UP = -2.5  # log odds under which a track ends; a new one outlives its first miss
MISS_TIME = 0.5  # s; misses closer together have one cause, such as an occlusion, and count as one
ONE_SCAN = 0.01  # s; messages closer together are parts of one scan, such as one for each object
LIFETIMES = 2.5  # timeouts for which an object stays on average, so that an unseen one is likely there for one
LONGEST_HIDDEN = 5  # timeouts; by then a hidden object could be anywhere
LONG_RUN = 15  # detections in a row, which clutter does not feign
LEAST_PRESENCE = 0.1  # with which a track competes for a detection, so that one that was missed can come back
LIKELY = 0.5  # the probability above which an object is taken to be there
FAST = 4.0  # m/s from which nothing stops between two scans, so an earlier word that it moves still holds


def ceiling(rules: TrackSettings) -> float:
    """Credit stops one hit past confirmation, so that old merit does not outlast misses; but not before two hits."""
    return max(rules.confirm_evidence, MOST_PER_HIT) + MOST_PER_HIT


def probability(track: Row) -> float:
    """That the track's object exists now."""
    return track.presence / (1 + math.exp(-track.evidence))


def timeout_of(track: Row, rules: Row) -> int:
    """In ns. Left at auto, it is longer for a track of a sensor that is slow, or misses much."""
    longest = LONGEST_HIDDEN * rules.timeout if rules.learns_timeout else rules.timeout
    return min(max(track.timeout, rules.timeout), longest)


def is_reported(track: Row, stamp: int, rules: Row) -> bool:
    """One that has long been hidden is remembered, but its place is too vague to be of use."""
    is_recent = stamp - track.seen <= timeout_of(track, rules)
    return track.confirmed and not track.ended and is_recent and probability(track) > LIKELY


def odds_of_detection(track: Row, sensor: Row) -> float:
    """The log odds with which a track expects a detection, and so competes for one."""
    is_real = 1 / (1 + math.exp(-max(track.evidence, sensor.least_evidence)))
    is_there = 1.0 if sensor.sees_parts else max(track.presence, LEAST_PRESENCE)
    chance = is_real * is_there * sensor.detection_probability
    return math.log(chance / (1 - chance))


def account_of(track: Row, number: int) -> int:
    for account in range(ACCOUNTS):
        if track.witnesses[account] == number:
            return account
    return NOBODY


def age(track: Row, stamp: int, elapsed: float, rules: Row) -> None:
    """Carry a track `elapsed` seconds on to a stamp. It ends if its time is up."""
    track.ended = track.sustained < stamp - timeout_of(track, rules)
    least = max(LIFETIMES * rules.timeout, timeout_of(track, rules)) * 1e-9
    lifetime = min(max(track.stay, least), 2 * least)
    stays = math.exp(-elapsed / (min(track.lifetime, lifetime) if track.lifetime else lifetime))
    track.presence *= stays
    for account in range(ACCOUNTS):
        track.presences[account] *= stays


def credit(track: Row, gain: float, sensor: Row, rules: Row) -> None:
    """For a detection. However poor it is, the track lives to see whether better ones follow."""
    if track.account == NOBODY:
        track.account = least_convinced(track)
        track.witnesses[track.account] = sensor.number
        track.credits[track.account] = track.misses[track.account] = 0.0
        track.streaks[track.account] = 0
    own = track.account
    track.gain = 0.0 if sensor.look.refines_only and track.confirmed else gain
    track.credits[own] = min(max(track.credits[own] + track.gain, GIVE_UP), rules.ceiling)
    track.presences[own] = 1.0
    track.streaks[own] += 1
    track.hits += 1
    track.lifetime = 0.0
    track.previous = track.seen
    track.seen = sensor.stamp
    if not sensor.look.refines_only:
        track.sustained = track.seen
        needed = int(min(1e9 * coasting_time(sensor), LONGEST_HIDDEN * rules.timeout))
        track.timeout = max(needed, track.timeout - (track.seen - track.previous))


def least_convinced(track: Row) -> int:
    """An unused account, or else the one that says least for the track."""
    found = 0
    for account in range(ACCOUNTS):
        if track.witnesses[account] == NOBODY:
            return account
        if track.credits[account] < track.credits[found]:
            found = account
    return found


def debit(track: Row, sensors: Table, sensor: Row, rules: Row) -> None:
    """For a miss. It counts in the sensor's own account, and in those of sensors that are no longer looking.

    It counts in every account if the sensor has seen through the place.
    """
    stamp = sensor.stamp
    if track.hidden and track.moving and rules.learns_timeout and stamp - track.seen < LONGEST_HIDDEN * rules.timeout:
        track.sustained = min(track.sustained + int(sensor.interval * 1e9), stamp)
    if track.hidden and track.account != NOBODY:
        track.streaks[track.account] = 0
    is_stranger = sensor.fitful and track.account == NOBODY
    if not track.exposure or is_stranger or (sensor.look.refines_only and track.confirmed):
        return
    overlooked = 1 - sensor.detection_probability * track.exposure
    if track.account != NOBODY:
        track.misses[track.account] += track.exposure * min(sensor.interval / ONE_SCAN, 1.0)
    # A young chain of points is most likely chance, and then each miss is news.
    is_chain = not (track.confirmed or sensor.sees_parts or sensor.repeats_errors)
    loss = math.log(overlooked) * min(sensor.interval / (ONE_SCAN if is_chain else MISS_TIME), 1.0)
    if not sensor.prompt:
        overlooked = math.exp(loss)
    for account in range(ACCOUNTS):
        if track.witnesses[account] == NOBODY:
            continue
        witness = sensors[track.witnesses[account]]
        if (
            account == track.account
            or track.refuted
            or not (is_reporting(witness, stamp) and covers(witness.look, track))
        ):
            presence = track.presences[account]
            track.presences[account] = presence * overlooked / (1 - presence + presence * overlooked)
            if track.credits[account] >= min(track.evidence, track.evidence / 2):  # its word is the one that counts
                track.gain = loss
            track.credits[account] = max(track.credits[account] + loss, 2 * GIVE_UP)
            track.streaks[account] = 0


def sum_up(track: Row, sensors: Table, stamp: int, rules: Row) -> None:
    """Set what the accounts come to, and end the track if none has any credit left."""
    best, total, presence, streak = -math.inf, 0.0, 0.0, 0
    moves = stands = located = in_range = False
    is_under_way = track.moving and squared(track.velocity) > FAST**2
    for account in range(ACCOUNTS):
        if track.witnesses[account] == NOBODY:
            continue
        witness = sensors[track.witnesses[account]]
        best = max(best, track.credits[account])
        total += max(track.credits[account], 0.0)
        presence = max(presence, track.presences[account])
        streak = max(streak, track.streaks[account])
        is_current = track.presences[account] > LIKELY
        moves |= (is_current or is_under_way) and track.testimonies[account] == MOVES
        stands |= is_current and track.testimonies[account] == STANDS
        located |= witness.look.locates and track.streaks[account] > 0 and is_reporting(witness, stamp)
    for sensor in sensors:
        origin = sensor.look.origin + sensor.look.velocity * ((stamp - sensor.stamp) * 1e-9)
        in_range |= sensor.scans > 0 and squared(track.position - origin) <= sensor.look.max_range**2
    # Neither what has left the area of interest is reported, nor a wild speed until a long run bears it out.
    has_left = not in_range and track.detection == NO_DETECTION
    is_wild = squared(track.velocity) > rules.fastest**2 and streak < LONG_RUN
    track.presence = min(presence, LIKELY) if has_left or is_wild else presence
    track.evidence = min(total, rules.ceiling) if best > 0 else best
    track.verdict = MOVES if moves else STANDS if stands else UNDECIDED
    track.located = located
    track.ended |= best < GIVE_UP and not track.spared
