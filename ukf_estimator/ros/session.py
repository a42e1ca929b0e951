"""All that exists between configure and cleanup: the pipeline, wired to topics and timers."""

from __future__ import annotations

import time
import traceback
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import Any

from rclpy.exceptions import InvalidTopicNameException

from ..detection.scan import END_OF_TIME
from ..errors import InputError, UnusableMessageError
from ..pipeline import MessagePipeline
from ..reporting.messages import TRANSFORMS
from ..sensing.returns import SUITABLE
from ..settings import MESSAGE_TYPES, Settings
from ..tracker import Report
from ..warm_up import must_compile, warm_up
from .backlog import Waiting, take_backlog
from .controls import Controls
from .inlets import Inlet
from .interfaces import message_class
from .load import Load
from .monitor import Monitor
from .outlets import Outlets
from .pose_inputs import PoseInputs

OVERLOAD = 0.25  # s of processor time on one backlog, after which only the newest messages count
DIAGNOSTICS_PERIOD = 1.0  # s on the wall clock
CANNOT_KEEP_UP = "the node cannot keep up and skips old messages"
STOPPED_CLOCK = 1.0  # s


class Session:
    def __init__(self, node: Any, settings: Settings, standing_warnings: list[str], ids_used: int) -> None:
        if must_compile(settings):
            node.get_logger().info("compiling the tracker, which takes some seconds and only the first start has to do")
        warm_up(settings)
        self.pipeline = MessagePipeline(settings, watches_adrift=True)
        self.pipeline.tracker.identities.count = ids_used
        self._node, self._clock, self._active = node, node.get_clock(), False
        self._last_timed = 0
        self._next_diagnostics = self._next_survey = time.monotonic() + DIAGNOSTICS_PERIOD
        self._load = Load()
        self._last_reading = 0, 0.0  # of the clock, and when on the monotonic clock it was new
        self._anchor = 0, 0  # the newest stamp, and the clock's reading when it came
        self._has_clock = False  # on simulated time, a /clock has come
        self._has_looked = False  # a scan has been tracked since the start, or the last reset
        self.inlets: list[Inlet] = []
        self._sensors: dict[str, Inlet] = {}
        with ExitStack() as self._resources:  # so that a failed configure leaves nothing behind
            self._connect(settings)
            self._resources = self._resources.pop_all()
        self._monitor = Monitor(node, self.pipeline, self._sensors, self._poses, standing_warnings)

    def close(self) -> None:
        self._outlets.wipe_markers(self._present())
        self._resources.close()

    def set_active(self, active: bool) -> None:
        self.drain()  # what came before the transition belongs to the state before it
        if not active:
            self._outlets.wipe_markers(self._present())
        for inlet in self.inlets:
            inlet.overflows = 0
        self._active = active
        self._monitor.restart()
        self._next_diagnostics = time.monotonic() + DIAGNOSTICS_PERIOD
        for publisher in self._outlets.publishers:
            (publisher.on_activate if active else publisher.on_deactivate)(None)

    def tick(self) -> None:
        if is_survey_due := time.monotonic() >= self._next_survey:
            self._next_survey = time.monotonic() + DIAGNOSTICS_PERIOD
        for inlet in self.inlets:
            if is_survey_due or not inlet.publishers:
                inlet.follow_publishers()
        if not self._active:
            return
        self._guarded(None, self._go_on)
        present, tracker = self._present(), self.pipeline.tracker
        self._outlets.markers(
            present, bool(tracker.tracks_at(present)) or tracker.state_at(present) in ("tracking", "coasting")
        )
        self._diagnose_if_due()

    def _diagnose_if_due(self) -> None:
        self._monitor.tick()
        if (now := time.monotonic()) < self._next_diagnostics:
            return
        self._next_diagnostics = max(self._next_diagnostics, now - DIAGNOSTICS_PERIOD / 2) + DIAGNOSTICS_PERIOD
        for name, inlet in self._sensors.items():
            health = self.pipeline.tracker.health[name]
            if inlet.lost:
                health.drop("lost_in_transport", "messages were sent but never arrived", inlet.lost)
            if inlet.overflows:
                health.drop("queue_full", "the queue was full, and how many it lost is unknown", inlet.overflows)
            inlet.lost = inlet.overflows = 0
        self._outlets.diagnostics(self._clock.now().nanoseconds, self._monitor.statuses(self._present()))

    def _connect(self, settings: Settings) -> None:
        node = self._node
        on_close = self._resources.callback
        self._outlets = Outlets(node, self.pipeline.tracker)
        on_close(self._outlets.close)
        on_close(Controls(node, self.pipeline, lambda: self._anchor[0], self._reset).close)
        for name, sensor in settings.sensor.items():
            kinds = SUITABLE[sensor.type] if sensor.message_type == "auto" else (sensor.message_type,)
            types = [MESSAGE_TYPES[kind] for kind in kinds]
            self._sensors[name] = self._inlet(sensor.topic, types, sensor.reliability, sensor.queue_depth)
        self._poses = PoseInputs(settings, self.pipeline.locator, self._inlet)
        if not message_class(TRANSFORMS):
            node.get_logger().info(
                "tf2_msgs is not installed: sensor poses can come from mounts and odometry_topic only"
            )
        if settings.output.rate:
            on_close(node.destroy_timer, node.create_timer(1 / settings.output.rate, self._publish_timed))

    def _inlet(self, topic: str, types: Sequence[str], reliability: str, depth: int, latched: bool = False) -> Inlet:
        try:
            inlet = Inlet(self._node, topic, types, reliability, depth, self.drain, latched)
        except InvalidTopicNameException as error:
            raise InputError(str(error)) from None
        self._resources.callback(inlet.close)
        self.inlets.append(inlet)
        return inlet

    def drain(self) -> None:
        """Take in all that waits: poses first, then scans by stamp, whichever topic they are on."""
        moved = self._poses.take()
        backlog = take_backlog(self._sensors)
        if not self._active:
            return
        if moved:
            self._guarded(None, self._go_on)
        self._load.note_arrivals(backlog)
        remaining = Counter(one.sensor for one in backlog)
        deadline = time.thread_time() + OVERLOAD
        for one in backlog:
            remaining[one.sensor] -= 1
            if remaining[one.sensor] and (reason := self._why_to_skip(one.sensor, deadline)):
                self.pipeline.drop(one.sensor, UnusableMessageError("overload", f"{CANNOT_KEEP_UP}, as {reason}"))
            else:
                self._guarded(one.sensor, partial(self._receive, one))

    def _why_to_skip(self, sensor: str, deadline: float) -> str:
        """Of a message that is not its sensor's newest. Returns nothing if it is to be tracked."""
        return self._load.excess(sensor) or ("too many were waiting" if time.thread_time() > deadline else "")

    def _receive(self, waiting: Waiting) -> None:
        self._notice_first_clock()
        now = waiting.arrival if waiting.arrival and not self._clock.ros_time_is_active else self._now()
        inlet = self._sensors[waiting.sensor]
        self._track(lambda: self.pipeline.receive(waiting.sensor, inlet.deserialize(waiting.data), now), now)

    def _go_on(self) -> None:
        """With the scans that wait. When simulated time stands still, as at a bag's end, their poses will not come."""
        self._notice_first_clock()
        now, tracker = self._now(), self.pipeline.tracker
        if now != self._last_reading[0]:
            self._last_reading = now, time.monotonic()
        has_stopped = time.monotonic() - self._last_reading[1] > max(
            STOPPED_CLOCK, tracker.settings.time.transform_timeout
        )
        self._track(lambda: self.pipeline.poll(None if has_stopped else now) + tracker.release_held(now), now)

    def _notice_first_clock(self) -> None:
        """Scans that came before it were timed on the steady clock, and would all seem overdue."""
        if not self._has_clock and self._clock.ros_time_is_active and (now := self._clock.now().nanoseconds):
            self._has_clock = True
            self.pipeline.restart_waits(now)

    def _guarded(self, sensor: str | None, action: Callable[[], None]) -> None:
        """A fault of ours must cost one message, not the node or a transition."""
        try:
            action()
        except Exception as error:
            if not isinstance(error, UnusableMessageError):
                self._node.get_logger().error(traceback.format_exc(), throttle_duration_sec=5.0)
                error = UnusableMessageError("internal_error", repr(error))
            if sensor:
                self.pipeline.drop(sensor, error)

    def _track(self, work: Callable[[], list[Report]], now: int) -> None:
        started = time.monotonic()
        reports = work()
        self._publish(reports, now)
        self._load.note_work(reports, time.monotonic() - started)
        self._diagnose_if_due()  # the timer would have to wait for the end of the backlog

    def _publish(self, reports: list[Report], now: int) -> None:
        for report in reports:
            if report.stamp < self._anchor[0]:  # time has started over
                self._outlets.last_stamp = -1
            if report.stamp != self._anchor[0]:
                self._anchor = report.stamp, now
            self._has_looked = True
            self._outlets.report(report)
        if reports and (latest := self.pipeline.own_pose.take_latest()):
            self._outlets.own_pose(*latest)

    def _reset(self) -> None:
        self.pipeline.reset()
        self._has_looked = False

    def _publish_timed(self) -> None:
        """Without a recent scan nothing is sent, as an empty message would say that the road is clear."""
        tracker, present = self.pipeline.tracker, self._present()
        is_silent = present - self._anchor[0] > tracker.timeout * 1e9
        has_gone_back = self._now() < self._anchor[1]  # as when a bag loops; the tracks are then of the lap before
        if not self._active or not self._has_looked or is_silent or has_gone_back:
            return
        present, target = max(present, self._anchor[0]), tracker.target_at(present)
        if target and target.stamp > self._outlets.last_stamp:
            self._outlets.target(target, tracker.follower.robot)
        if present != self._last_timed:
            self._last_timed = present
            self._outlets.objects(present, tracker.tracks_at(present), target, tracker.follower.robot)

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
        return min(stamp + max(now - then, 0), END_OF_TIME - 1)
