"""A lidar's own motion, from its sweeps alone, by KISS-ICP."""

from __future__ import annotations

from importlib.util import find_spec
from typing import Any

import numpy as np

from ...filters.linalg import Array
from ...sensing.locator import SweepPath
from ...sensing.returns import Returns
from ...sensing.transform import IDENTITY, Transform
from ..preprocessing.beams import Beams, Grid, real_returns
from ..preprocessing.deskew import deskew
from ..segmentation.airborne import neighbours
from ..segmentation.ground import PolarGrid, heights_above_ground
from ..segmentation.obstacles import LOWEST
from ..segmentation.range_noise import RangeNoise

POINTS = 30_000  # of a sweep, at most
FEWEST = 100  # points that can give a pose
VOXELS = 40  # across the range within which most of the scenery lies
SMALLEST_VOXEL, LARGEST_VOXEL = 0.15, 1.4  # m
REACH = 100  # voxels from the lidar, within which points count
PER_VOXEL = 10  # points that the map keeps
ITERATIONS = 25  # at most, which bounds the time
CONVERGED = 3e-3  # voxels that the last iteration moves
SHORTEST_BASELINE = 0.06  # s over which a velocity is taken, since sweeps that come in a burst get one stamp
LONGEST_COAST = 2.0  # s for which the last velocity is a guess worth making


def is_available() -> bool:
    return find_spec("kiss_icp") is not None


class LidarOdometry:
    """Poses are the lidar's, from where it was at the first sweep, in upright axes. Times are in ns."""

    def __init__(
        self, first: Returns, time: int, level: Transform, step: Transform, seconds: float, backend: str
    ) -> None:
        """`level` turns the lidar's axes upright. `step` is a guess of its motion in so many seconds from now."""
        self._level, self._backend = level, backend
        self.time, self.pose = time, IDENTITY
        self._step, self._seconds = step, max(seconds, SHORTEST_BASELINE)
        self._base = time, IDENTITY  # from which the next velocity is taken
        points = self._points(first)
        self._icp = _kiss_icp(points)
        self._icp.register_frame(points, np.zeros(0))

    def advance(self, returns: Returns, time: int) -> Transform:
        """The pose at this time, which is the middle of the sweep."""
        seconds = (time - self.time) * 1e-9
        guess = self._motion(min(seconds, max(self._seconds, LONGEST_COAST)))
        points = self._points(returns)
        pose = self.pose @ guess
        if len(points) >= FEWEST:
            self._icp.last_pose, self._icp.last_delta = _matrix(self.pose), _matrix(guess)
            self._icp.register_frame(points, np.zeros(0))
            pose = _transform(self._icp.last_pose) or pose
        base_time, base_pose = self._base
        if (baseline := (time - base_time) * 1e-9) >= SHORTEST_BASELINE:
            self._step, self._seconds = base_pose.inverse() @ pose, baseline
            self._base = time, pose
        self.time, self.pose = time, pose
        return pose

    def _motion(self, seconds: float) -> Transform:
        return IDENTITY.towards(self._step, seconds / self._seconds)

    def _points(self, returns: Returns) -> Array:
        """The returns (n, 3) by which a sweep is registered, de-skewed to its middle."""
        returns, path = real_returns(returns), None
        if span := returns.span:
            half = (span[1] - span[0]) / 2
            path = SweepPath(*span, [self._motion(lag) @ self._level for lag in (-half, 0.0, half)])
        points = deskew(returns.points, returns.lags, self._level, path)
        if points.shape[1] < FEWEST:
            return np.zeros((0, 3))
        chosen = _fixed_spots(Beams.of(points), self._backend)
        # KISS-ICP keeps the first point of each voxel, which would be the same beam's in sweep after sweep.
        chosen = np.random.default_rng(0).choice(chosen, min(len(chosen), POINTS), replace=False)
        return np.ascontiguousarray(points.take(chosen, 1).T, float)


def _fixed_spots(beams: Beams, backend: str) -> Array:
    """The indices of the returns from upright surfaces that face the lidar, if there are enough; or else of all.

    Rings on the ground, and the sparse columns on a grazed wall, travel with the lidar. Matched point to point, they
    say that it stands.
    """
    grid = Grid.of(beams, is_planar=False)
    support, _ = neighbours(grid.nearest(beams.distance), RangeNoise())
    usable = (support > 0).take(grid.cells)
    if (heights := heights_above_ground(beams, PolarGrid.of(beams), np.zeros(0, int), backend)) is not None:
        usable &= heights > LOWEST
    return np.flatnonzero(usable) if np.count_nonzero(usable) >= FEWEST else np.arange(len(usable))


def _kiss_icp(points: Array) -> Any:
    """Its defaults suit a car. Here all its lengths follow the size of the scene, so that a room will do too."""
    from kiss_icp.config import KISSConfig  # noqa: PLC0415 - optional
    from kiss_icp.kiss_icp import KissICP  # noqa: PLC0415

    reach = float(np.quantile(np.linalg.norm(points, axis=1), 0.9)) if len(points) else np.inf
    voxel = min(max(reach / VOXELS, SMALLEST_VOXEL), LARGEST_VOXEL)
    config = KISSConfig(
        data={"max_range": REACH * voxel, "deskew": False},
        registration={
            "max_num_iterations": ITERATIONS,
            "convergence_criterion": CONVERGED * voxel,
            "max_num_threads": 1,
        },
        mapping={"voxel_size": voxel, "max_points_per_voxel": PER_VOXEL},
        adaptive_threshold={"initial_threshold": voxel, "min_motion_th": 0.1 * voxel},
    )
    return KissICP(config)


def _matrix(pose: Transform) -> Array:
    matrix = np.eye(4)
    matrix[:3, :3], matrix[:3, 3] = pose.matrix, pose.translation
    return matrix


def _transform(matrix: Array) -> Transform | None:
    from scipy.spatial.transform import Rotation  # noqa: PLC0415 - slow to import, and logs do without

    if not np.isfinite(matrix).all():
        return None
    return Transform(tuple(matrix[:3, 3].tolist()), tuple(Rotation.from_matrix(matrix[:3, :3]).as_quat().tolist()))
