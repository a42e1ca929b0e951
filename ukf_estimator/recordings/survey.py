"""What the first messages of a bag's topics say about it."""

from __future__ import annotations

import statistics
from contextlib import suppress
from itertools import islice
from typing import Any, NamedTuple

from ..reporting.messages import TRANSFORMS
from ..sensing.clouds import PackedCloud
from ..sensing.returns import stamp_of
from ..units import MILLISECOND
from .bags import Bag
from .decoding import deserialize

TRANSFORM_TYPES = (TRANSFORMS, "tf/msg/tfMessage")
SAMPLE = 12  # messages that are read of a topic
TRANSFORM_SAMPLE = 300  # the same for TF, where each message may be of another frame
PATIENT_SAMPLE = 30_000  # and for TF that does not move the sensors at first, as before odometry runs
STUCK = 0.02  # the pace of a clock, by the recorder's, below which it stands
SHORTEST_SPAN = 10 * MILLISECOND  # ns of recording over which that pace can be told


class Tree(NamedTuple):
    """The frames that some TF topics link."""

    topics: dict[str, bool]  # and whether each is static
    parents: dict[str, str]
    moving: set[str]  # the frames whose pose is not static

    @property
    def frames(self) -> set[str]:
        return {*self.parents, *self.parents.values()}

    def ancestry(self, frame: str) -> list[str]:
        """Return the frame, its parent, and so on up to the root. A loop ends the list."""
        chain = [frame]
        while chain[-1] in self.parents and self.parents[chain[-1]] not in chain:
            chain.append(self.parents[chain[-1]])
        return chain

    def root(self, frame: str) -> str:
        return self.ancestry(frame)[-1]

    def rivals(self, other: Tree) -> bool:
        """Tell whether both trees give a parent to the same frame."""
        return not self.parents.keys().isdisjoint(other.parents)

    def joined(self, other: Tree) -> Tree:
        return Tree(self.topics | other.topics, self.parents | other.parents, self.moving | other.moving)


class Survey:
    """Reads the first messages of a topic when first asked about it. Clouds are kept without their points."""

    def __init__(self, bag: Bag) -> None:
        self.bag = bag
        self.types = {topic: kind for (topic, kind), count in sorted(bag.counts.items()) if count}
        self._samples: dict[str, list[tuple[int, Any]]] = {}
        self._transform_sample = TRANSFORM_SAMPLE

    def read_more_transforms(self) -> None:
        self._transform_sample = PATIENT_SAMPLE
        self._samples = {topic: one for topic, one in self._samples.items() if len(one) < TRANSFORM_SAMPLE / 2}

    def messages(self, topic: str) -> list[Any]:
        return [message for _, message in self._sample(topic)]

    def frame(self, topic: str) -> str:
        names = (one.frame if isinstance(one, PackedCloud) else one.header.frame_id for one in self.messages(topic))
        return next(names, "").lstrip("/")

    def clock_offset(self, topic: str) -> int | None:
        """By how many nanoseconds a topic's stamps are ahead of the time of recording. None if they are stuck."""
        pairs = [(time, stamp) for time, message in self._sample(topic) if (stamp := _stamp(message)) is not None]
        if not pairs:
            return 0
        times, stamps = zip(*pairs, strict=True)
        recorded = max(times) - min(times)
        stamped = max(stamps) - min(stamps)
        if len(pairs) >= SAMPLE and recorded > SHORTEST_SPAN and stamped < STUCK * recorded:
            return None
        return statistics.median_low(stamp - time for time, stamp in pairs)

    def trees(self) -> dict[str, Tree]:
        """Return the tree of each namespace that has TF. The global namespace is the empty string."""
        spaces: dict[str, dict[str, bool]] = {}
        for topic, kind in self.types.items():
            if kind in TRANSFORM_TYPES and topic.endswith(("/tf", "/tf_static")):
                spaces.setdefault(namespace_of(topic), {})[topic] = topic.endswith("static")
        return {space: self.tree(spaces[space]) for space in sorted(spaces)}

    def tree(self, topics: dict[str, bool]) -> Tree:
        """Build the tree of these topics, each given with whether it is static."""
        tree = Tree(topics, {}, set())
        for topic, static in topics.items():
            links = (link for message in self.messages(topic) for link in getattr(message, "transforms", ()))
            for link in links:
                child = link.child_frame_id.lstrip("/")
                parent = link.header.frame_id.lstrip("/")
                if child == parent or not (child and parent):  # as tf2 does
                    continue
                tree.parents[child] = parent
                if not static:
                    tree.moving.add(child)
        return tree

    def _sample(self, topic: str) -> list[tuple[int, Any]]:
        """Return a topic's first messages, each after the time of its recording in ns."""
        if topic not in self._samples:
            sample = self._samples[topic] = []
            count = self._transform_sample if self.types.get(topic) in TRANSFORM_TYPES else SAMPLE
            for record in islice(self.bag.records({topic}, is_sample=True), count):
                with suppress(ValueError):  # the run itself counts it
                    message = deserialize(record)
                    sample.append(
                        (record.time, message._replace(data=b"") if isinstance(message, PackedCloud) else message)
                    )
        return self._samples[topic]


def namespace_of(topic: str) -> str:
    namespace, _, _ = topic.rpartition("/")
    return namespace


def _stamp(message: Any) -> int | None:
    if isinstance(message, PackedCloud):
        return message.stamp
    stamped = [message] if hasattr(message, "header") else message.transforms
    return max(map(stamp_of, stamped), default=None)
