"""The sensor messages that wait in the subscriptions, as one stream in order of stamp."""

from __future__ import annotations

import heapq
from collections.abc import Mapping
from typing import NamedTuple

from ..sensing.wire import peek_stamp
from .inlets import Inlet

ROUNDS = 4


class Waiting(NamedTuple):
    stamp: int
    sensor: str
    data: bytes
    arrival: int  # on the system's clock; 0 if unknown


def take_backlog(inlets: Mapping[str, Inlet]) -> list[Waiting]:
    """Each sensor's messages keep the order in which they came."""
    queues: dict[str, list[Waiting]] = {}
    # While one topic was read, an earlier message may have come on another: so go round again.
    for _ in range(ROUNDS):
        again = False
        for index, (name, inlet) in enumerate(inlets.items()):
            if taken := inlet.take_all():
                queues.setdefault(name, []).extend(
                    [Waiting(peek_stamp(data), name, data, arrival) for data, arrival in taken]
                )
                again = again or index > 0
        if not again:
            break
    if len(queues) == 1:
        return queues.popitem()[1]
    return list(heapq.merge(*(queues.get(name, ()) for name in inlets), key=lambda one: one.stamp))
