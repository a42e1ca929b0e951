"""Subscriptions that suit themselves to their publishers, and can be emptied in one go."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message

from ..errors import InputError, UnusableMessageError
from ..sensing.wire import READ_IN_PLACE
from .interfaces import message_class
from .internals import take_waiting

EVENTS = import_module("rclpy.event_handler" if find_spec("rclpy.event_handler") else "rclpy.qos_event")


class Inlet:
    """One topic. Messages stay serialised until wanted, so one that is dropped costs nothing.

    It starts reliable, because best effort loses most large clouds, and turns to best effort when a
    publisher offers no more than that. It takes the first of `types` that a publisher has.
    """

    def __init__(
        self,
        node: Any,
        topic: str,
        types: Sequence[str],
        reliability: str,
        depth: int,
        wake: Callable[[], None],
        latched: bool = False,
    ) -> None:
        self.topic, self.depth = topic, depth
        self.lost = self.overflows = self.publishers = 0
        self.largest = 0  # bytes of a message
        self.heard: float | None = None  # the last message, on the monotonic clock
        self.mismatch = ""  # why the publishers cannot be heard
        self._node, self._wake, self._reliability = node, wake, reliability
        self._durability = DurabilityPolicy.TRANSIENT_LOCAL if latched else DurabilityPolicy.VOLATILE
        self._absent = {name for name in types if not message_class(name)}
        self._types = [name for name in types if name not in self._absent]
        if not self._types:
            raise InputError(f"cannot subscribe to {topic}: {types[0].partition('/')[0]} is not installed")
        self._arrived: list[tuple[bytes, int]] = []
        self.subscription: Any = None
        self._subscribe(self._types[0], reliability != "best_effort")

    def take_all(self) -> list[tuple[bytes, int]]:
        """Everything that waits, with the system time of its arrival, or 0 if that is unknown."""
        messages = self._arrived + take_waiting(self.subscription, 2 * self.depth)
        self._arrived = []
        if messages:
            self.heard, self.largest = time.monotonic(), max(self.largest, len(messages[-1][0]))
            self.overflows = self.overflows + (1 < self.depth <= len(messages))
        return messages

    def deserialize(self, data: bytes) -> Any:
        if self._type in READ_IN_PLACE:
            return READ_IN_PLACE[self._type](data)
        try:
            return deserialize_message(data, self._class)
        except Exception as error:  # the type support raises what it likes
            raise UnusableMessageError("malformed", f"a message cannot be decoded: {error}") from None

    def follow_publishers(self) -> None:
        found = self._node.get_publishers_info_by_topic(self.topic)
        kind = next(
            (name for name in (self._type, *self._types) if any(one.topic_type == name for one in found)), self._type
        )
        offers = [
            one.qos_profile.reliability != ReliabilityPolicy.BEST_EFFORT for one in found if one.topic_type == kind
        ]
        reliable = all(offers) if offers and self._reliability == "auto" else self._reliable
        self.publishers, self.mismatch = len(found), ""
        if found and not offers and (theirs := found[0].topic_type) in self._absent:
            self.mismatch = f"its type is {theirs}, and {theirs.partition('/')[0]} is not installed or not sourced"
        elif found and not offers:
            self.mismatch = f"its type is {found[0].topic_type}, and this input takes {', '.join(self._types)}"
        elif reliable and not all(offers):
            self.mismatch = "a publisher is best effort, and the subscription is set to reliable"
        if (kind, reliable) != (self._type, self._reliable):
            self._wake()
            self.close()
            self._subscribe(kind, reliable)

    def close(self) -> None:
        self._node.destroy_subscription(self.subscription)
        self.subscription = None  # the topic keeps its old type for as long as a handle lives

    def _subscribe(self, kind: str, reliable: bool) -> None:
        self._type, self._class, self._reliable = kind, message_class(kind), reliable
        policy = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        arguments = (
            self._class,
            self.topic,
            self._on_message,
            QoSProfile(depth=self.depth, reliability=policy, durability=self._durability),
        )
        events = EVENTS.SubscriptionEventCallbacks(message_lost=self._on_lost, use_default_callbacks=False)
        try:
            subscription = self._node.create_subscription(*arguments, raw=True, event_callbacks=events)
        except EVENTS.UnsupportedEventTypeError:
            subscription = self._node.create_subscription(*arguments, raw=True)
        self.subscription = subscription
        self.name: str = subscription.topic_name

    def _on_message(self, data: bytes) -> None:
        self._arrived.append((data, 0))
        self._wake()

    def _on_lost(self, event: Any) -> None:
        self.lost += event.total_count_change
