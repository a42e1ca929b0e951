"""From a lidar's raw returns to the outlines of objects."""

from __future__ import annotations

import numpy as np

from ..filters.linalg import Array
from ..rows import select
from ..sensing.locator import SweepPath
from ..sensing.returns import Returns
from ..sensing.transform import Transform
from ..settings import Auto, SensorSettings
from ..tracking.core.geometry import nearest_equivalent
from ..tracking.sources.outlines.sweep import OUTLINE, Sweep
from ..tracking.sources.road_users import WALKING
from .beams import COLUMN_WIDTH, COLUMNS, FARTHEST, Beams
from .clustering import NEAREST_LINK, STRIDE, cluster, cluster_by_range
from .crop import Census, is_wanted
from .deskew import deskew
from .free_space import Change, FreeSpace, RangeImage
from .ground import heights_above_ground
from .grouping import NOBODY, SLIVER, claim, cut_knots, release_strays
from .obstacles import PATCH, PLANAR_PATCH, Band, Obstacles, thin
from .shapes import Groups, outline

FLAT = 0.02  # m within which the returns of a 2-D laser lie in its own plane
UNDERFOOT = 5 * FLAT  # m under the sensor from which a flat cloud is ground
FEWEST_RETURNS = 3  # of an object
LEAST_HEIGHT = 0.6  # m of height that an object whose foot is unseen has at least
RING_SPACING = 0.07  # rad that rings may miss of it
LONGEST = 22.0  # m: an articulated lorry
WIDEST = 4.5  # m: a wide load, with some error
VERTICAL_MARGIN = 0.15  # m under a low return at which free space is looked up
LOW = 1.0  # m above the ground, under which a return is low
BLIND_SECTOR = 11  # columns without a return, that tell where a cloud with ground did not look
ASTRAY = 0.35  # rad by which the course of a track that is faster than a walker must differ, to overrule its axis
LEVEL_SAMPLE = 200  # obstacles from which their usual z is taken
USUAL_DROP = 1.0  # m under the sensor at which that z is put if there are none
_HUGE = 1e9  # m; stands for infinity where differences must stay numbers
_AZIMUTHS = (np.arange(COLUMNS) + 0.5) * COLUMN_WIDTH - np.pi


class SweepDetector:
    """Finds the objects in one lidar's raw sweeps, and remembers the free space that they showed."""

    def __init__(self, census: Census) -> None:
        self._census = census
        self._free_space = FreeSpace()

    def detect(
        self, returns: Returns, pose: Transform, path: SweepPath | None, expected: Array, sensor: SensorSettings
    ) -> Sweep:
        """Outline the objects in one sweep. `expected` is a table of EXPECTED, for the sweep's stamp."""
        _, _, sensor_z = origin = pose.translation
        points, lags = _real_returns(returns)
        is_planar = _is_planar(points)
        beams = Beams.of(deskew(points, lags, pose, path))

        band = Band.of(sensor)
        heights = None if is_planar else heights_above_ground(beams)
        solid = np.ones(len(beams.z), bool) if heights is None else band.holds(heights, beams.distance)
        solid &= beams.z >= sensor.min_height - sensor_z

        covered = _coverage(returns, beams, pose, heights is not None, sensor)
        max_range = returns.fan.max_range if returns.fan else FARTHEST
        view = RangeImage.of(returns.stamp, origin, beams, np.flatnonzero(solid), covered, max_range, is_planar)

        wanted = is_wanted(points, beams.distance, beams.z, sensor_z, sensor)
        self._census.count_crop(len(wanted), int(np.count_nonzero(wanted)))
        if heights is None:
            heights = np.full(len(solid), np.nan, np.float32)
        patch_size = PLANAR_PATCH if is_planar else PATCH
        obstacles = thin(beams, np.flatnonzero(solid & wanted), heights, lags, origin, patch_size, band)

        outlines = self._objects(obstacles, view, expected, sensor)
        self._free_space.remember(view)
        return Sweep(outlines, view, _level(obstacles, sensor_z), obstacles.place)

    def _objects(self, obstacles: Obstacles, view: RangeImage, expected: Array, sensor: SensorSettings) -> Array:
        """Group the obstacles, and make a table of OUTLINE of the groups that can be objects."""
        if not len(obstacles.place):
            return np.zeros(0, OUTLINE)
        is_low = obstacles.z - obstacles.ground < LOW
        change = self._free_space.compare(view, obstacles.place, obstacles.z - VERTICAL_MARGIN * is_low)
        clusters = _clusters(obstacles.place - view.sensor, view.is_planar, sensor)
        owners = claim(obstacles, clusters, change, expected, view.sensor)
        owners = release_strays(owners, obstacles, clusters, view)
        clusters = cut_knots(obstacles, clusters, change.appeared & (owners == NOBODY), view.sensor)
        labels = np.where(owners < 0, clusters + len(expected), owners)

        (rows,) = (
            _are_objects(obstacles, labels, len(expected), view, sensor).take(labels) & (owners != SLIVER)
        ).nonzero()
        if not len(rows):
            return np.zeros(0, OUTLINE)
        rows = rows[np.argsort(labels.take(rows), kind="stable")]
        groups, owners = _grouped(obstacles.take(rows), labels.take(rows), owners.take(rows), expected)
        change = Change(change.appeared.take(rows), change.stayed.take(rows))
        expected_axis = np.append(_axes(expected), np.nan)[owners]  # NOBODY picks the last entry
        return self._without_walls(outline(groups, change, expected_axis, view), sensor)

    def _without_walls(self, outlines: Array, sensor: SensorSettings) -> Array:
        longest, widest = (LONGEST, WIDEST) if isinstance(sensor.max_size, Auto) else (sensor.max_size,) * 2
        width, length = np.sort(outlines["extent"], axis=1).T
        small = (length <= longest) & (width <= widest)
        oversized = ~small & (length <= LONGEST) & (width <= WIDEST)
        self._census.count_clusters(small)
        self._census.count_oversized(outlines["position"][oversized], length[oversized])
        return select(outlines, small.nonzero()[0])


def _level(obstacles: Obstacles, sensor_z: float) -> float:
    """Return the z in the world at which most obstacles are."""
    if not len(obstacles.z):
        return sensor_z - USUAL_DROP
    return float(np.median(obstacles.z[:: len(obstacles.z) // LEVEL_SAMPLE + 1]))


def _real_returns(returns: Returns) -> tuple[Array, Array | None]:
    """Return the points (3, n) and their lags, without those that are padding, not finite or too far away.

    The points are in single precision, which keeps millimetres at any range that a lidar has, and halves the work.
    """
    with np.errstate(all="ignore"):
        points = returns.points.astype(np.float32)
        squares = np.einsum("ij,ij->j", points, points)
    real = (squares > 0) & (squares < FARTHEST**2)
    if real.all():
        return points, returns.lags
    return points.compress(real, axis=1), None if returns.lags is None else returns.lags[real]


def _is_planar(points: Array) -> bool:
    """Tell whether points (3, n) are a 2-D laser's. Level ground is flat too, but lies under the sensor."""
    _, _, z = points
    return not len(z) or bool(z.max() - z.min() < FLAT and z[0] > -UNDERFOOT)


def _coverage(returns: Returns, beams: Beams, pose: Transform, has_ground: bool, sensor: SensorSettings) -> Array:
    """Which columns of azimuth the sensor looked at."""
    if has_ground:
        hit = np.bincount(beams.column, minlength=COLUMNS) > 0
        near_a_hit = _spread(hit, BLIND_SECTOR) > 0
        return _spread(near_a_hit, BLIND_SECTOR) == BLIND_SECTOR  # which closes the narrower gaps only
    middle, width = (returns.fan.middle, returns.fan.width) if returns.fan else (0.0, sensor.field_of_view)
    x, y, _ = pose.rotate((np.cos(middle), np.sin(middle), 0.0))
    return abs(np.angle(np.exp(1j * _AZIMUTHS) * complex(x, -y))) <= width / 2 + COLUMN_WIDTH


def _spread(flags: Array, width: int) -> Array:
    """How many flags are set within each window round the circle."""
    return np.convolve(np.pad(flags, width // 2, "wrap"), np.ones(width, int), "valid")


def _clusters(offsets: Array, is_planar: bool, sensor: SensorSettings) -> Array:
    if isinstance(sensor.cluster_distance, Auto):
        return cluster_by_range(offsets, STRIDE if is_planar else NEAREST_LINK)
    return cluster(np.array([offsets.real, offsets.imag]), sensor.cluster_distance)


def _are_objects(obstacles: Obstacles, labels: Array, known: int, view: RangeImage, sensor: SensorSettings) -> Array:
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


def _grouped(obstacles: Obstacles, labels: Array, owners: Array, expected: Array) -> tuple[Groups, Array]:
    """Return the groups of obstacles that are in order of label, and each group's owner.

    What has an owner is carried by that one's velocity to the stamp.
    """
    starts = np.flatnonzero(np.diff(labels, prepend=-1))
    velocity = np.append(expected["velocity"], 0)[owners]  # NOBODY picks the last entry
    place = obstacles.place - velocity * obstacles.lag
    obstacles = obstacles._replace(place=place, lag=obstacles.lag * (owners == NOBODY))
    return Groups(obstacles, starts, np.diff(starts, append=len(labels))), owners.take(starts)


def _axes(expected: Array) -> Array:
    """A track's own axis, unless it goes fast in quite another direction.

    The course must not simply be the axis: the axis places the centre, and the centre gives the course, so
    that a car seen from behind would swing ever more widely.
    """
    course = np.angle(expected["velocity"])
    astray = abs(nearest_equivalent(course - expected["axis"], np.pi)) > ASTRAY
    return np.where((abs(expected["velocity"]) > WALKING) & astray, course, expected["axis"])
