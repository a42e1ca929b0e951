"""One sensor's way from returns to detections."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..errors import UnusableMessageError
from ..filters.linalg import Array
from ..sensing.locator import AT_ORIGIN, Placement, SweepPath
from ..sensing.returns import Returns
from ..settings import SensorSettings
from ..tracking.geometry import as_pairs
from ..tracking.scan import Scan, SensorPose
from .background import Background
from .beams import FARTHEST
from .clustering import pool
from .crop import Census
from .points import PointDetector
from .sweeps import SweepDetector

MOST_DETECTIONS = 10_000
FEWEST_BEAMS, FEWEST_POINTS = 32, 200  # of a laser and of a cloud, below which they are no raw sweep
CROWDED = 0.5  # m; raw returns lie on surfaces, so most have another within this
ONE_OBJECT = 3.0  # m; a cloud no larger has been cut out of its scene already
SAMPLE = 20_000  # points by which a cloud is judged


class Detector:
    def __init__(self, name: str, sensor: SensorSettings) -> None:
        self.name, self.census = name, Census()
        self.is_raw = False  # whether the sensor sends raw sweeps, rather than ready-made points
        self._background_time = sensor.background_time
        self.forget()

    def forget(self) -> None:
        """Drop all that was learnt of the scene."""
        background = Background(self._background_time) if self._background_time else None
        self._points, self._sweeps = PointDetector(self.census, background), SweepDetector(self.census)

    def detect(
        self,
        returns: Returns,
        placement: Placement,
        path: SweepPath | None,
        expected: Callable[[], Array],
        sensor: SensorSettings,
    ) -> Scan:
        """`expected` gives the tracker's table of where moving things should be."""
        scan = Scan(returns.stamp, self.name, [], _pose_of(placement))
        self.is_raw = _allows_outlines(sensor) and _is_raw(returns, self.is_raw)
        if self.is_raw:
            sweep = self._sweeps.detect(returns, placement.pose, path, expected(), sensor)
            local = (sweep.outlines["position"] - complex(scan.pose.x, scan.pose.y)) * np.exp(-1j * scan.pose.yaw)
            scan = scan._replace(detections=as_pairs(local).tolist(), sweep=sweep)
        else:
            scan = self._points.detect(scan, returns, placement, path, sensor)
        if len(scan.detections) > MOST_DETECTIONS:
            raise UnusableMessageError("too_large", f"a scan has {len(scan.detections)} detections; crop or cluster it")
        return scan


def _pose_of(placement: Placement) -> SensorPose:
    if placement is AT_ORIGIN:
        return SensorPose()
    (x, y, _), (vx, vy, _) = placement.pose.translation, placement.velocity
    return SensorPose(x, y, placement.pose.yaw, vx, vy)


def _allows_outlines(sensor: SensorSettings) -> bool:
    """Each of these settings says how a detection is made of points."""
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
    x, y, _ = returns.points[:, :: count // (FEWEST_POINTS if was_raw else SAMPLE) + 1]
    reach = np.maximum(abs(x), abs(y))
    near = (reach > 0) & (reach < FARTHEST)
    if 2 * np.count_nonzero(near) < np.count_nonzero(reach > 0):
        return False
    if was_raw or near.sum() < FEWEST_POINTS:
        return was_raw
    places = np.array([x[near], y[near]])
    return np.ptp(places, axis=1).max() > ONE_OBJECT and 1.5 * len(pool(places, CROWDED)[0]) < near.sum()
