"""A recording read and detected once, so that it can be tracked many times with other settings."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..analysis.replay import run
from ..detection.detector import Detector, nothing_expected
from ..detection.scan import Scan
from ..errors import InputError, UnusableMessageError
from ..geometry import as_pairs
from ..pipeline import MessagePipeline
from ..recordings.base import InputOptions
from ..recordings.recording import open_recording
from ..recordings.truth import Scorer
from ..reporting.diagnosis import fault_warnings
from ..reporting.poses import pose_warnings
from ..sensing.locator import AT_ORIGIN, Placement
from ..sensing.returns import Returns
from ..sensing.transform import Transform
from ..settings import SensorSettings, Settings
from ..tracker import Report
from ..tracking.filtering.compiled import make_engine

SAME_MOMENT = 1e-3  # s; shots that are closer together tell no turn rate


class Shot(NamedTuple):
    """One message. A radar's returns are kept as they came, as the settings of its Doppler decide its detections."""

    scan: Scan
    receipt: int | None
    returns: Returns | None = None
    placement: Placement = AT_ORIGIN


class Capture(NamedTuple):
    """A recording's shots, and what was found out in reading it."""

    settings: Settings  # with which it was read
    shots: list[Shot]
    assumed: dict[str, Any]
    notes: list[str]
    faults: list[str]  # of the set-up
    warnings: list[str]  # why it could not be read in full
    failed: bool

    def scans(self, settings: Settings) -> Iterator[tuple[Scan, int | None]]:
        """Yield each scan with its time of receipt, under other corrections of pose and time, and of Doppler."""
        sensors = {name: sensor for name, sensor in settings.sensor.items() if name in self.settings.sensor}
        backend = make_engine(settings).backend
        detectors = {name: Detector(name, sensor, backend=backend) for name, sensor in sensors.items()}
        turn_rates = _turn_rates(self.shots)
        for shot, turn_rate in zip(self.shots, turn_rates, strict=True):
            name = shot.scan.sensor
            if name not in sensors:
                continue
            placement = moved(shot.placement, turn_rate, self.settings.sensor[name], sensors[name])
            if shot.returns is None:
                x, y, _ = placement.pose.translation
                yield shot.scan._replace(pose=shot.scan.pose._replace(x=x, y=y, yaw=placement.pose.yaw)), shot.receipt
                continue
            try:
                scan = detectors[name].detect(shot.returns, placement, None, nothing_expected, sensors[name])
            except UnusableMessageError:
                continue
            yield scan, shot.receipt


def capture(path: Path, settings: Settings, options: InputOptions) -> Capture:
    """Read and detect a recording. Raises InputError if it has no usable measurement."""
    recording = open_recording(path, settings, options=options)
    pipeline = _Capturing(recording.settings)
    for _ in run(recording, pipeline, Scorer()):
        pass
    faults = [
        f"{name}: {one}"
        for name, health in pipeline.tracker.health.items()
        for one in (*fault_warnings(pipeline, name, health.drops), *pose_warnings(pipeline, name, health.events))
    ]
    if not pipeline.shots:
        raise InputError("\n".join([f"{path}: no usable measurements", *recording.notes, *recording.warnings, *faults]))
    return Capture(
        settings=recording.settings,
        shots=pipeline.shots,
        assumed=recording.assumed,
        notes=recording.notes,
        faults=faults,
        warnings=recording.warnings,
        failed=recording.failed,
    )


def moved(placement: Placement, turn_rate: float, before: SensorSettings, after: SensorSettings) -> Placement:
    """Return the placement under another `pose_correction` and `time_offset`.

    Over so short a time the sensor keeps its velocity, and its `turn_rate` in rad/s.
    """
    if (before.pose_correction, before.time_offset) == (after.pose_correction, after.time_offset):
        return placement
    old, new = (Transform.of_mount(sensor.pose_correction or (0.0, 0.0, 0.0)) for sensor in (before, after))
    pose = placement.pose @ old.inverse() @ new
    later = after.time_offset - before.time_offset
    x, y, z = (place + speed * later for place, speed in zip(pose.translation, placement.velocity, strict=True))
    turned = Transform.of_mount((0.0, 0.0, turn_rate * later)) @ pose
    return placement._replace(pose=Transform((x, y, z), turned.rotation))


class _Capturing(MessagePipeline):
    """A pipeline that keeps a shot of each scan that it takes."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.shots: list[Shot] = []
        self._radar: tuple[Returns, Placement] | None = None

    def detect(self, name: str, returns: Returns, overdue: bool) -> Scan:
        scan = super().detect(name, returns, overdue)
        sensor = self.tracker.settings.sensor[name]
        if sensor.type == "radar":
            stamp = sensor.true_time(returns.stamp)
            self._radar = returns._replace(lags=None), self.locator.place(returns.frame, stamp, sensor, overdue)
        return scan

    def take(self, scan: Scan, receipt: int | None) -> list[Report]:
        reports = super().take(scan, receipt)
        pose = scan.pose
        radar = self._radar
        self._radar = None
        if radar is None and self.tracker.settings.sensor[scan.sensor].type == "radar":  # a row of a log
            radar = _returns_of(scan), AT_ORIGIN
        if radar:
            self.shots.append(Shot(scan._replace(detections=()), receipt, *radar))
        else:
            placement = Placement(Transform.of_mount((pose.x, pose.y, pose.yaw)), (pose.vx, pose.vy, 0.0))
            self.shots.append(Shot(_moving_boxes(scan, reports) if scan.sweep else scan, receipt, None, placement))
        return reports


def _returns_of(scan: Scan) -> Returns:
    distance, bearing, rate = np.array(scan.detections, float).T
    points = np.array([distance * np.cos(bearing), distance * np.sin(bearing), 0 * distance])
    return Returns(scan.stamp, "", points, rate, is_fix=True)


def _moving_boxes(scan: Scan, reports: list[Report]) -> Scan:
    """Of a raw sweep only the things that move are kept, as a detector would give them. The rest tells nothing."""
    tracks = reports[-1].tracks if reports else []
    found = [track for track in tracks if track.moving and not track.unseen and track.length]
    origin = complex(scan.pose.x, scan.pose.y)
    turn = cmath.rect(1.0, -scan.pose.yaw)
    places = np.array([(complex(track.x, track.y) - origin) * turn for track in found], complex)
    boxes = [
        (track.length or 0.0, track.width or 0.0, track.height or 0.0, track.yaw - scan.pose.yaw) for track in found
    ]
    return scan._replace(detections=as_pairs(places).tolist(), boxes=boxes, sweep=None)


def _turn_rates(shots: list[Shot]) -> Iterator[float]:
    """Yield the turn rate of each shot's sensor since its shot before, in rad/s."""
    last: dict[str, Shot] = {}
    for shot in shots:
        before = last.get(shot.scan.sensor, shot)
        last[shot.scan.sensor] = shot
        elapsed = (shot.scan.stamp - before.scan.stamp) * 1e-9
        turn = math.remainder(shot.scan.pose.yaw - before.scan.pose.yaw, math.tau)
        yield turn / elapsed if elapsed > SAME_MOMENT else 0.0
