"""Diagnostics: the pipeline's condition, plus what only a live node can know."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Mapping
from typing import Any

from ..pipeline import MessagePipeline
from ..reporting.diagnosis import Status
from ..reporting.poses import frame_warnings
from ..reporting.recent import MEMORY, NewWarnings, RecentStatuses
from .inlets import Inlet
from .pose_inputs import PoseInputs
from .silences import LONG_PAUSE, Silences

OWN_DROPS = "overload", "queue_full"
PATIENCE = 2.0  # s of silence before a warning, or the tracks' timeout if that is longer
BULKY = 250_000  # bytes of a message that fill half of the shared memory that Fast DDS has by default
SILENCE, STANDSTILL = "no messages on", "this node's own process stood still"  # how those warnings begin


class Monitor:
    def __init__(
        self,
        node: Any,
        pipeline: MessagePipeline,
        inlets: Mapping[str, Inlet],
        poses: PoseInputs,
        standing_warnings: list[str],
    ) -> None:
        self._node = node
        self._pipeline = pipeline
        self._inlets, self._poses = inlets, poses
        self._standing = standing_warnings
        self._new_warnings = NewWarnings(standing_warnings)  # which were logged at start-up
        self.restart()

    def restart(self) -> None:
        self._started = self._last_tick = self._clock_moved = time.monotonic()
        self._recent = RecentStatuses(self._pipeline, self._started, self._pose_remedy)
        self._pause = 0.0, -math.inf  # how long this process last stood still, and when that ended
        self._simulated = self._node.get_clock().now().nanoseconds  # at the last tick
        self._silences = Silences(self._inlets)

    def tick(self) -> None:
        """Call many times a second."""
        now = time.monotonic()
        if now - self._last_tick > PATIENCE:
            self._pause = now - self._last_tick, now
        self._count_silences()
        self._last_tick = now

    def _count_silences(self) -> None:
        before, self._simulated = self._simulated, self._node.get_clock().now().nanoseconds
        if self._simulated != before:
            self._clock_moved = time.monotonic()
        heard = [name for name, inlet in self._inlets.items() if (inlet.heard or 0.0) > self._last_tick]
        self._silences.note(self._simulated * 1e-9, heard, self._poses.heard > self._last_tick)

    def _pose_remedy(self, detail: str, usual: str) -> str:
        return self._poses.remedy(detail, usual, any(inlet.largest > BULKY for inlet in self._inlets.values()))

    def _is_simulated(self) -> bool:
        """Whether a player or a simulator keeps the time."""
        return self._node.get_parameter("use_sim_time").value and self._node.count_publishers("/clock") > 0

    def statuses(self, stamp: int) -> list[Status]:
        now, (length, resumed) = time.monotonic(), self._pause
        was_paused = now - resumed < MEMORY  # other drops are then no fault of the driver's
        overall, *sensors = statuses = self._recent.at(now, stamp, OWN_DROPS if was_paused else None)
        overall.warnings.extend([*self._clock_warnings(), *frame_warnings(self._pipeline), *self._standing])
        if was_paused:
            overall.warnings.append(f"{STANDSTILL} for {length:.0f} s: it was paused, or starved of processor time")
        if overall.summary == "lost":
            overall.warnings.insert(0, "lost: nothing is published until there is a target again")
        for status in sensors:
            self._add_inlet(status, now, resumed)
        for warning in self._new_warnings.among(statuses, now):
            self._node.get_logger().warning(warning)
        return statuses

    def _add_inlet(self, status: Status, now: float, resumed: float) -> None:
        """Add to a sensor's status what its subscription knows."""
        name, inlet, tracker = status.name, self._inlets[status.name], self._pipeline.tracker
        age = now - (inlet.heard or self._started)
        status.values.update(topic=inlet.name, age=round(age, 2) if inlet.heard else "never")
        silence = self._silences.of(name) if inlet.publishers and self._is_simulated() else age
        is_silent = min(silence, now - resumed) > max(PATIENCE, tracker.timeout)
        if tracker.settings.sensor[name].enabled and (inlet.mismatch or is_silent):
            status.warnings.insert(0, f"{SILENCE} {inlet.name} for {age:.0f} s: {_why_silent(name, inlet)}")

    def _clock_warnings(self) -> Iterator[str]:
        now, has_publisher = time.monotonic(), self._node.count_publishers("/clock")
        if not self._node.get_parameter("use_sim_time").value:
            if has_publisher:
                yield "/clock is published but use_sim_time is false: set it to true"
        elif now - self._clock_moved > LONG_PAUSE and has_publisher:
            yield f"simulated time has stood for {now - self._clock_moved:.0f} s: its source is paused, or has ended"
        elif not (self._simulated or has_publisher) and now - self._started > PATIENCE:
            yield "use_sim_time is true but no /clock has come: play with --clock, or set use_sim_time to false"


def _why_silent(name: str, inlet: Inlet) -> str:
    if inlet.mismatch or inlet.publishers:
        return inlet.mismatch or "its publisher is silent"
    if inlet.heard:
        return "nothing publishes it any more"
    switch = f"launch with disabled_sensors:={name}, or set {name}.enabled to false"
    return f"nothing publishes it; check {name}.topic. If there is no such sensor, {switch}"
