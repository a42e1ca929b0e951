"""The node's publishers."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

from ..errors import InputError
from ..reporting.autoware import PREDICTED_OBJECTS, TRACKED_OBJECTS, predicted_objects, tracked_objects, tracked_table
from ..reporting.diagnosis import Status
from ..reporting.markers import MARKERS, Markers
from ..reporting.messages import CLOUD, DIAGNOSTICS, FLOAT, ODOMETRY, POSE, TRANSFORMS, OutputMessages
from ..reporting.objects import BOXES, boxes_message, objects_cloud
from ..reporting.predictions import obstacles_cloud, predictions_cloud
from ..sensing.transform import Transform
from ..tracker import Report, Tracker
from ..tracking.following.robot import Robot
from ..tracking.reports.target import Target
from .inlets import EVENTS
from .interfaces import message_class, new_message

DEPTH = 1000  # enough for one scan's worth of tracks
FRAME_DEPTH = 100  # for the topics with a message per frame


class Outlets:
    def __init__(self, node: Any, tracker: Tracker) -> None:
        self._tracker, settings = tracker, tracker.settings
        if settings.output.publish_tf and not message_class(TRANSFORMS):
            raise InputError("output.publish_tf needs tf2_msgs, which is not installed")
        self._node, self._messages = node, OutputMessages(new_message, settings)
        self._per_measurement = not settings.output.rate
        self.publishers: list[Any] = []
        self._odometry = self._create(ODOMETRY, "~/odometry")
        self._relative = self._create(ODOMETRY, "~/relative")
        self._time_to_collision = self._create(FLOAT, "~/time_to_collision", FRAME_DEPTH)
        self._tracks = self._create(ODOMETRY, "~/tracks")
        self._objects = self._create(CLOUD, "~/objects", FRAME_DEPTH)
        self._predictions = self._create(CLOUD, "~/predictions", FRAME_DEPTH)
        self._obstacles = self._create(CLOUD, "~/obstacles", FRAME_DEPTH)
        self._boxes = self._create_if_installed(BOXES, "~/boxes")
        self._tracked_objects = self._create_if_installed(TRACKED_OBJECTS, "~/tracked_objects")
        self._predicted_objects = self._create_if_installed(PREDICTED_OBJECTS, "~/predicted_objects")
        self._frame = settings.world_frame.lstrip("/")
        self._drawing = Markers(self._frame, settings.tracks.timeout)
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
            self.target(report.target, report.robot)
        if (publisher := self._nis[report.scan.sensor]).get_subscription_count():
            for value in report.nis:
                publisher.publish(self._messages.number(value))
        if report.tracks and self._tracks.get_subscription_count():
            for track in report.tracks:
                self._tracks.publish(self._messages.odometry(track, as_track=True))
        if self._per_measurement:
            self.objects(report.stamp, report.tracks, report.target, report.robot)
        self._undrawn = report

    def objects(self, stamp: int, tracks: Sequence[Target], followed: Target | None, robot: Robot) -> None:
        if self._objects.get_subscription_count():
            self._objects.publish(objects_cloud(stamp, self._frame, tracks, followed))
        if _is_heard(self._boxes):
            self._boxes.publish(boxes_message(stamp, self._frame, tracks))
        if self._time_to_collision.get_subscription_count():
            seconds = self._tracker.encounters.time_to_collision(followed, robot)
            self._time_to_collision.publish(self._messages.number(seconds))
        self._future(stamp, tracks)

    def _future(self, stamp: int, tracks: Sequence[Target]) -> None:
        """Nothing is predicted while nobody listens."""
        publishers = self._predictions, self._obstacles, self._tracked_objects, self._predicted_objects
        predictions, obstacles, tracked, predicted = heard = list(map(_is_heard, publishers))
        if not any(heard):
            return
        forecast = self._tracker.predictor.forecast(tracks)
        if predictions:
            self._predictions.publish(predictions_cloud(stamp, self._frame, forecast))
        if obstacles:
            self._obstacles.publish(obstacles_cloud(stamp, self._frame, forecast))
        if tracked or predicted:
            table = tracked_table(forecast)
            if tracked:
                self._tracked_objects.publish(tracked_objects(stamp, self._frame, table))
            if predicted:
                self._predicted_objects.publish(predicted_objects(stamp, self._frame, table, forecast))

    def target(self, target: Target, robot: Robot) -> None:
        self._odometry.publish(self._messages.odometry(target))
        if self._relative.get_subscription_count() and not robot.is_lost:
            self._relative.publish(self._messages.relative(target, robot))
        if self._transforms and target.stamp > self.last_stamp:
            self._transforms.publish(self._messages.transform(target))
        self.last_stamp = target.stamp

    def own_pose(self, stamp: int, pose: Transform) -> None:
        self._own_pose.publish(self._messages.pose(stamp, pose))

    def markers(self, stamp: int, anything_alive: bool) -> None:
        """Draw the latest report if it is new, or wipe the picture once all is lost."""
        report, self._undrawn = self._undrawn, None
        if report and self._markers.get_subscription_count():
            self._markers.publish(
                self._drawing.draw(report.stamp, report.target, report.tracks, self._tracker.predictor)
            )
            self._drawn = True
        elif not anything_alive:
            self.wipe_markers(stamp)

    def wipe_markers(self, stamp: int) -> None:
        if self._drawn:
            self._markers.publish(self._drawing.draw(stamp, None, [], self._tracker.predictor))
        self._undrawn, self._drawn = None, False

    def diagnostics(self, stamp: int, statuses: Iterable[Status]) -> None:
        name = self._node.get_fully_qualified_name().lstrip("/")
        self._diagnostics.publish(self._messages.diagnostics(stamp, name, statuses))

    def close(self) -> None:
        for publisher in self.publishers:
            self._node.destroy_lifecycle_publisher(publisher)

    def _create_if_installed(self, kind: str, topic: str) -> Any:
        return self._create(kind, topic, FRAME_DEPTH) if message_class(kind) else None

    def _create(self, kind: str, topic: str, depth: int = DEPTH) -> Any:
        events = EVENTS.PublisherEventCallbacks(use_default_callbacks=False)  # each would slow the executor
        self.publishers.append(
            self._node.create_lifecycle_publisher(message_class(kind), topic, depth, event_callbacks=events)
        )
        return self.publishers[-1]


def _is_heard(publisher: Any) -> bool:
    return publisher is not None and publisher.get_subscription_count() > 0
