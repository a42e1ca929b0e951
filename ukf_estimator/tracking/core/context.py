"""What a sensor model may read while a scan is fused."""

from __future__ import annotations

from typing import Any

from ...detection.scan import Scan
from ...filters.linalg import Array
from ...rows import Table
from ...settings import SensorSettings, TrackSettings
from ..tables.detections import Detection
from ..tables.sensor import Sensor, Setup
from ..tables.track import Track


class Memory:
    """What a sensor model keeps of one sensor from scan to scan. It is never changed, but replaced by a new one."""

    has_extent = False  # the sensor's detections are of objects with a size, so their errors persist
    sees_scenery = False  # most of them are of walls and hedges

    def sight(self, places: Array, stamp: int) -> tuple[Array | bool, Array | bool]:
        """For each place (x + iy): whether the sensor has just seen it empty, and whether occupied."""
        return False, False

    def settled(self) -> Memory:
        """Without what is large, and of no use once no late scan can come."""
        return self


NO_MEMORY = Memory()


class Context:
    """The scan, and the scene as far as the step has got with it. A sensor model changes none of it.

    Only the tables that its own `calibrate` has made for this step are its to fill in.
    """

    __slots__ = (
        "backend",
        "details",
        "detections",
        "memories",
        "memory",
        "noise_factor",
        "number",
        "scan",
        "sensors",
        "settings",
        "setup",
        "stamp",
        "track_settings",
        "tracks",
    )
    backend: str
    scan: Scan
    stamp: int
    number: int  # of the scan's sensor
    settings: SensorSettings
    track_settings: TrackSettings
    setup: Table[Setup]  # one row
    detections: Table[Detection]
    details: Table[Any]  # whatever else the model keeps per detection
    noise_factor: float  # that has been learnt, on the sensor's standard deviations
    tracks: Table[Track]
    sensors: Table[Sensor]  # by number
    memories: tuple[Memory, ...]  # the same, as they were before this scan
    memory: Memory  # that of the scan's sensor, as its model has last returned it
