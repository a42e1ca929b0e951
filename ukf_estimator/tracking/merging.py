"""Finding two tracks that are of one object."""

from __future__ import annotations

import numpy as np

from ..filters.linalg import Array
from ..settings import Auto, TrackSettings
from .association import within
from .geometry import distance_to_box, mahalanobis_squared
from .tables import NO_DETECTION, select

ALIKE = 9.0  # squared standard deviations within which two tracks agree
BOX_MARGIN = 0.15  # m


def merge(tracks: Array, rules: TrackSettings, density: float) -> dict[int, int]:
    """Join each track that was just detected with any other of the same object.

    Returns the row of each duplicate, and the row of the track that lives on for it.
    """
    (fresh,) = (tracks["detection"] != NO_DETECTION).nonzero()
    radii = 3 * np.sqrt(tracks["var_x"] + tracks["var_y"]) + rules.min_separation + tracks["length"] / 2
    others, found = within(tracks["position"], radii, tracks["position"][fresh])
    distinct = others != fresh[found]
    others, fresh = others[distinct], fresh[found[distinct]]
    heirs: dict[int, int] = {}
    if not len(others):
        return heirs
    same = _same_object(select(tracks, others), select(tracks, fresh), rules, density)
    for pair in zip(others[same].tolist(), fresh[same].tolist(), strict=True):
        if heirs.keys().isdisjoint(pair):
            duplicate, heir = sorted(pair, key=lambda row: _rank(tracks[row]))
            heirs[duplicate] = heir
            tracks["born"][heir] = min(tracks["born"][heir], tracks["born"][duplicate])
            tracks["evidence"][heir] = max(tracks["evidence"][heir], tracks["evidence"][duplicate])
    return heirs


def _rank(track: Array) -> tuple[bool, bool, int, float, float]:
    """Of two duplicates, the higher lives on."""
    confirmed = track["confirmed"]
    recency = track["sustained"] if confirmed else -track["born"]
    return confirmed, track["has_moved"], recency, track["length"], track["evidence"]


def _same_object(old: Array, fresh: Array, rules: TrackSettings, density: float) -> Array:
    """Two tracks that move alike are of one object if they overlap, or if one took over from the other."""
    alike = mahalanobis_squared(
        old["velocity"] - fresh["velocity"], *(old[k] + fresh[k] for k in ("var_vx", "cov_vxy", "var_vy"))
    )
    return (alike <= ALIKE) & (_overlap(old, fresh, rules) | _took_over(old, fresh, density))


def _overlap(old: Array, fresh: Array, rules: TrackSettings) -> Array:
    """Closer than objects can be, or than either track can resolve, or the one within the other's box."""
    resolution = np.sqrt(np.minimum(old["var_x"] + old["var_y"], fresh["var_x"] + fresh["var_y"]))
    boxed = (old["size_weight"] > 0) & (fresh["size_weight"] > 0)  # a detector has told them apart
    separation = rules.min_separation * ~boxed if isinstance(rules.min_separation, Auto) else rules.min_separation
    close = abs(old["position"] - fresh["position"]) <= np.maximum(separation, resolution)
    inside = (old["length"] > 0) & (distance_to_box(fresh["position"], old) <= BOX_MARGIN * ~boxed)
    inside &= ~boxed | (old["class_name"] == fresh["class_name"])
    # The box round a hedge takes in the pavement too, and what moves there is no part of the hedge.
    return close | (inside & (old["has_moved"] | (fresh["proof"] <= 0)))


def _took_over(old: Array, fresh: Array, density: float) -> Array:
    """The fresh track appeared only after the old was last seen, where that is by now likelier to be
    than something new is to turn up, for which the `density` of clutter stands.
    """
    xx, xy, yy = (old[k] + fresh[k] for k in ("var_x", "cov_xy", "var_y"))
    apart = mahalanobis_squared(old["position"] - fresh["position"], xx, xy, yy)
    area = 2 * np.pi * np.sqrt(np.maximum(xx * yy - xy * xy, 0.0))
    likely = (apart < ALIKE) & (np.exp(-np.maximum(apart, 0.0) / 2) > density * area)
    return likely & fresh["confirmed"] & (old["sustained"] < fresh["born"]) & (old["has_moved"] == fresh["has_moved"])
