"""From a lidar's raw returns to the outlines of objects."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from ..geometry import Displacement
from ..rows import Table
from ..sensing.locator import SweepPath
from ..sensing.returns import Returns
from ..sensing.transform import Transform, Vector
from ..settings import Auto, SensorSettings
from .box_fitting.boxes import outline
from .clustering.objects import find_objects, without_walls
from .free_space.coverage import coverage
from .free_space.history import Change, History
from .free_space.occupancy import Occupancy
from .free_space.range_image import RangeImage, Views
from .preprocessing.beams import Beams, real_returns
from .preprocessing.crop import Census, is_wanted
from .preprocessing.deskew import deskew
from .preprocessing.merged import split
from .registration.drift import DriftWatch
from .registration.jumps import JumpWatch, WorldFrame
from .registration.landmarks import sample_of
from .registration.stillness import Departure, StillnessWatch
from .registration.timing import POINTS, Timing
from .segmentation.floor import Floor
from .segmentation.obstacles import PATCH, PLANAR_PATCH, Band, Obstacles, thin
from .segmentation.own_body import OwnBody
from .segmentation.range_noise import RangeNoise
from .segmentation.surfaces import Echoes, sort_echoes
from .sweep import Expected, Sweep, carried

SPECK = 2  # returns; a `min_points` of no more turns the filter for rain off
FLAT = 0.02  # m within which the returns of a 2-D laser lie in its own plane
UNDERFOOT = 5 * FLAT  # m under the sensor from which a flat cloud is ground
VERTICAL_MARGIN = 0.15  # m under a low return at which free space is looked up
LOW = 1.0  # m above the ground, under which a return is low
LEVEL_SAMPLE = 200  # obstacles from which their usual z is taken
USUAL_DROP = 1.0  # m under the sensor at which that z is put if there are none


class Part(NamedTuple):
    """What one lidar adds to a sweep: all of it, unless the cloud is merged."""

    lidar: str  # its frame; empty for a cloud that is left whole
    returns: Returns
    origin: Vector  # of its beams, in the world
    beams: Beams
    lags: Array | None  # s after the stamp at which each was measured
    echoes: Echoes
    chosen: Array  # the indices of the beams that met an obstacle
    obstacles: Obstacles
    uncropped: int  # returns that pass the crops


class SweepDetector:
    """Finds the objects in one lidar's raw sweeps, and remembers the free space that they showed.

    Attributes:
        departure: set while the latest sweep shows that the sensor moves, though its pose stands.
        is_planar: whether that sweep was a 2-D laser's.
        lidars: the frames of the lidars of which it was merged, if they could be told apart.
        parts: what each added to it.
    """

    def __init__(self, census: Census, timing: Timing, world: WorldFrame, backend: str) -> None:
        self.departure: Departure | None = None
        self.is_planar = False
        self.lidars: list[str] = []
        self.parts: list[Part] = []
        self._census, self._timing, self._world = census, timing, world
        self._backend = backend
        self._histories = defaultdict[str, History](History)  # by lidar
        self._bodies = defaultdict[str, OwnBody](OwnBody)  # the same
        self._occupancy = Occupancy()
        self._floor = Floor()
        self._jump_watch = JumpWatch()
        self._drift_watch = DriftWatch()
        self._stillness = StillnessWatch()

    def detect(
        self,
        returns: Returns,
        pose: Transform,
        path: SweepPath | None,
        expected: Table[Expected],
        sensor: SensorSettings,
    ) -> Sweep:
        """Outline the objects in one sweep. `expected` is a table of Expected, for the sweep's stamp."""
        returns = real_returns(returns)
        self.is_planar = _is_planar(returns.points)
        by_lidar = {} if self.is_planar else split(returns)
        self.lidars = list(by_lidar)

        # Level the returns, and find the obstacles among them.
        parts = [self._sifted(lidar, one, pose, path, sensor) for lidar, one in (by_lidar or {"": returns}).items()]
        self.parts = parts
        obstacles = Obstacles.joined([part.obstacles for part in parts])
        self._census.count_crop(returns.points.shape[1], sum(part.uncropped for part in parts))

        # Check the pose and the timing against the standing world.
        jump, drift = self._pose_errors(returns.stamp, pose, obstacles.place)
        known = carried(carried(expected, jump), drift)
        self.departure = self._stillness.check(returns, pose, obstacles.place, self._patch, known)
        if path and sensor.deskew == "auto" and self._timing.is_due(returns.stamp):
            self._try_timings(returns, parts, pose, path)

        # Compare with the earlier sweeps, cluster, and fit a box to each object.
        images, changes = zip(*(self._compared(part, pose, sensor) for part in parts), strict=True)
        view, change = Views(images), Change(*map(np.concatenate, zip(*changes, strict=True)))
        objects = find_objects(obstacles, change, view, known, sensor, self._backend)
        outlines = outline(objects.groups, objects.change, objects.expected_axis, view, self._backend)

        # Remember what stands.
        standing = np.concatenate([obstacles.place[~objects.moves], *map(_sparse_places, parts)])
        self._occupancy.mark(returns.stamp, self._world.steady.apply(standing))
        self._drift_watch.remember(returns.stamp, obstacles.place[~objects.moves & change.stayed], self._world.steady)
        return Sweep(
            without_walls(outlines, sensor, self._census),
            view,
            _level(obstacles, images[0].origin[2]),
            obstacles.place,
            jump,
            drift,
            self._stillness.is_at_rest,
        )

    @property
    def _patch(self) -> float:
        return PLANAR_PATCH if self.is_planar else PATCH

    def _sifted(
        self, lidar: str, returns: Returns, pose: Transform, path: SweepPath | None, sensor: SensorSettings
    ) -> Part:
        _, _, sensor_z = origin = pose.apply(returns.eye)
        beams, lags = self._levelled(returns, pose, path, sensor)
        echoes = self._sorted(returns.stamp, beams, sensor_z, self._histories[lidar].noise, sensor)
        wanted = _wanted(returns, beams, pose, sensor)
        is_obstacle = echoes.solid & wanted
        if not sensor.exclude_box:
            is_obstacle[self._bodies[lidar].returns_of(returns, pose, beams, echoes)] = False
        (chosen,) = is_obstacle.nonzero()
        obstacles = thin(beams, chosen, echoes.heights, lags, origin, self._patch, Band.of(sensor), self._backend)
        return Part(lidar, returns, origin, beams, lags, echoes, chosen, obstacles, int(np.count_nonzero(wanted)))

    def _levelled(
        self, returns: Returns, pose: Transform, path: SweepPath | None, sensor: SensorSettings
    ) -> tuple[Beams, Array | None]:
        """The returns from the origin of the rays in the world's axes, and when each was measured."""
        lags = returns.lags
        if lags is not None and sensor.deskew == "auto":
            lags = self._timing.true_lags(lags, returns.beam_span)
        points = deskew(returns.points, lags, pose, None if self._timing.is_deskewed(sensor) else path)
        if any(returns.eye):
            points -= np.array(pose.rotate(returns.eye), np.float32)[:, None]
        return Beams.of(points, self._backend), lags

    def _sorted(self, stamp: int, beams: Beams, sensor_z: float, noise: RangeNoise, sensor: SensorSettings) -> Echoes:
        above_crop = beams.z >= sensor.min_height - sensor_z
        if self.is_planar:
            return self._floor.echoes(stamp, beams, above_crop)
        wants_specks = not isinstance(sensor.min_points, Auto) and sensor.min_points <= SPECK
        return sort_echoes(beams, Band.of(sensor), above_crop, None if wants_specks else noise, self._backend)

    def _pose_errors(
        self, stamp: int, pose: Transform, places: Array
    ) -> tuple[Displacement | None, Displacement | None]:
        """A jump of the world frame and its drift after that, if the tracks have yet to follow any."""
        x, y, _ = pose.translation
        world, from_above = self._world, Displacement(np.exp(1j * pose.yaw), complex(x, y))
        jump = self._jump_watch.check(stamp, from_above, places)
        jump = world.follow(jump) if jump and world.is_new(self._jump_watch, stamp) else None
        return jump, world.follow(self._drift_watch.check(from_above, places, world.steady))

    def _try_timings(self, returns: Returns, parts: list[Part], pose: Transform, path: SweepPath) -> None:
        points = np.hstack([part.returns.points.take(part.obstacles.beam, 1) for part in parts])
        lags = np.hstack([np.asarray(part.returns.lags).take(part.obstacles.beam) for part in parts])
        chosen, before = sample_of(np.arange(len(lags)), POINTS), self._timing.name
        points, lags = points.take(chosen, 1), lags.take(chosen)
        self._timing.learn(returns.stamp, points, lags, returns.beam_span, pose, path)
        if self._timing.name != before:  # the earlier sweeps were bent
            self._histories.clear()
            self._drift_watch, self._occupancy = DriftWatch(), Occupancy()

    def _compared(self, part: Part, pose: Transform, sensor: SensorSettings) -> tuple[RangeImage, Change]:
        """One lidar's image of this sweep, which it then remembers; and how its obstacles have changed."""
        returns, origin, echoes, obstacles = part.returns, part.origin, part.echoes, part.obstacles
        history, steady = self._histories[part.lidar], self._world.steady
        noise = history.measure_noise(part.beams, echoes, origin, steady)
        covered = coverage(returns, echoes, pose, sensor)
        image = RangeImage.of(returns, origin, echoes, covered, noise, steady, self._backend)
        z = obstacles.z - VERTICAL_MARGIN * (obstacles.z - obstacles.ground < LOW)
        held = self._occupancy.held(returns.stamp, steady.apply(obstacles.place))
        return image, history.compare(image, obstacles.place, z, held, echoes.on_sheet.take(obstacles.beam))


def _wanted(returns: Returns, beams: Beams, pose: Transform, sensor: SensorSettings) -> Array:
    """Tell which returns pass the crops. Those of range count from the origin of their frame, and not from `eye`."""
    if not sensor.crops:
        return np.ones(len(beams.z), bool)
    east, north, up = pose.rotate(returns.eye)
    distance = np.hypot(beams.x + east, beams.y + north) if east or north else beams.distance
    return is_wanted(returns.points, distance, beams.z, pose.translation[2] + up, sensor)


def _sparse_places(part: Part) -> Array:
    places, _ = part.beams.in_world(part.echoes.sparse, part.origin)
    return places


def _level(obstacles: Obstacles, sensor_z: float) -> float:
    """Return the z in the world at which most obstacles are."""
    if not len(obstacles.z):
        return sensor_z - USUAL_DROP
    sample = np.sort(obstacles.z[:: len(obstacles.z) // LEVEL_SAMPLE + 1])
    return float(sample[len(sample) // 2])


def _is_planar(points: Array) -> bool:
    """Tell whether points (3, n) are a 2-D laser's. Level ground is flat too, but lies under the sensor."""
    _, _, z = points
    return not len(z) or bool(z.max() - z.min() < FLAT and z[0] > -UNDERFOOT)
