"""Which detection belongs to which track."""

from __future__ import annotations

import math

import numpy as np

from ...filters.linalg import Array
from ...geometry import TINY, first_east_of, mahalanobis, squared, west_to_east
from ...loops import loop
from ...rows import Table, blank, columns
from ..tables.detections import Detection, Pair
from ..tables.evidence import Evidence
from ..tables.sensor import Sensor
from ..tables.track import NO_DETECTION, NOBODY, UNDECIDED, Birth, Existence, Match, State, Track
from .context import Context
from .existence import LIKELY, odds_of_detection
from .shape import size_of

ALL_PAIRS = 8  # so few are all tried, which also tells how far off a refused detection was
MOST_PAIRS = 50_000  # per scan, which bounds its time and memory; beyond that each track gets its nearest detections
TAIL = 3.0  # factor on a track's variance in the coarse gate, which covers its agile mode
DOUBT = 4.0  # log odds; a hypothesis that trails the best by less may yet turn out right
LOW_PRIORITY = 1e-3  # share of its weight with which a pair takes only what nobody else wants
_LONE = west_to_east(np.array([math.inf]))  # serves for any single detection, and saves sorting it


def gate(context: Context, least_reach: float = -1.0) -> Table[Pair]:
    """The pairs that are worth filtering, by position alone. This keeps the cost linear in the tracks.

    With a `least_reach`, in m, detections may come from anywhere on an object, and from that far if it has no size.
    """
    tracks, detections = context.tracks, context.detections
    order, east = _LONE if len(detections) == 1 else west_to_east(columns(detections).x)
    room = len(tracks) * len(detections)
    if room > ALL_PAIRS:  # a guess, which seldom needs a second round
        room = min(room, ALL_PAIRS + len(detections) + 2 * columns(context.sensors).pairs.item(context.number))
    terms = tracks, detections, order, east, context.sensors, context.number, least_reach
    pairs = blank(min(room, MOST_PAIRS), Pair)
    count = _gate[context.backend](*terms, len(detections), pairs)
    if count > len(pairs):
        most_each = len(detections) if count <= MOST_PAIRS else max(MOST_PAIRS // len(tracks), 1)
        pairs = blank(min(count, most_each * len(tracks)), Pair)
        count = _gate[context.backend](*terms, most_each, pairs)
    return pairs if count == len(pairs) else pairs[:count]


def is_foreign(birth: Birth, number: int) -> bool:
    """Whether it is another sensor's tentative track."""
    return birth.owner != NOBODY and birth.owner != number


def is_doubtful(track: Track, number: int) -> bool:
    """Whether a detection that this track takes may as well be another's."""
    return track.existence.hits == 1 or is_foreign(track.birth, number)


def is_unpaired(existence: Existence) -> bool:
    """Whether it has a single detection, from this sensor's last scan, and so no velocity yet."""
    return existence.hits == 1 and existence.slot != NOBODY and existence.by_sensor[existence.slot].streak > 0


def best_log_odds(track: Track, sensor: Sensor) -> float:
    """Of a pair with a detection right at the predicted place, by position alone."""
    _, peak = mahalanobis(0j, track.state.var_x, track.state.cov_xy, track.state.var_y)
    return odds_of_detection(track.existence, sensor) + peak - math.log(sensor.estimates.association_density)


def expect(match: Match, state: State, is_covered: bool) -> None:
    """Set what holds for a track that takes no detection."""
    match.detection, match.survivor, match.nis = NO_DETECTION, NOBODY, math.inf
    match.predicted, match.predicted_velocity = state.position, state.velocity
    match.visibility, match.is_occluded, match.in_free_space = 1.0 if is_covered else 0.0, False, False
    match.motion, match.may_confirm, match.max_score = UNDECIDED, True, math.inf


def begin(match: Match, state: State, detection: int) -> None:
    """Of a new track, with the index of its detection."""
    expect(match, state, True)
    match.detection, match.measured, match.predicted_velocity = detection, state.position, 0j


def note_survivor(match: Match, row: int) -> None:
    match.survivor = row


def note_match(match: Match, predicted: State, pair: Pair) -> None:
    innovation = pair.adapted.position - predicted.position
    match.is_reversal, match.innovation = (innovation * match.innovation.conjugate()).real < 0, innovation
    match.noise_share = min((pair.state.var_x + pair.state.var_y) / max(predicted.var_x + predicted.var_y, TINY), 1.0)
    match.detection, match.measured = pair.detection, pair.adapted.position
    match.nis, match.log_ratio, match.offset_share = pair.state.nis, pair.log_ratio, pair.adapted.offset_share


def note_evidence(match: Match, evidence: Evidence) -> None:
    match.visibility, match.is_occluded = evidence.visibility, evidence.is_occluded
    match.in_free_space, match.motion = evidence.in_free_space, evidence.motion
    match.may_confirm, match.max_score = evidence.may_confirm, evidence.max_score


def _is_worth_sharing(track: Track) -> bool:
    """Whether other sensors may detect a tentative track. One rough return would only spoil a good detection."""
    is_one_return = track.centre.is_approximate and track.existence.hits == 1
    return not (track.birth.score_deficit > 0 or track.motion.is_scenery or is_one_return)


@loop
def _gate(
    tracks: Table[Track],
    detections: Table[Detection],
    order: Array,
    east: Array,
    sensors: Table[Sensor],
    number: int,
    least_reach: float,
    most_each: int,
    pairs: Table[Pair],
) -> int:
    """Fill in as many pairs as there is room for, and return how many there are."""
    sensor, count, found, noise = sensors[number], 0, 0, 0.0
    tries_all = len(tracks) * len(detections) <= ALL_PAIRS
    for detection in detections:
        noise = max(noise, detection.var_x + detection.var_y)
    for row in range(len(tracks)):
        track = tracks[row]
        if track.existence.ended or (is_foreign(track.birth, number) and not _is_worth_sharing(track)):
            continue
        x, y, first, farthest = track.state.x, track.state.y, count, count
        has_always_stood = track.state.standing > LIKELY and not track.motion.has_moved
        size = size_of(track.shape)
        reach = max((size.real + size.imag) / 2, least_reach) if least_reach >= 0 else 0.0
        xx, xy, yy = TAIL * track.state.var_x, TAIL * track.state.cov_xy, TAIL * track.state.var_y
        # Farther off than this, clutter is by far the better explanation.
        limit = min(
            sensor.setup.gate, 2 * max(best_log_odds(track, sensor) + DOUBT * is_unpaired(track.existence), 1.0)
        )
        width = math.inf if tries_all else reach + math.sqrt(limit * abs(xx + noise))
        height = math.inf if tries_all else reach + math.sqrt(limit * abs(yy + noise))
        for rank in range(first_east_of(east, x - width), len(order)):
            detection = detections[order[rank]]
            if detection.x - x > width:
                break
            if abs(detection.y - y) > height or (detection.is_scenery and has_always_stood):
                continue
            offset = complex(detection.x - x, detection.y - y)
            beyond = offset * max(1 - reach / math.sqrt(squared(offset) + 1e-12), 0.0)
            apart, _ = mahalanobis(beyond, xx + detection.var_x, xy + detection.cov_xy, yy + detection.var_y)
            crowding = 2 * max(-detection.feature_log_ratio - DOUBT, 0.0)  # where clutter is known to be dense
            if not (tries_all or apart + crowding <= limit):
                continue
            found += 1
            if count - first < most_each:
                count, slot = count + 1, count
            elif apart < pairs[farthest].log_odds:
                slot = farthest
            else:
                continue
            if slot < len(pairs):  # until the pair is weighed, its `log_odds` keep how far apart it is
                pairs[slot].track, pairs[slot].detection, pairs[slot].log_odds = row, order[rank], apart
                pairs[slot].adapted = detection
                for index in range(first, count if count - first == most_each < len(detections) else first):
                    farthest = index if pairs[index].log_odds > pairs[farthest].log_odds else farthest
    sensor.pairs = found
    return count


def assign(context: Context, pairs: Table[Pair]) -> Array | None:
    """Mark as chosen the pairs that together weigh most.

    Returns for each detection the row of its pair, or NOBODY; but None if no track among the pairs is in doubt.
    """
    takers = np.empty(len(context.detections), np.int64)
    is_contested, has_doubts = _weigh[context.backend](context.tracks, pairs, context.sensors, context.number, takers)
    if is_contested:
        chosen = best_matching(columns(pairs).track, columns(pairs).detection, columns(pairs).weight)
        columns(pairs).chosen[:], takers[:] = False, NOBODY
        columns(pairs).chosen[chosen], takers[columns(pairs).detection[chosen]] = True, chosen
    return takers if has_doubts else None


@loop
def _weigh(
    tracks: Table[Track], pairs: Table[Pair], sensors: Table[Sensor], number: int, takers: Array
) -> tuple[bool, bool]:
    """Weigh each pair, and choose all that are likelier than clutter.

    Returns whether any clash, and whether any track is in doubt.
    """
    sensor, last_track, is_contested, has_doubts = sensors[number], NOBODY, False, False
    for index in range(len(takers)):
        takers[index] = NOBODY
    for index in range(len(pairs)):
        pair = pairs[index]
        track = tracks[pair.track]
        track.match.nis = pair.state.nis  # one that ends up without a detection keeps the NIS of a refused one
        pair.log_ratio = (
            pair.state.log_likelihood
            + pair.adapted.log_volume
            + pair.adapted.feature_log_ratio
            - math.log(sensor.estimates.association_density)
        )
        pair.log_odds = (
            pair.log_ratio + odds_of_detection(track.existence, sensor)
            if pair.state.nis <= sensor.setup.gate
            else -math.inf
        )
        pair.chosen = pair.log_odds > 0
        has_doubts |= is_doubtful(track, number)
        if pair.chosen:
            is_last = is_foreign(track.birth, number)
            pair.weight = (
                LOW_PRIORITY**2 * pair.log_odds
                if is_last
                else max(pair.log_odds - track.birth.score_deficit, LOW_PRIORITY * pair.log_odds)
            )
            is_contested |= pair.track == last_track or takers[pair.detection] != NOBODY
            last_track, takers[pair.detection] = pair.track, index
    return is_contested, has_doubts


def best_matching(tracks: Array, detections: Array, weights: Array) -> Array:
    """The indices of the pairs that together weigh most, with each track and detection used at most once."""
    from scipy.optimize import linear_sum_assignment  # noqa: PLC0415 - slow to import, and small scenes do without

    (useful,) = (weights > 0).nonzero()
    tracks, detections = tracks[useful], detections[useful]
    contested = (np.bincount(tracks)[tracks] > 1) | (np.bincount(detections)[detections] > 1)
    rows, columns = ((np.bincount(side) > 0).cumsum()[side] - 1 for side in (tracks[contested], detections[contested]))
    table = np.zeros((rows.max(initial=0) + 1, columns.max(initial=0) + 1))
    index = np.full(table.shape, NOBODY)
    table[rows, columns], index[rows, columns] = weights[useful[contested]], useful[contested]
    winners = index[linear_sum_assignment(table, maximize=True)]
    return np.concatenate([useful[~contested], winners[winners != NOBODY]])
