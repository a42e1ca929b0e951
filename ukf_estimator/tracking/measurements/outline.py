"""The box round a cluster of a lidar's raw returns.

A lidar sees a part of an object, and which part keeps changing. So the centre is measured from the ends
that were really seen, with the size that the track has learnt. A change of size moves the centre, and
never the velocity.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ...settings import Auto, SensorSettings
from ..geometry import QUARTER_TURN, nearest_equivalent, turned_covariance
from ..motion import SURELY_MOVING
from ..proof import MAJORITY, weigh_proof
from ..scan import Scan
from ..sweep import Sight
from ..tables import DETECTION, select
from .kind import Converted, Observation
from .position import Position, set_positions

UNSEEN_END_STD = 0.6  # m: of a position along a direction in which neither end was seen
SURE, UNSURE_END_STD = 0.3, 0.2  # an end of less trust has this much more noise, in m
END_TOLERANCE = 0.3  # m by which an end may be off the prediction before the other end is preferred
SIZE_TOLERANCE = 0.5  # m by which the extents of one object differ from scan to scan
GROWTH, SHRINKAGE, FADING = 0.5, 0.12, 0.01  # shares of the way to a larger extent, a smaller one, and a part
STEADY_NIS = 13.8  # passed by one good detection in a thousand
EDGE_STD, EDGE_STD_PER_METRE = 0.06, 0.002  # m
LEAST_BIAS, SIZE_BIAS = 0.05, 0.06  # m, and share of the size, by which a centre stays off
ROAD_AGILITY = 9.0, 1.0  # traffic starts and stops at about 2 m/s^2, three times the calm default
SMALLEST_SIZE = 0.1  # m
STANDING_REACH = 0.4  # m round its box within which a track that has stood for a while can be detected
SETTLED = 6 * 10**8  # ns after which a track has stood for a while
LOST = 25 * 10**7  # ns unseen
WALL_DEPTH, HOUSE_HEIGHT = 0.7, 2.8  # m
# What moves and is as wide or as long as a road vehicle is given a vehicle's depth until its far end is seen.
VEHICLE_WIDTH, VEHICLE_LENGTH = 1.8, 4.4  # m
NARROWEST_VEHICLE, WIDEST_VEHICLE, SHORTEST_VEHICLE = 1.3, 2.8, 3.0  # m


class Aligned(NamedTuple):
    """Outlines turned by quarter turns to suit their tracks. Directions are along the axis, then across."""

    axis: Array  # (n,)
    extent: Array  # (n, 2)
    size: Array  # (n, 2): the track's, or the extent if it has none yet
    trust: Array  # (n, 2, 2): of the low and the high end
    position: Array  # (n,): the outline's middle at the scan's stamp
    predicted: Array  # (n, 2): the track's centre, from that middle


class Outline(Position):
    def accepts(self, scan: Scan, sensor: SensorSettings) -> bool:
        return scan.sweep is not None

    def convert(self, scan: Scan, sensor: SensorSettings) -> Converted:
        assert scan.sweep
        outlines = scan.sweep.outlines
        detections = np.zeros(len(outlines), DETECTION)
        variance = _end_variance(outlines, scan, sensor) + UNSEEN_END_STD**2 * ~outlines["trust"].any(axis=2)
        set_positions(detections, outlines["position"], turned_covariance(variance, outlines["axis"]))
        return Converted(detections, [], outlines)

    def reach(self, observation: Observation, tracks: Array, by_noise: Array) -> Array:
        diagonal = np.hypot(tracks["length"], tracks["width"])
        return np.where(_stands(tracks, observation.scan.stamp), diagonal + 2 * STANDING_REACH, diagonal / 2 + by_noise)

    def pair(self, observation: Observation, tracks: Array, indices: Array, detections: Array) -> bool:
        assert observation.details is not None
        outlines = select(observation.details, indices)
        aligned = _align(outlines, tracks, tracks["position"])
        lean, seen = _lean(aligned, tracks), aligned.trust.max(axis=2)
        slack = (aligned.size - aligned.extent) / 2
        # With neither end in sight the centre could be anywhere that leaves the outline inside the box.
        centre = np.where(seen > 0, lean * slack, np.clip(aligned.predicted, -abs(slack), abs(slack)))
        unsure = np.where(
            seen > 0, (1 - lean**2) * slack**2 / 2 + UNSURE_END_STD**2 * (seen < SURE), UNSEEN_END_STD**2 + slack**2
        )
        noise = turned_covariance(_end_variance(outlines, observation.scan, observation.sensor) + unsure, aligned.axis)
        set_positions(detections, aligned.position + _to_world(centre, aligned.axis), noise)

        # What is never seen of an object, and what its box takes in besides, is the same in scan after scan.
        detections["bias"] = LEAST_BIAS**2 + ((SIZE_BIAS * aligned.size) ** 2).mean(axis=1)

        change = np.where(slack < 0, -2 * slack, 2 * slack * aligned.trust.min(axis=2))
        detections["affinity"] = -np.log1p((change / (SIZE_TOLERANCE + aligned.size / 4)) ** 2).sum(axis=1)
        visible = (np.hypot(*aligned.extent.T) + SIZE_TOLERANCE) / (np.hypot(*aligned.size.T) + SIZE_TOLERANCE)
        detections["affinity"] += 2 * np.log(np.minimum(visible, 1.0))
        strays = (abs(aligned.predicted) > np.maximum(aligned.size, aligned.extent) / 2 + STANDING_REACH).any(axis=1)
        is_scenery = tracks["has_moved"] & (outlines["stayed"] > MAJORITY)
        hops = (_stands(tracks, observation.scan.stamp) | is_scenery) & strays
        # What was lost on the move cannot have become something that has been there all along.
        hops |= is_scenery & tracks["moving"] & (observation.scan.stamp - tracks["seen"] > LOST)
        # Nor does a walker grow into the furniture that it passes.
        grows = (aligned.extent > aligned.size + SIZE_TOLERANCE).any(axis=1) & (tracks["width"] < NARROWEST_VEHICLE)
        hops |= is_scenery & grows
        detections["affinity"][hops] = -np.inf
        return True

    def learn(self, observation: Observation, tracks: Array, predicted: Array) -> Array | None:
        assert observation.scan.sweep
        outlines = select(observation.scan.sweep.outlines, tracks["detection"])
        aligned = _align(outlines, tracks, predicted)
        lean = _lean(aligned, tracks)
        as_expected = (tracks["nis"] < STEADY_NIS) & (aligned.extent < aligned.size + SIZE_TOLERANCE).all(axis=1)
        tracks["steady"] = (tracks["steady"] + 1) * as_expected
        weigh_proof(tracks, outlines, observation.scan.sweep.view, observation.scan.stamp)
        size = _resized(aligned, tracks)
        shift = _to_world(lean * (size - aligned.size) / 2, aligned.axis)
        tracks["height"] += (outlines["height"] - tracks["height"]) * np.where(
            tracks["raw"], np.where(outlines["height"] > tracks["height"], GROWTH, SHRINKAGE), 1.0
        )
        tracks["z"] = outlines["z"] + (tracks["height"] - outlines["height"]) / 2
        tracks["seen_whole"] += (
            _is_distinct(outlines)
            & (abs(tracks["velocity"]) < SURELY_MOVING)
            & (not observation.scan.sweep.view.is_planar)
        )
        tracks["raw"], tracks["agility"] = True, ROAD_AGILITY
        _orient(tracks, aligned.axis, size)
        return shift

    def visibility(self, observation: Observation, tracks: Array) -> Array:
        """A box is hidden if the sweep is blocked before the side that faces it."""
        assert observation.scan.sweep
        pose = observation.scan.pose
        towards = np.angle(complex(pose.x, pose.y) - tracks["position"])
        relative = towards - tracks["axis"]
        depth = (abs(np.cos(relative)) * tracks["length"] + abs(np.sin(relative)) * tracks["width"]) / 2
        sight = observation.scan.sweep.view.look(tracks["position"] + depth * np.exp(1j * towards), tracks["z"])
        return super().visibility(observation, tracks) * (sight > Sight.HIDDEN)


def _stands(tracks: Array, stamp: int) -> Array:
    """Whether each has been there for a while with no sign of motion, so that it must not hop to a neighbour."""
    return tracks["raw"] & ~tracks["has_moved"] & (tracks["proof"] <= 0) & (stamp - tracks["born"] > SETTLED)


def _end_variance(outlines: Array, scan: Scan, sensor: SensorSettings) -> Array:
    """(n, 1). Beams spread with range, and limbs swing."""
    if not isinstance(sensor.position_std, Auto):
        return np.full((len(outlines), 1), sensor.position_std**2)
    distance = abs(outlines["position"] - complex(scan.pose.x, scan.pose.y))
    return ((EDGE_STD + EDGE_STD_PER_METRE * distance) ** 2)[:, None]


def _align(outlines: Array, tracks: Array, predicted: Array) -> Aligned:
    shaped = tracks["length"] > 0
    turns = np.where(shaped, np.round((tracks["axis"] - outlines["axis"]) / QUARTER_TURN), 0).astype(int)
    axis, odd = outlines["axis"] + turns * QUARTER_TURN, turns % 2 == 1
    extent = np.where(odd[:, None], outlines["extent"][:, ::-1], outlines["extent"])
    # Going round the box, the ends are: high along, high across, low along, low across.
    around = outlines["trust"][:, (0, 1, 0, 1), (1, 1, 0, 0)]
    trust = np.take_along_axis(around, (turns[:, None] + (2, 0, 3, 1)) % 4, axis=1).reshape(-1, 2, 2)
    size = np.where(shaped[:, None], np.column_stack([tracks["length"], tracks["width"]]), extent)
    position = outlines["position"] - tracks["velocity"] * outlines["lag"]
    local = (predicted - position) * np.exp(-1j * axis)
    return Aligned(axis, extent, size, trust, position, np.column_stack([local.real, local.imag]))


def _lean(aligned: Aligned, tracks: Array) -> Array:
    """(n, 2): 1 where the box is laid against the outline's low end, -1 against its high end, 0 midway."""
    slack = (aligned.size - aligned.extent) / 2
    misfit = np.stack([slack, -slack], axis=2) - aligned.predicted[..., None]
    low, high = np.moveaxis(aligned.trust / (END_TOLERANCE**2 + misfit**2), 2, 0)
    return (low - high) / np.maximum(low + high, 1e-12)


def _resized(aligned: Aligned, tracks: Array) -> Array:
    complete, (length, width) = aligned.trust.min(axis=2) > 0, aligned.size.T
    drives = (tracks["moving"] & _is_steered(tracks, aligned.axis))[:, None]
    typical = np.column_stack(
        [VEHICLE_LENGTH * (width >= NARROWEST_VEHICLE), VEHICLE_WIDTH * (length >= SHORTEST_VEHICLE)]
    )
    least = np.maximum(typical * (drives & ~complete), SMALLEST_SIZE)
    wanted = np.maximum(aligned.extent, least)
    rate = np.where(wanted > aligned.size, GROWTH, np.where(complete, SHRINKAGE, FADING))
    return np.clip(
        aligned.size + rate * (wanted - aligned.size), least, np.where(drives, (np.inf, WIDEST_VEHICLE), np.inf)
    )


def _is_distinct(outlines: Array) -> Array:
    """Whether each is an object in its own right: seen whole, or too deep for a wall and too low for a house."""
    narrow, long = np.sort(outlines["extent"], axis=1).T
    return outlines["whole"] | (
        (narrow > WALL_DEPTH) & (long < 2 * VEHICLE_LENGTH) & (outlines["height"] < HOUSE_HEIGHT)
    )


def _is_steered(tracks: Array, axis: Array) -> Array:
    return abs(nearest_equivalent(np.angle(tracks["velocity"]) - axis, np.pi)) < QUARTER_TURN / 2


def _orient(tracks: Array, axis: Array, size: Array) -> None:
    """The length lies along the course of what moves, and along the longer side of what never has."""
    length, width = size.T
    crosswise = np.where(
        tracks["has_moved"],
        tracks["moving"] & ~_is_steered(tracks, axis) & (length < np.maximum(width, WIDEST_VEHICLE)),
        width > length,
    )
    tracks["axis"] = nearest_equivalent(axis + QUARTER_TURN * crosswise, 2 * np.pi)
    tracks["length"], tracks["width"] = np.where(crosswise, width, length), np.where(crosswise, length, width)


def _to_world(offsets: Array, axis: Array) -> Array:
    along, across = offsets.T
    return (along + 1j * across) * np.exp(1j * axis)
