"""The box round a cluster of a lidar's raw returns.

A lidar sees a part of an object, and which part keeps changing. So the centre is measured from the ends
that were really seen, with the size that the track has learnt. A change of size moves the centre, and
never the velocity.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....filters.linalg import Array
from ....rows import Table, blank, put, select
from ....settings import Auto, SensorSettings
from ...core.association import gate
from ...core.geometry import QUARTER_TURN, nearest_equivalent
from ...core.motion import BRISK
from ...core.scene import Draft
from ...core.source import Converted, Memory
from ...core.tables import DETECTION, MOVES, NO_DETECTION, NOBODY, STANDS
from ...scan import Scan
from ..points import Points, set_positions
from .proof import ENOUGH, MAJORITY, WALKER, weigh_proof
from .sweep import BLIND, RIDER_LENGTH, RIDING, Sight, View

FRESH = 3 * 10**8  # ns for which a sweep speaks of the present
SEEN_WHOLE = 3  # scans that tell a standing object from a piece of something larger
PROVEN = 1.5  # s
BOX_MARGIN = 0.075  # m

# Noise
EDGE_STD = 0.06  # m; of an end that was seen,
EDGE_STD_PER_METRE = 0.002  # and what each m of range adds to that
SURE = 0.3  # trust in an end, under which it is unsure
UNSURE_END_STD = 0.2  # m of further noise in such an end
UNSEEN_END_STD = 0.6  # m; of a position along a direction in which neither end was seen
LEAST_BIAS = 0.05  # m by which a centre stays off,
SIZE_BIAS = 0.06  # and the share of the size by which it does so besides
ROAD_AGILITY = 9.0, 1.0  # in speed and yaw: traffic starts and stops at about 2 m/s^2, three times the calm default

# Which outline is whose
END_TOLERANCE = 0.3  # m by which an end may be off the prediction before the other end is preferred
SIZE_TOLERANCE = 0.5  # m by which the extents of one object differ from scan to scan
SIZE_SHARE = 0.25  # of its size, by which they may differ besides
COUNT_TOLERANCE = 1.0  # of the logarithm of the number of returns
STEADY_NIS = 13.8  # passed by one good detection in a thousand
STANDING_REACH = 0.4  # m round its box within which a track that has stood for a while can be detected
SETTLED = 6 * 10**8  # ns after which a track has stood for a while
LOST = 25 * 10**7  # ns unseen

# The share of the way by which a size follows an extent
GROWTH = 0.5  # that is larger
SHRINKAGE = 0.12  # that is smaller
FADING = 0.01  # that is smaller, but is of a part only

# Sizes, in m
SMALLEST_SIZE = 0.1
WALL_GROWTH = 1.5  # by which a walker does not grow in one scan
WALL_DEPTH = 0.7  # at most
HOUSE_HEIGHT = 2.8  # at least
# What moves and is as wide or as long as a road vehicle is given a vehicle's depth until its far end is seen.
VEHICLE_WIDTH = 1.8
VEHICLE_LENGTH = 4.4
NARROWEST_VEHICLE = 1.3
WIDEST_VEHICLE = 2.8
SHORTEST_VEHICLE = 3.0


class Aligned(NamedTuple):
    """Outlines turned by quarter turns to suit their tracks. Directions are along the axis, then across."""

    axis: Array  # (n,)
    extent: Array  # (n, 2)
    size: Array  # (n, 2): the track's, or the extent if it has none yet
    trust: Array  # (n, 2, 2): of the low and the high end
    position: Array  # (n,): the outline's middle at the scan's stamp
    predicted: Array  # (n, 2): the track's centre, from that middle

    @property
    def slack(self) -> Array:
        """(n, 2): how far the box overhangs the outline at each end, if their middles coincide."""
        return (self.size - self.extent) / 2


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

    def convert(self, scan: Scan, sensor: SensorSettings, look: Table, backend: str) -> Converted:
        assert scan.sweep
        outlines = scan.sweep.outlines
        detections = blank(len(outlines), DETECTION)
        variance = _end_variance(outlines, scan, sensor) + UNSEEN_END_STD**2 * ~outlines["trust"].any(axis=2)
        set_positions(detections, outlines["position"], _covariance(variance, outlines["axis"]))
        detections["heading"], detections["pace"] = 1, 1 + 1j
        return detections, (), outlines

    def pair(self, draft: Draft) -> Table:
        """A track that only lies roughly on its object, with no size, is left to merge with the outline's own."""
        assert draft.details is not None
        pairs, tracks = gate(draft, 0.0), draft.tracks
        tracks["outline"]["velocity"] = tracks["velocity"]
        pairs = select(pairs, ((tracks["length"] > 0) | ~tracks["is_rough"])[pairs["track"]].nonzero()[0])
        tracks, outlines = select(tracks, pairs["track"]), select(draft.details, pairs["detection"])
        aligned = _align(outlines, tracks, tracks["position"])
        centre, unsure = _centre(aligned)
        variance = _end_variance(outlines, draft.observation.scan, draft.observation.sensor) + unsure
        readings = pairs["reading"]
        slack = (readings["noise"][:, 0, 0] - readings["var_x"])[:, None]
        set_positions(readings, aligned.position + _to_world(centre, aligned.axis), _covariance(variance, aligned.axis))
        readings["noise"][:, (0, 1), (0, 1)] += slack
        # What is never seen of an object, and what its box takes in besides, is the same in scan after scan.
        readings["bias"] = LEAST_BIAS**2 + ((SIZE_BIAS * aligned.size) ** 2).mean(axis=1)
        readings["affinity"] = _size_affinity(aligned) + _count_affinity(tracks, outlines)
        return select(pairs, (~_would_hop(aligned, tracks, outlines, draft.stamp)).nonzero()[0])

    def learn(self, draft: Draft) -> None:
        sweep = draft.observation.scan.sweep
        assert sweep
        draft.memory = SweepMemory(draft.stamp, sweep.view, sweep.level)
        draft.sensors["prompt"][draft.number] = draft.sensors["sees_scenery"][draft.number] = True
        _explain_misses(draft, sweep.view)
        (rows,) = (draft.tracks["detection"] != NO_DETECTION).nonzero()
        tracks = select(draft.tracks, rows)
        notes, outlines = tracks["outline"], select(sweep.outlines, tracks["detection"])
        aligned = _align(outlines, tracks, tracks["predicted"])
        as_expected = (tracks["nis"] < STEADY_NIS) & (aligned.extent < aligned.size + SIZE_TOLERANCE).all(axis=1)
        notes["steady"] = (notes["steady"] + 1) * as_expected
        weigh_proof(tracks, outlines, sweep.view, draft.observation.scan)
        size = _resized(aligned, tracks)
        _learn_height(tracks, outlines)
        if not sweep.view.is_planar:
            notes["seen_whole"] += _is_distinct(outlines) & (abs(tracks["velocity"]) < BRISK)
        _orient(tracks, aligned.axis, size)
        notes["outlines"] += 1
        notes["stamp"], notes["returns"] = draft.stamp, outlines["returns"]
        _testify(tracks, draft)
        put(draft.tracks, rows, tracks)
        by_size = _to_world(_lean(aligned) * (size - aligned.size) / 2, aligned.axis)
        # An outline is measured after the stamp. If the track is faster than was thought, it was farther back then.
        draft.shift(rows, by_size - (tracks["velocity"] - notes["velocity"]) * outlines["lag"])


def _testify(tracks: Table, draft: Draft) -> None:
    """Set the shared columns from the notes."""
    notes, min_travel = tracks["outline"], draft.rules.settings.min_travel
    is_proven = np.where(tracks["moving"], notes["proof"] > 0, notes["proof"] >= ENOUGH)
    tracks["testimony"] = np.where(is_proven, MOVES, STANDS)
    tracks["scenery"] = ~notes["has_moved"] & (notes["proof"] <= 0) & (draft.stamp - tracks["born"] > SETTLED)
    tracks["distinct"] = notes["proven_for"] > PROVEN
    # Unseen, what has only just been found to move is not believed for much longer than that took.
    tracks["lifetime"] = (2.5 * notes["proven_for"] + 0.1) * is_proven
    # Of a rider that is seen end on, the track may lie on any part.
    unseen_length = np.maximum(RIDER_LENGTH - tracks["length"], 0.0) * (is_proven & (abs(tracks["velocity"]) > RIDING))
    tracks["agility"], tracks["leeway"] = ROAD_AGILITY, unseen_length / 2 + BOX_MARGIN * (1 + 1j)
    if min_travel:
        tracks["eligible"] = notes["has_moved"]
    elif isinstance(min_travel, Auto):  # what stands must have been seen whole, or it may be a piece of wall
        tracks["eligible"] = notes["has_moved"] | (notes["seen_whole"] >= SEEN_WHOLE)


def _explain_misses(draft: Draft, view: View) -> None:
    """A box is hidden if the sweep is blocked before the side that faces it."""
    pose, sweep, tracks = draft.observation.scan.pose, draft.observation.scan.sweep, draft.tracks
    assert sweep
    towards = np.angle(complex(pose.x, pose.y) - tracks["position"])
    relative = towards - tracks["axis"]
    depth = (abs(np.cos(relative)) * tracks["length"] + abs(np.sin(relative)) * tracks["width"]) / 2
    z = np.where(tracks["length"] > 0, tracks["z"], sweep.level)
    sight = view.look(tracks["position"] + depth * np.exp(1j * towards), z)
    tracks["exposure"] *= sight > Sight.HIDDEN
    tracks["hidden"], tracks["refuted"] = sight == Sight.HIDDEN, sight == Sight.EMPTY
    is_missed = (tracks["detection"] == NO_DETECTION) & (tracks["exposure"] > 0) & (tracks["account"] != NOBODY)
    # Or what stands would drift off with its outline's last slide.
    draft.engine.halt(draft.beliefs, is_missed & (tracks["outline"]["proof"] <= 0) & ~tracks["moving"])


def _covariance(variances: Array, angle: Array) -> Array:
    """Matrices (n, 2, 2) from the variances (n, 2) along a direction and across it."""
    along, across = variances.T
    middle, half = (along + across) / 2, (along - across) / 2 * np.exp(2j * angle)
    return np.stack([middle + half.real, half.imag, half.imag, middle - half.real], axis=-1).reshape(-1, 2, 2)


def _end_variance(outlines: Array, scan: Scan, sensor: SensorSettings) -> Array:
    """Return the variance (n, 1) of an end that was seen, in m^2. Beams spread with range, and limbs swing."""
    if not isinstance(sensor.position_std, Auto):
        return np.full((len(outlines), 1), sensor.position_std**2)
    distance = abs(outlines["position"] - complex(scan.pose.x, scan.pose.y))
    return ((EDGE_STD + EDGE_STD_PER_METRE * distance) ** 2)[:, None]


def _align(outlines: Array, tracks: Array, predicted: Array) -> Aligned:
    """Turn each outline to its track's axis. `predicted` has the tracks' centres as x + iy."""
    shaped = tracks["length"] > 0
    turns = np.where(shaped, np.round((tracks["axis"] - outlines["axis"]) / QUARTER_TURN), 0).astype(int)
    axis = outlines["axis"] + turns * QUARTER_TURN
    odd = turns % 2 == 1
    extent = np.where(odd[:, None], outlines["extent"][:, ::-1], outlines["extent"])
    trust = _turned_ends(outlines["trust"], turns)
    size = np.where(shaped[:, None], np.column_stack([tracks["length"], tracks["width"]]), extent)
    position = outlines["position"] - tracks["outline"]["velocity"] * outlines["lag"]
    local = (predicted - position) * np.exp(-1j * axis)
    return Aligned(axis, extent, size, trust, position, np.column_stack([local.real, local.imag]))


def _turned_ends(ends: Array, turns: Array) -> Array:
    """Reorder values (n, 2, 2), by direction and then low and high end, for axes turned by so many quarter turns."""
    along, across = range(2)
    low, high = range(2)
    around = ends[:, (along, across, along, across), (high, high, low, low)]  # front, left, back, right
    front, left, back, right = range(4)
    order: Array = (turns[:, None] + (back, front, right, left)) % 4
    return np.take_along_axis(around, order, axis=1).reshape(-1, 2, 2)


def _lean(aligned: Aligned) -> Array:
    """(n, 2): 1 where the box is laid against the outline's low end, -1 against its high end, 0 midway."""
    slack = aligned.slack
    misfit = np.stack([slack, -slack], axis=2) - aligned.predicted[..., None]
    low, high = np.moveaxis(aligned.trust / (END_TOLERANCE**2 + misfit**2), 2, 0)
    return (low - high) / np.maximum(low + high, 1e-12)


def _centre(aligned: Aligned) -> tuple[Array, Array]:
    """Return the object's centre (n, 2) from the outline's middle, and the variance that doubt about the ends adds."""
    lean = _lean(aligned)
    slack = aligned.slack
    best_trust = aligned.trust.max(axis=2)
    from_ends = lean * slack
    variance_from_ends = (1 - lean**2) * slack**2 / 2 + UNSURE_END_STD**2 * (best_trust < SURE)
    # With neither end in sight the centre could be anywhere that leaves the outline inside the box.
    guessed = np.clip(aligned.predicted, -abs(slack), abs(slack))
    variance_guessed = UNSEEN_END_STD**2 + slack**2
    seen = best_trust > 0
    return np.where(seen, from_ends, guessed), np.where(seen, variance_from_ends, variance_guessed)


def _size_affinity(aligned: Aligned) -> Array:
    """Return the log odds that each outline is its track's, by size. It may be smaller where an end is hidden."""
    slack = aligned.slack
    change = np.where(slack < 0, -2 * slack, 2 * slack * aligned.trust.min(axis=2))
    misfit = np.log1p((change / (SIZE_TOLERANCE + SIZE_SHARE * aligned.size)) ** 2).sum(axis=1)
    visible = (np.hypot(*aligned.extent.T) + SIZE_TOLERANCE) / (np.hypot(*aligned.size.T) + SIZE_TOLERANCE)
    return 2 * np.log(np.minimum(visible, 1.0)) - misfit


def _count_affinity(tracks: Array, outlines: Array) -> Array:
    """The same by the number of returns, for a track that has no velocity yet to go by.

    At speed, a car's back can be just where a ring crossed its roof one scan before.
    """
    is_new = (tracks["hits"] == 1) & (tracks["length"] > 0)
    change = np.log((outlines["returns"] + 1) / (tracks["outline"]["returns"] + 1))
    return -2 * np.log1p((change / COUNT_TOLERANCE) ** 2) * is_new


def _would_hop(aligned: Aligned, tracks: Array, outlines: Array, stamp: int) -> Array:
    """Tell whether each track would leave its own object for a neighbour, if it took this outline."""
    reach = np.maximum(aligned.size, aligned.extent) / 2 + STANDING_REACH
    strays = (abs(aligned.predicted) > reach).any(axis=1)
    meets_scenery = tracks["outline"]["has_moved"] & (outlines["stayed"] > MAJORITY)
    # What was lost on the move cannot have become something that has been there all along.
    was_lost = tracks["moving"] & (stamp - tracks["seen"] > LOST)
    # Nor does a walker grow into the furniture that it passes.
    grows = (aligned.extent > aligned.size + SIZE_TOLERANCE).any(axis=1) & (tracks["width"] < NARROWEST_VEHICLE)
    # A laser has no height to tell a wall by, and walkers brush along walls.
    is_walker = (tracks["outline"]["proof"] > 0) & (tracks["length"] < WALKER) & (outlines["height"] == 0)
    becomes_wall = is_walker & (aligned.extent > aligned.size + WALL_GROWTH).any(axis=1)
    return becomes_wall | (tracks["scenery"] & strays) | (meets_scenery & (strays | was_lost | grows))


def _learn_height(tracks: Array, outlines: Array) -> None:
    """Move each height towards the outline's, and stand the box on the outline's foot. A first outline sets it."""
    rate = np.where(outlines["height"] > tracks["height"], GROWTH, SHRINKAGE)
    tracks["height"] += (outlines["height"] - tracks["height"]) * np.where(tracks["outline"]["outlines"] > 0, rate, 1.0)
    tracks["z"] = outlines["z"] + (tracks["height"] - outlines["height"]) / 2


def _resized(aligned: Aligned, tracks: Array) -> Array:
    """Return each track's new size (n, 2), along the axis and across it."""
    complete = aligned.trust.min(axis=2) > 0
    length, width = aligned.size.T
    drives = (tracks["moving"] & _is_steered(tracks, aligned.axis))[:, None]
    typical = np.column_stack(
        [VEHICLE_LENGTH * (width >= NARROWEST_VEHICLE), VEHICLE_WIDTH * (length >= SHORTEST_VEHICLE)]
    )
    least = np.maximum(typical * (drives & ~complete), SMALLEST_SIZE)
    wanted = np.maximum(aligned.extent, least)
    rate = np.where(wanted > aligned.size, GROWTH, np.where(complete, SHRINKAGE, FADING))
    most = np.where(drives, (np.inf, WIDEST_VEHICLE), np.inf)
    return np.clip(aligned.size + rate * (wanted - aligned.size), least, most)


def _is_distinct(outlines: Array) -> Array:
    """Whether each is an object in its own right: seen whole, or too deep for a wall and too low for a house."""
    narrow, long = np.sort(outlines["extent"], axis=1).T
    is_bulky = (narrow > WALL_DEPTH) & (long < 2 * VEHICLE_LENGTH) & (outlines["height"] < HOUSE_HEIGHT)
    return outlines["whole"] | is_bulky


def _is_steered(tracks: Array, axis: Array) -> Array:
    """Tell whether each track goes more along this axis, either way, than across it."""
    return abs(nearest_equivalent(np.angle(tracks["velocity"]) - axis, np.pi)) < QUARTER_TURN / 2


def _orient(tracks: Array, axis: Array, size: Array) -> None:
    """The length lies along the course of what moves, and along the longer side of what never has."""
    length, width = size.T
    goes_sideways = tracks["moving"] & ~_is_steered(tracks, axis) & (length < np.maximum(width, WIDEST_VEHICLE))
    crosswise = np.where(tracks["outline"]["has_moved"], goes_sideways, width > length)
    tracks["axis"] = nearest_equivalent(axis + QUARTER_TURN * crosswise, 2 * np.pi)
    tracks["length"] = np.where(crosswise, width, length)
    tracks["width"] = np.where(crosswise, length, width)


def _to_world(offsets: Array, axis: Array) -> Array:
    """Turn offsets (n, 2), along each axis and across it, into x + iy in the world's axes."""
    along, across = offsets.T
    return (along + 1j * across) * np.exp(1j * axis)
