"""From clusters to objects: joining the parts of one, and parting those that touch."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ...geometry import beyond_box
from ...road_users import RIDER_LENGTH, SMALLEST_VEHICLE, WALKING
from ...rows import Table, columns, select
from ..free_space.history import Change, Views
from ..preprocessing.beams import COLUMN_WIDTH
from ..segmentation.obstacles import Obstacles
from ..sweep import Expected, Sight
from .euclidean import cluster_by_range, pool

NOBODY, SLIVER = -1, -2  # a sliver is of a flank, or of something all but hidden: too doubtful to be used
MARGIN = 0.25  # m round an expected box, to which its uncertainty is added
MOST_MARGIN = 1.0  # m
SIDEWAYS_GROWTH, LENGTHWAYS_GROWTH = 0.5, 0.6  # m that an object may turn out larger in one scan
VEHICLE_GROWTH = 8.0  # m; behind the face of a vehicle there may be much more of it
WIDEST = 2.6  # m; a vehicle grows no wider
GRAZING = 5 * COLUMN_WIDTH  # rad past a box's outline within which the next beams strike its flank
LEGS = 0.65  # m within which two parts may have air between them
FIT = 0.95  # of a cluster, that must be within an object's reach for it to be a part of that
WAITING = 0.7  # m/s under which an object has been where it is for long
OFF_CENTRE_COST = 0.1  # decides between boxes that both hold an obstacle, in favour of the nearer centre
KNOT_RETURNS = 8  # that a knot has at least
KNOT_PATCHES = 3  # the same in obstacles
KNOT_SHARE = 0.3  # of a cluster; if more of it has appeared, it is no scenery
SCENERY_ALONG, SCENERY_ACROSS = 3.0, 1.0  # m of standard deviation, beyond which a cluster is no one vehicle


class Candidates(NamedTuple):
    """A row for each pair of an expected object and an obstacle near it."""

    owner: Array  # the object's row
    obstacle: Array  # the obstacle's row
    box: Table[Expected]
    margin: Array  # m round the box
    growth: Array  # m by which the box may turn out longer
    local: Array  # the obstacle from the box's centre: real along the axis, imaginary across
    beyond: Array  # how far it lies past the box: real past the ends, imaginary past the sides
    distance: Array  # m from the box; 0 inside

    def take(self, rows: Array) -> Candidates:
        owner, obstacle, box, *rest = self
        return Candidates(owner.take(rows), obstacle.take(rows), select(box, rows), *(one.take(rows) for one in rest))


def claim(obstacles: Obstacles, clusters: Array, change: Change, expected: Table[Expected], sensor: complex) -> Array:
    """For each obstacle, the row of `expected` to which it belongs; or else NOBODY, or SLIVER.

    An expected object takes the whole of each cluster that reaches into its box, if it could be that large.
    From a larger cluster, one that has moved takes what lies in its box and has not long been there.
    """
    pairs = _candidates(obstacles, expected)
    stayed = change.stayed.take(pairs.obstacle)
    inside = pairs.distance <= pairs.margin
    possible = _could_be_part(pairs, inside, stayed, change.appeared.take(pairs.obstacle))
    waits = (abs(columns(pairs.box).velocity) < WAITING) & (pairs.distance <= MARGIN / 2)
    cut_out = columns(pairs.box).has_moved & inside & (~stayed | waits)
    (wanted,) = np.where(_cluster_fits(pairs, clusters, possible, inside), possible, cut_out).nonzero()
    owners = _best_owners(pairs, wanted, len(clusters))
    (fast,) = (abs(columns(expected).velocity) > WALKING).take(pairs.owner).nonzero()
    pairs = pairs.take(fast)
    on_flank = possible.take(fast) & _is_on_flank(pairs, sensor)
    slivers = pairs.obstacle[_cluster_fits(pairs, clusters, on_flank, on_flank)]
    owners[slivers[owners.take(slivers) == NOBODY]] = SLIVER
    return owners


def _candidates(obstacles: Obstacles, expected: Table[Expected]) -> Candidates:
    margins = np.minimum(MARGIN + columns(expected).spread, MOST_MARGIN)
    growths = np.where(abs(columns(expected).velocity) > WALKING, RIDER_LENGTH, LENGTHWAYS_GROWTH)
    growths[columns(expected).has_moved & (columns(expected).width > SMALLEST_VEHICLE)] = VEHICLE_GROWTH
    radii = np.hypot(columns(expected).length / 2 + growths, columns(expected).width / 2 + SIDEWAYS_GROWTH) + margins
    rows, near = _nearby(columns(expected).position, radii, obstacles.place)
    box = select(expected, rows)
    at_stamp = obstacles.place.take(near) - columns(box).velocity * obstacles.lag.take(near)
    local = (at_stamp - columns(box).position) * np.exp(-1j * columns(expected).axis).take(rows)
    beyond = beyond_box(local, columns(box).length, columns(box).width)
    return Candidates(rows, near, box, margins.take(rows), growths.take(rows), local, beyond, abs(beyond))


def _could_be_part(pairs: Candidates, inside: Array, stayed: Array, appeared: Array) -> Array:
    """Tell whether each object could reach as far as its obstacle, and free space says nothing against that."""
    widening = np.clip(WIDEST - columns(pairs.box).width, 0.0, SIDEWAYS_GROWTH)
    in_reach = (pairs.beyond.real <= pairs.margin + pairs.growth) & (pairs.beyond.imag <= pairs.margin + widening)
    in_wake = (pairs.local.real < 0) & (pairs.beyond.imag <= pairs.margin)
    suits_moving = inside | in_wake | ~stayed
    suits_standing = (pairs.distance == 0) | ~appeared
    return in_reach & np.where(columns(pairs.box).has_moved, suits_moving, suits_standing)


def _is_on_flank(pairs: Candidates, sensor: complex) -> Array:
    """Tell whether each obstacle is where the next beams past a moving box would strike its near side, were it longer.

    Beams that graze a side strike it metres apart, so that it falls into slivers.
    """
    box = pairs.box
    viewpoint = (sensor - columns(box).position) * np.exp(-1j * columns(box).axis)
    corner = (-np.sign(viewpoint.real) * columns(box).length + 1j * np.sign(viewpoint.imag) * columns(box).width) / 2
    is_in_line = (abs(pairs.local.imag - corner.imag) < MARGIN) & (pairs.local.real * viewpoint.real < 0)
    is_next = abs(np.angle((pairs.local - viewpoint) * (corner - viewpoint).conj())) < GRAZING
    return is_in_line & is_next


def _cluster_fits(pairs: Candidates, clusters: Array, possible: Array, touches: Array) -> Array:
    """Tell whether each obstacle's cluster reaches into the box, and nearly all of it could be the object's."""
    sizes = np.bincount(clusters)
    label = clusters.take(pairs.obstacle)
    meeting = pairs.owner * len(sizes) + label  # one number for an object and a cluster
    is_small_enough = np.bincount(meeting, possible).take(meeting) >= FIT * sizes.take(label)
    return is_small_enough & (np.bincount(meeting, touches).take(meeting) > 0)


def _best_owners(pairs: Candidates, wanted: Array, count: int) -> Array:
    """Give each of `count` obstacles to the nearest object among the `wanted` pairs, favouring one that has moved."""
    off_centre = OFF_CENTRE_COST * abs(pairs.local) / (1 + columns(pairs.box).length)
    cost = (pairs.distance + off_centre + MARGIN * ~columns(pairs.box).has_moved).take(wanted)
    contested = pairs.obstacle.take(wanted)
    least = np.full(count, np.inf)
    np.minimum.at(least, contested, cost)
    won = wanted[cost == least.take(contested)]
    owners = np.full(count, NOBODY)
    owners[pairs.obstacle.take(won)] = pairs.owner.take(won)
    return owners


def release_strays(owners: Array, obstacles: Obstacles, clusters: Array, view: Views) -> Array:
    """Take from each owner the clusters that the sweep shows to be apart from its largest one."""
    (owned,) = (owners >= 0).nonzero()
    if not len(owned):
        return owners
    _, part = pool(np.array([owners.take(owned), clusters.take(owned)]), 1.0)  # what one owner has of one cluster
    sizes = np.bincount(part)
    owner = np.zeros(part.max() + 1, int)
    owner[part] = owners.take(owned)
    middle, z = (_sums(part, values.take(owned), len(sizes)) / sizes for values in (obstacles.place, obstacles.z))
    main = np.zeros(owner.max() + 1, int)
    order = np.argsort(sizes)
    main[owner[order]] = order  # each owner's largest part is written last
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
    first = np.searchsorted(x, centres.real - radii)
    last = np.searchsorted(x, centres.real + radii)
    rows = np.arange(len(centres)).repeat(last - first)
    near = order.take(np.arange(len(rows)) + (last - np.cumsum(last - first)).take(rows))
    (close,) = (abs(places.imag.take(near) - centres.imag.take(rows)) < radii.take(rows)).nonzero()
    return rows.take(close), near.take(close)


def cut_knots(obstacles: Obstacles, clusters: Array, appeared: Array, origin: complex) -> Array:
    """New labels, in which what has appeared at the edge of the scenery is a cluster of its own."""
    count = int(clusters.max(initial=0)) + 1
    sizes = np.maximum(np.bincount(clusters, minlength=count), 1)
    offsets = obstacles.place - origin
    mostly_old = np.bincount(clusters, appeared, count) < KNOT_SHARE * sizes
    scenery = _is_sprawling(offsets, clusters, sizes) & mostly_old
    (loose,) = (appeared & scenery.take(clusters)).nonzero()
    if len(loose) < KNOT_PATCHES:
        return clusters
    knots = cluster_by_range(offsets.take(loose))
    solid = (np.bincount(knots) >= KNOT_PATCHES) & (np.bincount(knots, obstacles.returns.take(loose)) >= KNOT_RETURNS)
    labels = clusters.copy()
    labels[loose[solid.take(knots)]] = count + knots[solid.take(knots)]
    return labels


def _is_sprawling(offsets: Array, clusters: Array, sizes: Array) -> Array:
    """Tell whether each cluster of points x + iy spreads too far for a vehicle, along or across its main axis."""
    middle, square, power = (
        _sums(clusters, values, len(sizes)) / sizes for values in (offsets, offsets**2, abs(offsets) ** 2)
    )
    # The sum and the difference of the variances along that axis and across it.
    total = power.real - abs(middle) ** 2
    uneven = abs(square - middle**2)
    return (total + uneven > 2 * SCENERY_ALONG**2) | (total - uneven > 2 * SCENERY_ACROSS**2)


def _sums(labels: Array, values: Array, count: int) -> Array:
    """Add up complex values by label."""
    return np.bincount(labels, values.real, count) + 1j * np.bincount(labels, values.imag, count)
