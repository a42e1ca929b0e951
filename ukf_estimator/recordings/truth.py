"""Comparing estimates with the truth, where a recording has it. It never reaches the tracker."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Sequence
from typing import Any

from ..sensing.returns import stamp_of
from ..sensing.transform import Transform
from ..tracking.reports.target import Target
from ..units import SECOND

MEMORY = 5000  # samples
WIDEST_GAP = 2 * SECOND  # ns across which truth is interpolated
COMPONENTS = ("x", "y", "vx", "vy")


class Scorer:
    """Errors of the followed target. With `keep`, it holds on to all of them, and to all truth."""

    def __init__(self, keep: bool = False) -> None:
        self.count = 0
        self.errors: list[tuple[int, float, float, float, float]] = []
        self.stamps: list[int] = []
        self.states: list[Sequence[float]] = []  # x, y, vx, vy
        self._keep, self._squares = keep, [0.0] * 4
        self._waiting: deque[Target] = deque(maxlen=MEMORY)

    def add_truth(self, stamp: int, state: Sequence[float]) -> None:
        index = bisect_left(self.stamps, stamp)
        if self.stamps[index : index + 1] == [stamp]:
            self.states[index] = state
            return
        self.stamps.insert(index, stamp)
        self.states.insert(index, state)
        if len(self.stamps) > 2 * MEMORY and not self._keep:
            near = slice(max(index - MEMORY // 2, 0), index + MEMORY // 2)
            self.stamps, self.states = self.stamps[near], self.states[near]
        while self._waiting and self._waiting[0].stamp <= stamp:
            self.add(self._waiting.popleft())

    def add_odometry(self, message: Any) -> None:
        """Truth as Odometry, whose twist is in its child frame."""
        pose, linear = message.pose.pose, message.twist.twist.linear
        if transform := Transform.of_message(pose.position, pose.orientation):
            velocity = transform.rotate((linear.x, linear.y, linear.z))
            if math.hypot(*velocity) < 1e9:
                self.add_truth(stamp_of(message), (*transform.translation[:2], *velocity[:2]))

    def add(self, target: Target) -> None:
        index = bisect_left(self.stamps, target.stamp)
        if index == len(self.stamps):
            self._waiting.append(target)
            return
        state = self.states[index]
        if self.stamps[index] != target.stamp:
            if index == 0 or (gap := self.stamps[index] - self.stamps[index - 1]) > WIDEST_GAP:
                return
            share = (self.stamps[index] - target.stamp) / gap
            state = [a + share * (b - a) for a, b in zip(state, self.states[index - 1], strict=False)]
        error = target.x - state[0], target.y - state[1], target.vx - state[2], target.vy - state[3]
        self._squares = [total + value * value for total, value in zip(self._squares, error, strict=True)]
        self.count += 1
        if self._keep:
            self.errors.append((target.stamp, *error))

    def rmse(self) -> dict[str, float] | None:
        if not self.count:
            return None
        return {name: math.sqrt(total / self.count) for name, total in zip(COMPONENTS, self._squares, strict=True)}
