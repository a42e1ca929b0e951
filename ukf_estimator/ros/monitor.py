"""Diagnostics: the pipeline's condition, plus what only a live node can know."""

from __future__ import annotations

import math
import re
import time
from collections import Counter, deque
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from ..pipeline import Pipeline
from ..reporting.diagnosis import Status, filter_status, sensor_status
from ..reporting.poses import frame_warnings
from .inlets import Inlet

MEMORY = 5  # reports over which rates are taken, and for which an event stays a warning
QUIET = 60.0  # s for which a warning must have been gone, to be logged again
OWN_DROPS = "overload", "queue_full"
PATIENCE = 2.0  # s of silence before a warning, or the tracks' timeout if that is longer


class _Counts(NamedTuple):
    time: float
    events: Counter[str]
    received: dict[str, int]
    drops: dict[str, Counter[str]]
    sensor_events: dict[str, Counter[str]]


class Monitor:
    def __init__(
        self, node: Any, pipeline: Pipeline, inlets: Mapping[str, Inlet], standing_warnings: list[str]
    ) -> None:
        self._node = node
        self._pipeline = pipeline
        self._inlets = inlets
        self._standing = standing_warnings
        self._logged: dict[str, float] = {}  # each warning, and when it last held
        self.restart()

    def restart(self) -> None:
        self._past = deque([self._counts()], maxlen=MEMORY)
        self._started = self._last_tick = time.monotonic()
        self._pause = 0.0, -math.inf  # how long this process last stood still, and when that ended

    def tick(self) -> None:
        """Call many times a second."""
        now = time.monotonic()
        if now - self._last_tick > PATIENCE:
            self._pause = now - self._last_tick, now
        self._last_tick = now

    def statuses(self, stamp: int) -> list[Status]:
        tracker, then, now = self._pipeline.tracker, self._past[0], self._counts()
        self._past.append(now)
        overall = filter_status(self._pipeline, stamp, now.events - then.events)
        overall.warnings.extend([*self._clock_warnings(), *frame_warnings(self._pipeline), *self._standing])
        length, resumed = self._pause
        if was_paused := now.time - resumed < MEMORY:
            overall.warnings.append(
                f"this node's own process stood still for {length:.0f} s: it was paused, or starved of processor time"
            )
        if overall.summary == "lost":
            overall.warnings.insert(0, "lost: nothing is published until there is a target again")
        statuses = [overall]
        for name, inlet in self._inlets.items():
            drops = now.drops[name] - then.drops[name]
            if was_paused:  # the others are then no fault of the driver's
                drops = Counter({cause: drops[cause] for cause in OWN_DROPS})
            events = now.sensor_events[name] - then.sensor_events[name]
            status = sensor_status(self._pipeline, name, tracker.health[name].nis.recent(), drops, events)
            age = now.time - (inlet.heard or self._started)
            rate = (now.received[name] - then.received[name]) / max(now.time - then.time, 1e-3)
            status.values.update(topic=inlet.name, rate=round(rate, 1), age=round(age, 2) if inlet.heard else "never")
            if tracker.settings.sensor[name].enabled and (
                inlet.mismatch or min(age, now.time - resumed) > max(PATIENCE, tracker.timeout)
            ):
                reason = inlet.mismatch or (
                    "its publisher is silent" if inlet.publishers else f"nothing publishes it; check {name}.topic"
                )
                status.warnings.insert(0, f"no messages on {inlet.name} for {age:.0f} s: {reason}")
            statuses.append(status)
        self._log(statuses)
        return statuses

    def _clock_warnings(self) -> Iterator[str]:
        if self._node.get_parameter("use_sim_time").value:
            if not self._node.get_clock().now().nanoseconds:
                yield "use_sim_time is true but no /clock has come: play with --clock, or set use_sim_time to false"
        elif self._node.count_publishers("/clock"):
            yield "/clock is published but use_sim_time is false: set it to true"

    def _log(self, statuses: list[Status]) -> None:
        """Each warning once, for as long as only its figures change."""
        lines = [
            f"{status.name}: {warning}"
            for status in statuses
            for warning in status.warnings
            if warning not in self._standing
        ]
        current = {re.sub(r"\b[\d.]+", "", line): line for line in lines}
        now = time.monotonic()
        self._logged = {key: then for key, then in self._logged.items() if now - then < QUIET}
        for key in current.keys() - self._logged.keys():
            self._node.get_logger().warning(current[key])
        self._logged |= dict.fromkeys(current, now)

    def _counts(self) -> _Counts:
        tracker = self._pipeline.tracker
        received = {name: health.received for name, health in tracker.health.items()}
        drops = {name: health.drops.copy() for name, health in tracker.health.items()}
        return _Counts(
            time.monotonic(),
            tracker.events + Counter(refused_transforms=self._pipeline.locator.refused),
            received,
            drops,
            {name: health.events.copy() for name, health in tracker.health.items()},
        )
