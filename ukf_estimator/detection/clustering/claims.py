"""The obstacles that each tracked object takes. That joins the parts of one object, and parts two that touch."""

from __future__ import annotations

import math

import numpy as np

from ...filters.linalg import Array
from ...geometry import angle_of, first_east_of, squared, unit
from ...loops import loop
from ...road_users import RIDER_LENGTH, SMALLEST_VEHICLE, WALKER_REACH, WALKER_SIZE, WALKING, WIDEST_VEHICLE
from ...rows import Bool, Complex, Float, Int, Row, Table, blank, columns
from ..free_space.history import Change
from ..free_space.range_image import Views
from ..preprocessing.beams import COLUMN_WIDTH
from ..segmentation.obstacles import Obstacles
from ..sweep import SIZE_TOLERANCE, Expected, Sight
from .euclidean import pool

NOBODY, SLIVER = -1, -2  # a sliver is of a flank, or of something all but hidden: too doubtful to be used
MARGIN = 0.25  # m round an expected box, to which its uncertainty is added, up to 1 m
VEHICLE_GROWTH = 8.0  # m; behind the face of a vehicle there may be much more of it
GRAZING = 5 * COLUMN_WIDTH  # rad past a box's outline within which the next beams strike its flank
FIT = 0.95  # of a cluster, that must be within an object's reach for it to be a part of that
OFF_CENTRE_COST = 0.1  # decides between boxes that both hold an obstacle, in favour of the nearer centre


class _Patch(Row):
    """An obstacle."""

    place: Complex
    lag: Float
    cluster: Int
    stayed: Bool
    appeared: Bool
    owner: Int
    cost: Float  # for that owner
    # For the box in hand
    distance: Float  # m from it; 0 inside
    is_possible: Bool
    is_on_flank: Bool


class _Cluster(Row):
    size: Int
    is_person: Bool
    # Of its obstacles near the box in hand
    possible: Int
    inside: Int
    on_flank: Int
    beside: Int  # that lie clear of it, or have appeared along its side


def claim(
    obstacles: Obstacles,
    clusters: Array,
    change: Change,
    is_person: Array,
    expected: Table[Expected],
    sensor: complex,
    backend: str,
) -> Array:
    """For each obstacle, the row of `expected` to which it belongs; or else NOBODY, or SLIVER.

    An expected object takes the whole of each cluster that reaches into its box, if it could be that large.
    From a larger cluster, one that has moved takes what lies in its box and has not long been there.
    """
    patches, table = blank(len(clusters), _Patch), blank(clusters.max(initial=0) + 1, _Cluster)
    patch = columns(patches)
    patch.place[:], patch.lag[:], patch.cluster[:] = obstacles.place, obstacles.lag, clusters
    patch.stayed[:], patch.appeared[:], patch.owner[:], patch.cost[:] = change.stayed, change.appeared, NOBODY, math.inf
    columns(table).size[:] = np.bincount(clusters, minlength=1)
    columns(table).is_person[clusters[is_person]] = True
    order = obstacles.place.real.argsort()
    _claim[backend](
        patches,
        table,
        order,
        obstacles.place.real.take(order),
        np.empty_like(order),
        expected,
        sensor.real,
        sensor.imag,
    )
    return patch.owner.copy()


@loop
def _claim(
    patches: Table[_Patch],
    clusters: Table[_Cluster],
    order: Array,
    east: Array,
    near: Array,
    expected: Table[Expected],
    x: float,
    y: float,
) -> None:
    """`order` and `east` are of the patches from west to east, and `near` is room for their indices."""
    for owner in range(len(expected)):
        box, count = expected[owner], 0
        radius = math.hypot(box.length / 2 + _growth(box), box.width / 2 + SIZE_TOLERANCE) + _margin(box)
        for rank in range(
            first_east_of(east, box.position.real - radius), first_east_of(east, box.position.real + radius)
        ):
            if abs(patches[order[rank]].place.imag - box.position.imag) < radius:
                near[count], count = order[rank], count + 1
        for index in range(count):
            cluster = clusters[patches[near[index]].cluster]
            cluster.possible, cluster.inside, cluster.on_flank, cluster.beside = 0, 0, 0, 0
        unturn = unit(-box.axis)
        for index in range(count):
            _compare(patches[near[index]], clusters[patches[near[index]].cluster], box, unturn, complex(x, y))
        for index in range(count):
            _take(patches[near[index]], clusters[patches[near[index]].cluster], box, owner)


def _margin(box: Expected) -> float:
    return min(MARGIN + box.spread, 1.0)


def _growth(box: Expected) -> float:
    """The m by which a box may turn out longer. Two people abreast are as wide as a vehicle, but short and slow."""
    speed = math.sqrt(squared(box.velocity))
    if box.has_moved and box.width > SMALLEST_VEHICLE and (speed > WALKING or box.length > RIDER_LENGTH):
        return VEHICLE_GROWTH
    return RIDER_LENGTH if speed > WALKING else SIZE_TOLERANCE


def _compare(patch: _Patch, cluster: _Cluster, box: Expected, unturn: complex, sensor: complex) -> None:
    """An obstacle is possible if the object could reach as far, and what has changed says nothing against that."""
    local, margin = (patch.place - box.velocity * patch.lag - box.position) * unturn, _margin(box)
    past_end, past_side = max(abs(local.real) - box.length / 2, 0.0), max(abs(local.imag) - box.width / 2, 0.0)
    patch.distance = math.sqrt(past_end**2 + past_side**2)
    is_inside, widening = patch.distance <= margin, min(max(WIDEST_VEHICLE - margin - box.width, 0.0), SIZE_TOLERANCE)
    if not box.has_moved:
        suits = past_side <= margin or not patch.appeared  # it may have begun to move
    elif box.is_moving and box.length < SMALLEST_VEHICLE:  # a walker soon leaves its place
        suits = not patch.stayed
    else:
        suits = not patch.stayed or is_inside or (local.real < 0 and past_side <= margin)
    patch.is_possible = suits and past_end <= margin + _growth(box) and past_side <= margin + widening
    is_fast = squared(box.velocity) > WALKING**2
    patch.is_on_flank = patch.is_possible and is_fast and _is_on_flank(local, box, (sensor - box.position) * unturn)
    cluster.possible, cluster.inside = cluster.possible + patch.is_possible, cluster.inside + is_inside
    is_alongside = patch.appeared and abs(local.real) < box.length / 2 - WALKER_SIZE.real
    cluster.on_flank += patch.is_on_flank
    cluster.beside += is_alongside or patch.distance > MARGIN


def _is_on_flank(local: complex, box: Expected, viewpoint: complex) -> bool:
    """Whether an obstacle is where the next beams past a moving box would strike its near side, were it longer.

    Beams that graze a side strike it metres apart, so that it falls into slivers. Places are in the box's frame.
    """
    corner = complex(math.copysign(box.length, -viewpoint.real), math.copysign(box.width, viewpoint.imag)) / 2
    is_in_line = abs(local.imag - corner.imag) < MARGIN and local.real * viewpoint.real < 0
    return is_in_line and abs(angle_of((local - viewpoint) * (corner - viewpoint).conjugate())) < GRAZING


def _take(patch: _Patch, cluster: _Cluster, box: Expected, owner: int) -> None:
    """The nearest box wins, and one that has moved is favoured. A vehicle that stands takes no person beside it."""
    if cluster.is_person and 2 * cluster.beside > cluster.size and box.length > SMALLEST_VEHICLE and not box.is_moving:
        return
    if cluster.inside and cluster.possible >= FIT * cluster.size:
        is_wanted = patch.is_possible
    else:
        waits = not box.is_moving and patch.distance <= MARGIN / 2
        is_wanted = box.has_moved and patch.distance <= _margin(box) and (waits or not patch.stayed)
    if is_wanted:
        off_centre = OFF_CENTRE_COST * math.sqrt(squared(patch.place - box.position)) / (1 + box.length)
        cost = patch.distance + off_centre + MARGIN * (not box.has_moved)
        if cost < patch.cost:
            patch.owner, patch.cost = owner, cost
    elif patch.owner == NOBODY and cluster.on_flank >= FIT * cluster.size:
        patch.owner = SLIVER


def release_strays(
    owners: Array,
    obstacles: Obstacles,
    clusters: Array,
    change: Change,
    is_person: Array,
    expected: Table[Expected],
    view: Views,
) -> Array:
    """Take from each owner the clusters that are apart from its largest: by air between them, or as two people are."""
    (owned,) = (owners >= 0).nonzero()
    if not len(owned):
        return owners
    last, part = pool(np.array([owners.take(owned), clusters.take(owned)]), 1.0)  # what one owner has of one cluster
    sizes, owner, box = np.bincount(part), owners.take(owned.take(last)), columns(expected)
    x, y, z, stayed, people = (
        np.bincount(part, values.take(owned)) / sizes
        for values in (obstacles.place.real, obstacles.place.imag, obstacles.z, change.stayed, is_person)
    )
    largest, order, middle = np.zeros(len(expected), int), np.argsort(sizes), x + 1j * y
    largest[owner[order]] = order  # each owner's largest part is written last
    main = largest.take(owner)
    to_main = middle.take(main) - middle
    between = view.look(middle + to_main / 2, z)
    apart = (abs(to_main) > WALKER_SIZE.real) & (between >= (Sight.GRAZED if view.is_planar else Sight.EMPTY))
    apart &= ~box.is_wheeled.take(owner) | (stayed > 0.5)
    if not view.is_planar:
        may_be_two = np.maximum(box.length, box.width).take(owner) < RIDER_LENGTH - MARGIN
        apart |= may_be_two & (people * people.take(main) > 0) & (abs(to_main) > WALKER_REACH / 2)
    owners = owners.copy()
    owners[owned[apart.take(part)]] = NOBODY
    return owners
