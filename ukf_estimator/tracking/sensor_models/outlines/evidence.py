"""What a sweep says of each track: by the outline that it took, or by what is in its place."""

from __future__ import annotations

import math

import numpy as np

from ....detection.sweep import SAMPLE_POINTS, SIZE_TOLERANCE, Outline, Sight, Sweep
from ....filters.linalg import Array
from ....geometry import squared
from ....loops import loop
from ....road_users import RIDER_LENGTH, SLOWEST, WALKER_REACH, WALKING
from ....rows import Table, columns
from ....units import MILLISECOND
from ...core.estimates import RUN
from ...tables.evidence import Evidence
from ...tables.sensor import Sensor
from ...tables.track import MOVES, NO_DETECTION, STANDS, Track
from .classes import vote_on_class
from .motion_evidence import MOVING, PRIOR, has_travelled, weigh_motion
from .pairing import EDGE_STD
from .shape import measure_shape
from .wheels import is_wheeled, note_wheels

SETTLED = 600 * MILLISECOND  # in which a walker would have shown its motion, and a fragment of a wall would not
GLIMPSED = 0.25  # the visibility of what is occluded, since little is hidden wholly and for long


def sights_of(tracks: Table[Track], sweep: Sweep, origin: complex) -> Array:
    """What the sweep shows (tracks, samples) of the trace of each track that was hit, and may move.

    For one that was missed, the first column is of the side of its box that faces the sensor.
    """
    track, shape = columns(tracks), columns(tracks).shape
    sights, is_hit = np.zeros((len(tracks), SAMPLE_POINTS), np.int8), track.match.detection != NO_DETECTION
    (hit,) = (is_hit & (track.surface.outlines > 0) & (abs(track.state.velocity) > SLOWEST / 2)).nonzero()
    towards = np.angle(origin - track.state.position)
    depth = (abs(np.cos(towards - shape.axis)) * shape.length + abs(np.sin(towards - shape.axis)) * shape.width) / 2
    places = np.append(track.state.position + depth * np.exp(1j * towards), track.surface.trace.place[hit])
    z = np.append(np.where(shape.length > 0, shape.z, sweep.level), track.surface.trace.z[hit])
    found = sweep.view.look(places, z)
    sights[:, 0], sights[hit] = found[: len(tracks)], found[len(tracks) :].reshape(-1, SAMPLE_POINTS)
    return sights


@loop
def weigh_tracks(
    table: Table[Evidence],
    tracks: Table[Track],
    outlines: Table[Outline],
    sights: Array,
    sensors: Table[Sensor],
    number: int,
    least_seen: float,
) -> None:
    """A track that has never moved is confirmed only once it has been seen as a distinct object so many times."""
    sensor = sensors[number]
    for row in range(len(tracks)):
        evidence, track = table[row], tracks[row]
        if track.match.detection == NO_DETECTION:
            sight = sights[row, 0]
            evidence.is_occluded, evidence.in_free_space = sight == Sight.HIDDEN, sight == Sight.EMPTY
            if track.existence.confirmed or track.surface.motion_odds > PRIOR:  # a sliver is not waited for
                evidence.visibility *= GLIMPSED if evidence.is_occluded else 1.0 * (sight != Sight.OUT_OF_VIEW)
            continue
        outline, surface = outlines[track.match.detection], evidence.surface
        weigh_motion(surface, track, outline, sights, row, sensor)
        measure_shape(evidence.shape, outline, track)
        note_wheels(surface, track, outline)
        _judge_motion(evidence, track, sensor.stamp)
        surface.seen_distinct += outline.is_distinct and squared(track.state.velocity) < 1
        vote_on_class(surface, track, outline, evidence.motion == MOVES)
        surface.outlines, surface.stamp, surface.returns = surface.outlines + 1, sensor.stamp, outline.returns
        evidence.may_confirm = surface.has_moved or surface.seen_distinct >= least_seen
        # An outline is measured after the stamp. If the track is faster than was thought, it was farther back then.
        evidence.shift = (track.match.predicted_velocity - track.state.velocity) * outline.lag
        evidence.shift += track.match.offset_share * (track.match.measured - track.state.position)


def least_seen_for(min_travel: float, is_auto: bool) -> float:
    """By default, what stands must have been seen as an object in its own right, or it may be a piece of wall."""
    return math.inf if min_travel else float(RUN) if is_auto else 0.0


def _judge_motion(evidence: Evidence, track: Track, stamp: int) -> None:
    surface, length = evidence.surface, track.shape.length
    moves = surface.motion_odds > (0.0 if track.motion.moving else MOVING)
    may_move = surface.motion_odds > PRIOR
    surface.has_moved &= may_move or has_travelled(surface)  # a moment's motion that came to nothing was a mistake
    surface.has_moved |= moves or track.motion.moving
    surface.moved_for += moves * (stamp - surface.stamp) * 1e-9
    evidence.motion = MOVES if moves else STANDS
    evidence.is_scenery = not (surface.has_moved or may_move) and stamp - track.birth.stamp > SETTLED
    # A slow vehicle's front may have been cut off, and a rider that is seen end on may have its track on any part.
    is_long, is_wide = length > WALKER_REACH, track.shape.width > WALKER_REACH
    may_be_part = is_wheeled(surface) or (is_long and is_wide and length < RIDER_LENGTH)
    evidence.is_whole = surface.moved_for * 1e9 > SETTLED and not may_be_part
    rides = moves and squared(track.state.velocity) > WALKING**2
    evidence.tolerance = EDGE_STD * (1 + 1j) + SIZE_TOLERANCE * may_move * (is_long + 1j * is_wide)
    evidence.tolerance += rides * max(RIDER_LENGTH - length, 0.0) / 2
