"""Messages in, reports out: the whole path that the node and the command line share."""

from __future__ import annotations

from collections import deque
from typing import Any

from .detection.detector import Detector, allows_outlines, nothing_expected
from .detection.odometry import is_available
from .detection.own_pose import OwnPose
from .detection.scenery.jumps import Jumps
from .errors import UnusableMessageError
from .sensing.locator import Locator, Placement
from .sensing.returns import Returns, decode
from .settings import SensorSettings, Settings
from .tracking.scan import Scan
from .tracking.tracker import Report, Tracker

MOST_WAITING = 100  # scans per sensor
DEPARTURES = "departures"  # a sensor's event: its scenery has moved, though its pose stands


class Pipeline:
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
        self.jumps = Jumps()
        self.detectors = {name: Detector(name, sensor, self.jumps, backend) for name, sensor in settings.sensor.items()}
        self.has_doppler: dict[str, bool] = {}
        self._waiting: dict[str, deque[tuple[Returns, int | None]]] = {}  # for their sensor's pose

    def receive(self, name: str, message: Any, receipt: int) -> list[Report]:
        """Take a sensor's message."""
        sensor = self.tracker.settings.sensor[name]
        try:
            if not sensor.enabled:
                raise UnusableMessageError("disabled", f"{name}.enabled is false")
            returns = decode(message, sensor)
        except UnusableMessageError as error:
            self.drop(name, error)
            return []
        if sensor.stamp_source == "receipt":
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
        return self.tracker.process(scan, receipt)

    def finish(self) -> list[Report]:
        return self.poll(None) + self.tracker.finish()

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
        sensor, own_pose = self.tracker.settings.sensor[name], self.own_pose
        returns = self._from_origin(name, returns, overdue)
        if self.locator.own_pose_is_obsolete:  # the tracks are in another world than the one that TF now gives
            own_pose.end()
            self._start_over()
        if (
            own_pose.lidar is None
            and overdue
            and self._watches_adrift
            and self.locator.is_adrift(returns.frame, sensor)
        ):
            self._watch_adrift(name, returns)
        elif own_pose.lidar is None:
            scan = self._detect_at_pose(name, returns, overdue)
            if not self._begins_own_pose(name, returns):
                return scan
        if name == own_pose.lidar:
            own_pose.follow(self._for_odometry(name, returns), sensor)
        return self._detect_at_pose(name, returns, overdue or name == own_pose.lidar)

    def _from_origin(self, name: str, returns: Returns, overdue: bool) -> Returns:
        sensor = self.tracker.settings.sensor[name]
        if returns.fan or returns.is_fix or returns.points.shape[1] == 1 or not allows_outlines(sensor):
            return returns
        return self.detectors[name].origin.applied(returns, _stamp(returns, sensor), self.locator, sensor, overdue)

    def _watch_adrift(self, name: str, returns: Returns) -> None:
        """A sensor that has no place in the world cannot be tracked with. But its scenery shows whether it moves."""
        sensor = self.tracker.settings.sensor[name]
        placement = Placement(self.locator.standing_pose(returns.frame, sensor))
        self.detectors[name].detect(returns, placement, None, nothing_expected, sensor)
        self._begins_own_pose(name, returns)

    def _begins_own_pose(self, name: str, returns: Returns) -> bool:
        """If the sweep that was just detected shows that the sensor moves, begin its own pose; or count that."""
        sensor, detector = self.tracker.settings.sensor[name], self.detectors[name]
        if not detector.is_raw or not (departure := detector.sweeps.departure):
            return False
        has_no_pose = self.locator.lacks_motion(returns.frame, sensor)
        if not (has_no_pose and sensor.estimate_pose == "auto" and not detector.sweeps.is_planar and is_available()):
            self.tracker.health[name].events[DEPARTURES] += 1
            return False
        start = self._for_odometry(name, departure.start)
        self.own_pose.begin(name, departure._replace(start=start), self._for_odometry(name, returns), sensor)
        detector.forget()
        return True

    def _for_odometry(self, name: str, returns: Returns) -> Returns:
        """A cloud that is de-skewed already is all of one moment."""
        is_deskewed = self.detectors[name].timing.is_deskewed(self.tracker.settings.sensor[name])
        return returns._replace(lags=None) if is_deskewed else returns

    def _detect_at_pose(self, name: str, returns: Returns, overdue: bool) -> Scan:
        sensor = self.tracker.settings.sensor[name]
        stamp, path = _stamp(returns, sensor), None
        placement = self.locator.place(returns.frame, stamp, sensor, extrapolate=overdue)
        if (span := returns.span) and not returns.is_registered:
            path = self.locator.follow_sweep(returns.frame, stamp, span, sensor, overdue)
        return self.detectors[name].detect(returns, placement, path, lambda: self.tracker.expected_at(stamp), sensor)

    def _start_over(self) -> None:
        self.tracker.reset()
        for detector in self.detectors.values():
            detector.forget()


def _stamp(returns: Returns, sensor: SensorSettings) -> int:
    return returns.stamp + round(sensor.time_offset * 1e9)
