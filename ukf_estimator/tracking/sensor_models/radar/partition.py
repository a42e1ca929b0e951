"""Which of a scan's returns are each track's, for a radar that gives several per object."""

from __future__ import annotations

from ....geometry import angle_of, unit
from ....loops import loop
from ....road_users import SHORTEST_CAR, SMALLEST_VEHICLE
from ....rows import Table
from ...chi_square import CLEAR, NOTABLE
from ...core.association import DOUBT
from ...tables.detections import Detection, Pair
from ...tables.sensor import Sensor
from ...tables.track import NOBODY, Track
from .extent import assumed_box, beyond_outline, growth, share_on_end
from .pairing import set_measurement, weigh
from .returns import BOX_MARGIN, Return, are_linked, stands


@loop
def gather(
    tracks: Table[Track],
    pairs: Table[Pair],
    detections: Table[Detection],
    returns: Table[Return],
    sensors: Table[Sensor],
    number: int,
    max_doppler: float,
    shuns_standing: bool,
) -> int:
    """Give each return to the track that explains it best, and make one pair of each track's returns.

    These pairs move to the start of the table, and their count is returned.
    """
    _choose_tracks(tracks, pairs, returns, sensors[number], max_doppler, shuns_standing)
    _follow_chains(tracks, detections, returns)
    count = start = 0
    while start < len(pairs):
        end, best = start, NOBODY
        while end < len(pairs) and pairs[end].track == pairs[start].track:
            if _is_kept(pairs, end, returns) and (best == NOBODY or pairs[end].weight > pairs[best].weight):
                best = end
            end += 1
        if best != NOBODY:
            _combine(pairs, start, end, best, detections, returns, tracks[pairs[best].track])
            pairs[count] = pairs[best]
            count += 1
        start = end
    return count


def _choose_tracks(
    tracks: Table[Track],
    pairs: Table[Pair],
    returns: Table[Return],
    sensor: Sensor,
    max_doppler: float,
    shuns_standing: bool,
) -> None:
    for one in returns:
        one.pair = one.track = NOBODY
    for index in range(len(pairs)):
        pair = pairs[index]
        track, one = tracks[pair.track], returns[pair.detection]
        if shuns_standing and stands(pair.adapted) and _is_bare_point(track):
            continue
        weigh(pair, track, sensor, max_doppler)
        # In the map, a return that its own track has narrowly lost would count against the next ones.
        one.is_taken |= track.existence.confirmed and pair.state.nis < CLEAR
        if pair.weight > (0.0 if one.pair == NOBODY else pairs[one.pair].weight):
            one.pair, one.track = index, pair.track


def _is_bare_point(track: Track) -> bool:
    """Of a lidar. It needs no static return, and has no outline by which to tell its own from its neighbours'."""
    return not (track.centre.is_approximate or track.shape.length)


def _follow_chains(tracks: Table[Track], detections: Table[Detection], returns: Table[Return]) -> None:
    """A track's box may be shorter than its object. So it also gets the returns that a chain links to its own."""
    is_growing = True
    while is_growing:
        is_growing = False
        for index in range(len(returns)):
            one = returns[index]
            if one.track == NOBODY or one.is_searched:
                continue
            one.is_searched = one.is_taken = True
            track, x = tracks[one.track], detections[index].x
            for other in range(len(returns)):
                if abs(detections[other].x - x) > SHORTEST_CAR:
                    continue
                detection, owner = detections[other], returns[other].track
                is_linked = owner != one.track and are_linked(detection, detections[index], track.state.velocity)
                if is_linked and _may_claim(track, detection, owner, tracks):
                    returns[other].track, returns[other].is_searched, is_growing = one.track, False, True


def _may_claim(track: Track, detection: Detection, owner: int, tracks: Table[Track]) -> bool:
    """Not what the map has. And from another track only if that is its junior, which it thus starves."""
    if stands(detection) and not (track.motion.moving and detection.feature_log_ratio > -DOUBT):
        return False
    if owner == NOBODY:
        return True
    other = tracks[owner]
    is_senior = _seniority(track) > _seniority(other) and not other.existence.is_located
    return is_senior and beyond_outline(detection.position, track).imag < BOX_MARGIN  # the next lane is another's


def _seniority(track: Track) -> tuple[bool, int, int]:
    return track.existence.confirmed, -track.birth.stamp, -track.key


def _is_kept(pairs: Table[Pair], index: int, returns: Table[Return]) -> bool:
    one = returns[pairs[index].detection]
    return one.pair == index and one.track == pairs[index].track


def _combine(
    pairs: Table[Pair],
    start: int,
    end: int,
    best: int,
    detections: Table[Detection],
    returns: Table[Return],
    track: Track,
) -> None:
    """Make the best of one track's pairs stand for all its returns. Those that fit well are averaged."""
    count, position, sight, speed = 0, 0j, 0j, 0.0
    for index in range(start, end):
        pair = pairs[index]
        if _is_kept(pairs, index, returns) and (index == best or pair.state.nis < NOTABLE):
            count += 1
            position += pair.adapted.position
            sight += pair.adapted.heading
            speed += pair.adapted.speed
    lead, detection = pairs[best], pairs[best].adapted
    to_centre = detection.position - detections[lead.detection].position
    centroid = _measure_spread(returns[lead.detection], detections, returns, track) + to_centre
    if abs(sight) > count / 2:  # or the radar is among them
        detection.position, detection.heading = position * (1 / count), unit(angle_of(sight))
        detection.speed = speed / abs(sight)
        heading, size = assumed_box(track)
        if size.real > SMALLEST_VEHICLE and not track.shape.length:
            # Seen from the side, a vehicle's middle is that of all its returns, however long it is.
            on_side = 1 - share_on_end(detection.heading * heading.conjugate(), size)
            detection.position += on_side * (centroid - detection.position)
    set_measurement(detection, track)
    lead.weight = 0.0


def _measure_spread(lead: Return, detections: Table[Detection], returns: Table[Return], track: Track) -> complex:
    """Note in one of a track's returns what they all say of its size. Returns their mean position."""
    count, total, factors = 0, 0j, 0j
    for index in range(len(returns)):
        if returns[index].track == lead.track:
            count += 1
            total += detections[index].position
            factors += growth(detections[index], track)
    lead.growth = factors * (1 / count)
    return total * (1 / count)
