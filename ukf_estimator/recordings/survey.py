"""What the first messages of a bag's topics say about it."""

from __future__ import annotations

import statistics
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from ..reporting.messages import TRANSFORMS
from ..sensing.clouds import Cloud
from ..sensing.returns import stamp_of
from .bags import Bag

TRANSFORM_TYPES = (TRANSFORMS, "tf/msg/tfMessage")
SAMPLE, TRANSFORM_SAMPLE = 12, 300  # messages
STUCK = 0.02  # the pace of a clock, by the recorder's, below which it stands


class Tree(NamedTuple):
    topics: dict[str, bool]  # and whether each is static
    parents: dict[str, str]
    moving: set[str]  # the frames whose pose is not static

    @property
    def frames(self) -> set[str]:
        return {*self.parents, *self.parents.values()}

    def ancestry(self, frame: str) -> list[str]:
        chain = [frame]
        while chain[-1] in self.parents and self.parents[chain[-1]] not in chain:
            chain.append(self.parents[chain[-1]])
        return chain

    def root(self, frame: str) -> str:
        return self.ancestry(frame)[-1]

    def rivals(self, other: Tree) -> bool:
        return not self.parents.keys().isdisjoint(other.parents)

    def joined(self, other: Tree) -> Tree:
        return Tree(self.topics | other.topics, self.parents | other.parents, self.moving | other.moving)


class Survey:
    def __init__(self, bag: Bag) -> None:
        self.bag, self.types = bag, {topic: kind for (topic, kind), count in sorted(bag.counts.items()) if count}
        self._samples: dict[str, list[tuple[int, Any]]] = {}

    def messages(self, topic: str) -> list[Any]:
        return [message for _, message in self._sample(topic)]

    def frame(self, topic: str) -> str:
        names = (one.frame if isinstance(one, Cloud) else one.header.frame_id for one in self.messages(topic))
        return next(names, "").lstrip("/")

    def clock_offset(self, topic: str) -> int | None:
        """By how many nanoseconds a topic's stamps are ahead of the time of recording. None if they are stuck."""
        pairs = [(time, stamp) for time, message in self._sample(topic) if (stamp := _stamp(message)) is not None]
        if not pairs:
            return 0
        times, stamps = zip(*pairs, strict=True)
        if (
            len(pairs) >= SAMPLE
            and max(times) - min(times) > 10**7
            and max(stamps) - min(stamps) < STUCK * (max(times) - min(times))
        ):
            return None
        return statistics.median_low(stamp - time for time, stamp in pairs)

    def trees(self) -> dict[str, Tree]:
        """By namespace, which is empty for the global one."""
        topics = [
            topic
            for topic, kind in self.types.items()
            if kind in TRANSFORM_TYPES and topic.endswith(("/tf", "/tf_static"))
        ]
        spaces = sorted({topic.rpartition("/")[0] for topic in topics})
        return {
            space: self.tree({one: one.endswith("static") for one in topics if one.rpartition("/")[0] == space})
            for space in spaces
        }

    def tree(self, topics: dict[str, bool]) -> Tree:
        tree = Tree(topics, {}, set())
        for topic, static in topics.items():
            for one in (one for message in self.messages(topic) for one in getattr(message, "transforms", ())):
                child, parent = one.child_frame_id.lstrip("/"), one.header.frame_id.lstrip("/")
                if child != parent:
                    tree.parents[child] = parent
                    tree.moving.update([] if static else [child])
        return tree

    def _sample(self, topic: str) -> list[tuple[int, Any]]:
        if topic not in self._samples:
            self._samples[topic] = []
            for record in islice(
                self.bag.records({topic}), TRANSFORM_SAMPLE if self.types.get(topic) in TRANSFORM_TYPES else SAMPLE
            ):
                with suppress(ValueError):  # the run itself counts it
                    message = self.bag.deserialize(record)
                    self._samples[topic].append(
                        (record.time, message._replace(data=b"") if isinstance(message, Cloud) else message)
                    )
        return self._samples[topic]


def _stamp(message: Any) -> int | None:
    if isinstance(message, Cloud):
        return message.stamp
    stamped = [message] if hasattr(message, "header") else message.transforms
    return max(map(stamp_of, stamped), default=None)
