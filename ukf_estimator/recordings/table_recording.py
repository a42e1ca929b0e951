"""A table of detections as a recording."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..pipeline import MessagePipeline
from ..sensing.boxes import Boxes
from ..sensing.returns import Returns
from ..sensing.transform import Transform
from ..settings import Settings
from ..settings.parameter_files import format_value, with_pending
from ..settings.parameters import changed
from ..tracker import Report
from .base import Recording
from .detection_tables import SIZES, Detections, read_detections
from .readings import Reading
from .truth import Scorer


class TableRecording(Recording):
    """Attributes:
    boxed: the sensors that give a size, a yaw or a class in any row.
    """

    STUCK_ADVICE = "Did a spreadsheet round the stamps?"

    def __init__(self, path: Path, settings: Settings, time_unit: str | None) -> None:
        super().__init__(path, settings)
        scans = read_detections(path, time_unit, self.notes)
        if names := list(dict.fromkeys(scan.sensor for scan in scans if scan.sensor)):
            self._choose_sensors(names)
        self.settings = with_pending(self.settings)
        self._scans = [scan._replace(sensor=scan.sensor or self.main_sensor) for scan in scans]
        self.size = len(scans)
        self.boxed = self._giving(*SIZES, "yaw") | {scan.sensor for scan in self._scans if any(scan.classes)}
        self._scored = self._giving("score")
        if any(np.nan_to_num(scan.column("z")).any() for scan in self._scans if scan.sensor not in self.boxed):
            self.notes.append("tracks take their z from boxes only, so add a size to keep it")

    def feed(self, pipeline: MessagePipeline, scorer: Scorer) -> Iterator[Report]:
        for scan in self._counted(self._scans):
            yield from pipeline.submit(scan.sensor, self._returns(scan), scan.stamp)

    def readings(self) -> Iterator[Reading]:
        """As clouds, which have the centres alone."""
        return ((self.settings.sensor[scan.sensor].topic, self._returns(scan)) for scan in self._scans)

    def _choose_sensors(self, names: list[str]) -> None:
        """Unless the user has. All give positions, as a lidar does, whatever they are called."""
        origin, known = self.settings.origin, self.settings.sensors
        if origin.gives("sensors") and (unknown := [name for name in names if name not in known]):
            raise InputError(f"{self.path}: no sensor is called {unknown[0]!r}; sensors are {', '.join(known)}")
        values: dict[str, object] = {} if set(names) <= set(known) else {"sensors": tuple(names)}
        try:
            sensors = changed(self.settings, values).sensor
        except InputError as error:
            raise InputError(f"{self.path}: the column sensor cannot be used: {error}") from None
        types = [f"{name}.type" for name in names if sensors[name].type != "lidar"]
        if values := values | {name: "lidar" for name in types if not origin.gives(name)}:
            self.settings, self.assumed = changed(self.settings, values), values
            assignments = ", ".join(f"{name}:={format_value(value)}" for name, value in values.items())
            self.notes.append(f"the table's sensors give positions: assuming {assignments}")

    def _giving(self, *columns: str) -> set[str]:
        """The sensors that have a value in any of these columns."""
        return {scan.sensor for scan in self._scans for name in columns if not np.isnan(scan.column(name)).all()}

    def _returns(self, scan: Detections) -> Returns:
        """The rows are in the world, so a sensor's `mount` only says where they were seen from."""
        back = Transform.of_mount(self.settings.sensor[scan.sensor].mount or (0.0, 0.0, 0.0)).inverse()
        places = np.array([scan.column("x"), scan.column("y"), np.nan_to_num(scan.column("z"))])
        return Returns(
            scan.stamp,
            "",
            back.matrix @ places + np.array(back.translation)[:, None],
            scores=scan.column("score") if scan.sensor in self._scored else None,
            is_fix=True,
            boxes=_boxes(scan, back) if scan.sensor in self.boxed else None,
        )


def _boxes(scan: Detections, back: Transform) -> Boxes:
    """`back` takes the world's axes to the sensor's."""
    yaw, sizes = scan.column("yaw"), np.array([scan.column(name) for name in SIZES])
    return Boxes(sizes, back.matrix @ np.array([np.cos(yaw), np.sin(yaw), 0 * yaw]), scan.classes)
