"""How tracks begin.

A detection that no track takes starts a candidate, which belongs to its sensor. It becomes an object, which all
sensors share, once it is confirmed or a second sensor vouches for it.

Two detections give a velocity, but any two will. So the other likely pairings go on beside the chosen one, as rivals,
and the next scan decides: a rival that takes no detection then is dropped. Likewise, a candidate for which another
sensor has vouched also goes on as it was, so that a wrong word from that sensor costs its own sensor nothing.
"""

from __future__ import annotations

import math

import numpy as np

from ...filters.linalg import Array
from ...loops import loop
from ...rows import Row, Table, blank, select
from .association import DOUBT, best_gain, is_doubtful, is_guest, is_unpaired
from .existence import credit
from .geometry import TINY
from .habits import note_birth
from .motion import SUPPORTED
from .scene import Draft
from .tables import ACCOUNTS, NO_DETECTION, NOBODY

MOST_RIVALS = 2  # pairings per candidate beside the chosen one; each costs a track for one scan


def branch(draft: Draft, pairs: Table, takers: Array) -> None:
    """Add the rivals that this scan gives rise to."""
    parents = np.empty(len(pairs), np.int64)
    if count := _find_rivals[draft.backend](draft.tracks, pairs, takers, draft.number, parents):
        first, parents = len(draft.tracks), parents[:count]
        draft.append(select(draft.tracks, parents), draft.beliefs.take(parents, 0))
        _fork[draft.backend](draft.tracks, pairs, first, draft.number, draft.observation.first_key)


@loop
def _find_rivals(tracks: Table, pairs: Table, takers: Array, number: int, parents: Array) -> int:
    """Give a handicap to each pair that leaves a rival, and list its track in `parents`. Returns how many do."""
    count = start = 0
    while start < len(pairs):
        row, end, best = pairs[start].track, start, 0.0
        while end < len(pairs) and pairs[end].track == row:
            best = pairs[end].gain if pairs[end].chosen else best
            end += 1
        for _ in range(MOST_RIVALS if is_unpaired(tracks[row]) else 0):
            found, least = NOBODY, best - DOUBT
            for index in range(start, end):
                pair, taker = pairs[index], takers[pairs[index].detection]
                is_open = taker == NOBODY or is_doubtful(tracks[pairs[taker].track], number)
                if is_open and not pair.chosen and not pair.handicap and pair.gain > least:
                    found, least = index, pair.gain
            if found != NOBODY:
                pairs[found].handicap = max(best - least, TINY)
        for index in range(start, end):
            if pairs[index].chosen and is_guest(tracks[row], number):
                pairs[index].handicap = best
            if pairs[index].handicap:
                parents[count] = row
                count += 1
        start = end
    return count


@loop
def _fork(tracks: Table, pairs: Table, row: int, number: int, key: int) -> None:
    """From `row` on, the tracks are copies of those whose pairs have a handicap. Make rivals of the copies."""
    for pair in pairs:
        if not pair.handicap:
            continue
        rival = tracks[row]
        rival.key ^= key ^ ((pair.detection + 1) << 32)
        rival.handicap, rival.is_new = pair.handicap, True
        if pair.chosen:  # this sensor vouches for the track, and the copy stays with the other
            tracks[pair.track].owner = NOBODY
        else:
            rival.owner, rival.confirmed, rival.sibling = number, False, tracks[pair.track].key
            tracks[pair.track].disputed |= pair.reading.evidence <= 0  # a sure detection is an object either way
            pair.track, pair.chosen = row, True
        row += 1


def claim(pair: Row, track: Row) -> float:
    """The evidence against a new track on the detection that this pair takes. The track has not had it yet."""
    if track.is_new:  # a rival
        return 0.0
    return pair.gain if track.hits == 1 or pair.handicap else math.inf


def start(draft: Draft, claims: Array) -> tuple[int, int]:
    """Start a candidate on each detection that is not clearly another track's.

    Returns how many detections were nobody's, and how many tracks found no room.
    """
    (indices,) = (claims < DOUBT).nonzero()
    if draft.observation.sensor.refines_only:
        return int(np.count_nonzero(claims == 0)), 0
    indices, detections = draft.observation.source.starters(draft, indices)
    if not len(indices):
        return 0, 0
    new = blank(len(indices), draft.tracks.dtype)
    beliefs = draft.engine.start(new, detections, draft.sensors["pace"].item(draft.number))
    key, rules = draft.observation.first_key, draft.rules.table
    strays = _begin[draft.backend](new, detections, indices, claims, key, draft.sensors, draft.number, rules)
    draft.append(new, beliefs)
    return strays, _make_room(draft)


@loop
def _begin(
    tracks: Table, detections: Table, indices: Array, claims: Array, key: int, sensors: Table, number: int, rules: Table
) -> int:
    sensor, strays = sensors[number], 0
    for row in range(len(tracks)):
        track, detection, index = tracks[row], detections[row], indices[row]
        is_repeat = row > 0 and index == indices[row - 1]  # another reading of one detection
        track.key = tracks[row - 1].key + 2**16 if is_repeat else key + index
        track.owner, track.handicap, track.detection = number, claims[index], index
        track.born = track.seen = sensor.stamp
        track.birthplace = track.waypoint = track.measured = track.predicted = detection.position
        track.bias, track.nis = detection.bias, math.inf
        track.is_new = track.eligible = True
        track.account = track.heir = NOBODY
        for account in range(ACCOUNTS):
            track.witnesses[account] = NOBODY
        track.founder, track.distinct = number, detection.distinct > 0
        track.support = SUPPORTED * math.tanh(sensor.newcomer / 2)  # without clutter there are no chance chains
        credit(track, detection.evidence + (0.0 if track.handicap else sensor.newcomer), sensor, rules[0])
        if not track.handicap and not is_repeat:
            strays += 1
            note_birth(sensor)
    return strays


def _make_room(draft: Draft) -> int:
    """Keep to `max_count`, at the cost of the sensor with the most candidates. Returns how many tracks that ends."""
    tracks = draft.tracks
    if len(tracks) <= draft.rules.settings.max_count:
        return 0
    (alive,) = (~tracks["ended"]).nonzero()
    excess = len(alive) - draft.rules.settings.max_count
    owners = tracks["owner"][alive]
    seniority = np.full(len(alive), -1)
    for owner in np.unique(owners[owners != NOBODY]):
        (own,) = (owners == owner).nonzero()
        seniority[own[np.argsort(tracks["handicap"][alive[own]] > 0, kind="stable")]] = np.arange(len(own))
    dropped = np.argsort(-seniority, kind="stable")[: max(excess, 0)]
    dropped = alive[dropped[seniority[dropped] >= 0]]
    tracks["ended"][dropped], tracks["detection"][dropped] = True, NO_DETECTION
    return int(np.count_nonzero(tracks["handicap"][dropped] == 0))


def settle_rivalry(track: Row, tracks: Table, sensor: Row) -> None:
    """At its sensor's next scan, a rival ends, unless it takes a detection that suits it better than its sibling's."""
    if track.handicap and track.owner == sensor.number and not track.is_new:
        track.ended |= track.detection == NO_DETECTION
        for row in range(len(tracks) if track.sibling and not track.ended else 0):
            other = tracks[row]
            if other.key == track.sibling and other.detection != NO_DETECTION:
                track.ended = other.fit > track.fit - track.handicap
        track.handicap, track.sibling = 0.0, 0


def give_up_if_vague(track: Row, sensor: Row) -> None:
    """After a miss: a single detection is of no more use once clutter is the likelier wherever a second may come."""
    if track.hits == 1 and not track.confirmed:
        track.ended |= best_gain(track, sensor, 0.0) < 0


def promote(track: Row, rules: Row) -> None:
    """Confirm a track that has just been detected, if it has earned that."""
    has_travelled = abs(track.position - track.birthplace) >= rules.min_travel
    if (
        track.eligible
        and not (track.handicap or track.disputed or track.ended)
        and track.evidence >= rules.confirm_evidence
        and has_travelled
    ):
        track.confirmed, track.owner = True, NOBODY
