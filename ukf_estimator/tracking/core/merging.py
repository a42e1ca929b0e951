"""Finding two tracks that are of one object. That takes evidence: both have a velocity, and the two agree."""

from __future__ import annotations

import math

from ...filters.linalg import Array
from ...loops import loop
from ...rows import Row, Table
from .association import is_guest
from .existence import LIKELY, account_of, least_convinced, sum_up
from .geometry import first_east_of, misfit, squared, unit, west_to_east
from .scene import Draft
from .surprise import CLEAR
from .tables import ACCOUNTS, NO_DETECTION, NOBODY


def merge(draft: Draft) -> list[tuple[int, int]]:
    """End each duplicate. Returns its key, with that of the track that lives on for it."""
    tracks = draft.tracks
    if not _merge[draft.backend](tracks, west_to_east(tracks), draft.sensors, draft.number, draft.rules.table):
        return []
    keys, heirs = tracks["key"], tracks["heir"]
    return [(int(keys[row]), int(keys[heirs[row]])) for row in (heirs != NOBODY).nonzero()[0]]


@loop
def _merge(tracks: Table, order: Array, sensors: Table, number: int, rules: Table) -> int:
    count, rule, sensor, widest = 0, rules[0], sensors[number], 0.0
    for track in tracks:
        widest = max(widest, track.leeway.real)
    for row in range(len(tracks)):
        track = tracks[row]
        if not _may_merge(track, number, rule):
            continue
        x, y = track.x, track.y
        reach = max(rule.min_separation, rule.max_length) + (track.length + track.width) / 2 + track.leeway.real
        reach += widest + math.sqrt(CLEAR * abs(track.var_x + track.var_y))
        for rank in range(first_east_of(tracks, order, x - reach), len(order)):
            other = tracks[order[rank]]
            if other.x - x > reach or track.ended:
                break
            if abs(other.y - y) > reach or order[rank] == row:
                continue
            is_news = track.detection != NO_DETECTION or other.detection != NO_DETECTION
            if is_news and _may_merge(other, number, rule) and _are_one(track, other, sensor, rule):
                heir, duplicate = (row, order[rank]) if _outranks(track, other) else (order[rank], row)
                _inherit(tracks[heir], tracks[duplicate])
                sum_up(tracks[heir], sensors, sensor.stamp, rule)
                tracks[duplicate].heir, tracks[duplicate].ended = heir, True
                count += 1
    return count


def _may_merge(track: Row, number: int, rules: Row) -> bool:
    """A velocity that is still unknown agrees with nothing, unless the user has said how close objects can be."""
    return (track.hits > 1 or not rules.learns_separation) and not (
        track.ended or track.handicap or is_guest(track, number)
    )


def _are_one(track: Row, other: Row, sensor: Row, rules: Row) -> bool:
    """Scenery merges with scenery only, or the box round a hedge would take in whoever walks along it."""
    if track.scenery != other.scenery:
        return False
    difference = track.velocity - other.velocity
    unlike, _ = misfit(
        difference, track.var_vx + other.var_vx, track.cov_vxy + other.cov_vxy, track.var_vy + other.var_vy
    )
    if unlike > CLEAR:
        return False
    return _overlap(track, other, rules) or _in_line(track, other, rules) or _took_over(track, other, sensor)


def _overlap(track: Row, other: Row, rules: Row) -> bool:
    """The other lies within the track's box, or closer than objects can be, or than either track can resolve."""
    were_told_apart = min(track.seen, other.seen) > max(track.born, other.born) and not (
        track.is_rough or other.is_rough
    )
    are_two = track.distinct and other.distinct and (were_told_apart or (track.located and other.located))
    offset = other.position - track.position
    separation = 0.0 if are_two and rules.learns_separation else rules.min_separation
    if squared(offset) <= max(separation**2, min(track.var_x + track.var_y, other.var_x + other.var_y)):
        return True
    is_other_class = track.label.code and other.label.code and track.label.code != other.label.code
    if is_other_class and not (track.is_rough or other.is_rough):  # a walker may well be within a lorry's box
        return squared(offset) < (min(track.width, other.width) / 2) ** 2
    local = offset * unit(-track.axis)
    room = complex(track.length, track.width) * 0.5 + (0j if are_two else track.leeway + other.leeway)
    return (track.length > 0 or track.leeway.real > 0) and abs(local.real) < room.real and abs(local.imag) < room.imag


def _in_line(track: Row, other: Row, rules: Row) -> bool:
    """The bow and stern of a long object: one behind the other, unless several sensors each tell them apart."""
    if not (rules.max_length and track.confirmed and other.confirmed):
        return False
    resolvers = 0
    for account in range(ACCOUNTS):
        theirs = account_of(other, track.witnesses[account])
        resolvers += track.streaks[account] > 0 and theirs != NOBODY and other.streaks[theirs] > 0
    local = (other.position - track.position) * unit(-track.course)
    return resolvers < 2 and abs(local.real) < rules.max_length and abs(local.imag) < rules.min_separation


def _took_over(track: Row, other: Row, sensor: Row) -> bool:
    """The other began after the track was last seen, where that is by now likelier to be than something new is."""
    if not other.confirmed or track.seen >= other.born:
        return False
    xx, xy, yy = track.var_x + other.var_x, track.cov_xy + other.cov_xy, track.var_y + other.var_y
    apart, peak = misfit(other.position - track.position, xx, xy, yy)
    return apart < CLEAR and peak - apart / 2 > math.log(sensor.clutter)


def _outranks(track: Row, other: Row) -> bool:
    """Of two duplicates the better placed lives on, else the confirmed, else the older that has not been replaced."""
    if track.is_rough != other.is_rough:
        return other.is_rough
    if track.confirmed != other.confirmed:
        return track.confirmed
    if track.seen < other.born or other.seen < track.born:
        return track.seen > other.seen
    return track.born < other.born if track.born != other.born else track.length >= other.length


def _inherit(heir: Row, duplicate: Row) -> None:
    """Each sensor's word for the duplicate now counts for the heir, unless it has said more for that."""
    heir.born = min(heir.born, duplicate.born)
    heir.support = max(heir.support, duplicate.support)
    heir.confirmed |= duplicate.confirmed
    if duplicate.owner == NOBODY:
        heir.owner = NOBODY
    for theirs in range(ACCOUNTS):
        if duplicate.witnesses[theirs] == NOBODY:
            continue
        own = account_of(heir, duplicate.witnesses[theirs])
        if own != NOBODY:
            heir.credits[own] = max(heir.credits[own], duplicate.credits[theirs])
        elif duplicate.presences[theirs] > LIKELY:
            own = least_convinced(heir)
            heir.witnesses[own], heir.credits[own] = duplicate.witnesses[theirs], duplicate.credits[theirs]
            heir.presences[own], heir.streaks[own] = duplicate.presences[theirs], duplicate.streaks[theirs]
            heir.testimonies[own] = duplicate.testimonies[theirs]
