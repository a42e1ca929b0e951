"""Messages in, reports out: the whole path that the node and the command line share."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .detection.detector import Detector
from .detection.registration.jumps import WorldFrame
from .detection.registration.own_pose import OwnPose
from .detection.scan import RobotPose, Scan
from .detection.sweep_detector import Part
from .errors import UnusableMessageError
from .sensing.locator import Locator, Placement, SweepPath
from .sensing.returns import Returns, decode
from .settings import Settings
from .tracker import Report, Tracker

MOST_WAITING = 100  # scans per sensor
DEPARTURES = "departures"  # a sensor's event: its scenery has moved, though its pose stands


class Measured(NamedTuple):
    """What a scan was made of, for the outputs that show it."""

    sensor: str
    stamp: int  # corrected by the sensor's `time_offset`
    returns: Returns
    placement: Placement
    path: SweepPath | None
    parts: Sequence[Part]  # of a raw sweep; else none


class MessagePipeline:
    """`receipt` and `now` are nanoseconds on the node's clock, or a bag's time of recording.

    A sensor that nothing links to the world is dropped. With `watches_adrift`, it gets its own pose once it moves.
    That is for the node; a recording's survey settles such links beforehand.
    """

    def __init__(self, settings: Settings, watches_adrift: bool = False) -> None:
        self._watches_adrift = watches_adrift
        self.tracker = Tracker(settings)
        self.locator = Locator(settings)
        backend = self.tracker.engine.backend
        self.own_pose = OwnPose(self.locator, backend)
        self.world = WorldFrame()
        self.detectors = {name: Detector(name, sensor, self.world, backend) for name, sensor in settings.sensor.items()}
        self.has_doppler: dict[str, bool] = {}
        self.on_measured: Callable[[Measured], None] | None = None
        self._waiting: dict[str, deque[tuple[Returns, int | None]]] = {}  # for their sensor's pose

    def receive(self, name: str, message: Any, receipt: int | None) -> list[Report]:
        """Take a sensor's message."""
        sensor = self.tracker.settings.sensor[name]
        try:
            if not sensor.enabled:
                raise UnusableMessageError("disabled", f"{name}.enabled is false")
            returns = decode(message, sensor)
        except UnusableMessageError as error:
            self.drop(name, error)
            return []
        if sensor.stamp_source == "receipt" and receipt is not None:
            returns = returns.ending_at(receipt)  # a sweep is over by the time that it arrives
        return self.submit(name, returns, receipt)

    def submit(self, name: str, returns: Returns, receipt: int | None) -> list[Report]:
        if returns.points.shape[1]:
            self.has_doppler[name] = returns.rates is not None
        self._waiting.setdefault(name, deque()).append((returns, receipt))
        return self.poll(receipt)

    def poll(self, now: int | None) -> list[Report]:
        """Go on with the scans whose poses have come, and give up those that waited too long (None: all)."""
        reports: list[Report] = []
        settings, names = self.tracker.settings, list(self._waiting)
        while names:
            name = min(names, key=lambda name: self._waiting[name][0][0].stamp) if len(names) > 1 else names[0]
            queue = self._waiting[name]
            returns, receipt = queue[0]
            overdue = now is None or receipt is None or abs(now - receipt) >= settings.time.transform_timeout * 1e9
            overdue |= len(queue) > MOST_WAITING
            try:
                scan = self.detect(name, returns, overdue)
            except UnusableMessageError as error:
                if error.cause == "no_transform" and not overdue:
                    names.remove(name)
                    continue
                self.drop(name, error)
                scan = None
            queue.popleft()
            if not queue:
                names.remove(name)
                del self._waiting[name]
            if scan is not None:
                reports += self.take(scan, receipt)
        return reports

    def restart_waits(self, now: int) -> None:
        """Let the scans that wait for a pose count their time from now, on what may be another clock."""
        self._waiting = {name: deque((returns, now) for returns, _ in queue) for name, queue in self._waiting.items()}

    def take(self, scan: Scan, receipt: int | None) -> list[Report]:
        """Track detections that are finished."""
        return self.tracker.take(scan, receipt)

    def finish(self) -> list[Report]:
        return self.poll(None) + self.tracker.flush()

    def reset(self) -> None:
        self._waiting.clear()
        self._start_over()

    def drop(self, name: str, error: UnusableMessageError) -> None:
        """Count a message that never reaches the tracker."""
        health = self.tracker.health[name]
        health.received += 1
        health.drop(error.cause, str(error))

    def detect(self, name: str, returns: Returns, overdue: bool) -> Scan:
        """Raises UnusableMessageError if the sensor's pose is not known; unless `overdue`, it may yet be."""
        sensor, detector = self.tracker.settings.sensor[name], self.detectors[name]
        returns = detector.from_origin(returns, self.locator, sensor, overdue)
        if self.own_pose.gives_way():  # the tracks are in another world than the one that TF now gives
            self._start_over()
        if self.own_pose.lidar is None and (scan := self._detect_unless_departed(name, returns, overdue)):
            return scan
        if name == self.own_pose.lidar:
            self.own_pose.follow(detector, returns, sensor)
        return self._detect_at_pose(name, returns, overdue or name == self.own_pose.lidar)

    def _detect_unless_departed(self, name: str, returns: Returns, overdue: bool) -> Scan | None:
        """While no lidar gives the pose. None if this one begins to do so, or if the sensor has no place at all."""
        sensor, detector, scan = self.tracker.settings.sensor[name], self.detectors[name], None
        if overdue and self._watches_adrift and self.locator.is_adrift(returns.frame, sensor):
            self.own_pose.watch(detector, returns, sensor)
        else:
            scan = self._detect_at_pose(name, returns, overdue)
        if self.own_pose.begins(detector, returns, sensor):
            return None
        if detector.departure:
            self.tracker.health[name].events[DEPARTURES] += 1
        return scan

    def _detect_at_pose(self, name: str, returns: Returns, overdue: bool) -> Scan:
        sensor = self.tracker.settings.sensor[name]
        stamp, path = sensor.true_time(returns.stamp), None
        placement = self.locator.place(returns.frame, stamp, sensor, extrapolate=overdue)
        if (span := returns.span) and not returns.is_registered:
            path = self.locator.follow_sweep(returns.frame, stamp, span, sensor, overdue)
        detector = self.detectors[name]
        scan = detector.detect(returns, placement, path, lambda: self.tracker.expected_at(stamp), sensor)
        if self.on_measured:
            self.on_measured(
                Measured(name, stamp, returns, placement, path, detector.sweeps.parts if scan.sweep else ())
            )
        robot = self._robot_pose(scan, returns.frame, stamp)
        return scan._replace(robot=robot) if robot else scan

    def _robot_pose(self, scan: Scan, frame: str, stamp: int) -> RobotPose | None:
        """Without a frame of the robot's own, the sensor stands for it. None if that is just the world's origin."""
        sensor = self.tracker.settings.sensor[scan.sensor]
        if body := self.locator.body(frame, stamp, sensor):
            x, y, _ = body.pose.translation
            return RobotPose(x, y, body.pose.yaw, body.frame, body.is_reported, body.carries_sensor)
        if self.locator.is_world(frame):
            return RobotPose(*scan.pose[:3], scan.sensor) if sensor.mount else None
        return RobotPose(*scan.pose[:3], frame.lstrip("/"))

    def _start_over(self) -> None:
        self.tracker.reset()
        for detector in self.detectors.values():
            detector.forget()
