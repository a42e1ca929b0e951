"""The node's publishers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from ..errors import InputError
from ..reporting.diagnosis import Status
from ..reporting.markers import MARKERS, Markers
from ..reporting.messages import DIAGNOSTICS, FLOAT, ODOMETRY, POSE, TRANSFORMS, OutputMessages
from ..reporting.objects import BOXES, OBJECTS, boxes_message, objects_cloud
from ..sensing.transform import Transform
from ..settings import Settings
from ..tracking.reports.target import Target
from ..tracking.tracker import Report
from .inlets import EVENTS
from .interfaces import message_class, new_message

DEPTH = 1000  # enough for one scan's worth of tracks


class Outlets:
    def __init__(self, node: Any, settings: Settings) -> None:
        if settings.output.publish_tf and not message_class(TRANSFORMS):
            raise InputError("output.publish_tf needs tf2_msgs, which is not installed")
        self._node, self._messages = node, OutputMessages(new_message, settings)
        self._per_measurement = not settings.output.rate
        self.publishers: list[Any] = []
        self._odometry = self._create(ODOMETRY, "~/odometry")
        self._tracks = self._create(ODOMETRY, "~/tracks")
        self._objects = self._create(OBJECTS, "~/objects", 100)
        self._boxes = self._create(BOXES, "~/boxes", 100) if message_class(BOXES) else None
        self._frame = settings.world_frame.lstrip("/")
        self._drawing = Markers(new_message, self._frame, settings.tracks.timeout)
        self._nis = {name: self._create(FLOAT, f"~/nis/{name}") for name in settings.sensors}
        self._own_pose = self._create(POSE, "~/own_pose", 100)
        self._markers = self._create(MARKERS, "~/markers", 5)
        self._diagnostics = self._create(DIAGNOSTICS, "/diagnostics", 10)
        self._transforms = self._create(TRANSFORMS, settings.tf_topic, 100) if settings.output.publish_tf else None
        self._undrawn: Report | None = None
        self._drawn = False
        self.last_stamp = -1  # of the followed target; set it back when time starts over

    def report(self, report: Report) -> None:
        if self._per_measurement and report.fused and report.target:
            self.target(report.target)
        if (publisher := self._nis[report.scan.sensor]).get_subscription_count():
            for value in report.nis:
                publisher.publish(self._messages.nis(value))
        if report.tracks and self._tracks.get_subscription_count():
            for track in report.tracks:
                self._tracks.publish(self._messages.odometry(track, as_track=True))
        if self._per_measurement:
            self.objects(report.stamp, report.tracks, report.target)
        self._undrawn = report

    def objects(self, stamp: int, tracks: Sequence[Target], followed: Target | None) -> None:
        if self._objects.get_subscription_count():
            self._objects.publish(objects_cloud(stamp, self._frame, tracks, followed))
        if self._boxes and self._boxes.get_subscription_count():
            self._boxes.publish(boxes_message(new_message, stamp, self._frame, tracks))

    def target(self, target: Target) -> None:
        self._odometry.publish(self._messages.odometry(target))
        if self._transforms and target.stamp > self.last_stamp:
            self._transforms.publish(self._messages.transform(target))
        self.last_stamp = target.stamp

    def own_pose(self, stamp: int, pose: Transform) -> None:
        self._own_pose.publish(self._messages.pose(stamp, pose))

    def markers(self, stamp: int, anything_alive: bool) -> None:
        """Draw the latest report if it is new, or wipe the picture once all is lost."""
        report, self._undrawn = self._undrawn, None
        if report and self._markers.get_subscription_count():
            self._markers.publish(self._drawing.draw(report.stamp, report.target, report.tracks))
            self._drawn = True
        elif not anything_alive:
            self.wipe_markers(stamp)

    def wipe_markers(self, stamp: int) -> None:
        if self._drawn:
            self._markers.publish(self._drawing.draw(stamp, None, []))
        self._undrawn, self._drawn = None, False

    def diagnostics(self, stamp: int, statuses: Iterable[Status]) -> None:
        name = self._node.get_fully_qualified_name().lstrip("/")
        self._diagnostics.publish(self._messages.diagnostics(stamp, name, statuses))

    def close(self) -> None:
        for publisher in self.publishers:
            self._node.destroy_lifecycle_publisher(publisher)

    def _create(self, kind: str, topic: str, depth: int = DEPTH) -> Any:
        events = EVENTS.PublisherEventCallbacks(use_default_callbacks=False)  # each would slow the executor
        self.publishers.append(
            self._node.create_lifecycle_publisher(message_class(kind), topic, depth, event_callbacks=events)
        )
        return self.publishers[-1]
