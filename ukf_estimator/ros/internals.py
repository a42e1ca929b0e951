"""All use of rclpy's private parts. Where one is missing the node works without it, only more slowly.

rclpy's executor builds a new wait set in Python two or three times per message, which costs more than
tracking does. `serve_inlets` keeps one wait set, and leaves to the executor all that is rare: timers,
services and parameters.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from importlib import import_module
from typing import Any

from ..units import MILLISECOND

LONGEST_WAIT = 100 * MILLISECOND  # ns
MISSING = (ImportError, AttributeError, TypeError)  # what another version of rclpy would raise


def parameter_overrides(node: Any) -> dict[str, Any] | None:
    """The values given at start-up, of which rclpy has no public view unless they are declared."""
    overrides = getattr(node, "_parameter_overrides", None)
    return None if overrides is None else {name: parameter.value for name, parameter in overrides.items()}


def take_waiting(subscription: Any, most: int) -> list[tuple[bytes, int]]:
    """Serialised messages with the system time of their arrival, or 0. Failing that, the executor brings them."""
    messages: list[tuple[bytes, int]] = []
    try:
        with subscription.handle:
            while len(messages) < most and (taken := subscription.handle.take_message(subscription.msg_type, True)):
                messages.append((taken[0], taken[1].get("received_timestamp") or 0))
    except MISSING:
        pass
    return messages


class FastWait:
    """Waits on a node's entities. Raises one of `MISSING` if this rclpy does not allow it."""

    def __init__(self, node: Any, inlets: Collection[Any]) -> None:
        """`inlets` are the subscriptions that the caller empties itself."""
        subscriptions, timers, services = (
            [one.handle for one in all_] for all_ in (node.subscriptions, node.timers, node.services)
        )
        implementation = import_module("rclpy.impl.implementation_singleton").rclpy_implementation
        self._set = implementation.WaitSet(len(subscriptions), 0, len(timers), 0, len(services), 0, node.context.handle)
        self._inlets = {inlet.handle.pointer for inlet in inlets if inlet.handle.take_message}
        self._additions = [
            (self._set.add_subscription, subscriptions),
            (self._set.add_timer, timers),
            (self._set.add_service, services),
        ]

    def serve_inlets(self, drain: Callable[[], None]) -> None:
        """Return as soon as the executor has work, which may add entities or destroy them."""
        while True:
            self._set.clear_entities()
            for add, handles in self._additions:
                for handle in handles:
                    add(handle)
            self._set.wait(LONGEST_WAIT)
            ready = self._set.get_ready_entities("subscription")
            if not self._inlets.isdisjoint(ready):
                drain()
            others = self._set.get_ready_entities("timer") or self._set.get_ready_entities("service")
            if others or not ready or not self._inlets.issuperset(ready):
                return
