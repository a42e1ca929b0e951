"""From a sweep's obstacles to the outlines of those that can be objects."""

from __future__ import annotations

import numpy as np

from ...filters.linalg import Array
from ...geometry import nearest_equivalent
from ...road_users import LONGEST_VEHICLE, WALKING
from ...rows import Table, blank, columns, select
from ...settings import Auto, SensorSettings
from ..box_fitting.boxes import Groups, outline
from ..free_space.history import Change, Views
from ..preprocessing.crop import Census
from ..segmentation.obstacles import Band, Obstacles
from ..sweep import Expected, Outline
from .euclidean import NEAREST_LINK, STRIDE, cluster, cluster_by_range
from .grouping import NOBODY, SLIVER, claim, cut_knots, release_strays

FEWEST_RETURNS = 3  # of an object
LEAST_HEIGHT = 0.6  # m of height that an object whose foot is unseen has at least
RING_SPACING = 0.07  # rad that rings may miss of it
WIDEST = 4.5  # m: a wide load, with some error
ASTRAY = 0.35  # rad by which the course of a track that is faster than a walker must differ, to overrule its axis
_HUGE = 1e9  # m; stands for infinity where differences must stay numbers


def outlines_of(
    obstacles: Obstacles, change: Change, view: Views, expected: Table[Expected], sensor: SensorSettings
) -> Table[Outline]:
    """Group the obstacles, and make a table of Outline of the groups that can be objects."""
    if not len(obstacles.place):
        return blank(0, Outline)
    clusters = _clusters(obstacles.place - view.sensor, view.is_planar, sensor)
    owners = claim(obstacles, clusters, change, expected, view.sensor)
    owners = release_strays(owners, obstacles, clusters, view)
    clusters = cut_knots(obstacles, clusters, change.appeared & (owners == NOBODY), view.sensor)
    labels = np.where(owners < 0, clusters + len(expected), owners)

    (rows,) = (_are_objects(obstacles, labels, len(expected), view, sensor).take(labels) & (owners != SLIVER)).nonzero()
    if not len(rows):
        return blank(0, Outline)
    rows = rows[np.argsort(labels.take(rows), kind="stable")]
    groups, owners = _grouped(obstacles.take(rows), labels.take(rows), owners.take(rows), expected)
    change = Change(change.appeared.take(rows), change.stayed.take(rows))
    expected_axis = np.append(_axes(expected), np.nan)[owners]  # NOBODY picks the last entry
    return outline(groups, change, expected_axis, view)


def without_walls(outlines: Table[Outline], sensor: SensorSettings, census: Census) -> Table[Outline]:
    """Leave out what is too large for an object."""
    longest, widest = (LONGEST_VEHICLE, WIDEST) if isinstance(sensor.max_size, Auto) else (sensor.max_size,) * 2
    width, length = np.sort(columns(outlines).extent, axis=1).T
    small = (length <= longest) & (width <= widest)
    oversized = ~small & (length <= LONGEST_VEHICLE) & (width <= WIDEST)
    census.count_clusters(small)
    census.count_oversized(columns(outlines).position[oversized], length[oversized])
    return select(outlines, small.nonzero()[0])


def _clusters(offsets: Array, is_planar: bool, sensor: SensorSettings) -> Array:
    if isinstance(sensor.cluster_distance, Auto):
        return cluster_by_range(offsets, STRIDE if is_planar else NEAREST_LINK)
    return cluster(np.array([offsets.real, offsets.imag]), sensor.cluster_distance)


def _are_objects(obstacles: Obstacles, labels: Array, known: int, view: Views, sensor: SensorSettings) -> Array:
    """Tell for each label whether it is an object's, as the first `known` are.

    Kerbs, branches and slivers of the robot's own body are no objects.
    """

    def most(values: Array) -> Array:
        found = np.full(labels.max() + 1, -_HUGE)
        np.maximum.at(found, labels, np.nan_to_num(values, nan=_HUGE))  # without ground, all is upright
        return found

    band = Band.of(sensor)
    top = most(obstacles.top - obstacles.ground)
    bottom = -most(obstacles.ground - obstacles.bottom)
    possible_height = top - bottom + RING_SPACING * most(abs(obstacles.place - view.sensor))
    is_uncropped = band == Band()
    is_sliver = (bottom > band.kerb) & (possible_height < LEAST_HEIGHT) & is_uncropped
    upright = (top > band.kerb) & (bottom < band.hanging) & ~is_sliver
    upright[:known] = True
    fewest = FEWEST_RETURNS if isinstance(sensor.min_points, Auto) else sensor.min_points
    return upright & (np.bincount(labels, obstacles.returns) >= fewest)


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
