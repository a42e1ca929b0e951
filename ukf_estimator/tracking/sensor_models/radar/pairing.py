"""Which returns are a track's, and what they measure together."""

from __future__ import annotations

import math

from ....filters.linalg import Array
from ....loops import loop
from ....models import layout
from ....rows import Table
from ...chi_square import CLEAR, NOTABLE, WILD
from ...core.association import LOW_PRIORITY, is_foreign
from ...core.existence import odds_of_detection
from ...core.sensors import is_reporting, locates
from ...geometry import TINY, angle_of, mahalanobis, squared, unit, wrapped
from ...road_users import DRIVING, SMALLEST_VEHICLE, WALKING
from ...tables.detections import Detection, Pair
from ...tables.sensor import Sensor
from ...tables.track import NOBODY, Track
from .extent import CLUTTER_SPEEDS, RATE_SHARE, SIBLING_RATE, assumed_box, measure_centre, move_to_centre

MANY = 10  # returns that tell in one scan what a radar is like: whether it sees the scenery, and several per object
WRONG_RATE = 0.003  # the chance of a Doppler value that no braking explains
POSITION_INFLATION = 4.0  # on the variance of a return's position, which only drags about what another sensor locates


def stands(detection: Detection) -> bool:
    return detection.speed**2 < CLEAR * detection.speed_variance


@loop
def adapt(tracks: Table[Track], pairs: Table[Pair], max_doppler: float) -> None:
    """For a radar that gives one return per object. Doppler that is wild is left out, and the position kept."""
    for pair in pairs:
        track, detection = tracks[pair.track], pair.adapted
        error = _unwrap(detection, track, max_doppler)
        is_wild = error**2 > WILD * max(detection.speed_variance + track.state.var_vx + track.state.var_vy, 1.0)
        if is_wild and track.existence.confirmed and not stands(detection):
            detection.speed -= error
            detection.speed_variance = detection.measurement[layout.NOISE + 8] = CLUTTER_SPEEDS**2
            detection.feature_log_ratio = math.log(WRONG_RATE)
        detection.measurement[layout.VALUES + 2] = detection.speed
        if (track.shape.length or track.centre.is_approximate) and not detection.is_whole:
            _from_outline(detection, track)
            _measure(detection, track)


@loop
def gather(
    tracks: Table[Track],
    pairs: Table[Pair],
    detections: Table[Detection],
    owners: Array,
    sensors: Table[Sensor],
    number: int,
    max_doppler: float,
    shuns_standing: bool,
) -> int:
    """For a radar that gives several returns per object. Each goes to the track that explains it best.

    A track's returns are averaged into one pair. These pairs move to the start of the table, and their count is
    returned. `owners` tells afterwards, for each return, that a track has taken it unless it is NOBODY.
    """
    sensor, standing, has_help = sensors[number], 0, False
    for index in range(len(detections)):
        owners[index] = NOBODY
        standing += stands(detections[index])
    for other in sensors:
        has_help |= locates(other) and is_reporting(other, sensor.stamp)
    for index in range(len(pairs)):
        pair = pairs[index]
        track, owner = tracks[pair.track], owners[pair.detection]
        if shuns_standing and stands(pair.adapted) and not _may_stand(track, pair.adapted, standing >= MANY, has_help):
            continue
        _weigh(pair, track, sensor, max_doppler)
        if pair.weight > (0.0 if owner == NOBODY else pairs[owner].weight):
            owners[pair.detection] = index

    count = start = 0
    while start < len(pairs):
        end = start
        while end < len(pairs) and pairs[end].track == pairs[start].track:
            end += 1
        best = _average(pairs, start, end, owners, tracks[pairs[start].track], sensor)
        if best != NOBODY:
            pairs[count] = pairs[best]
            count += 1
        start = end
    return count


def _may_stand(track: Track, detection: Detection, sees_scenery: bool, has_help: bool) -> bool:
    """Posts and kerbs are everywhere. Among them, only a slow object with nothing else to go by takes what stands."""
    if not sees_scenery:
        return track.existence.confirmed or track.existence.is_located
    rate = (track.state.velocity * detection.heading.conjugate()).real
    return (
        track.existence.confirmed
        and not has_help
        and abs(rate) <= WALKING
        and squared(track.state.velocity) <= DRIVING**2
    )


def _unwrap(detection: Detection, track: Track, max_doppler: float) -> float:
    """Make the Doppler the one nearest to what the track predicts. Returns the difference that is left."""
    expected = (track.state.velocity * detection.heading.conjugate()).real
    if max_doppler:
        detection.speed = expected + wrapped(detection.speed - expected, 2 * max_doppler)
    return detection.speed - expected if detection.speed_variance else 0.0


def _from_outline(detection: Detection, track: Track) -> None:
    heading, size = assumed_box(track)
    move_to_centre(detection, unit(angle_of(track.state.position - detection.origin)), heading, size)
    if detection.speed_variance:
        sideways = (track.state.velocity * detection.heading.conjugate()).imag
        detection.speed_variance += SIBLING_RATE**2 * (size.real < SMALLEST_VEHICLE)
        rocking = RATE_SHARE**2 * squared(track.state.velocity)
        detection.speed_variance += sideways**2 * detection.heading_variance + rocking


def _measure(detection: Detection, track: Track) -> None:
    """A wider position makes a detection no less likely."""
    factor = POSITION_INFLATION if track.existence.is_located else 1.0
    measure_centre(detection, factor)
    detection.feature_log_ratio += math.log(factor)


def _weigh(pair: Pair, track: Track, sensor: Sensor, max_doppler: float) -> None:
    """Set a pair's `nis` and `weight` from the track's prediction, as filtering it roughly would."""
    detection = pair.adapted
    error, c, s = _unwrap(detection, track, max_doppler), detection.heading.real, detection.heading.imag
    _from_outline(detection, track)
    xx, xy, yy = (
        track.state.var_x + detection.var_x,
        track.state.cov_xy + detection.cov_xy,
        track.state.var_y + detection.var_y,
    )
    apart, peak = mahalanobis(detection.position - track.state.position, xx, xy, yy)
    if detection.speed_variance:
        variance = max(c * c * track.state.var_vx + 2 * c * s * track.state.cov_vxy + s * s * track.state.var_vy, 0.0)
        variance += detection.speed_variance
        apart += error * error / variance
        peak += math.log(CLUTTER_SPEEDS / math.sqrt(math.tau * variance) + TINY)
    gain = (
        peak - apart / 2 - math.log(sensor.estimates.association_density) + odds_of_detection(track.existence, sensor)
    )
    pair.state.nis = apart
    if apart <= sensor.setup.gate and gain > 0:
        pair.weight = gain * LOW_PRIORITY**2 if is_foreign(track.birth, sensor.number) else gain


def _average(pairs: Table[Pair], start: int, end: int, owners: Array, track: Track, sensor: Sensor) -> int:
    """Of one track's pairs, make the best stand for all that are its own. Returns its index, or NOBODY."""
    best = NOBODY
    for index in range(start, end):
        if owners[pairs[index].detection] == index and (best == NOBODY or pairs[index].weight > pairs[best].weight):
            best = index
    if best == NOBODY:
        return best
    count, position, sight, speed = 0, 0j, 0j, 0.0
    for index in range(start, end):
        pair = pairs[index]
        if owners[pair.detection] == index and (index == best or pair.state.nis < NOTABLE):
            count += 1
            position += pair.adapted.position
            sight += pair.adapted.heading
            speed += pair.adapted.speed
        elif owners[pair.detection] == index and not track.shape.length:
            owners[pair.detection] = NOBODY
    detection = pairs[best].adapted
    if squared(sight) > 0.25 * count * count:  # or the radar is among them
        detection.position, detection.heading = position * (1 / count), unit(angle_of(sight))
        detection.speed = speed / math.sqrt(squared(sight))
    _measure(detection, track)
    pairs[best].weight = 0.0
    return best
