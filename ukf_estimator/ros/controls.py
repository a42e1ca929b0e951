"""The ways to steer a running node: `~/reset`, `~/target` and `~/target_id`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PointStamped
from std_msgs.msg import UInt32
from std_srvs.srv import Trigger

from ..errors import UnusableMessageError
from ..pipeline import MessagePipeline
from ..reporting.following import unknown_id
from ..sensing.transform import Transform

DEPTH = 10


class Controls:
    def __init__(
        self, node: Any, pipeline: MessagePipeline, newest_stamp: Callable[[], int], reset: Callable[[], None]
    ) -> None:
        self._node = node
        self._pipeline = pipeline
        self._newest_stamp = newest_stamp
        self._reset = reset
        self._service = node.create_service(Trigger, "~/reset", self._on_reset)
        self._subscriptions = [
            node.create_subscription(PointStamped, "~/target", self._on_target, DEPTH),
            node.create_subscription(UInt32, "~/target_id", self._on_target_id, DEPTH),
        ]

    def close(self) -> None:
        self._node.destroy_service(self._service)
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)

    def _on_reset(self, _: Any, response: Any) -> Any:
        self._reset()
        response.success, response.message = True, "all tracks forgotten"
        return response

    def _on_target(self, message: Any) -> None:
        point, log = message.point, self._node.get_logger()
        try:
            frame = self._pipeline.locator.pose_of(message.header.frame_id, self._newest_stamp())
        except UnusableMessageError as error:
            log.warning(f"~/target is ignored: {error}")
            return
        x, y, _ = (frame @ Transform((point.x, point.y, point.z))).translation
        if not math.isfinite(x + y):
            log.warning("~/target is ignored: the point is not finite")
        elif self._pipeline.tracker.follow(x, y):
            log.info(f"following the track nearest ({x:.2f}, {y:.2f})")
        else:
            log.warning("~/target is ignored: there is no track")

    def _on_target_id(self, message: UInt32) -> None:
        tracker, log = self._pipeline.tracker, self._node.get_logger()
        if tracker.follow_id(message.data):
            log.info(f"following track {message.data}" if message.data else "tracks.follow chooses the target again")
        else:
            known = [track.track_id for track in tracker.tracks_at(self._newest_stamp())]
            log.warning(f"~/target_id is ignored: {unknown_id(message.data, known)}")
