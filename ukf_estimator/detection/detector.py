"""One sensor's way from returns to detections."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..errors import UnusableMessageError
from ..geometry import as_pairs
from ..rows import Table, blank, columns
from ..sensing.locator import AT_ORIGIN, Locator, Placement, SweepPath
from ..sensing.returns import Returns
from ..settings import SensorSettings
from .points.background import Background
from .points.point_detector import PointDetector
from .points.spacing import is_scene
from .preprocessing.beams import FARTHEST
from .preprocessing.crop import Census
from .preprocessing.ray_origin import RayOrigin
from .registration.jumps import WorldFrame
from .registration.stillness import Departure
from .registration.timing import Timing
from .scan import Scan, SensorPose
from .sweep import Expected
from .sweep_detector import SweepDetector

MOST_DETECTIONS = 10_000
FEWEST_BEAMS = 32  # of a laser, below which it sends no raw sweep
FEWEST_POINTS = 200  # the same for a cloud
SAMPLE = 20_000  # points by which a cloud is judged


class Detector:
    """Hands each scan to the detector for raw sweeps or to the one for points, whichever suits it."""

    def __init__(
        self, name: str, sensor: SensorSettings, world: WorldFrame | None = None, backend: str = "numpy"
    ) -> None:
        self.name = name
        self.census = Census()
        self.is_raw = False  # whether the sensor sends raw sweeps, rather than ready-made points
        self.frame = ""  # of the latest returns
        self.timing = Timing()
        self.origin = RayOrigin()
        self._world, self._backend = world or WorldFrame(), backend
        self._background_time = sensor.background_time
        self.forget()

    def forget(self) -> None:
        """Drop all that was learnt of the scene."""
        background = Background(self._background_time) if self._background_time else None
        self._points = PointDetector(self.census, background, self._backend)
        self.sweeps = SweepDetector(self.census, self.timing, self._world, self._backend)

    @property
    def departure(self) -> Departure | None:
        """Set while the latest scan shows that the sensor moves, though its pose stands."""
        return self.sweeps.departure if self.is_raw else None

    def from_origin(self, returns: Returns, locator: Locator, sensor: SensorSettings, overdue: bool) -> Returns:
        """Add to what may be a raw cloud where its rays start."""
        if returns.fan or returns.is_fix or returns.points.shape[1] == 1 or not _allows_outlines(sensor):
            return returns
        return self.origin.applied(returns, locator, sensor, overdue)

    def detect(
        self,
        returns: Returns,
        placement: Placement,
        path: SweepPath | None,
        expected: Callable[[], Table[Expected]],
        sensor: SensorSettings,
    ) -> Scan:
        """Turn one message's returns into a scan. `expected` gives the tracker's table of Expected objects."""
        self.frame = returns.frame
        scan = Scan(returns.stamp, self.name, [], _pose_of(placement))
        self.is_raw = _allows_outlines(sensor) and _is_raw(returns, self.is_raw)
        if self.is_raw:
            sweep = self.sweeps.detect(returns, placement.pose, path, expected(), sensor)
            local = (columns(sweep.outlines).position - complex(scan.pose.x, scan.pose.y)) * np.exp(-1j * scan.pose.yaw)
            scan = scan._replace(detections=as_pairs(local).tolist(), sweep=sweep)
        else:
            scan = self._points.detect(scan, returns, placement, None if sensor.deskew == "never" else path, sensor)
        if len(scan.detections) > MOST_DETECTIONS:
            raise UnusableMessageError("too_large", f"a scan has {len(scan.detections)} detections; crop or cluster it")
        return scan


def nothing_expected() -> Table[Expected]:
    return blank(0, Expected)


def _pose_of(placement: Placement) -> SensorPose:
    if placement is AT_ORIGIN:
        return SensorPose()
    x, y, _ = placement.pose.translation
    vx, vy, _ = placement.velocity
    return SensorPose(x, y, placement.pose.yaw, vx, vy)


def _allows_outlines(sensor: SensorSettings) -> bool:
    """Tell whether a lidar has none of the settings that say how a detection is made of points."""
    return (
        sensor.type == "lidar"
        and sensor.cluster_distance > 0
        and not (sensor.object_radius or sensor.score_field or sensor.background_time)
    )


def _is_raw(returns: Returns, was_raw: bool) -> bool:
    """A sensor that has sent a raw cloud stays raw through sparse ones, for as long as they lie round it."""
    if returns.fan or returns.is_fix:
        return returns.fan is not None and returns.fan.beams >= FEWEST_BEAMS
    count = returns.points.shape[1]
    if count < FEWEST_POINTS:
        return was_raw
    stride = count // (FEWEST_POINTS if was_raw else SAMPLE) + 1
    x, y, _ = returns.points[:, ::stride]
    reach = np.maximum(abs(x), abs(y))
    near = (reach > 0) & (reach < FARTHEST)
    mostly_far = 2 * np.count_nonzero(near) < np.count_nonzero(reach > 0)
    if mostly_far:
        return False
    if was_raw or near.sum() < FEWEST_POINTS:
        return was_raw
    return is_scene(np.array([x[near], y[near]]))
