"""The node's subscriptions to TF and odometry, and why a pose may be missing from them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from ..errors import UnusableMessageError
from ..reporting.messages import ODOMETRY, TRANSFORMS
from ..sensing.frames import NOT_CONNECTED
from ..sensing.locator import Locator
from ..settings import Settings
from ..settings.presets import LARGE_CLOUDS, PROFILE_VARIABLE, shipped_file
from .inlets import Inlet
from .interfaces import NO_TF, message_class

DEPTH = 200


class PoseInputs:
    """`subscribe` takes a topic, its types, a reliability, a depth and whether it is latched."""

    def __init__(self, settings: Settings, locator: Locator, subscribe: Callable[..., Inlet]) -> None:
        self._locator = locator
        self._inlets: list[tuple[Inlet, Callable[[Any], None]]] = []
        self._static: list[Inlet] = []
        if settings.odometry_topic:
            self._inlets.append((subscribe(settings.odometry_topic, [ODOMETRY], "auto", DEPTH), locator.add_odometry))
        if message_class(TRANSFORMS):
            moving = subscribe(settings.tf_topic, [TRANSFORMS], "auto", DEPTH)
            # Once for each durability: a bag without recorded QoS is played as volatile, beside latched publishers.
            self._static = [
                subscribe(settings.tf_static_topic, [TRANSFORMS], "reliable" if latched else "auto", DEPTH, latched)
                for latched in (True, False)
            ]
            for inlet in (moving, *self._static):
                self._inlets.append((inlet, partial(locator.add_transforms, static=inlet is not moving)))

    @property
    def heard(self) -> float:
        """When the last pose came, on the monotonic clock; 0 if none has."""
        return max((inlet.heard or 0.0 for inlet, _ in self._inlets), default=0.0)

    def take(self) -> bool:
        """Hand all that waits to the locator. Returns whether there was anything."""
        taken = [(inlet, add, data) for inlet, add in self._inlets for data, _ in inlet.take_all()]
        for inlet, add, data in taken:
            try:
                add(inlet.deserialize(data))
            except UnusableMessageError:
                self._locator.refused += 1
        return bool(taken)

    def remedy(self, detail: str, usual: str, is_bulky: bool) -> str:
        """What to do about scans without a pose. `is_bulky` is whether any sensor's messages are large."""
        if NOT_CONNECTED not in detail:
            lost_behind_clouds = (
                f"if one process sends both, as a bag player does, its poses are lost behind the large clouds: "
                f"start it with {PROFILE_VARIABLE}={shipped_file(LARGE_CLOUDS)}; otherwise "
            )
            return lost_behind_clouds * is_bulky + usual
        if not self._static:
            return f"{NO_TF}; or set the sensor's mount, and odometry_topic on a robot"
        if not any(inlet.heard for inlet in self._static):
            return (
                f"nothing has come on {self._static[0].name}. A bag sends that only once, at its very start, so start "
                f"the node first, and play with --delay and without --start-offset; otherwise {usual}"
            )
        return usual
