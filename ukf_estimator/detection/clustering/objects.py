"""From a sweep's obstacles to the groups of them that can be objects."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ...geometry import nearest_equivalent
from ...road_users import LONGEST_VEHICLE, WALKING, WIDEST_LOAD
from ...rows import Table, columns, select
from ...settings import Auto, SensorSettings
from ..box_fitting.boxes import Groups
from ..free_space.history import Change
from ..free_space.range_image import Views
from ..preprocessing.crop import Census
from ..segmentation.obstacles import Band, Obstacles
from ..sweep import Expected, Outline
from .claims import NOBODY, SLIVER, claim, release_strays
from .euclidean import NEAREST_LINK, STRIDE, cluster, cluster_by_range
from .splitting import cut_people

ENOUGH_RETURNS = 8  # for an object at any range
ASTRAY = 0.35  # rad by which the course of a track that is faster than a walker must differ, to overrule its axis
_HUGE = 1e9  # m; stands for infinity where differences must stay numbers


class Objects(NamedTuple):
    groups: Groups
    change: Change  # of the obstacles in those
    expected_axis: Array  # of each group; NaN if it is not a tracked object's
    moves: Array  # whether each obstacle of the sweep is of a track that moves


def find_objects(
    obstacles: Obstacles, change: Change, view: Views, expected: Table[Expected], sensor: SensorSettings, backend: str
) -> Objects:
    """Cluster the obstacles, let the tracked objects take theirs, and keep the groups that can be objects."""
    owners = labels = rows = np.zeros(0, np.intp)
    if len(obstacles.place):
        clusters, is_person = _clusters(obstacles, change, view, sensor, backend)
        owners = claim(obstacles, clusters, change, is_person, expected, view.sensor, backend)
        owners = release_strays(owners, obstacles, clusters, change, is_person, expected, view)
        labels = np.where(owners < 0, clusters + len(expected), owners)
        is_object = _are_objects(obstacles, labels, len(expected), view, sensor)
        (rows,) = (is_object.take(labels) & (owners != SLIVER)).nonzero()
        rows = rows[np.argsort(labels.take(rows).astype(np.min_scalar_type(len(is_object))), kind="stable")]
    groups, group_owners = _grouped(obstacles.take(rows), labels.take(rows), owners.take(rows), expected)
    expected_axis = np.append(_axes(expected), np.nan)[group_owners]  # NOBODY picks the last entry
    moves = np.append(columns(expected).is_moving, False)[np.maximum(owners, NOBODY)]
    return Objects(groups, change.take(rows), expected_axis, moves)


def without_walls(outlines: Table[Outline], sensor: SensorSettings, census: Census) -> Table[Outline]:
    """Leave out what is too large for an object."""
    longest, widest = (LONGEST_VEHICLE, WIDEST_LOAD) if isinstance(sensor.max_size, Auto) else (sensor.max_size,) * 2
    width, length = np.sort(columns(outlines).extent, axis=1).T
    small = (length <= longest) & (width <= widest)
    oversized = ~small & (length <= LONGEST_VEHICLE) & (width <= WIDEST_LOAD)
    census.count_clusters(small)
    census.count_oversized(columns(outlines).position[oversized], length[oversized])
    return select(outlines, small.nonzero()[0])


def _clusters(
    obstacles: Obstacles, change: Change, view: Views, sensor: SensorSettings, backend: str
) -> tuple[Array, Array]:
    """Each obstacle's cluster, and whether that is a person. A distance that the user has set decides alone."""
    offsets = obstacles.place - view.sensor
    if isinstance(sensor.cluster_distance, Auto):
        clusters = cluster_by_range(offsets, STRIDE if view.is_planar else NEAREST_LINK, backend)
        return cut_people(obstacles, clusters, change, view, backend)
    return cluster(np.array([offsets.real, offsets.imag]), sensor.cluster_distance), np.zeros(len(offsets), bool)


def _are_objects(obstacles: Obstacles, labels: Array, known: int, view: Views, sensor: SensorSettings) -> Array:
    """Tell for each label whether it is an object's, as the first `known` are.

    Kerbs and branches are no objects.
    """

    def most(values: Array) -> Array:
        found = np.full(labels.max() + 1, -_HUGE)
        np.maximum.at(found, labels, np.nan_to_num(values, nan=_HUGE))  # without ground, all is upright
        return found

    band = Band.of(sensor)
    top = most(obstacles.top - obstacles.ground)
    bottom = -most(obstacles.ground - obstacles.bottom)
    distance = most(abs(obstacles.place - view.sensor))
    upright = (top > band.kerb) & (bottom < band.hanging)
    upright[:known] = True
    fewest = _fewest_returns(abs(distance), view) if isinstance(sensor.min_points, Auto) else sensor.min_points
    return upright & (np.bincount(labels, obstacles.returns) >= fewest)


def _fewest_returns(distance: Array, view: Views) -> Array:
    """The root of what a walker gives: near by, a part of one will do. Far off, a 2-D laser needs a single return."""
    return np.floor(np.clip(np.sqrt(view.returns_of_walker(distance)), 1 if view.is_planar else 2, ENOUGH_RETURNS))


def _grouped(obstacles: Obstacles, labels: Array, owners: Array, expected: Table[Expected]) -> tuple[Groups, Array]:
    """Return the groups of obstacles that are in order of label, and each group's owner.

    What has an owner is carried by that one's velocity to the stamp.
    """
    starts = np.flatnonzero(np.diff(labels, prepend=-1))
    velocity = np.append(columns(expected).velocity, 0)[owners]  # NOBODY picks the last entry
    place = obstacles.place - velocity * obstacles.lag
    obstacles = obstacles._replace(place=place, lag=obstacles.lag * (owners == NOBODY))
    return Groups(obstacles, starts, np.diff(starts, append=len(labels))), owners.take(starts)


def _axes(expected: Table[Expected]) -> Array:
    """A track's own axis, unless it goes fast in quite another direction.

    The course must not simply be the axis: the axis places the centre, and the centre gives the course, so
    that a car seen from behind would swing ever more widely.
    """
    course = np.angle(columns(expected).velocity)
    astray = abs(nearest_equivalent(course - columns(expected).axis, np.pi)) > ASTRAY
    return np.where((abs(columns(expected).velocity) > WALKING) & astray, course, columns(expected).axis)
