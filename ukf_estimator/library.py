"""Raw clouds to tracks, for a program that has no ROS. See docs/library.md."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from .arguments import plain_stamp, warn
from .detection.scan import LARGEST_VALUE, Cloud, Scan, SensorPose
from .errors import InputError
from .pipeline import MessagePipeline
from .reporting.recent import NewWarnings, RecentStatuses, RunTime
from .sensing.arrays import packed, transform_of
from .sensing.transform import Transform
from .settings import Settings
from .smoothing.smoother import settled_steps, smoothed_reports
from .tracker import Report, Tracker

CHECK_PERIOD = 1.0  # s of the stamps between two looks at the warnings


class Pipeline:
    """Detection and tracking, as the node does them. What the node would warn of comes as an InputWarning."""

    def __init__(self, settings: Settings | None = None) -> None:
        self._messages = MessagePipeline(settings or Settings())
        self._statuses, self._novelty = RecentStatuses(self._messages, 0.0), NewWarnings()
        self._time, self._checked = RunTime(), 0.0

    @property
    def tracker(self) -> Tracker:
        """The one that holds the tracks, for its predictions and its choice of a target."""
        return self._messages.tracker

    def process(self, data: Cloud | Scan, receipt: int | None = None) -> list[Report]:
        """Track a raw cloud or finished detections. The reports and `receipt` are as for `Tracker.process`."""
        if isinstance(data, Cloud):
            stamp = plain_stamp(data.stamp)
            reports = self._take_cloud(data._replace(stamp=stamp), receipt)
            self.tracker.complaints.check(data.sensor, stamp)
        elif isinstance(data, Scan):
            reports = self.tracker.process(data, receipt)
        else:
            raise InputError(f"Pipeline takes a Cloud(stamp, sensor, points) or a Scan, not a {type(data).__name__}")
        self._check(reports, CHECK_PERIOD)
        return reports

    def finish(self) -> list[Report]:
        """Call at the end of a recording, to decide on the scans that are still held."""
        reports = self.tracker.finish()
        self._check(reports, 0.0)
        return reports

    def smooth(self, run: Iterable[Cloud | Scan]) -> list[Report]:
        """Track a whole run, and return a report per scan that draws on the later ones too.

        It starts afresh, and leaves this pipeline as it is. No cloud is kept, so the run may be a generator.
        """
        fresh = Pipeline(self.tracker.settings)
        return list(smoothed_reports(settled_steps(fresh.tracker, fresh._reports(run)), fresh.tracker))

    def _reports(self, run: Iterable[Cloud | Scan]) -> Iterator[Report]:
        for data in run:
            yield from self.process(data)
        yield from self.finish()

    def _take_cloud(self, cloud: Cloud, receipt: int | None) -> list[Report]:
        """No later pose is waited for. Once a sensor has had a pose, a cloud without one goes by the last ones."""
        name, locator, sensor = cloud.sensor, self._messages.locator, self.tracker.sensor_called(cloud.sensor)
        is_posed = cloud.pose is not None or locator.has_poses(name)
        message = packed(cloud.points, cloud.stamp, name if is_posed else "", sensor.type == "radar")
        if isinstance(planar := cloud.pose, SensorPose):
            if not all(abs(value) < LARGEST_VALUE for value in planar):
                raise InputError("a pose is not finite, or absurdly large")
            pose = Transform.of_mount((planar.x, planar.y, planar.yaw))
            motion = ((planar.vx, planar.vy, 0.0), planar.velocity_std) if planar.vx or planar.vy else None
            locator.add_sensor_pose(name, sensor.true_time(cloud.stamp), pose, motion)
        elif cloud.pose is not None:
            locator.add_sensor_pose(name, sensor.true_time(cloud.stamp), transform_of(cloud.pose))
        return self._messages.receive(name, message, receipt) + self._messages.poll(None)

    def _check(self, reports: list[Report], period: float) -> None:
        """Warn of a wrong set-up, if the last look is that long ago. Drops have had their warning already."""
        for report in reports:
            self._time.advance(report.stamp)
        elapsed, stamp = self._time.elapsed, self._time.stamp
        if stamp is not None and elapsed - self._checked >= period:
            self._checked = elapsed
            for text in self._novelty.among(self._statuses.at(elapsed, stamp, ()), elapsed):
                warn(text)
