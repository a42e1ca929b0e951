"""Finding two tracks that are of one object."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..filters.linalg import Array
from ..settings import Auto, TrackSettings
from .extent import CAR_LENGTH, assumed_box
from .geometry import distance_to_box, mahalanobis_squared, within
from .tables import NO_DETECTION, select

ALIKE = 9.0  # squared standard deviations within which two tracks agree
# A radar's track is of another's object within this many of that one's lengths and widths, and metres more,
SPAN, ECHO_MARGIN = (1.1, 0.9), 0.6
SPAN_BY_RADAR = 1.8, 0.4  # or these if no lidar has seen it: it may be a lorry, with a car in the next lane,
SPEED_SHARE = 0.3  # if their velocities differ by less than this share
PROVEN = 1.5  # s
BOX_MARGIN = 0.15  # m
SLIVER, VEHICLE, LONGEST_FLANK = 0.3, 1.3, 12.0  # m


def merge(tracks: Array, rules: TrackSettings, density: float) -> dict[int, int]:
    """Join each track that was just detected with any other of the same object.

    Returns the row of each duplicate, and the row of the track that lives on for it.
    """
    others, fresh = _neighbours(tracks, rules)
    heirs: dict[int, int] = {}
    if not len(others):
        return heirs
    same = _same_object(select(tracks, others), select(tracks, fresh), rules, density)
    for pair in zip(others[same].tolist(), fresh[same].tolist(), strict=True):
        if heirs.keys().isdisjoint(pair):
            one, other = (tracks[row] for row in pair)
            duplicate, heir = pair if _rank(one, other) < _rank(other, one) else pair[::-1]
            heirs[duplicate] = heir
            tracks["born"][heir] = min(tracks["born"][heir], tracks["born"][duplicate])
            tracks["evidence"][heir] = max(tracks["evidence"][heir], tracks["evidence"][duplicate])
            if tracks["echoes"][heir]:  # they have shared one object's returns
                tracks["support"][heir] = max(tracks["support"][heir], tracks["support"][duplicate])
    return heirs


def _neighbours(tracks: Array, rules: TrackSettings) -> tuple[Array, Array]:
    """The rows of any track, and of one that was just detected, where the two are near enough to be looked into."""
    (fresh,) = (tracks["detection"] != NO_DETECTION).nonzero()
    position, blur = tracks["position"], 3 * np.sqrt(tracks["var_x"] + tracks["var_y"])
    size = (
        max(rules.min_separation, rules.max_length)
        + np.maximum(tracks["length"] / 2, CAR_LENGTH * max(SPAN_BY_RADAR) * tracks["echoes"])
        + LONGEST_FLANK * (tracks["raw"] & tracks["moving"] & (tracks["width"] > VEHICLE))
    )
    others, found = within(position, size + blur, position[fresh])
    fresh = fresh[found]
    # A vague track reaches far only for one that may have taken over from it.
    may_take_over = tracks["confirmed"][fresh] & (tracks["sustained"][others] < tracks["born"][fresh])
    is_near = abs(position[others] - position[fresh]) <= size[others] + blur[fresh] + tracks["width"][others] / 2
    kept = (others != fresh) & (may_take_over | is_near)
    return others[kept], fresh[kept]


def _rank(track: Array, rival: Array) -> tuple[Any, ...]:
    """Of two duplicates the higher lives on: the older, unless it was last seen before the other began."""
    is_lidars = track["has_moved"] | (track["centred"] & ~track["raw"])
    is_lost = track["raw"] & track["echoes"] & ~track["centred"]  # to the lidar, and only echoes keep it going
    return track["confirmed"], ~is_lost, is_lidars, track["sustained"] >= rival["born"], -track["born"], track["length"]


def _same_object(old: Array, fresh: Array, rules: TrackSettings, density: float) -> Array:
    """Two tracks that move alike are of one object if they overlap, or if one took over from the other."""
    alike = mahalanobis_squared(
        old["velocity"] - fresh["velocity"], *(old[k] + fresh[k] for k in ("var_vx", "cov_vxy", "var_vy"))
    )
    is_part = _one_vehicle(old, fresh)
    alike[is_part & ~fresh["confirmed"] & (fresh["length"] < VEHICLE)] = 0.0  # a sliver hops from beam to beam
    adjoin = _overlap(old, fresh, rules) | _took_over(old, fresh, density) | is_part
    if rules.max_length:
        adjoin |= _in_line(old, fresh, rules)
    same = adjoin & (alike <= ALIKE)
    if np.count_nonzero(old["echoes"] | fresh["echoes"]):
        same |= _share_an_outline(old, fresh, alike) | _echo_of_vehicle(old, fresh)
    return same


def _overlap(old: Array, fresh: Array, rules: TrackSettings) -> Array:
    """Closer than objects can be, or than either track can resolve, or the one within the other's box."""
    resolution = np.sqrt(np.minimum(old["var_x"] + old["var_y"], fresh["var_x"] + fresh["var_y"]))
    boxed = (old["size_weight"] > 0) & (fresh["size_weight"] > 0)  # a detector has told them apart
    separation = rules.min_separation * ~boxed if isinstance(rules.min_separation, Auto) else rules.min_separation
    close = abs(old["position"] - fresh["position"]) <= np.maximum(separation, resolution)
    inside = (old["length"] > 0) & (distance_to_box(fresh["position"], old) <= BOX_MARGIN * ~boxed)
    inside &= ~boxed | (old["class_name"] == fresh["class_name"])
    # The box round a hedge takes in the pavement too, and what moves there is no part of the hedge.
    # Two things that have each been seen to move, and are both seen now, are two however close they pass.
    distinct = (np.minimum(old["proven_for"], fresh["proven_for"]) > PROVEN) & (old["detection"] != NO_DETECTION)
    return (close & ~(distinct & isinstance(rules.min_separation, Auto))) | (
        ~distinct & inside & (old["has_moved"] | (fresh["proof"] <= 0))
    )


def _share_an_outline(old: Array, fresh: Array, alike: Array) -> Array:
    """A radar makes tracks of the parts of an object, unless another sensor has seen that there are two."""
    axis, length, width = assumed_box(old)
    apart = (fresh["position"] - old["position"]) * np.exp(-1j * axis)
    difference = abs(old["velocity"] - fresh["velocity"])
    along, across = np.where((old["centred"] | fresh["centred"])[:, None], SPAN, SPAN_BY_RADAR).T
    close = (abs(apart.real) < along * length + ECHO_MARGIN) & (abs(apart.imag) < across * width + ECHO_MARGIN)
    by_radar = (old["echoes"] & ~old["centred"]) | (fresh["echoes"] & ~fresh["centred"])
    return by_radar & close & ((alike <= ALIKE) | (difference < SPEED_SHARE * abs(old["velocity"])))


def _echo_of_vehicle(old: Array, fresh: Array) -> Array:
    """A track that only echoes keep going, right by a vehicle that the lidar sees, lives on that one's returns."""
    is_vehicle = fresh["raw"] & fresh["centred"] & fresh["moving"] & (fresh["width"] > VEHICLE)
    is_echo = old["echoes"] & ~old["centred"] & (~old["raw"] | (old["length"] > VEHICLE))
    return is_vehicle & is_echo & (distance_to_box(old["position"], fresh) < old["length"] / 2 + VEHICLE)


def _in_line(old: Array, fresh: Array, rules: TrackSettings) -> Array:
    """The bow and stern of a long object: one behind the other, unless several sensors each tell them apart."""
    apart = (fresh["position"] - old["position"]) * np.exp(-1j * old["course"])
    resolvers = old["holders"] & fresh["holders"]
    in_line = (abs(apart.real) < rules.max_length) & (abs(apart.imag) < rules.min_separation)
    return in_line & old["confirmed"] & fresh["confirmed"] & (resolvers & (resolvers - 1) == 0)


def _one_vehicle(old: Array, fresh: Array) -> Array:
    """A lidar that grazes a long vehicle's side sees slivers, metres apart, which may grow into overlapping boxes."""
    apart = (fresh["position"] - old["position"]) * np.exp(-1j * old["axis"])
    gap = abs(apart.real) - (old["length"] + fresh["length"]) / 2
    aside = abs(apart.imag) - old["width"] / 2
    is_sliver = (
        (fresh["length"] < SLIVER * np.where(fresh["confirmed"], 1, 3)) & (gap < LONGEST_FLANK) & (abs(aside) < SLIVER)
    )
    overlaps = (fresh["length"] > VEHICLE) & (gap < -SLIVER) & (aside < SLIVER)
    return (
        old["raw"] & fresh["raw"] & old["moving"] & (old["width"] > VEHICLE) & (is_sliver | overlaps & fresh["moving"])
    )


def _took_over(old: Array, fresh: Array, density: float) -> Array:
    """The fresh track appeared only after the old was last seen, where that is by now likelier to be
    than something new is to turn up, for which the `density` of clutter stands.
    """
    xx, xy, yy = (old[k] + fresh[k] for k in ("var_x", "cov_xy", "var_y"))
    apart = mahalanobis_squared(old["position"] - fresh["position"], xx, xy, yy)
    area = 2 * np.pi * np.sqrt(np.maximum(xx * yy - xy * xy, 0.0))
    likely = (apart < ALIKE) & (np.exp(-np.maximum(apart, 0.0) / 2) > density * area)
    return likely & fresh["confirmed"] & (old["sustained"] < fresh["born"]) & (old["has_moved"] == fresh["has_moved"])
