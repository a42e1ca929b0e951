"""From clusters to objects: joining the parts of one, and parting those that touch."""

from __future__ import annotations

import numpy as np

from ..filters.linalg import Array
from ..tracking.geometry import beyond_box
from ..tracking.sweep import Sight
from ..tracking.tables import select
from .clustering import cluster_by_range, pool
from .free_space import Change, RangeImage
from .obstacles import Obstacles

NOBODY = -1
MARGIN, MOST_MARGIN = 0.25, 1.0  # m round an expected box, before and with its uncertainty
SIDEWAYS_GROWTH, LENGTHWAYS_GROWTH = 0.5, 0.6  # m that an object may turn out larger in one scan
VEHICLE_WIDTH, VEHICLE_GROWTH = 1.3, 8.0  # m: behind the face of a vehicle there may be much more of it
WIDEST = 2.6  # m; a vehicle grows no wider
LEGS = 0.65  # m within which two parts may have air between them
FIT = 0.95  # of a cluster, that must be within an object's reach for it to be a part of that
WAITING = 0.7  # m/s under which an object has been where it is for long
KNOT_RETURNS, KNOT_PATCHES, KNOT_SHARE = 8, 3, 0.3
SCENERY_SPREAD = 3.0, 1.0  # m: standard deviations along and across, beyond which a cluster is no one vehicle


def claim(obstacles: Obstacles, clusters: Array, change: Change, expected: Array) -> Array:
    """For each obstacle, the row of `expected` to which it belongs, or NOBODY.

    An expected object takes the whole of each cluster that reaches into its box, if it could be that large.
    From a larger cluster, one that has moved takes what lies in its box and has not long been there.
    """
    margins = np.minimum(MARGIN + expected["spread"], MOST_MARGIN)
    growths = np.where(expected["has_moved"] & (expected["width"] > VEHICLE_WIDTH), VEHICLE_GROWTH, LENGTHWAYS_GROWTH)
    rows, near = _nearby(
        expected["position"],
        np.hypot(expected["length"] / 2 + growths, expected["width"] / 2 + SIDEWAYS_GROWTH) + margins,
        obstacles.place,
    )
    box, margin, stayed = select(expected, rows), margins.take(rows), change.stayed.take(near)
    local = (obstacles.place.take(near) - box["velocity"] * obstacles.lag.take(near) - box["position"]) * np.exp(
        -1j * expected["axis"]
    ).take(rows)
    beyond = beyond_box(local, box["length"], box["width"])
    distance = abs(beyond)
    inside, in_wake = distance <= margin, (local.real < 0) & (beyond.imag <= margin)
    possible = (beyond.real <= margin + growths.take(rows)) & (
        beyond.imag <= margin + np.clip(WIDEST - box["width"], 0.0, SIDEWAYS_GROWTH)
    )
    possible &= np.where(box["has_moved"], inside | in_wake | ~stayed, (distance == 0) | ~change.appeared.take(near))

    sizes, label = np.bincount(clusters), clusters.take(near)
    pair = rows * len(sizes) + label
    fits = (np.bincount(pair, possible).take(pair) >= FIT * sizes.take(label)) & (
        np.bincount(pair, inside).take(pair) > 0
    )
    waits = (abs(box["velocity"]) < WAITING) & (distance <= MARGIN / 2)
    (wanted,) = np.where(fits, possible, box["has_moved"] & inside & (~stayed | waits)).nonzero()
    cost = (distance + 0.1 * abs(local) / (1 + box["length"]) + MARGIN * ~box["has_moved"]).take(wanted)
    least, owners = np.full(len(clusters), np.inf), np.full(len(clusters), NOBODY)
    np.minimum.at(least, near.take(wanted), cost)
    won = wanted[cost == least.take(near.take(wanted))]
    owners[near.take(won)] = rows.take(won)
    return owners


def release_strays(owners: Array, obstacles: Obstacles, clusters: Array, view: RangeImage) -> Array:
    """Take from each owner the clusters that the sweep shows to be apart from its largest one."""
    (owned,) = (owners != NOBODY).nonzero()
    if not len(owned):
        return owners
    _, part = pool(np.array([owners.take(owned), clusters.take(owned)]), 1.0)
    sizes, owner = np.bincount(part), np.zeros(part.max() + 1, int)
    owner[part] = owners.take(owned)
    middle, z = (_sums(part, values.take(owned), len(sizes)) / sizes for values in (obstacles.place, obstacles.z))
    main, order = np.zeros(owner.max() + 1, int), np.argsort(sizes)
    main[owner[order]] = order
    to_main = middle[main[owner]] - middle
    between = view.look(middle + to_main / 2, z.real)
    apart = (abs(to_main) > LEGS) & (between >= (Sight.BLANK if view.is_planar else Sight.EMPTY))
    owners = owners.copy()
    owners[owned[apart.take(part)]] = NOBODY
    return owners


def _nearby(centres: Array, radii: Array, places: Array) -> tuple[Array, Array]:
    """The indices of centres, and of the places in the square of that radius round each."""
    order = np.argsort(places.real)
    x = places.real.take(order)
    first, last = np.searchsorted(x, centres.real - radii), np.searchsorted(x, centres.real + radii)
    rows = np.arange(len(centres)).repeat(last - first)
    near = order.take(np.arange(len(rows)) + (last - np.cumsum(last - first)).take(rows))
    (close,) = (abs(places.imag.take(near) - centres.imag.take(rows)) < radii.take(rows)).nonzero()
    return rows.take(close), near.take(close)


def cut_knots(obstacles: Obstacles, clusters: Array, appeared: Array, origin: complex) -> Array:
    """New labels, in which what has appeared at the edge of the scenery is a cluster of its own."""
    count = int(clusters.max(initial=0)) + 1
    sizes = np.maximum(np.bincount(clusters, minlength=count), 1)
    offsets = obstacles.place - origin
    middle, square, power = (
        _sums(clusters, values, count) / sizes for values in (offsets, offsets**2, abs(offsets) ** 2)
    )
    total, uneven = power.real - abs(middle) ** 2, abs(square - middle**2)
    scenery = (total + uneven > 2 * SCENERY_SPREAD[0] ** 2) | (total - uneven > 2 * SCENERY_SPREAD[1] ** 2)
    scenery &= np.bincount(clusters, appeared, count) < KNOT_SHARE * sizes
    (loose,) = (appeared & scenery.take(clusters)).nonzero()
    if len(loose) < KNOT_PATCHES:
        return clusters
    knots = cluster_by_range(offsets.take(loose))
    solid = (np.bincount(knots) >= KNOT_PATCHES) & (np.bincount(knots, obstacles.returns.take(loose)) >= KNOT_RETURNS)
    labels = clusters.copy()
    labels[loose[solid.take(knots)]] = count + knots[solid.take(knots)]
    return labels


def _sums(labels: Array, values: Array, count: int) -> Array:
    return np.bincount(labels, values.real, count) + 1j * np.bincount(labels, values.imag, count)
