"""How tracks begin.

A detection that no track takes starts a tentative track, which belongs to its sensor. All sensors share it once it is
confirmed, or a second sensor has detected it.

Two detections give a velocity, but any two will. So the other likely pairings go on beside the chosen one, as
alternative hypotheses, and the next scan decides. Likewise, a tentative track that another sensor has detected also
goes on as it was, so that a wrong association by that sensor costs its own sensor nothing.
"""

from __future__ import annotations

import math

import numpy as np

from ...filters.linalg import Array
from ...geometry import TINY
from ...loops import loop
from ...rows import Table, blank, columns, select
from ..tables.detections import Detection, Pair
from ..tables.limits import Limits
from ..tables.sensor import Sensor
from ..tables.track import NO_DETECTION, NOBODY, Birth, Match, Track
from . import association, centre, existence, motion, shape
from .association import DOUBT, best_log_odds, is_doubtful, is_foreign, is_unpaired
from .birth_map import expect_velocities
from .estimates import RUN
from .scene import Draft

MOST_ALTERNATIVES = 2  # pairings per track beside the chosen one; each costs a track for one scan


def branch(draft: Draft, pairs: Table[Pair], takers: Array) -> None:
    """Add the alternative hypotheses that this scan gives rise to."""
    parents = np.empty(len(pairs), np.int64)
    if count := _find_alternatives[draft.backend](draft.tracks, pairs, takers, draft.number, parents):
        first, parents = len(draft.tracks), parents[:count]
        draft.append(select(draft.tracks, parents), draft.beliefs.take(parents, 0))
        _fork[draft.backend](draft.tracks, pairs, first, draft.number, draft.observation.first_key)


@loop
def _find_alternatives(tracks: Table[Track], pairs: Table[Pair], takers: Array, number: int, parents: Array) -> int:
    """Give a score deficit to each pair that leaves an alternative, and list its track. Returns how many do."""
    count = start = 0
    while start < len(pairs):
        row, end, best = pairs[start].track, start, 0.0
        while end < len(pairs) and pairs[end].track == row:
            best = pairs[end].log_odds if pairs[end].chosen else best
            end += 1
        for _ in range(MOST_ALTERNATIVES if is_unpaired(tracks[row].existence) else 0):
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
    """From `row` on, the tracks are copies of those whose pairs have a score deficit. Make alternatives of them."""
    for pair in pairs:
        if not pair.score_deficit:
            continue
        copy, parent = tracks[row], tracks[pair.track]
        copy.key ^= key ^ ((pair.detection + 1) << 32)
        copy.birth.score_deficit, copy.birth.is_new = pair.score_deficit, True
        if pair.chosen:  # a second sensor has detected the track, and the copy stays with the first
            parent.birth.owner = NOBODY
        else:
            copy.birth.owner, copy.birth.sibling = number, parent.key
            existence.set_confirmed(copy.existence, False)
            parent.birth.is_disputed |= pair.adapted.score <= 0  # a sure detection is an object either way
            pair.track, pair.chosen = row, True
        row += 1


def claim(pair: Pair, track: Track) -> float:
    """The log odds against a new track on the detection that this pair takes. The track has not had it yet."""
    if track.birth.is_new:  # an alternative
        return 0.0
    return pair.log_odds if track.existence.hits == 1 or pair.score_deficit else math.inf


def start(draft: Draft, claims: Array) -> tuple[int, int]:
    """Start a tentative track on each detection that is not clearly another track's.

    Returns how many detections were nobody's, and how many tracks found no room.
    """
    if draft.settings.refines_only:
        return int(np.count_nonzero(claims == 0)), 0
    indices, detections = draft.observation.model.births(draft, (claims < DOUBT).nonzero()[0])
    if not len(indices):
        return 0, 0
    sensors, number, new = draft.sensors, draft.number, blank(len(indices), Track)
    expect_velocities(detections, draft.births[number], draft.tracks, sensors, number, draft.backend)
    beliefs, key = draft.engine.start(new, detections), draft.observation.first_key
    strays = _begin[draft.backend](new, detections, indices, claims, key, sensors, number, draft.limits)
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
    limits: Table[Limits],
) -> int:
    """A detection may come several times in a row, with a different speed each time. Returns how many were nobody's."""
    sensor, strays = sensors[number], 0
    for row in range(len(tracks)):
        strays += not claims[indices[row]] and not (row > 0 and indices[row] == indices[row - 1])
    score = existence.birth_score(sensor, strays)
    for row in range(len(tracks)):
        track, detection, index = tracks[row], detections[row], indices[row]
        track.key = tracks[row - 1].key + 2**16 if row > 0 and index == indices[row - 1] else key + index
        birth = track.birth
        birth.stamp, birth.position, birth.owner, birth.founder = sensor.stamp, detection.position, number, number
        birth.score_deficit, birth.is_new = claims[index], True
        association.begin(track.match, track.state, index)
        existence.begin(track.existence, 0.0 if claims[index] else score, detection, sensor, limits[0])
        centre.take_detection(track.centre, detection, 1.0, sensor)
        shape.set_whole(track.shape, detection.is_whole)
        motion.begin(track.motion, track.state, score > 0)
    return strays


def _make_room(draft: Draft) -> int:
    """Keep to `max_count`, at the cost of the sensor with the most tentative tracks. Returns how many that ends."""
    most, track = draft.track_settings.max_count, columns(draft.tracks)
    if len(draft.tracks) <= most:
        return 0
    (alive,) = (~track.existence.ended).nonzero()
    owners, is_alternative = track.birth.owner[alive], track.birth.score_deficit > 0
    seniority = np.full(len(alive), -1)
    for owner in np.unique(owners[owners != NOBODY]):
        (own,) = (owners == owner).nonzero()
        seniority[own[np.argsort(is_alternative[alive[own]], kind="stable")]] = np.arange(len(own))
    dropped = np.argsort(-seniority, kind="stable")[: max(len(alive) - most, 0)]
    dropped = alive[dropped[seniority[dropped] >= 0]]
    kept = np.ones(len(draft.tracks), bool)
    kept[dropped] = False
    draft.keep(kept.nonzero()[0])
    return int(np.count_nonzero(~is_alternative[dropped]))


def open_scan(birth: Birth) -> None:
    birth.is_new = birth.has_just_lasted = birth.is_disputed = False


def note_lasting(birth: Birth, hits: int, match: Match, number: int) -> bool:
    """Whether this hit gives a track of this sensor's a run of detections, and is no chance in dense clutter."""
    birth.has_just_lasted = hits > RUN and match.log_ratio > DOUBT and birth.founder == number
    birth.founder = NOBODY if birth.has_just_lasted else birth.founder
    return birth.has_just_lasted


def settle_hypothesis(track: Track, tracks: Table[Track], sensor: Sensor) -> bool:
    """Decide on a young track's open hypothesis, and return whether that ends the track.

    A single detection is of no more use once clutter is the likelier wherever a second may come. An alternative
    hypothesis must take a detection at its sensor's next scan, and one that suits it better than its sibling's.
    """
    birth, is_missed = track.birth, track.match.detection == NO_DETECTION
    if is_missed and track.existence.hits == 1 and not track.existence.confirmed and best_log_odds(track, sensor) < 0:
        return True
    if not birth.score_deficit or birth.owner != sensor.number or birth.is_new:
        return False
    deficit, sibling, birth.score_deficit, birth.sibling = birth.score_deficit, birth.sibling, 0.0, 0
    for row in range(len(tracks) if sibling and not is_missed else 0):
        if tracks[row].key == sibling and tracks[row].match.detection != NO_DETECTION:
            return tracks[row].match.log_ratio > track.match.log_ratio - deficit
    return is_missed


def confirm_if_earned(track: Track, limits: Limits) -> None:
    """After a hit."""
    birth = track.birth
    has_travelled = abs(track.state.position - birth.position) >= limits.min_travel
    is_settled = not (birth.score_deficit or birth.is_disputed or track.existence.ended)
    if track.match.may_confirm and is_settled and has_travelled and track.existence.score >= limits.confirm_evidence:
        existence.set_confirmed(track.existence, True)
        birth.owner = NOBODY


def absorb(birth: Birth, duplicate: Birth) -> None:
    birth.stamp = min(birth.stamp, duplicate.stamp)
    birth.owner = NOBODY if duplicate.owner == NOBODY else birth.owner
