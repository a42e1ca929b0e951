"""The kinds of measurement, one per file. docs/architecture.md shows how to add one."""

from __future__ import annotations

from ...errors import InputError
from ...settings import SensorSettings
from ..scan import Scan
from .box import Box
from .kind import Kind, Lookout, Observation, Surroundings
from .outline import Outline
from .polar import Polar
from .position import Position

__all__ = ["KINDS", "Kind", "Lookout", "Observation", "Surroundings", "observe"]

KINDS: list[Kind] = [Outline(), Box(), Polar(), Position()]  # a scan is of the first that accepts it


def observe(scan: Scan, sensor: SensorSettings, sensor_index: int = 0) -> Observation:
    """The scan's detections in the world frame, with their noise."""
    if scan.scores is not None and len(scan.scores) != len(scan.detections):
        raise InputError("a scan's scores, if given, must be one per detection")
    for kind in KINDS:
        if kind.accepts(scan, sensor):
            break
    return Observation(scan, sensor, sensor_index, kind, *kind.convert(scan, sensor))
