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
from ...rows import Table, blank, columns, select
from ..geometry import TINY
from ..tables.detections import Detection, Pair
from ..tables.limits import Limits
from ..tables.sensor import Sensor
from ..tables.track import MOST_SENSORS, NO_DETECTION, NOBODY, Track
from .association import DOUBT, best_gain, is_doubtful, is_foreign, is_unpaired
from .estimates import note_birth
from .existence import credit
from .motion import SUPPORTED
from .scene import Draft

MOST_RIVALS = 2  # pairings per candidate beside the chosen one; each costs a track for one scan


def branch(draft: Draft, pairs: Table[Pair], takers: Array) -> None:
    """Add the rivals that this scan gives rise to."""
    parents = np.empty(len(pairs), np.int64)
    if count := _find_rivals[draft.backend](draft.tracks, pairs, takers, draft.number, parents):
        first, parents = len(draft.tracks), parents[:count]
        draft.append(select(draft.tracks, parents), draft.beliefs.take(parents, 0))
        _fork[draft.backend](draft.tracks, pairs, first, draft.number, draft.observation.first_key)


@loop
def _find_rivals(tracks: Table[Track], pairs: Table[Pair], takers: Array, number: int, parents: Array) -> int:
    """Give a handicap to each pair that leaves a rival, and list its track in `parents`. Returns how many do."""
    count = start = 0
    while start < len(pairs):
        row, end, best = pairs[start].track, start, 0.0
        while end < len(pairs) and pairs[end].track == row:
            best = pairs[end].log_odds if pairs[end].chosen else best
            end += 1
        for _ in range(MOST_RIVALS if is_unpaired(tracks[row]) else 0):
            found, least = NOBODY, best - DOUBT
            for index in range(start, end):
                pair, taker = pairs[index], takers[pairs[index].detection]
                is_open = taker == NOBODY or is_doubtful(tracks[pairs[taker].track], number)
                if is_open and not pair.chosen and not pair.score_deficit and pair.log_odds > least:
                    found, least = index, pair.log_odds
            if found != NOBODY:
                pairs[found].score_deficit = max(best - least, TINY)
        for index in range(start, end):
            if pairs[index].chosen and is_foreign(tracks[row].birth, number):
                pairs[index].score_deficit = best
            if pairs[index].score_deficit:
                parents[count] = row
                count += 1
        start = end
    return count


@loop
def _fork(tracks: Table[Track], pairs: Table[Pair], row: int, number: int, key: int) -> None:
    """From `row` on, the tracks are copies of those whose pairs have a handicap. Make rivals of the copies."""
    for pair in pairs:
        if not pair.score_deficit:
            continue
        rival = tracks[row]
        rival.key ^= key ^ ((pair.detection + 1) << 32)
        rival.birth.score_deficit, rival.birth.is_new = pair.score_deficit, True
        if pair.chosen:  # this sensor vouches for the track, and the copy stays with the other
            tracks[pair.track].birth.owner = NOBODY
        else:
            rival.birth.owner, rival.existence.confirmed, rival.birth.sibling = number, False, tracks[pair.track].key
            tracks[pair.track].birth.is_disputed |= pair.adapted.score <= 0  # a sure detection is an object either way
            pair.track, pair.chosen = row, True
        row += 1


def claim(pair: Pair, track: Track) -> float:
    """The evidence against a new track on the detection that this pair takes. The track has not had it yet."""
    if track.birth.is_new:  # a rival
        return 0.0
    return pair.log_odds if track.existence.hits == 1 or pair.score_deficit else math.inf


def start(draft: Draft, claims: Array) -> tuple[int, int]:
    """Start a candidate on each detection that is not clearly another track's.

    Returns how many detections were nobody's, and how many tracks found no room.
    """
    (indices,) = (claims < DOUBT).nonzero()
    if draft.observation.sensor.refines_only:
        return int(np.count_nonzero(claims == 0)), 0
    indices, detections = draft.observation.model.births(draft, indices)
    if not len(indices):
        return 0, 0
    new = blank(len(indices), Track)
    beliefs = draft.engine.start(new, detections, columns(draft.sensors).pace.item(draft.number))
    key, rules = draft.observation.first_key, draft.limits
    strays = _begin[draft.backend](new, detections, indices, claims, key, draft.sensors, draft.number, rules)
    draft.append(new, beliefs)
    return strays, _make_room(draft)


@loop
def _begin(
    tracks: Table[Track],
    detections: Table[Detection],
    indices: Array,
    claims: Array,
    key: int,
    sensors: Table[Sensor],
    number: int,
    rules: Table[Limits],
) -> int:
    sensor, strays = sensors[number], 0
    for row in range(len(tracks)):
        track, detection, index = tracks[row], detections[row], indices[row]
        is_repeat = row > 0 and index == indices[row - 1]  # another reading of one detection
        track.key = tracks[row - 1].key + 2**16 if is_repeat else key + index
        track.birth.owner, track.birth.score_deficit, track.match.detection = number, claims[index], index
        track.birth.stamp = track.existence.last_hit = sensor.stamp
        track.birth.position = track.motion.waypoint = track.match.measured = track.match.predicted = detection.position
        track.centre.variance, track.match.nis = detection.bias_variance, math.inf
        track.birth.is_new = track.match.may_confirm = True
        track.existence.slot = track.match.survivor = NOBODY
        for account in range(MOST_SENSORS):
            track.existence.by_sensor[account].sensor = NOBODY
        track.birth.founder, track.shape.is_whole = number, detection.is_whole > 0
        track.motion.support = SUPPORTED * math.tanh(sensor.newcomer / 2)  # without clutter there are no chance chains
        credit(
            track.existence, detection.score + (0.0 if track.birth.score_deficit else sensor.newcomer), sensor, rules[0]
        )
        if not track.birth.score_deficit and not is_repeat:
            strays += 1
            note_birth(sensor)
    return strays


def _make_room(draft: Draft) -> int:
    """Keep to `max_count`, at the cost of the sensor with the most candidates. Returns how many tracks that ends."""
    tracks = draft.tracks
    if len(tracks) <= draft.track_settings.max_count:
        return 0
    (alive,) = (~columns(tracks).existence.ended).nonzero()
    excess = len(alive) - draft.track_settings.max_count
    owners = columns(tracks).birth.owner[alive]
    seniority = np.full(len(alive), -1)
    for owner in np.unique(owners[owners != NOBODY]):
        (own,) = (owners == owner).nonzero()
        seniority[own[np.argsort(columns(tracks).birth.score_deficit[alive[own]] > 0, kind="stable")]] = np.arange(
            len(own)
        )
    dropped = np.argsort(-seniority, kind="stable")[: max(excess, 0)]
    dropped = alive[dropped[seniority[dropped] >= 0]]
    columns(tracks).existence.ended[dropped], columns(tracks).match.detection[dropped] = True, NO_DETECTION
    return int(np.count_nonzero(columns(tracks).birth.score_deficit[dropped] == 0))


def settle_rivalry(track: Track, tracks: Table[Track], sensor: Sensor) -> None:
    """At its sensor's next scan, a rival ends, unless it takes a detection that suits it better than its sibling's."""
    if track.birth.score_deficit and track.birth.owner == sensor.number and not track.birth.is_new:
        track.existence.ended |= track.match.detection == NO_DETECTION
        for row in range(len(tracks) if track.birth.sibling and not track.existence.ended else 0):
            other = tracks[row]
            if other.key == track.birth.sibling and other.match.detection != NO_DETECTION:
                track.existence.ended = other.match.log_ratio > track.match.log_ratio - track.birth.score_deficit
        track.birth.score_deficit, track.birth.sibling = 0.0, 0


def give_up_if_vague(track: Track, sensor: Sensor) -> None:
    """After a miss: a single detection is of no more use once clutter is the likelier wherever a second may come."""
    if track.existence.hits == 1 and not track.existence.confirmed:
        track.existence.ended |= best_gain(track, sensor, 0.0) < 0


def promote(track: Track, rules: Limits) -> None:
    """Confirm a track that has just been detected, if it has earned that."""
    has_travelled = abs(track.state.position - track.birth.position) >= rules.min_travel
    if (
        track.match.may_confirm
        and not (track.birth.score_deficit or track.birth.is_disputed or track.existence.ended)
        and track.existence.score >= rules.confirm_evidence
        and has_travelled
    ):
        track.existence.confirmed, track.birth.owner = True, NOBODY
