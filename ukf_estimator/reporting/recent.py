"""The pipeline's condition over the last few seconds, for the node's diagnostics and for a replay that is watched."""

from __future__ import annotations

import re
from collections import Counter, deque
from collections.abc import Collection, Iterable
from typing import NamedTuple

from ..pipeline import MessagePipeline
from .diagnosis import PoseRemedy, Status, filter_status, sensor_status

MEMORY = 5.0  # s over which rates are taken, and for which an event stays a warning
QUIET = 60.0  # s for which a warning must have been gone, to count as new again


class _Counts(NamedTuple):
    time: float
    events: Counter[str]
    received: dict[str, int]
    drops: dict[str, Counter[str]]
    sensor_events: dict[str, Counter[str]]


class RunTime:
    """Seconds that the reports' stamps have advanced. It does not go back, even where a bag loops."""

    def __init__(self) -> None:
        self.elapsed = 0.0
        self.stamp: int | None = None  # the latest

    def advance(self, stamp: int) -> None:
        self.elapsed += 0.0 if self.stamp is None else abs(stamp - self.stamp) * 1e-9
        self.stamp = stamp


class RecentStatuses:
    """`now` is in seconds, on any clock that does not go back."""

    def __init__(self, pipeline: MessagePipeline, now: float, pose_remedy: PoseRemedy | None = None) -> None:
        self._pipeline, self._pose_remedy = pipeline, pose_remedy
        self._past = deque([self._counts(now)])

    def at(self, now: float, stamp: int, causes: Collection[str] | None = None) -> list[Status]:
        """Return the filter's status, then each sensor's. With `causes`, only drops for those are warned of."""
        while len(self._past) > 1 and now - self._past[0].time > MEMORY:
            self._past.popleft()
        then, latest = self._past[0], self._counts(now)
        self._past.append(latest)
        statuses = [filter_status(self._pipeline, stamp, latest.events - then.events)]
        for name, health in self._pipeline.tracker.health.items():
            drops = latest.drops[name] - then.drops[name]
            drops = drops if causes is None else Counter({cause: drops[cause] for cause in causes})
            events = latest.sensor_events[name] - then.sensor_events[name]
            status = sensor_status(self._pipeline, name, health.nis.recent(), drops, events, self._pose_remedy)
            status.values["rate"] = round((latest.received[name] - then.received[name]) / max(now - then.time, 1e-3), 1)
            statuses.append(status)
        return statuses

    def _counts(self, now: float) -> _Counts:
        tracker = self._pipeline.tracker
        return _Counts(
            now,
            tracker.events + Counter(refused_transforms=self._pipeline.locator.refused),
            {name: health.received for name, health in tracker.health.items()},
            {name: health.drops.copy() for name, health in tracker.health.items()},
            {name: health.events.copy() for name, health in tracker.health.items()},
        )


class NewWarnings:
    """Passes each warning once, for as long as only its figures change."""

    def __init__(self, known: Collection[str] = ()) -> None:
        self._known = known  # these never pass
        self._held: dict[str, float] = {}  # each warning without its figures, and when it last held

    def among(self, statuses: Iterable[Status], now: float) -> list[str]:
        lines = [f"{one.name}: {warning}" for one in statuses for warning in one.warnings if warning not in self._known]
        current = {re.sub(r"\b[\d.]+", "", line): line for line in lines}
        recent = {key: then for key, then in self._held.items() if now - then < QUIET}
        self._held = recent | dict.fromkeys(current, now)
        return [line for key, line in current.items() if key not in recent]
