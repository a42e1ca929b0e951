"""Finding two tracks that are of one object. That takes evidence: both have a velocity, and the two agree."""

from __future__ import annotations

import math

from ...detection.scan import LONGEST_GAP
from ...filters.linalg import Array
from ...geometry import first_east_of, mahalanobis, squared, unit, west_to_east
from ...loops import loop
from ...rows import Table, columns
from ..chi_square import CLEAR
from ..tables.limits import Limits
from ..tables.sensor import Sensor
from ..tables.track import NO_DETECTION, NOBODY, Existence, Track
from . import existence, initiation, motion
from .association import is_foreign, note_survivor
from .scene import Draft
from .shape import size_of


def merge(draft: Draft) -> list[tuple[int, int]]:
    """End each duplicate. Returns its key, with that of the track that lives on for it."""
    track = columns(draft.tracks)
    if not _merge[draft.backend](draft.tracks, *west_to_east(track.state.x), draft.sensors, draft.number, draft.limits):
        return []
    keys, survivors = track.key, track.match.survivor
    return [(int(keys[row]), int(keys[survivors[row]])) for row in (survivors != NOBODY).nonzero()[0]]


@loop
def _merge(
    tracks: Table[Track], order: Array, east: Array, sensors: Table[Sensor], number: int, limits: Table[Limits]
) -> int:
    count, limit, sensor, widest = 0, limits[0], sensors[number], 0.0
    for track in tracks:
        widest = max(widest, track.centre.tolerance.real)
    for row in range(len(tracks)):
        track = tracks[row]
        if not _may_merge(track, number, limit):
            continue
        state, size = track.state, size_of(track.shape)
        reach = max(limit.min_separation, limit.max_length) + (size.real + size.imag) / 2
        reach += track.centre.tolerance.real + widest + math.sqrt(CLEAR * abs(state.var_x + state.var_y))
        for rank in range(first_east_of(east, state.x - reach), len(order)):
            if east[rank] - state.x > reach or track.existence.ended:
                break
            other = tracks[order[rank]]
            if order[rank] == row or abs(other.state.y - state.y) > reach:
                continue
            is_news = track.match.detection != NO_DETECTION or other.match.detection != NO_DETECTION
            if is_news and _may_merge(other, number, limit) and _are_one(track, other, sensor, limit):
                kept, gone = (row, order[rank]) if _survives(track, other) else (order[rank], row)
                survivor, duplicate = tracks[kept], tracks[gone]
                initiation.absorb(survivor.birth, duplicate.birth)
                existence.absorb(survivor.existence, duplicate.existence)
                existence.combine(survivor.existence, survivor.match, survivor.state, sensors, sensor.stamp, limit)
                motion.absorb(survivor.motion, duplicate.motion, survivor.state, survivor.existence)
                note_survivor(duplicate.match, kept)
                count += 1
    return count


def _may_merge(track: Track, number: int, limits: Limits) -> bool:
    """A velocity that is still unknown agrees with nothing, unless the user has said how close objects can be."""
    has_velocity = track.existence.hits > 1 or not limits.learns_separation
    return has_velocity and not (track.existence.ended or track.birth.score_deficit or is_foreign(track.birth, number))


def _are_one(track: Track, other: Track, sensor: Sensor, limits: Limits) -> bool:
    """Scenery merges with scenery only, or the box round a hedge would take in whoever walks along it."""
    if track.motion.is_scenery != other.motion.is_scenery:
        return False
    one, two = track.state, other.state
    distance, _ = mahalanobis(
        one.velocity - two.velocity, one.var_vx + two.var_vx, one.cov_vxy + two.cov_vxy, one.var_vy + two.var_vy
    )
    if distance > CLEAR:
        return False
    return _overlap(track, other, limits) or _in_line(track, other, limits) or _took_over(track, other, sensor)


def _overlap(track: Track, other: Track, limits: Limits) -> bool:
    """The other lies within the track's box, or closer than objects can be, or than either track can resolve."""
    shape, theirs, offset = track.shape, other.shape, other.state.position - track.state.position
    are_placed = not (track.centre.is_approximate or other.centre.is_approximate)
    are_two = shape.is_whole and theirs.is_whole and are_placed and _are_told_apart(track, other)
    separation = 0.0 if are_two and limits.learns_separation else limits.min_separation
    if squared(offset) <= max(
        separation**2, min(track.state.var_x + track.state.var_y, other.state.var_x + other.state.var_y)
    ):
        return True
    is_other_class = shape.label.code and theirs.label.code and shape.label.code != theirs.label.code
    if is_other_class and are_placed and max(shape.length, theirs.length) > 2 * min(shape.length, theirs.length):
        return squared(offset) < (min(shape.width, theirs.width) / 2) ** 2  # a walker may well be within a lorry's box
    local = offset * unit(-shape.axis)
    is_spread_over = other.centre.is_approximate and not track.centre.is_approximate
    size = size_of(shape) if is_spread_over else complex(shape.length, shape.width)
    room = size * 0.5 + (0j if are_two else track.centre.tolerance + other.centre.tolerance)
    has_room = size.real > 0 or track.centre.tolerance.real > 0
    return has_room and abs(local.real) < room.real and abs(local.imag) < room.imag


def _are_told_apart(track: Track, other: Track) -> bool:
    """Both have been detected since both began, and not just each by a sensor of its own."""
    one, two = track.existence, other.existence
    have_coexisted = min(one.last_hit, two.last_hit) > max(track.birth.stamp, other.birth.stamp)
    return _resolving_sensors(one, two) > 0 or (have_coexisted and _main_sensor(one) == _main_sensor(two))


def _in_line(track: Track, other: Track, limits: Limits) -> bool:
    """The bow and stern of a long object: one behind the other, unless several sensors each tell them apart."""
    if not (limits.max_length and track.existence.confirmed and other.existence.confirmed):
        return False
    local = (other.state.position - track.state.position) * unit(-track.motion.course)
    is_in_line = abs(local.real) < limits.max_length and abs(local.imag) < limits.min_separation
    return is_in_line and _resolving_sensors(track.existence, other.existence) < 2


def _took_over(track: Track, other: Track, sensor: Sensor) -> bool:
    """The other began after the track was last seen, where that is by now likelier to be than something new is."""
    if not other.existence.confirmed or track.existence.last_hit >= other.birth.stamp:
        return False
    one, two = track.state, other.state
    distance, peak = mahalanobis(
        two.position - one.position, one.var_x + two.var_x, one.cov_xy + two.cov_xy, one.var_y + two.var_y
    )
    density = track.existence.probability * math.exp(peak - distance / 2)
    return distance < CLEAR and density > sensor.estimates.association_density


def _resolving_sensors(one: Existence, other: Existence) -> int:
    """Those that detected both tracks in their last scan."""
    count = 0
    for evidence in one.by_sensor:
        if evidence.sensor != NOBODY and evidence.streak:
            slot = existence.slot_of(other, evidence.sensor)
            count += slot != NOBODY and other.by_sensor[slot].streak > 0
    return count


def _main_sensor(one: Existence) -> int:
    """That with the longest run of detections."""
    found, longest = NOBODY, -math.inf
    for evidence in one.by_sensor:
        if evidence.sensor != NOBODY and evidence.run > longest:
            found, longest = evidence.sensor, evidence.run
    return found


def _survives(track: Track, other: Track) -> bool:
    """Of two duplicates the better placed lives on, else the confirmed, else the older that has not been replaced."""
    if track.centre.is_approximate != other.centre.is_approximate:
        return other.centre.is_approximate
    if track.existence.confirmed != other.existence.confirmed:
        return track.existence.confirmed
    is_by_two_sensors = _main_sensor(track.existence) != _main_sensor(other.existence)
    if track.shape.length and is_by_two_sensors and track.existence.is_located != other.existence.is_located:
        return track.existence.is_located
    is_replaced = track.existence.last_hit < other.birth.stamp or other.existence.last_hit < track.birth.stamp
    has_coasted = abs(track.existence.last_hit - other.existence.last_hit) * 1e-9 > LONGEST_GAP
    if is_replaced or (has_coasted and track.shape.length):
        return track.existence.last_hit > other.existence.last_hit
    if track.birth.stamp != other.birth.stamp:
        return track.birth.stamp < other.birth.stamp
    return track.shape.length >= other.shape.length
