"""The kinds of detection, each in a module or folder of its own. docs/architecture.md shows how to add one."""

from __future__ import annotations

import math

from ...detection.scan import LARGEST_VALUE, Scan, SensorPose
from ...errors import InputError
from ...rows import blank
from ...settings import SensorSettings
from ..core.sensor_model import Observation, SensorModel
from ..core.sensors import setup_of
from ..tables.sensor import Setup
from . import boxes, outlines, radar
from .conversion import NOT_FINITE, refusal
from .points import Points

# A scan is of the first that accepts it.
SENSOR_MODELS: list[SensorModel] = [radar.Radar(), outlines.Outlines(), boxes.Boxes(), Points()]


class Observer:
    """Turns one sensor's scans into observations."""

    def __init__(self, sensor: SensorSettings, number: int = 0, backend: str = "numpy") -> None:
        self.sensor, self.number, self._backend = sensor, number, backend
        # The last scan's row of Setup serves again while the sensor stands still.
        self._seen_with: tuple[SensorPose, bool] | None = None
        self._setup = blank(1, Setup)

    def observe(self, scan: Scan) -> Observation:
        """The scan's detections in the world frame, with their noise."""
        sensor = self.sensor
        if scan.scores is not None and len(scan.scores) != len(scan.detections):
            raise InputError("a scan's scores, if given, must be one per detection")
        for model in SENSOR_MODELS:
            if model.accepts(scan, sensor):
                break
        has_noise = scan.covariances is not None
        if (seen_with := (scan.pose, has_noise)) != self._seen_with:
            self._seen_with, self._setup = seen_with, setup_of(scan.pose, sensor, has_noise)
        detections, refused, details = model.convert(scan, sensor, self._setup, self._backend)
        if not len(scan.detections) and not math.hypot(*scan.pose) < LARGEST_VALUE:
            refused = [refusal(NOT_FINITE)]
        return Observation(scan, sensor, self.number, self._setup, model, detections, refused, details)
