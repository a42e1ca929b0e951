"""How the outlines in a sweep are paired with tracks, and what the sweep tells of them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ....detection.scan import Scan
from ....detection.sweep import BLIND, Outline, Sight, Sweep, View
from ....filters.linalg import Array
from ....geometry import Displacement
from ....road_users import CAR_SIZE, RIDER_LENGTH, SMALLEST_VEHICLE, WALKER_SIZE, WALKING
from ....rows import Table, blank, columns, part_of, put, select, where
from ....settings import Auto, SensorSettings
from ....units import MILLISECOND
from ...chi_square import RARE
from ...core.association import gate
from ...core.context import Context, Memory
from ...core.estimates import DENSEST, MISS_TIME
from ...core.sensor_model import Converted
from ...tables.detections import ANY_SPEED, Detection, Pair
from ...tables.evidence import Evidence, no_evidence
from ...tables.sensor import Setup, Traits, traits_with
from ...tables.track import MOVES, NO_DETECTION, STANDS, Track
from ..points import POINTS, Points, set_positions
from .proof import CLEAR_TRAVEL, ENOUGH, MAJORITY, weigh_proof
from .shape import (
    SIZE_TOLERANCE,
    UNSEEN_END_STD,
    Aligned,
    align,
    centre_of,
    measure_shapes,
    size_log_ratio,
    to_world,
)

FRESH = 250 * MILLISECOND  # ns, or more than one dropped scan, for which a sweep speaks of the present
SEEN_WHOLE = 3  # scans that tell a standing object from a piece of something larger
EDGE_STD = 0.06  # m by which an end that was seen is off, as a box is laid round a rounded body,
EDGE_STD_PER_METRE = 0.002  # and the rad between beams, by which each m of range adds to that
SIZE_BIAS = 0.06  # share of its size by which a centre stays off, as the far side is never seen
SETTLED = 600 * MILLISECOND  # in which a walker would have shown its motion, and a fragment of a wall would not
HOUSE_HEIGHT = 2.8  # m; one storey is higher, and a van is lower

OUTLINES = traits_with(
    POINTS,
    learning_weight=0.0,
    least_probability=1.0,
    most_birth_score=0.0,
    most_clutter=DENSEST,
    flicker_time=MISS_TIME,
    wander=1.0,
    least_noise=1.0,
    most_noise=1.0,
)


@dataclass(frozen=True)
class SweepMemory(Memory):
    stamp: int
    view: View
    level: float  # z at which most obstacles are
    has_extent = sees_scenery = True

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
        columns(detections).heading[:], columns(detections).speed_std[:] = 1, ANY_SPEED
        return detections, (), outlines

    def frame_jump(self, scan: Scan) -> Displacement | None:
        return scan.sweep.jump if scan.sweep else None

    def prepare(self, context: Context) -> tuple[Table[Traits], Memory]:
        assert context.scan.sweep
        return OUTLINES, SweepMemory(context.stamp, context.scan.sweep.view, context.scan.sweep.level)

    def pair(self, context: Context) -> tuple[Table[Pair], None]:
        """A track that only lies roughly on its object, with no size, is left to merge with the outline's own."""
        pairs, track = gate(context, 0.0), columns(context.tracks)
        pairs = where(pairs, ((track.shape.length > 0) | ~track.centre.is_approximate)[columns(pairs).track])
        pair = columns(pairs)
        tracks, outlines, adapted = (
            select(context.tracks, pair.track),
            select(context.details, pair.detection),
            pair.adapted,
        )
        aligned = align(outlines, tracks, columns(tracks).state.position)
        centre, unsure = centre_of(aligned)
        variance = _end_variance(outlines, context.scan, context.settings) + unsure
        set_positions(
            part_of(adapted), aligned.position + to_world(centre, aligned.axis), _covariance(variance, aligned.axis)
        )
        # A track that has gone by a radar lies anywhere on its object. To find it elsewhere is no motion.
        slack = columns(tracks).centre.variance * columns(tracks).centre.is_approximate
        adapted.offset_share[:] = slack / (slack + variance.mean(axis=1))
        adapted.noise[:, (0, 1), (0, 1)] += slack[:, None]
        # What is never seen of an object, and what its box takes in besides, is the same in scan after scan.
        adapted.bias_variance[:] = EDGE_STD**2 + ((SIZE_BIAS * aligned.size) ** 2).mean(axis=1)
        adapted.feature_log_ratio[:] = size_log_ratio(aligned) + _by_returns(tracks, outlines)
        return where(pairs, ~_would_hop(aligned, tracks, outlines, context.stamp)), None

    def evidence(self, context: Context) -> tuple[Table[Evidence], Memory]:
        assert context.scan.sweep
        table = no_evidence(context.tracks, context.backend)
        _explain_misses(columns(table), columns(context.tracks), context.scan, context.scan.sweep)
        (rows,) = (columns(context.tracks).match.detection != NO_DETECTION).nonzero()
        put(table, rows, _of_hits(select(table, rows), select(context.tracks, rows), context, context.scan.sweep))
        return table, context.memory


def _of_hits(table: Table[Evidence], tracks: Table[Track], context: Context, sweep: Sweep) -> Table[Evidence]:
    """Fill in what each track's outline says of it."""
    evidence, track = columns(table), columns(tracks)
    outlines, surface = select(sweep.outlines, track.match.detection), evidence.surface
    aligned = align(outlines, tracks, track.match.predicted)
    as_expected = (track.match.nis < RARE) & (aligned.extent < aligned.size + SIZE_TOLERANCE).all(axis=1)
    surface.steady[:] = (surface.steady + 1) * as_expected
    weigh_proof(surface, tracks, outlines, sweep.view, context.scan)
    measure_shapes(evidence.shape, aligned, outlines, tracks)
    if not sweep.view.is_planar:
        surface.seen_whole[:] += _is_distinct(outlines) & (abs(track.state.velocity) < 1.0)
    surface.outlines[:] += 1
    surface.stamp[:], surface.returns[:] = context.stamp, columns(outlines).returns
    _judge_by_proof(evidence, track, context)
    # An outline is measured after the stamp. If the track is faster than was thought, it was farther back then.
    evidence.shift[:] = (track.match.predicted_velocity - track.state.velocity) * columns(outlines).lag
    evidence.shift[:] += track.match.offset_share * (track.match.measured - track.state.position)
    return table


def _judge_by_proof(evidence: type[Evidence], track: type[Track], context: Context) -> None:
    surface, min_travel = evidence.surface, context.track_settings.min_travel
    is_proven = np.where(track.motion.moving, surface.proof > 0, surface.proof >= ENOUGH)
    evidence.motion[:] = np.where(is_proven, MOVES, STANDS)
    evidence.is_scenery[:] = ~surface.has_moved & (surface.proof <= 0) & (context.stamp - track.birth.stamp > SETTLED)
    evidence.is_whole[:] = surface.proven_for * 1e9 > SETTLED
    # Of a rider that is seen end on, the track may lie on any part.
    rides = is_proven & (abs(track.state.velocity) > WALKING)
    evidence.tolerance[:] = rides * np.maximum(RIDER_LENGTH - track.shape.length, 0.0) / 2 + EDGE_STD * (1 + 1j)
    if min_travel:
        evidence.may_confirm[:] = surface.has_moved
    elif isinstance(min_travel, Auto):  # what stands must have been seen whole, or it may be a piece of wall
        evidence.may_confirm[:] = surface.has_moved | (surface.seen_whole >= SEEN_WHOLE)


def _explain_misses(evidence: type[Evidence], track: type[Track], scan: Scan, sweep: Sweep) -> None:
    """A box is occluded if the sweep is blocked before the side that faces it."""
    towards, shape = np.angle(complex(scan.pose.x, scan.pose.y) - track.state.position), track.shape
    depth = (abs(np.cos(towards - shape.axis)) * shape.length + abs(np.sin(towards - shape.axis)) * shape.width) / 2
    z = np.where(shape.length > 0, shape.z, sweep.level)
    sight = sweep.view.look(track.state.position + depth * np.exp(1j * towards), z)
    evidence.visibility[:] *= sight > Sight.HIDDEN
    evidence.is_occluded[:], evidence.in_free_space[:] = sight == Sight.HIDDEN, sight == Sight.EMPTY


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


def _by_returns(tracks: Table[Track], outlines: Table[Outline]) -> Array:
    """The log likelihood ratio of each outline by its number of returns, with Cauchy's tails.

    An object loses returns whenever it is partly hidden, but seldom gains many at once. So a sliver does not take a
    car's back, nor a walker the furniture.
    """
    surface = columns(tracks).surface
    gain = np.maximum(np.log((columns(outlines).returns + 1) / (surface.returns + 1)), 0.0)
    return -2 * np.log1p((2 * gain) ** 2) * (surface.outlines > 0)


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
    is_small = (columns(tracks).surface.proof > 0) & (columns(tracks).shape.length < SMALLEST_VEHICLE)
    becomes_wall = is_small & (columns(outlines).height == 0) & (aligned.extent > SMALLEST_VEHICLE).any(axis=1)
    return becomes_wall | (columns(tracks).motion.is_scenery & strays) | (meets_scenery & (strays | was_lost | grows))


def _is_distinct(outlines: Table[Outline]) -> Array:
    """Whether each is an object in its own right: seen whole, or too deep for a wall and too low for a house."""
    narrow, long = np.sort(columns(outlines).extent, axis=1).T
    is_bulky = (narrow > WALKER_SIZE.imag) & (long < 2 * CAR_SIZE.real) & (columns(outlines).height < HOUSE_HEIGHT)
    return columns(outlines).whole | is_bulky
