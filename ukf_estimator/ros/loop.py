"""The node's main loop."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from . import internals

if TYPE_CHECKING:
    from .node import EstimatorNode


class Loop:
    """Takes sensor messages past the executor, for as long as rclpy allows that."""

    def __init__(self, node: EstimatorNode, executor: Any) -> None:
        self._node, self._executor, self._is_fast = node, executor, True

    def spin(self, should_stop: Callable[[], object]) -> None:
        while not should_stop():
            if self._is_fast:
                self._serve_inlets()
            self._executor.spin_once(timeout_sec=0 if self._is_fast else internals.LONGEST_WAIT / 1e9)

    def _serve_inlets(self) -> None:
        try:
            waiter = internals.FastWait(self._node, [inlet.subscription for inlet in self._node.inlets])
        except internals.MISSING as error:
            self._is_fast = False
            self._node.get_logger().info(f"using the ordinary executor, which is slower: this rclpy has {error!r}")
        else:
            waiter.serve_inlets(self._node.drain)
