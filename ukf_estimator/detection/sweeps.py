"""From a lidar's raw returns to the outlines of objects."""

from __future__ import annotations

import numpy as np

from ..filters.linalg import Array
from ..sensing.locator import SweepPath
from ..sensing.returns import Returns
from ..sensing.transform import Transform
from ..settings import Auto, SensorSettings
from ..tracking.geometry import nearest_equivalent
from ..tracking.sweep import OUTLINE, Sweep
from ..tracking.tables import select
from .beams import COLUMN_WIDTH, COLUMNS, FARTHEST, Beams
from .clustering import NEAREST_LINK, STRIDE, cluster, cluster_by_range
from .crop import Census, is_wanted
from .deskew import deskew
from .free_space import Change, FreeSpace, RangeImage
from .ground import heights_above_ground
from .grouping import NOBODY, claim, cut_knots, release_strays
from .obstacles import PATCH, PLANAR_PATCH, Band, Obstacles, thin
from .shapes import Groups, outline

FLAT = 0.02  # m within which the returns of a 2-D laser lie in its own plane
FEWEST_RETURNS = 3  # of an object
SLIVER = 0.6  # m of height that an object whose foot is unseen has at least
RING_SPACING = 0.07  # rad that rings may miss of it
LONGEST, WIDEST = 22.0, 4.5  # m: an articulated lorry, and a load with some error
VERTICAL_MARGIN = 0.15
BLIND_SECTOR = 11  # columns without a return, that tell where a cloud with ground did not look
_AZIMUTHS = (np.arange(COLUMNS) + 0.5) * COLUMN_WIDTH - np.pi

DRIVING, ASTRAY = 2.0, 0.35  # m/s, rad


class SweepDetector:
    def __init__(self, census: Census) -> None:
        self._census, self._free_space = census, FreeSpace()

    def detect(
        self, returns: Returns, pose: Transform, path: SweepPath | None, expected: Array, sensor: SensorSettings
    ) -> Sweep:
        """`expected` is a table of EXPECTED, for the scan's stamp."""
        points, lags = _real_returns(returns)
        is_planar = _is_planar(points)
        beams = Beams.of(deskew(points, lags, pose, path))
        band, heights = Band.of(sensor), None if is_planar else heights_above_ground(beams)
        covered = _coverage(returns, beams, pose, heights is not None, sensor)
        solid = np.ones(len(beams.z), bool) if heights is None else band.holds(heights, beams.distance)
        solid &= beams.z >= sensor.min_height - pose.translation[2]
        heights = np.full(len(solid), np.nan, np.float32) if heights is None else heights
        max_range = returns.fan.max_range if returns.fan else FARTHEST
        view = RangeImage.of(returns.stamp, pose.translation, beams, solid.nonzero()[0], covered, max_range, is_planar)
        wanted = is_wanted(points, beams.distance, beams.z, pose.translation[2], sensor)
        self._census.count_crop(len(wanted), int(np.count_nonzero(wanted)))
        obstacles = thin(
            beams,
            (solid & wanted).nonzero()[0],
            heights,
            lags,
            pose.translation,
            PLANAR_PATCH if is_planar else PATCH,
            band,
        )
        outlines = self._objects(obstacles, view, expected, sensor)
        self._free_space.remember(view)
        return Sweep(outlines, view, _level(obstacles, pose), obstacles.place)

    def _objects(self, obstacles: Obstacles, view: RangeImage, expected: Array, sensor: SensorSettings) -> Array:
        if not len(obstacles.place):
            return np.zeros(0, OUTLINE)
        origin = complex(*view.origin[:2])
        change = self._free_space.compare(
            view, obstacles.place, obstacles.z - VERTICAL_MARGIN * (obstacles.z - obstacles.ground < 1.0)
        )
        clusters = _clusters(obstacles.place - origin, view.is_planar, sensor)
        owners = release_strays(claim(obstacles, clusters, change, expected), obstacles, clusters, view)
        clusters = cut_knots(obstacles, clusters, change.appeared & (owners == NOBODY), origin)
        labels = np.where(owners == NOBODY, clusters + len(expected), owners)

        (rows,) = _are_objects(obstacles, labels, len(expected), view, sensor).take(labels).nonzero()
        if not len(rows):
            return np.zeros(0, OUTLINE)
        rows = rows[np.argsort(labels.take(rows), kind="stable")]
        groups, owners = _grouped(obstacles.take(rows), labels.take(rows), owners.take(rows), expected)
        outlines = outline(
            groups, Change(*(flags.take(rows) for flags in change)), np.append(_axes(expected), np.nan)[owners], view
        )
        return self._without_walls(outlines, sensor)

    def _without_walls(self, outlines: Array, sensor: SensorSettings) -> Array:
        longest, widest = (LONGEST, WIDEST) if isinstance(sensor.max_size, Auto) else (sensor.max_size,) * 2
        width, length = np.sort(outlines["extent"], axis=1).T
        small = (length <= longest) & (width <= widest)
        oversized = ~small & (length <= LONGEST) & (width <= WIDEST)
        self._census.count_clusters(small)
        self._census.count_oversized(outlines["position"][oversized], length[oversized])
        return select(outlines, small.nonzero()[0])


def _level(obstacles: Obstacles, pose: Transform) -> float:
    return (
        float(np.median(obstacles.z[:: len(obstacles.z) // 200 + 1])) if len(obstacles.z) else pose.translation[2] - 1.0
    )


def _real_returns(returns: Returns) -> tuple[Array, Array | None]:
    """In single precision, which keeps millimetres at any range that a lidar has, and halves the work."""
    with np.errstate(all="ignore"):
        points = returns.points.astype(np.float32)
        squares = np.einsum("ij,ij->j", points, points)
    real = (squares > 0) & (squares < FARTHEST**2)
    if real.all():
        return points, returns.lags
    return points.compress(real, axis=1), None if returns.lags is None else returns.lags[real]


def _is_planar(points: Array) -> bool:
    """Level ground is flat too, but lies under the sensor."""
    z = points[2]
    return not len(z) or bool(z.max() - z.min() < FLAT and z[0] > -5 * FLAT)


def _coverage(returns: Returns, beams: Beams, pose: Transform, has_ground: bool, sensor: SensorSettings) -> Array:
    """Which columns of azimuth the sensor looked at."""
    if has_ground:
        hit = np.bincount(beams.column, minlength=COLUMNS) > 0
        return _spread(_spread(hit, BLIND_SECTOR) > 0, BLIND_SECTOR) == BLIND_SECTOR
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
    """By label. Kerbs, branches and slivers of the robot's own body are none; the first `known` labels are."""

    def most(values: Array) -> Array:
        found = np.full(labels.max() + 1, -1e9)
        np.maximum.at(found, labels, np.nan_to_num(values, nan=1e9))  # without ground, all is upright
        return found

    band, distance = Band.of(sensor), abs(obstacles.place - complex(*view.origin[:2]))
    top, bottom = most(obstacles.top - obstacles.ground), -most(obstacles.ground - obstacles.bottom)
    is_sliver = (bottom > band.kerb) & (top - bottom + RING_SPACING * most(distance) < SLIVER) & (band == Band())
    upright = (top > band.kerb) & (bottom < band.hanging) & ~is_sliver
    upright[:known] = True
    fewest = FEWEST_RETURNS if isinstance(sensor.min_points, Auto) else sensor.min_points
    return upright & (np.bincount(labels, obstacles.returns) >= fewest)


def _grouped(obstacles: Obstacles, labels: Array, owners: Array, expected: Array) -> tuple[Groups, Array]:
    """From obstacles in order of label. What has an owner is carried by that one's velocity to the stamp."""
    starts = np.flatnonzero(np.diff(labels, prepend=-1))
    place = obstacles.place - np.append(expected["velocity"], 0)[owners] * obstacles.lag
    obstacles = obstacles._replace(place=place, lag=obstacles.lag * (owners == NOBODY))
    return Groups(obstacles, starts, np.diff(starts, append=len(labels))), owners.take(starts)


def _axes(expected: Array) -> Array:
    """A track's own axis, unless it goes fast in quite another direction.

    The course must not simply be the axis: the axis places the centre, and the centre gives the course, so
    that a car seen from behind would swing ever more widely.
    """
    course = np.angle(expected["velocity"])
    astray = abs(nearest_equivalent(course - expected["axis"], np.pi)) > ASTRAY
    return np.where((abs(expected["velocity"]) > DRIVING) & astray, course, expected["axis"])
