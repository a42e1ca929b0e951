"""All that exists between configure and cleanup: the pipeline, wired to topics and timers."""

from __future__ import annotations

import heapq
import time
import traceback
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from rclpy.exceptions import InvalidTopicNameException

from ..errors import InputError, UnusableMessageError
from ..pipeline import Pipeline
from ..reporting.messages import ODOMETRY, TRANSFORMS
from ..sensing.returns import SUITABLE
from ..sensing.wire import peek_stamp
from ..settings import MESSAGE_TYPES, Settings
from ..tracking.tracker import Report
from ..warm_up import warm_up
from .controls import Controls
from .inlets import Inlet
from .interfaces import LATCHED, message_class
from .monitor import Monitor
from .outlets import Outlets

OVERLOAD = 0.25  # s of processor time on one backlog, after which only the newest messages count
TICKS_PER_DIAGNOSTICS = 10
POSE_DEPTH = 200
ROUNDS = 4


class Session:
    def __init__(self, node: Any, settings: Settings, standing_warnings: list[str]) -> None:
        warm_up(settings)
        self.pipeline = Pipeline(settings)
        self._node, self._clock, self._active = node, node.get_clock(), False
        self._ticks = 0
        self._anchor = 0, 0  # the newest stamp, and the clock's reading when it came
        self.inlets: list[Inlet] = []
        self._sensors: dict[str, Inlet] = {}
        self._poses: list[tuple[Inlet, Callable[[Any], None]]] = []
        with ExitStack() as self._resources:  # so that a failed configure leaves nothing behind
            self._connect(settings)
            self._resources = self._resources.pop_all()
        self._monitor = Monitor(node, self.pipeline, self._sensors, standing_warnings)

    def close(self) -> None:
        self._resources.close()

    def set_active(self, active: bool) -> None:
        self.drain()  # what came before the transition belongs to the state before it
        self._active = active
        self._monitor.restart()
        for publisher in self._outlets.publishers:
            (publisher.on_activate if active else publisher.on_deactivate)(None)

    def tick(self) -> None:
        self._ticks += 1
        is_second = self._ticks % TICKS_PER_DIAGNOSTICS == 0
        for inlet in self.inlets:
            if is_second or not inlet.publishers:
                inlet.follow_publishers()
        if not self._active:
            return
        now, tracker = self._now(), self.pipeline.tracker
        self._publish(self.pipeline.poll(now) + tracker.release_held(now), now)
        present = self._present()
        self._outlets.markers(
            present, tracker.count_at(present) > 0 or tracker.state_at(present) in ("tracking", "coasting")
        )
        if is_second:
            for name, inlet in self._sensors.items():
                if inlet.lost:
                    tracker.health[name].drop("lost_in_transport", "messages were sent but never arrived", inlet.lost)
                    inlet.lost = 0
            self._outlets.diagnostics(self._clock.now().nanoseconds, self._monitor.statuses(present))

    def _connect(self, settings: Settings) -> None:
        node, locator, on_close = self._node, self.pipeline.locator, self._resources.callback
        self._outlets = Outlets(node, settings)
        on_close(self._outlets.close)
        on_close(Controls(node, self.pipeline, lambda: self._anchor[0]).close)
        for name, sensor in settings.sensor.items():
            kinds = SUITABLE[sensor.type] if sensor.message_type == "auto" else (sensor.message_type,)
            types = [MESSAGE_TYPES[kind] for kind in kinds]
            self._sensors[name] = self._inlet(sensor.topic, types, sensor.reliability, sensor.queue_depth)
        if settings.odometry_topic:
            self._poses.append(
                (self._inlet(settings.odometry_topic, [ODOMETRY], "auto", POSE_DEPTH), locator.add_odometry)
            )
        if kind := message_class(TRANSFORMS):
            self._poses.append(
                (self._inlet("/tf", [TRANSFORMS], "auto", POSE_DEPTH), lambda tf: locator.add_transforms(tf, False))
            )
            static = node.create_subscription(kind, "/tf_static", lambda tf: locator.add_transforms(tf, True), LATCHED)
            on_close(node.destroy_subscription, static)
        else:
            node.get_logger().info(
                "tf2_msgs is not installed: sensor poses can come from mounts and odometry_topic only"
            )
        if settings.output.rate:
            on_close(node.destroy_timer, node.create_timer(1 / settings.output.rate, self._publish_timed))

    def _inlet(self, topic: str, types: Sequence[str], reliability: str, depth: int) -> Inlet:
        try:
            inlet = Inlet(self._node, topic, types, reliability, depth, self.drain)
        except InvalidTopicNameException as error:
            raise InputError(str(error)) from None
        self._resources.callback(inlet.close)
        self.inlets.append(inlet)
        return inlet

    def drain(self) -> None:
        """Take in all that waits: poses first, then scans by stamp, whichever topic they are on."""
        moved = False
        for inlet, add in self._poses:
            for data, _ in inlet.take_all():
                add(inlet.deserialize(data))
                moved = True
        backlog = self._take_scans()
        if not self._active:
            return
        if moved:
            now = self._now()
            self._publish(self.pipeline.poll(now), now)
        if len(backlog) == 1:
            self._receive(*backlog[0][1:])
            return
        remaining, deadline = Counter(name for _, name, *_ in backlog), time.thread_time() + OVERLOAD
        for _, name, data, arrival in backlog:
            remaining[name] -= 1
            if remaining[name] and time.thread_time() > deadline:
                self.pipeline.drop(
                    name, UnusableMessageError("overload", "the node cannot keep up, and skips old messages")
                )
            else:
                self._receive(name, data, arrival)

    def _take_scans(self) -> list[tuple[int, str, bytes, int]]:
        queues: dict[str, list[tuple[int, str, bytes, int]]] = {}
        # While one topic was read, an earlier message may have come on another: so go round again.
        for _ in range(ROUNDS):
            again = False
            for index, (name, inlet) in enumerate(self._sensors.items()):
                if taken := inlet.take_all():
                    self._monitor.heard[name], again = time.monotonic(), again or index > 0
                    if self._active and 1 < inlet.depth <= len(taken):
                        self.pipeline.tracker.health[name].drop(
                            "queue_full", "the queue was full, so older messages may be lost"
                        )
                    queues.setdefault(name, []).extend(
                        [(peek_stamp(data), name, data, arrival) for data, arrival in taken]
                    )
            if not again:
                break
        if len(queues) == 1:
            return queues.popitem()[1]
        return list(heapq.merge(*(queues.get(name, ()) for name in self._sensors), key=lambda entry: entry[0]))

    def _receive(self, name: str, data: bytes, arrival: int) -> None:
        now = arrival if arrival and not self._clock.ros_time_is_active else self._now()
        try:
            self._publish(self.pipeline.receive(name, self._sensors[name].deserialize(data), now), now)
        except UnusableMessageError as error:
            self.pipeline.drop(name, error)
        except Exception as error:  # a fault of ours must cost one message, not the node
            self._node.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
            self.pipeline.drop(name, UnusableMessageError("internal_error", repr(error)))

    def _publish(self, reports: list[Report], now: int) -> None:
        for report in reports:
            if report.stamp < self._anchor[0]:  # time has started over
                self._outlets.last_stamp = -1
            if report.stamp != self._anchor[0]:
                self._anchor = report.stamp, now
            self._outlets.report(report)

    def _publish_timed(self) -> None:
        target = self.pipeline.tracker.target_at(self._present()) if self._active else None
        if target and target.stamp > self._outlets.last_stamp:
            self._outlets.target(target)

    def _now(self) -> int:
        """The node's clock; or, while it waits for a /clock that does not come, a steady one."""
        if not self._clock.ros_time_is_active:
            return time.time_ns()
        return self._clock.now().nanoseconds or time.monotonic_ns()

    def _present(self) -> int:
        """The present on the sensors' clock, which is not always the node's."""
        (stamp, then), now = self._anchor, self._now()
        if abs(then - stamp) < self.pipeline.tracker.settings.time.max_delay * 1e9:
            return now
        return min(stamp + max(now - then, 0), 2**31 * 10**9 - 1)
