"""Finding two tracks that are of one object. That takes evidence: both have a velocity, and the two agree."""

from __future__ import annotations

import math

from ...filters.linalg import Array
from ...loops import loop
from ...rows import Table, columns
from ..chi_square import CLEAR
from ..geometry import first_east_of, misfit, squared, unit, west_to_east
from ..tables.limits import Limits
from ..tables.sensor import Sensor
from ..tables.track import MOST_SENSORS, NO_DETECTION, NOBODY, Track
from .association import is_foreign
from .existence import LIKELY, least_convinced, slot_of, sum_up
from .scene import Draft


def merge(draft: Draft) -> list[tuple[int, int]]:
    """End each duplicate. Returns its key, with that of the track that lives on for it."""
    tracks = draft.tracks
    if not _merge[draft.backend](
        tracks, *west_to_east(columns(tracks).state.x), draft.sensors, draft.number, draft.limits
    ):
        return []
    keys, heirs = columns(tracks).key, columns(tracks).match.survivor
    return [(int(keys[row]), int(keys[heirs[row]])) for row in (heirs != NOBODY).nonzero()[0]]


@loop
def _merge(
    tracks: Table[Track], order: Array, east: Array, sensors: Table[Sensor], number: int, rules: Table[Limits]
) -> int:
    count, rule, sensor, widest = 0, rules[0], sensors[number], 0.0
    for track in tracks:
        widest = max(widest, track.centre.tolerance.real)
    for row in range(len(tracks)):
        track = tracks[row]
        if not _may_merge(track, number, rule):
            continue
        x, y = track.state.x, track.state.y
        reach = (
            max(rule.min_separation, rule.max_length)
            + (track.shape.length + track.shape.width) / 2
            + track.centre.tolerance.real
        )
        reach += widest + math.sqrt(CLEAR * abs(track.state.var_x + track.state.var_y))
        for rank in range(first_east_of(east, x - reach), len(order)):
            other = tracks[order[rank]]
            if other.state.x - x > reach or track.existence.ended:
                break
            if abs(other.state.y - y) > reach or order[rank] == row:
                continue
            is_news = track.match.detection != NO_DETECTION or other.match.detection != NO_DETECTION
            if is_news and _may_merge(other, number, rule) and _are_one(track, other, sensor, rule):
                heir, duplicate = (row, order[rank]) if _outranks(track, other) else (order[rank], row)
                _inherit(tracks[heir], tracks[duplicate])
                sum_up(tracks[heir], sensors, sensor.stamp, rule)
                tracks[duplicate].match.survivor, tracks[duplicate].existence.ended = heir, True
                count += 1
    return count


def _may_merge(track: Track, number: int, rules: Limits) -> bool:
    """A velocity that is still unknown agrees with nothing, unless the user has said how close objects can be."""
    return (track.existence.hits > 1 or not rules.learns_separation) and not (
        track.existence.ended or track.birth.score_deficit or is_foreign(track.birth, number)
    )


def _are_one(track: Track, other: Track, sensor: Sensor, rules: Limits) -> bool:
    """Scenery merges with scenery only, or the box round a hedge would take in whoever walks along it."""
    if track.motion.is_scenery != other.motion.is_scenery:
        return False
    difference = track.state.velocity - other.state.velocity
    unlike, _ = misfit(
        difference,
        track.state.var_vx + other.state.var_vx,
        track.state.cov_vxy + other.state.cov_vxy,
        track.state.var_vy + other.state.var_vy,
    )
    if unlike > CLEAR:
        return False
    return _overlap(track, other, rules) or _in_line(track, other, rules) or _took_over(track, other, sensor)


def _overlap(track: Track, other: Track, rules: Limits) -> bool:
    """The other lies within the track's box, or closer than objects can be, or than either track can resolve."""
    were_told_apart = min(track.existence.last_hit, other.existence.last_hit) > max(
        track.birth.stamp, other.birth.stamp
    ) and not (track.centre.is_approximate or other.centre.is_approximate)
    are_two = (
        track.shape.is_whole
        and other.shape.is_whole
        and (were_told_apart or (track.existence.is_located and other.existence.is_located))
    )
    offset = other.state.position - track.state.position
    separation = 0.0 if are_two and rules.learns_separation else rules.min_separation
    if squared(offset) <= max(
        separation**2, min(track.state.var_x + track.state.var_y, other.state.var_x + other.state.var_y)
    ):
        return True
    is_other_class = (
        track.shape.label.code and other.shape.label.code and track.shape.label.code != other.shape.label.code
    )
    if is_other_class and not (
        track.centre.is_approximate or other.centre.is_approximate
    ):  # a walker may well be within a lorry's box
        return squared(offset) < (min(track.shape.width, other.shape.width) / 2) ** 2
    local = offset * unit(-track.shape.axis)
    room = complex(track.shape.length, track.shape.width) * 0.5 + (
        0j if are_two else track.centre.tolerance + other.centre.tolerance
    )
    return (
        (track.shape.length > 0 or track.centre.tolerance.real > 0)
        and abs(local.real) < room.real
        and abs(local.imag) < room.imag
    )


def _in_line(track: Track, other: Track, rules: Limits) -> bool:
    """The bow and stern of a long object: one behind the other, unless several sensors each tell them apart."""
    if not (rules.max_length and track.existence.confirmed and other.existence.confirmed):
        return False
    resolvers = 0
    for account in range(MOST_SENSORS):
        theirs = slot_of(other.existence, track.existence.by_sensor[account].sensor)
        resolvers += (
            track.existence.by_sensor[account].streak > 0
            and theirs != NOBODY
            and other.existence.by_sensor[theirs].streak > 0
        )
    local = (other.state.position - track.state.position) * unit(-track.motion.course)
    return resolvers < 2 and abs(local.real) < rules.max_length and abs(local.imag) < rules.min_separation


def _took_over(track: Track, other: Track, sensor: Sensor) -> bool:
    """The other began after the track was last seen, where that is by now likelier to be than something new is."""
    if not other.existence.confirmed or track.existence.last_hit >= other.birth.stamp:
        return False
    xx, xy, yy = (
        track.state.var_x + other.state.var_x,
        track.state.cov_xy + other.state.cov_xy,
        track.state.var_y + other.state.var_y,
    )
    apart, peak = misfit(other.state.position - track.state.position, xx, xy, yy)
    return apart < CLEAR and peak - apart / 2 > math.log(sensor.clutter)


def _outranks(track: Track, other: Track) -> bool:
    """Of two duplicates the better placed lives on, else the confirmed, else the older that has not been replaced."""
    if track.centre.is_approximate != other.centre.is_approximate:
        return other.centre.is_approximate
    if track.existence.confirmed != other.existence.confirmed:
        return track.existence.confirmed
    if track.existence.last_hit < other.birth.stamp or other.existence.last_hit < track.birth.stamp:
        return track.existence.last_hit > other.existence.last_hit
    return (
        track.birth.stamp < other.birth.stamp
        if track.birth.stamp != other.birth.stamp
        else track.shape.length >= other.shape.length
    )


def _inherit(heir: Track, duplicate: Track) -> None:
    """Each sensor's word for the duplicate now counts for the heir, unless it has said more for that."""
    heir.birth.stamp = min(heir.birth.stamp, duplicate.birth.stamp)
    heir.motion.support = max(heir.motion.support, duplicate.motion.support)
    heir.existence.confirmed |= duplicate.existence.confirmed
    if duplicate.birth.owner == NOBODY:
        heir.birth.owner = NOBODY
    for theirs in range(MOST_SENSORS):
        if duplicate.existence.by_sensor[theirs].sensor == NOBODY:
            continue
        own = slot_of(heir.existence, duplicate.existence.by_sensor[theirs].sensor)
        if own != NOBODY:
            heir.existence.by_sensor[own].score = max(
                heir.existence.by_sensor[own].score, duplicate.existence.by_sensor[theirs].score
            )
        elif duplicate.existence.by_sensor[theirs].probability > LIKELY:
            own = least_convinced(heir.existence)
            heir.existence.by_sensor[own].sensor, heir.existence.by_sensor[own].score = (
                duplicate.existence.by_sensor[theirs].sensor,
                duplicate.existence.by_sensor[theirs].score,
            )
            heir.existence.by_sensor[own].probability, heir.existence.by_sensor[own].streak = (
                duplicate.existence.by_sensor[theirs].probability,
                duplicate.existence.by_sensor[theirs].streak,
            )
            heir.existence.by_sensor[own].motion = duplicate.existence.by_sensor[theirs].motion
