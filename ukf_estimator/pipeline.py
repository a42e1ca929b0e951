"""Messages in, reports out: the whole path that the node and the command line share."""

from __future__ import annotations

from collections import deque
from typing import Any

from .detection.detector import Detector
from .errors import UnusableMessageError
from .sensing.locator import Locator
from .sensing.returns import Returns, decode
from .settings import Settings
from .tracking.scan import Scan
from .tracking.tracker import Report, Tracker

MOST_WAITING = 100  # scans per sensor


class Pipeline:
    """`receipt` and `now` are nanoseconds on the node's clock, or a bag's time of recording."""

    def __init__(self, settings: Settings) -> None:
        self.tracker = Tracker(settings)
        self.locator = Locator(settings)
        self.detectors = {name: Detector(name, sensor) for name, sensor in settings.sensor.items()}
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
            lags = returns.lags if returns.lags is None else returns.lags - returns.lags.max(initial=0.0)
            returns = returns._replace(stamp=receipt, lags=lags)  # a sweep is over by the time that it arrives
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
        self.tracker.reset()
        for detector in self.detectors.values():
            detector.forget()

    def drop(self, name: str, error: UnusableMessageError) -> None:
        """Count a message that never reaches the tracker."""
        health = self.tracker.health[name]
        health.received += 1
        health.drop(error.cause, str(error))

    def detect(self, name: str, returns: Returns, overdue: bool) -> Scan:
        """Raises UnusableMessageError if the sensor's pose is not known; unless `overdue`, it may yet be."""
        sensor = self.tracker.settings.sensor[name]
        stamp, path = returns.stamp + round(sensor.time_offset * 1e9), None
        placement = self.locator.place(returns.frame, stamp, sensor, extrapolate=overdue)
        if returns.lags is not None and len(returns.lags):
            path = self.locator.follow_sweep(returns.frame, stamp, returns.lags, sensor, overdue)
        return self.detectors[name].detect(returns, placement, path, lambda: self.tracker.expected_at(stamp), sensor)
