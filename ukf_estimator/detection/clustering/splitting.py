"""Cutting out of a cluster what only touches it: a walker beside a parked car or beside another.

What is new in its place is clustered on its own, as in Dynablox (Schmid et al., 2023).
"""

from __future__ import annotations

import numpy as np

from ...filters.linalg import Array
from ...geometry import as_pairs
from ...road_users import WALKER_REACH, WALKER_SIZE
from ..free_space.history import Change
from ..free_space.range_image import Views
from ..segmentation.obstacles import LEAST_TOP, PATCH, Obstacles
from ..sweep import MAJORITY
from .euclidean import STRIDE, Spread, cluster_by_range, spreads

# Of a person
WIDEST_SPREAD = WALKER_REACH / np.sqrt(12)  # m of standard deviation
LEAST_BREADTH = PATCH / 2  # the same across the beams, which one column of them does not have
LEAST_IN_VIEW = 0.15  # share of the returns that a whole one gives
PAIR_KURTOSIS = 1.6  # under which returns fall into two heaps; those of a flat face have 1.8


def cut_people(obstacles: Obstacles, clusters: Array, change: Change, view: Views, backend: str) -> tuple[Array, Array]:
    """New labels, in which each person is a cluster; and whether each obstacle is of a person.

    A person is a narrow and tall knot of what has not stayed. It is left alone among more that is new, as on a vehicle.
    """
    is_person, (new,) = np.zeros(len(clusters), bool), (~change.stayed).nonzero()
    if not len(new):
        return clusters, is_person
    offsets, returns = obstacles.place.take(new) - view.sensor, obstacles.returns.take(new)
    knots = cluster_by_range(offsets, STRIDE if view.is_planar else PATCH, backend)
    if not view.is_planar:  # where a laser sees two, they may be legs
        knots = _pairs_parted(offsets, returns, knots)
    spread = spreads(offsets, knots)
    is_low = (obstacles.top - obstacles.ground).take(new) < LEAST_TOP
    are_people = _have_a_persons_size(spread, np.bincount(knots, returns), view) & (np.bincount(knots, ~is_low) > 0)
    is_person[new] = are_people.take(knots)
    is_person &= (np.bincount(clusters, is_person | change.stayed) >= MAJORITY * np.bincount(clusters)).take(clusters)

    labels, first, knots = clusters.copy(), clusters.max() + 1, knots[is_person.take(new)]
    labels[is_person] = first + knots
    if len(knots):  # a slow walker's back is where the front was, and so seems to have stayed
        people, (beside,) = (
            np.unique(knots),
            ((np.bincount(clusters, is_person) > 0).take(clusters) & ~is_person).nonzero(),
        )
        gaps, nearest = _nearest(spread.middle.take(people) + view.sensor, obstacles.place.take(beside))
        within = gaps < WALKER_SIZE.real / 2
        labels[beside[within]], is_person[beside[within]] = first + people.take(nearest[within]), True
    return labels, is_person


def _have_a_persons_size(spread: Spread, returns: Array, view: Views) -> Array:
    """Noise in the ranges breaks anything into such knots, so where there is much, none counts."""
    distance, turn = abs(spread.middle), spread.axis * np.exp(-1j * np.angle(spread.middle))
    breadth = np.hypot(spread.along * turn.imag, spread.across * turn.real)
    is_solid = returns >= np.maximum(LEAST_IN_VIEW * view.returns_of_walker(distance), 2)
    is_sharp = view.noise.margin(distance) < 2 * LEAST_BREADTH
    return is_solid & is_sharp & (breadth > LEAST_BREADTH) & (spread.along < WIDEST_SPREAD)


def _pairs_parted(places: Array, returns: Array, knots: Array) -> Array:
    """Halve each knot that is as wide as two people, and has few returns in its middle."""
    spread, total = spreads(places, knots), np.bincount(knots, returns)
    along = ((places - spread.middle.take(knots)) * spread.axis.conj().take(knots)).real
    along -= (np.bincount(knots, returns * along) / total).take(knots)
    squares = along * along
    second, fourth = (np.bincount(knots, returns * powers) / total for powers in (squares, squares * squares))
    is_two_wide = (second > WIDEST_SPREAD**2) & (spread.along < 2 * WIDEST_SPREAD) & (spread.across < WIDEST_SPREAD)
    return knots + len(total) * ((is_two_wide & (fourth < PAIR_KURTOSIS * second**2)).take(knots) & (along > 0))


def _nearest(centres: Array, places: Array) -> tuple[Array, Array]:
    """Each place's distance from the nearest centre, if that is within a walker's size, and the centre's index."""
    from scipy.spatial import cKDTree  # noqa: PLC0415 - slow to import, and logs do without

    gaps, nearest = cKDTree(as_pairs(centres)).query(as_pairs(places), distance_upper_bound=WALKER_SIZE.real)
    return gaps, nearest
