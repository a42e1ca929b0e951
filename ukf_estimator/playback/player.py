"""Publishing a recording or a simulation in real time."""

from __future__ import annotations

import time
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import rclpy
from rclpy.context import Context
from rclpy.duration import Duration
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from ..errors import InputError
from ..ros.interfaces import LATCHED, message_class, new_message
from ..units import MILLISECOND, SECOND

CLOCK = "rosgraph_msgs/msg/Clock"
CLOCK_STEP = 10 * MILLISECOND  # ns
LONGEST_PAUSE = 300 * SECOND  # ns; a longer jump is a wrong stamp, and is not waited for
GRACE = 2.0  # s for further subscribers, once there is one
SLOW_MATCH = 10.0  # s more, while one is known of that has yet to be matched

Timed = tuple[int, str, Any]  # nanoseconds, topic, and a message or its serialised bytes


@contextmanager
def running_node(name: str, ros_arguments: Sequence[str] = (), context: Context | None = None) -> Iterator[Any]:
    try:
        arguments = [name, "--ros-args", *ros_arguments]
        rclpy.init(args=arguments, context=context, signal_handler_options=SignalHandlerOptions.NO)
        node = Node(name, context=context)
    except RuntimeError as error:
        raise InputError(f"ROS cannot start: {error}") from None
    try:
        yield node
    finally:
        node.destroy_node()
        rclpy.try_shutdown(context=context)


class Player(ExitStack):
    """Publishes reliably. `types` gives each topic's message type, which must be installed.

    Each of the `bulky` topics has a DDS participant of its own, as it would have from a driver. In a shared one,
    a large cloud overwrites the pose that went just before it, and Fast DDS takes seconds to send that again.
    """

    def __init__(
        self, name: str, ros_arguments: Sequence[str], types: Mapping[str, str], bulky: Sequence[str], with_clock: bool
    ) -> None:
        super().__init__()
        with ExitStack() as stack:
            self.node = stack.enter_context(running_node(name, ros_arguments))
            nodes = {
                topic: stack.enter_context(running_node(f"{name}_{number}", ros_arguments, Context()))
                for number, topic in enumerate(bulky)
            }
            self._nodes = [self.node, *nodes.values()]
            self._publishers = {
                topic: _publisher(nodes.get(topic, self.node), topic, kind) for topic, kind in types.items()
            }
            self.push(stack.pop_all())
        self._tick = new_message(CLOCK)
        self._clock = self.node.create_publisher(message_class(CLOCK), "/clock", 10) if with_clock else None

    def wait_for_subscribers(self, topics: Collection[str], timeout: float) -> list[str]:
        """Wait until all these topics are heard, or some are and no more follow. Returns the unheard."""
        deadline, heard = time.monotonic() + timeout, 0
        awaited = [self._publishers[topic] for topic in topics]
        while True:
            unheard = [publisher.topic_name for publisher in awaited if not publisher.get_subscription_count()]
            if len(topics) - len(unheard) > heard:
                deadline, heard = time.monotonic() + GRACE, len(topics) - len(unheard)
            matched = all(map(self._is_matched, self._publishers.values()))
            if (matched and not unheard) or time.monotonic() > deadline + (heard and not matched) * SLOW_MATCH:
                break
            time.sleep(0.02)
        if not heard:
            raise InputError(
                f"nothing subscribed to {', '.join(unheard)} within {timeout:g} s; is the node up, in this domain?"
            )
        return unheard

    def play(self, messages: Iterable[Timed], rate: float) -> int:
        """Returns how many messages were sent, once the subscribers have them all."""
        clock, due, sent = None, time.monotonic(), 0
        for stamp, topic, message in messages:
            if clock is None or not -SECOND < stamp - clock < LONGEST_PAUSE:
                self.publish_clock(clock := stamp)
            while clock < stamp:
                step = min(stamp - clock, round(CLOCK_STEP * max(rate, 1)))
                clock = clock + step
                due = max(due + step * 1e-9 / rate, time.monotonic() - 0.05)
                time.sleep(max(due - time.monotonic(), 0))
                self.publish_clock(clock)
            self.send(topic, message)
            sent += 1
        for publisher in self._publishers.values():
            publisher.wait_for_all_acked(Duration(seconds=5))
        return sent

    def send(self, topic: str, message: Any) -> None:
        self._publishers[topic].publish(message)

    def publish_clock(self, stamp: int) -> None:
        if self._clock:
            self._tick.clock.sec, self._tick.clock.nanosec = divmod(stamp, SECOND)
            self._clock.publish(self._tick)

    def _is_matched(self, publisher: Any) -> bool:
        """Whether all who subscribe to this topic will hear it.

        Each participant discovers a subscriber by itself, and one may do so seconds before another. So all are asked,
        and must agree.
        """
        known = {node.count_subscribers(publisher.topic_name) for node in self._nodes}
        return len(known) == 1 and publisher.get_subscription_count() >= max(known)


def _publisher(node: Any, topic: str, kind: str) -> Any:
    try:
        return node.create_publisher(message_class(kind), topic, LATCHED if topic.endswith("tf_static") else 1000)
    except InvalidTopicNameException as error:
        raise InputError(str(error)) from None
