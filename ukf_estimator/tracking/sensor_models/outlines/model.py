"""How the outlines in a sweep are paired with tracks, and what the sweep tells of them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....filters.linalg import Array
from ....rows import Table, blank, columns, part_of, put, select
from ....settings import Auto, SensorSettings
from ...chi_square import RARE
from ...core.association import gate
from ...core.motion import BRISK
from ...core.scene import Draft
from ...core.sensor_model import Converted, Memory
from ...road_users import CAR_SIZE, RIDER_LENGTH, SMALLEST_VEHICLE, WALKER_SIZE, WALKING
from ...scan import Scan
from ...sweep import BLIND, Outline, Sight, View
from ...tables.detections import Detection, Pair
from ...tables.sensor import Setup
from ...tables.track import MOVES, NO_DETECTION, NOBODY, STANDS, Track
from ..points import Points, set_positions
from .proof import CLEAR_TRAVEL, ENOUGH, MAJORITY, WALKER, weigh_proof
from .shape import (
    SIZE_TOLERANCE,
    UNSEEN_END_STD,
    Aligned,
    align,
    centre_of,
    lean_of,
    learn_height,
    orient,
    resized,
    size_affinity,
    to_world,
)

FRESH = 25 * 10**7  # ns, or more than one dropped scan, for which a sweep speaks of the present
SEEN_WHOLE = 3  # scans that tell a standing object from a piece of something larger
EDGE_STD = 0.06  # m by which an end that was seen is off, as a box is laid round a rounded body,
EDGE_STD_PER_METRE = 0.002  # and the rad between beams, by which each m of range adds to that
SIZE_BIAS = 0.06  # share of its size by which a centre stays off, as the far side is never seen
ROAD_AGILITY = 9.0, 1.0, 1.0  # traffic starts and stops at about 2 m/s^2, three times the calm default
SETTLED = 6 * 10**8  # ns in which a walker would have shown its motion, and a fragment of something else would not
HOUSE_HEIGHT = 2.8  # m; one storey is higher, and a van is lower


@dataclass(frozen=True)
class SweepMemory(Memory):
    stamp: int
    view: View
    level: float  # z at which most obstacles are
    has_extent: bool = True

    def sight(self, places: Array, stamp: int) -> tuple[Array | bool, Array | bool]:
        if stamp - self.stamp > FRESH:
            return False, False
        sight = self.view.look(places, np.full(len(places), self.level))
        return sight == Sight.EMPTY, sight == Sight.OCCUPIED

    def settled(self) -> Memory:
        return replace(self, view=BLIND)


class Outlines(Points):
    def accepts(self, scan: Scan, sensor: SensorSettings) -> bool:
        return scan.sweep is not None

    def convert(self, scan: Scan, sensor: SensorSettings, setup: Table[Setup], backend: str) -> Converted:
        assert scan.sweep
        outlines = scan.sweep.outlines
        detections = blank(len(outlines), Detection)
        variance = _end_variance(outlines, scan, sensor) + UNSEEN_END_STD**2 * ~columns(outlines).trust.any(axis=2)
        set_positions(detections, columns(outlines).position, _covariance(variance, columns(outlines).axis))
        columns(detections).heading[:], columns(detections).speed_scale[:] = 1, 1 + 1j
        return detections, (), outlines

    def prepare(self, draft: Draft) -> None:
        sweep = draft.observation.scan.sweep
        if sweep and sweep.jump:
            draft.carry(sweep.jump)
            trace = columns(draft.tracks).surface.trace
            places = sweep.jump.apply(trace[..., 0] + 1j * trace[..., 1])
            trace[..., 0], trace[..., 1] = places.real, places.imag

    def pair(self, draft: Draft) -> Table[Pair]:
        """A track that only lies roughly on its object, with no size, is left to merge with the outline's own."""
        assert draft.details is not None
        pairs, tracks = gate(draft, 0.0), draft.tracks
        columns(draft.sensors).newcomer[draft.number], columns(draft.sensors).sees_parts[draft.number] = 0.0, True
        columns(draft.sensors).pace[draft.number] = np.inf
        columns(tracks).surface.velocity[:] = columns(tracks).state.velocity
        pairs = select(
            pairs,
            ((columns(tracks).shape.length > 0) | ~columns(tracks).centre.is_approximate)[
                columns(pairs).track
            ].nonzero()[0],
        )
        tracks, outlines = select(tracks, columns(pairs).track), select(draft.details, columns(pairs).detection)
        aligned = align(outlines, tracks, columns(tracks).state.position)
        centre, unsure = centre_of(aligned)
        variance = _end_variance(outlines, draft.observation.scan, draft.observation.sensor) + unsure
        readings = part_of(columns(pairs).adapted)
        slack = (columns(readings).noise[:, 0, 0] - columns(readings).var_x)[:, None]
        set_positions(readings, aligned.position + to_world(centre, aligned.axis), _covariance(variance, aligned.axis))
        columns(readings).noise[:, (0, 1), (0, 1)] += slack
        # What is never seen of an object, and what its box takes in besides, is the same in scan after scan.
        columns(readings).bias_variance[:] = EDGE_STD**2 + ((SIZE_BIAS * aligned.size) ** 2).mean(axis=1)
        columns(readings).feature_log_ratio[:] = size_affinity(aligned) + _count_affinity(tracks, outlines)
        return select(pairs, (~_would_hop(aligned, tracks, outlines, draft.stamp)).nonzero()[0])

    def learn(self, draft: Draft) -> None:
        sweep = draft.observation.scan.sweep
        assert sweep
        draft.memory = SweepMemory(draft.stamp, sweep.view, sweep.level)
        columns(draft.sensors).prompt[draft.number] = columns(draft.sensors).sees_scenery[draft.number] = True
        _explain_misses(draft, sweep.view)
        (rows,) = (columns(draft.tracks).match.detection != NO_DETECTION).nonzero()
        tracks = select(draft.tracks, rows)
        notes, outlines = columns(tracks).surface, select(sweep.outlines, columns(tracks).match.detection)
        aligned = align(outlines, tracks, columns(tracks).match.predicted)
        as_expected = (columns(tracks).match.nis < RARE) & (aligned.extent < aligned.size + SIZE_TOLERANCE).all(axis=1)
        notes.steady[:] = (notes.steady + 1) * as_expected
        weigh_proof(tracks, outlines, sweep.view, draft.observation.scan)
        size = resized(aligned, tracks)
        learn_height(tracks, outlines)
        if not sweep.view.is_planar:
            notes.seen_whole[:] += _is_distinct(outlines) & (abs(columns(tracks).state.velocity) < BRISK)
        orient(tracks, aligned.axis, size)
        notes.outlines[:] += 1
        notes.stamp[:], notes.returns[:] = draft.stamp, columns(outlines).returns
        _testify(tracks, draft)
        put(draft.tracks, rows, tracks)
        by_size = to_world(lean_of(aligned) * (size - aligned.size) / 2, aligned.axis)
        # An outline is measured after the stamp. If the track is faster than was thought, it was farther back then.
        draft.shift(rows, by_size - (columns(tracks).state.velocity - notes.velocity) * columns(outlines).lag)


def _testify(tracks: Table[Track], draft: Draft) -> None:
    """Set the shared columns from the notes."""
    notes, min_travel = columns(tracks).surface, draft.rules.settings.min_travel
    is_proven = np.where(columns(tracks).motion.moving, notes.proof > 0, notes.proof >= ENOUGH)
    columns(tracks).match.motion[:] = np.where(is_proven, MOVES, STANDS)
    columns(tracks).motion.is_scenery[:] = (
        ~notes.has_moved & (notes.proof <= 0) & (draft.stamp - columns(tracks).birth.stamp > SETTLED)
    )
    columns(tracks).shape.is_whole[:] = notes.proven_for * 1e9 > SETTLED
    # Unseen, what has only just been found to move is not believed for much longer than that took.
    columns(tracks).existence.max_lifetime[:] = (2.5 * notes.proven_for + 0.1) * is_proven
    # Of a rider that is seen end on, the track may lie on any part.
    unseen_length = np.maximum(RIDER_LENGTH - columns(tracks).shape.length, 0.0) * (
        is_proven & (abs(columns(tracks).state.velocity) > WALKING)
    )
    columns(tracks).motion.noise_scale[:], columns(tracks).centre.tolerance[:] = (
        ROAD_AGILITY,
        unseen_length / 2 + EDGE_STD * (1 + 1j),
    )
    if min_travel:
        columns(tracks).match.may_confirm[:] = notes.has_moved
    elif isinstance(min_travel, Auto):  # what stands must have been seen whole, or it may be a piece of wall
        columns(tracks).match.may_confirm[:] = notes.has_moved | (notes.seen_whole >= SEEN_WHOLE)


def _explain_misses(draft: Draft, view: View) -> None:
    """A box is hidden if the sweep is blocked before the side that faces it."""
    pose, sweep, tracks = draft.observation.scan.pose, draft.observation.scan.sweep, draft.tracks
    assert sweep
    towards = np.angle(complex(pose.x, pose.y) - columns(tracks).state.position)
    relative = towards - columns(tracks).shape.axis
    depth = (
        abs(np.cos(relative)) * columns(tracks).shape.length + abs(np.sin(relative)) * columns(tracks).shape.width
    ) / 2
    z = np.where(columns(tracks).shape.length > 0, columns(tracks).shape.z, sweep.level)
    sight = view.look(columns(tracks).state.position + depth * np.exp(1j * towards), z)
    columns(tracks).match.visibility[:] *= sight > Sight.HIDDEN
    columns(tracks).match.is_occluded[:], columns(tracks).match.in_free_space[:] = (
        sight == Sight.HIDDEN,
        sight == Sight.EMPTY,
    )
    is_missed = (
        (columns(tracks).match.detection == NO_DETECTION)
        & (columns(tracks).match.visibility > 0)
        & (columns(tracks).existence.slot != NOBODY)
    )
    # Or what stands would drift off with its outline's last slide.
    draft.engine.halt(draft.beliefs, is_missed & (columns(tracks).surface.proof <= 0) & ~columns(tracks).motion.moving)


def _covariance(variances: Array, angle: Array) -> Array:
    """Matrices (n, 2, 2) from the variances (n, 2) along a direction and across it."""
    along, across = variances.T
    middle, half = (along + across) / 2, (along - across) / 2 * np.exp(2j * angle)
    return np.stack([middle + half.real, half.imag, half.imag, middle - half.real], axis=-1).reshape(-1, 2, 2)


def _end_variance(outlines: Table[Outline], scan: Scan, sensor: SensorSettings) -> Array:
    """Return the variance (n, 1) of an end that was seen, in m^2. Beams spread with range, and limbs swing."""
    if not isinstance(sensor.position_std, Auto):
        return np.full((len(outlines), 1), sensor.position_std**2)
    distance = abs(columns(outlines).position - complex(scan.pose.x, scan.pose.y))
    return ((EDGE_STD + EDGE_STD_PER_METRE * distance) ** 2 + columns(outlines).noise ** 2)[:, None]


def _count_affinity(tracks: Table[Track], outlines: Table[Outline]) -> Array:
    """The log odds that each outline is its track's by the number of returns, while that has no velocity to go by.

    At speed, a car's back can be just where a ring crossed its roof one scan before.
    """
    is_new = (columns(tracks).existence.hits == 1) & (columns(tracks).shape.length > 0)
    change = np.log((columns(outlines).returns + 1) / (columns(tracks).surface.returns + 1))
    return -2 * np.log1p(change**2) * is_new


def _would_hop(aligned: Aligned, tracks: Table[Track], outlines: Table[Outline], stamp: int) -> Array:
    """Tell whether each track would leave its own object for a neighbour, if it took this outline."""
    reach = np.maximum(aligned.size, aligned.extent) / 2 + CLEAR_TRAVEL
    strays = (abs(aligned.predicted) > reach).any(axis=1)
    meets_scenery = columns(tracks).surface.has_moved & (columns(outlines).stayed > MAJORITY)
    # What was lost on the move cannot have become something that has been there all along.
    was_lost = columns(tracks).motion.moving & (stamp - columns(tracks).existence.last_hit > FRESH)
    # Nor does a walker grow into the furniture that it passes.
    grows = (aligned.extent > aligned.size + SIZE_TOLERANCE).any(axis=1) & (
        columns(tracks).shape.width < SMALLEST_VEHICLE
    )
    # A laser has no height to tell a wall by, and walkers brush along walls.
    is_walker = (
        (columns(tracks).surface.proof > 0) & (columns(tracks).shape.length < WALKER) & (columns(outlines).height == 0)
    )
    becomes_wall = is_walker & (aligned.extent > aligned.size + SMALLEST_VEHICLE).any(axis=1)
    return becomes_wall | (columns(tracks).motion.is_scenery & strays) | (meets_scenery & (strays | was_lost | grows))


def _is_distinct(outlines: Table[Outline]) -> Array:
    """Whether each is an object in its own right: seen whole, or too deep for a wall and too low for a house."""
    narrow, long = np.sort(columns(outlines).extent, axis=1).T
    is_bulky = (narrow > WALKER_SIZE.imag) & (long < 2 * CAR_SIZE.real) & (columns(outlines).height < HOUSE_HEIGHT)
    return columns(outlines).whole | is_bulky
