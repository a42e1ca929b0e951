"""The node's main loop, which takes sensor messages past the executor.

rclpy's executor builds a new wait set in Python two or three times per message, which costs more
than tracking does. This loop keeps one wait set. It calls the executor for all that is rare: timers,
services and parameters. On the executor alone the node works the same, only more slowly.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from rclpy.impl.implementation_singleton import rclpy_implementation

if TYPE_CHECKING:
    from .node import EstimatorNode

LONGEST_WAIT = 10**8  # ns


def spin(node: EstimatorNode, executor: Any, should_stop: Callable[[], object]) -> None:
    while not should_stop():
        _serve_inlets(node)
        executor.spin_once(timeout_sec=0)


def _serve_inlets(node: EstimatorNode) -> None:
    """Return as soon as the executor has work, which may add entities or destroy them."""
    subscriptions, timers, services = (
        [one.handle for one in all_] for all_ in (node.subscriptions, node.timers, node.services)
    )
    inlets = {inlet.handle.pointer for inlet in node.inlets}
    wait_set = rclpy_implementation.WaitSet(
        len(subscriptions), 0, len(timers), 0, len(services), 0, node.context.handle
    )
    additions = [
        (wait_set.add_subscription, subscriptions),
        (wait_set.add_timer, timers),
        (wait_set.add_service, services),
    ]
    while True:
        wait_set.clear_entities()
        for add, handles in additions:
            for handle in handles:
                add(handle)
        wait_set.wait(LONGEST_WAIT)
        ready = wait_set.get_ready_entities("subscription")
        if not inlets.isdisjoint(ready):
            node.drain()
        if (
            not ready
            or not inlets.issuperset(ready)
            or wait_set.get_ready_entities("timer")
            or wait_set.get_ready_entities("service")
        ):
            return
