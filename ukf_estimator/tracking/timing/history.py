"""The recent past, kept so that a late scan can be fused exactly where it belongs."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np

from ...rows import columns
from ..core.scene import Scene
from ..core.sensor_model import Observation
from ..core.step import Step

MOST_STEPS = 2000  # that are kept, which bounds the memory when stamps stand still


class History:
    """Steps in order of stamp. `on_settled` gets each once no late scan can change it any more."""

    def __init__(self, empty: Scene, window: float) -> None:
        self.scene = self._base = self._empty = empty  # the newest, and the one before the first step
        self.on_settled: Callable[[Step], None] | None = None
        self._steps: deque[Step] = deque()
        self._window = round(window * 1e9)

    def reaches(self, stamp: int) -> bool:
        return stamp >= self._base.stamp

    def holds(self, observation: Observation) -> bool:
        """Whether this very scan is here already."""
        scan = observation.scan
        for step in reversed(self._steps):
            other = step.observation
            if other.scan.stamp < scan.stamp:
                break
            same_source = (other.scan.stamp, other.scan.sensor) == (scan.stamp, scan.sensor)
            if same_source and np.array_equal(columns(other.detections).values, columns(observation.detections).values):
                return True
        return False

    def rewind(self, stamp: int) -> list[Observation]:
        """Undo the steps after the stamp, and return their observations in order."""
        undone = []
        while self._steps and self._steps[-1].scene.stamp > stamp:
            undone.append(self._steps.pop().observation)
        self.scene = self._steps[-1].scene if self._steps else self._base
        return undone[::-1]

    def append(self, step: Step) -> None:
        steps, self.scene = self._steps, step.scene
        steps.append(step)
        oldest = step.scene.stamp - self._window
        while steps[0].scene.stamp < oldest or len(steps) > MOST_STEPS:
            settled = steps.popleft()
            self._base = settled.scene
            if self.on_settled:
                self.on_settled(settled)

    def settle(self) -> None:
        """Let go of all steps, when no late scan is to come."""
        while self.on_settled and self._steps:
            self.on_settled(self._steps.popleft())
        self._steps.clear()
        self._base = self.scene

    def clear(self) -> None:
        self.settle()
        self.scene = self._base = self._empty
