"""Whether a track is of a real object, and whether that is still there.

Two probabilities say so. The existence probability r of a Bernoulli filter is 1 at a hit, and falls with time and with
misses. The track score is the log likelihood ratio of a real object against clutter that repeats. Each sensor keeps
its own pair, so that one which cannot see an object does not talk another out of it.
"""

from __future__ import annotations

import math

from ...geometry import TINY, sigmoid, squared
from ...rows import Table
from ..tables.detections import Detection
from ..tables.limits import LONGEST_HIDDEN, Limits
from ..tables.sensor import Sensor
from ..tables.track import MOST_SENSORS, NO_DETECTION, NOBODY, Existence, Match, SensorEvidence, State
from .estimates import MISS_TIME, RUN, SUREST
from .sensors import SILENT, covers, is_in_range, is_reporting, locates

# Scores, in log odds
EVEN_SCORE = 4.5  # at which a track is as likely real as false, if one stray in a hundred is an object
GIVE_UP = -2.5  # under which a track ends; a new one outlives its first miss

LIKELY = 0.5  # the probability above which an object is taken to be there
ONE_SCAN = 0.01  # s; messages closer together are parts of one scan, such as one for each object
SHORTEST_LIFE = 1.7  # timeouts for which an object stays at least, so that an unseen one is likely there for one
COASTING = 0.1  # the chance with which an object that is still there goes unseen for its whole timeout
LONG_RUN = 15  # detections in a row, which bear out even a wild speed


def probability(existence: Existence, limits: Limits) -> float:
    """That the track is of a real object, which is there now."""
    return existence.probability * sigmoid(existence.score - limits.even_score)


def timeout_of(existence: Existence, limits: Limits) -> int:
    """In ns. Left at auto, it is longer for a track of a sensor that is slow, or misses much."""
    longest = LONGEST_HIDDEN * limits.timeout if limits.learns_timeout else limits.timeout
    return min(max(existence.timeout, limits.timeout), longest)


def is_reported(existence: Existence, stamp: int, limits: Limits) -> bool:
    """One that has long been occluded is remembered, but its place is too vague to be of use."""
    is_recent = stamp - existence.last_hit <= timeout_of(existence, limits)
    return existence.confirmed and not existence.ended and is_recent and probability(existence, limits) > LIKELY


def odds_of_detection(existence: Existence, sensor: Sensor) -> float:
    """r Pd / (1 - r Pd), as log odds: a track expects a detection by these, and so competes for one."""
    is_there = max(existence.probability, sensor.traits.least_probability, 1 - sensor.estimates.after_hit)
    chance = is_there * sigmoid(existence.score) * sensor.estimates.detection_probability
    return math.log(chance / (1 - chance) + TINY)


def slot_of(existence: Existence, number: int) -> int:
    for slot in range(MOST_SENSORS):
        if existence.by_sensor[slot].sensor == number:
            return slot
    return NOBODY


def predict(existence: Existence, stamp: int, elapsed: float, number: int, limits: Limits) -> None:
    """Carry a track `elapsed` s on to a scan of this sensor: r falls by exp(-elapsed / lifetime)."""
    timeout = timeout_of(existence, limits)
    existence.ended = existence.timeout_start < stamp - timeout
    existence.slot, existence.score_gain = slot_of(existence, number), 0.0
    lifetime = max(existence.mean_lifetime, max(SHORTEST_LIFE * limits.timeout, timeout) * 1e-9)
    survives = math.exp(-elapsed / lifetime)
    existence.probability *= survives
    for evidence in existence.by_sensor:
        evidence.probability *= survives


def birth_score(sensor: Sensor, strays: int) -> float:
    """Of a detection that no track takes: birth / clutter, where most strays have been objects.

    Those come a few at a time, and a flood is clutter.
    """
    share = sensor.estimates.birth_share * min(2 * RUN / max(strays, 1), 1.0)
    return min(EVEN_SCORE + math.log(share / (1 - share)), sensor.traits.most_birth_score) if share > LIKELY else 0.0


def kinematic_score(log_ratio: float, sensor: Sensor) -> float:
    """A pair's log likelihood ratio against the false detections, where association took that against all strays.

    It is less where those are denser than association was made to believe, but does not turn against a track for that.
    """
    estimates, tally = sensor.estimates, sensor.tally
    left = min(sensor.strays * tally.scans / tally.strays, 1.0) if tally.strays else 0.0  # now that tracks have formed
    withheld = math.log(max(left * estimates.clutter_density / estimates.association_density, 1.0))
    births = min(-math.log(1 - estimates.birth_share), sensor.traits.most_birth_score)
    return births + max(log_ratio - withheld, min(log_ratio, -math.log(estimates.detection_probability)))


def begin(existence: Existence, score: float, detection: Detection, sensor: Sensor, limits: Limits) -> None:
    """Of a new track, with its `birth_score`."""
    existence.last_hit, existence.slot = sensor.stamp, NOBODY
    for evidence in existence.by_sensor:
        evidence.sensor = NOBODY
    _add_hit(existence, score + detection.score, detection, sensor, limits)


def hit(existence: Existence, kinematic: float, detection: Detection, sensor: Sensor, limits: Limits) -> None:
    """Clutter may repeat, so however well a detection fits, that proves only so much."""
    gain = min(kinematic + math.log(sensor.estimates.detection_probability), -math.log(sensor.traits.clutter_repeats))
    elapsed = max(sensor.interval, ONE_SCAN)
    _add_hit(
        existence,
        (gain + detection.score) * min(elapsed / sensor.traits.clutter_memory, 1.0),
        detection,
        sensor,
        limits,
    )


def close_gap(existence: Existence, match: Match, sensor: Sensor) -> float:
    """Note what else the sensor has said with a hit. Returns the misses before it."""
    own = existence.by_sensor[existence.slot]
    misses, own.misses, own.motion, own.score = own.misses, 0.0, match.motion, min(own.score, match.max_score)
    existence.mean_lifetime += sensor.traits.learning_weight * (sensor.estimates.lifetime - existence.mean_lifetime)
    return misses


def wait_while_occluded(existence: Existence, is_moving: bool, sensor: Sensor, limits: Limits) -> None:
    """What moves will come out again, so a timeout that is left at auto stands still."""
    if is_moving and limits.learns_timeout and sensor.stamp - existence.last_hit < LONGEST_HIDDEN * limits.timeout:
        existence.timeout_start = min(existence.timeout_start + int(sensor.interval * 1e9), sensor.stamp)
    if existence.slot != NOBODY:
        existence.by_sensor[existence.slot].streak = 0


def miss(existence: Existence, match: Match, state: State, sensors: Table[Sensor], sensor: Sensor) -> None:
    """r becomes r (1 - Pd) / (1 - r Pd). The score falls too, as clutter is missed more often.

    That holds for the sensor's own evidence, and for that of sensors which no longer look there. It holds for all if
    the sensor has seen through the place.
    """
    estimates, traits, is_known = sensor.estimates, sensor.traits, existence.slot != NOBODY
    visibility = match.visibility * (1.0 if is_known else traits.unseen_visibility)
    if not visibility or (sensor.setup.refines_only and existence.confirmed):
        return
    share = min(sensor.interval / ONE_SCAN, 1.0)
    # Whatever hid it last time may well do so again, but not in a place that is seen to be empty.
    is_news = match.in_free_space or (is_known and not existence.by_sensor[existence.slot].misses)
    chance = estimates.after_hit if is_news else estimates.after_miss
    overlooked = (1 - visibility * chance) ** share
    loss = min(
        math.log((1 - visibility * estimates.detection_probability) / (1 - visibility * traits.clutter_repeats)), 0.0
    )
    loss *= min(sensor.interval / (MISS_TIME if existence.confirmed else traits.flicker_time), 1.0)
    for evidence in existence.by_sensor:
        if evidence.sensor == NOBODY:
            continue
        other, is_own = sensors[evidence.sensor], evidence.sensor == sensor.number
        if is_own or match.in_free_space or not (is_reporting(other, sensor.stamp) and covers(other.setup, state)):
            r = evidence.probability
            evidence.probability = r * overlooked / (1 - r + r * overlooked)
            if evidence.score >= min(existence.score, existence.score / 2):  # its word is the one that counts
                existence.score_gain = loss
            evidence.score, evidence.streak, evidence.run = max(evidence.score + loss, 2 * GIVE_UP), 0, evidence.run / 2
            evidence.misses += is_own * visibility * share


def combine(
    existence: Existence, match: Match, state: State, sensors: Table[Sensor], stamp: int, limits: Limits
) -> None:
    """The track's r is its sensors' highest, and its score adds up what speaks for it. It ends if all give it up."""
    best, base, gained, highest, streak = -math.inf, 0.0, 0.0, 0.0, 0
    is_located = is_kept = False
    for evidence in existence.by_sensor:
        if evidence.sensor != NOBODY:
            sensor = sensors[evidence.sensor]
            best, highest, streak = (
                max(best, evidence.score),
                max(highest, evidence.probability),
                max(streak, evidence.streak),
            )
            if evidence.score > sensor.traits.base_score:
                base, gained = max(base, sensor.traits.base_score), gained + evidence.score - sensor.traits.base_score
            is_located |= locates(sensor) and evidence.streak > 0 and is_reporting(sensor, stamp)
            has_repeated = existence.confirmed or evidence.run > sensor.usual_interval
            is_kept |= evidence.score >= (GIVE_UP if has_repeated else sensor.traits.least_score)
    # Neither what has left the area of interest is reported, nor a wild speed until a long run bears it out.
    has_left = match.detection == NO_DETECTION and not is_in_range(sensors, state.position, stamp)
    is_wild = squared(state.velocity) > limits.fastest**2 and streak < LONG_RUN
    existence.probability = min(highest, LIKELY) if has_left or is_wild else highest
    existence.score = min(max(best, base + gained), limits.confirm_evidence + EVEN_SCORE) if gained else best
    existence.is_located = is_located
    existence.ended |= not is_kept or (not existence.confirmed and highest < 1 - SUREST)


def set_confirmed(existence: Existence, confirmed: bool) -> None:
    existence.confirmed = confirmed


def end(existence: Existence) -> None:
    existence.ended = True


def absorb(existence: Existence, duplicate: Existence) -> None:
    """End a duplicate. Each sensor's evidence for it now counts for this track, unless it has more for that."""
    existence.confirmed |= duplicate.confirmed
    duplicate.ended = True
    for theirs in duplicate.by_sensor:
        if theirs.sensor == NOBODY:
            continue
        slot = slot_of(existence, theirs.sensor)
        if slot != NOBODY:
            existence.by_sensor[slot].score = max(existence.by_sensor[slot].score, theirs.score)
        elif theirs.probability > LIKELY:
            existence.by_sensor[_least_convinced(existence)] = theirs


def _add_hit(existence: Existence, gain: float, detection: Detection, sensor: Sensor, limits: Limits) -> None:
    """A score has a floor and a ceiling, so that what an object did long ago does not outweigh what it does now."""
    traits, own = sensor.traits, _own_evidence(existence, detection, sensor)
    existence.score_gain = 0.0 if sensor.setup.refines_only and existence.confirmed else gain
    own.score = min(
        max(own.score + existence.score_gain, traits.least_score),
        max(limits.confirm_evidence, traits.base_score, RUN) + traits.headroom,
    )
    own.mean_detection_score += (detection.score - own.mean_detection_score) / RUN
    own.probability, own.streak, own.run = (1.0, own.streak + 1, own.run + sensor.usual_interval)
    existence.hits, existence.previous_hit, existence.last_hit = existence.hits + 1, existence.last_hit, sensor.stamp
    if not sensor.setup.refines_only:
        scans = SILENT + math.log(COASTING) / math.log(1 - sensor.estimates.detection_probability)
        needed = int(min(1e9 * sensor.usual_interval * scans, LONGEST_HIDDEN * limits.timeout))
        existence.timeout = max(needed, existence.timeout - (existence.last_hit - existence.previous_hit))
        existence.timeout_start = existence.last_hit


def _own_evidence(existence: Existence, detection: Detection, sensor: Sensor) -> SensorEvidence:
    """The sensor's row, which its first detection of the track opens."""
    if existence.slot == NOBODY:
        existence.slot = _least_convinced(existence)
        own = existence.by_sensor[existence.slot]
        own.sensor, own.score, own.mean_detection_score = sensor.number, sensor.traits.base_score, detection.score
        own.streak, own.misses, own.run = 0, 0.0, -sensor.usual_interval
    return existence.by_sensor[existence.slot]


def _least_convinced(existence: Existence) -> int:
    """An unused slot, or else the one that says least for the track."""
    found = 0
    for slot in range(MOST_SENSORS):
        if existence.by_sensor[slot].sensor == NOBODY:
            return slot
        if existence.by_sensor[slot].score < existence.by_sensor[found].score:
            found = slot
    return found
