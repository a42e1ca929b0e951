"""Hearing the node's topics, and making of them the reports that a replay would give."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..detection.scan import Scan
from ..reporting.diagnosis import Status
from ..reporting.messages import CLOUD, DIAGNOSTICS, FLOAT, ODOMETRY
from ..reporting.objects import OBJECT
from ..ros.interfaces import message_class
from ..sensing.returns import stamp_of
from ..settings.parameter_files import NODE_NAME
from ..tracker import Report
from ..tracking.reports.target import Target

DEPTH = 1000


class Listener:
    """Attributes:
    statuses: those of the latest diagnostics.
    clock: the stamp of those diagnostics.
    heard: how many messages have come in all.
    """

    def __init__(self, node: Any, sensors: tuple[str, ...]) -> None:
        self.statuses: list[Status] = []
        self.clock = self.heard = 0
        self._objects: dict[int, Any] = {}  # tables of OBJECT, by stamp
        self._odometry: dict[int, Any] = {}  # by stamp
        self._nis: dict[str, list[float]] = {name: [] for name in sensors}
        handlers: dict[str, tuple[str, Callable[[Any], None]]] = {
            f"{NODE_NAME}/objects": (CLOUD, self._on_objects),
            f"{NODE_NAME}/odometry": (ODOMETRY, self._on_odometry),
            **{f"{NODE_NAME}/nis/{name}": (FLOAT, partial(self._on_nis, name)) for name in sensors},
            # Last, so that a node whose diagnostics are heard has learnt of all the other subscriptions.
            "/diagnostics": (DIAGNOSTICS, self._on_diagnostics),
        }
        for topic, (kind, handler) in handlers.items():
            node.create_subscription(message_class(kind), topic, partial(self._count, handler), DEPTH)

    def has_answer(self, stamp: int) -> bool:
        """Tell whether a scan's objects have come, and the odometry too if the followed target was detected."""
        if (objects := self._objects.get(stamp)) is None:
            return False
        return stamp in self._odometry or not np.any(objects["followed"] & (objects["unseen"] == 0))

    def report(self, scan: Scan) -> Report:
        """Of a scan that has its answer."""
        objects, odometry = self._objects.pop(scan.stamp), self._odometry.pop(scan.stamp, None)
        tracks = [_track(scan.stamp, row, odometry if row["followed"] else None) for row in objects]
        target = next((track for track, row in zip(tracks, objects, strict=True) if row["followed"]), None)
        nis, self._nis[scan.sensor] = self._nis[scan.sensor], []
        return Report(scan, scan.stamp, target, bool(target and odometry), tracks, nis)

    def _count(self, handler: Callable[[Any], None], message: Any) -> None:
        self.heard += 1
        handler(message)

    def _on_objects(self, message: Any) -> None:
        self._objects[stamp_of(message)] = np.frombuffer(bytes(message.data), OBJECT)

    def _on_odometry(self, message: Any) -> None:
        self._odometry[stamp_of(message)] = message

    def _on_nis(self, sensor: str, message: Any) -> None:
        self._nis[sensor].append(message.data)

    def _on_diagnostics(self, message: Any) -> None:
        self.statuses = [_status(one) for one in message.status if one.hardware_id == NODE_NAME]
        self.clock = stamp_of(message)


def _status(status: Any) -> Status:
    values = {pair.key: json.loads(pair.value) if pair.value[:1].isdigit() else pair.value for pair in status.values}
    warnings = status.message.split(" | ") if status.level != status.OK else []
    return Status(status.name.rpartition(": ")[2], status.message, warnings, values)


def _track(stamp: int, row: Any, odometry: Any) -> Target:
    """From a row of OBJECT. Only the odometry has the variance of the yaw rate."""
    one = dict(zip(OBJECT.names or (), row.tolist(), strict=True))
    covariance = np.zeros((5, 5))
    covariance[:2, :2] = [[one["cov_xx"], one["cov_xy"]], [one["cov_xy"], one["cov_yy"]]]
    covariance[2:4, 2:4] = [[one["cov_vxvx"], one["cov_vxvy"]], [one["cov_vxvy"], one["cov_vyvy"]]]
    covariance[4, 4] = odometry.twist.covariance[-1] if odometry else 0.0
    return Target(
        stamp=stamp,
        track_id=one["id"],
        speed=math.hypot(one["vx"], one["vy"]),
        x_std=math.sqrt(one["cov_xx"]),
        y_std=math.sqrt(one["cov_yy"]),
        state_covariance=covariance.tobytes(),
        moving=bool(one["moving"]),
        **{name: one[name] for name in ("x", "y", "z", "vx", "vy", "yaw", "yaw_rate", "unseen", "existence")},
        length=one["length"] or None,
        width=one["width"] or None,
        height=one["height"] or None,
    )
