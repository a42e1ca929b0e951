"""The live demo: the node and the simulator run as processes, and this one only listens."""

from __future__ import annotations

import json
import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import rclpy

from ..analysis.summary import Summary
from ..errors import InputError
from ..filters.linalg import Array
from ..recordings.readings import TRUTH_TOPIC
from ..recordings.truth import Scorer
from ..reporting.diagnosis import Status
from ..reporting.messages import DIAGNOSTICS, FLOAT, ODOMETRY
from ..ros.interfaces import message_class
from ..sensing.returns import stamp_of
from ..settings.parameter_files import NODE_NAME
from ..simulation.simulator import PERIOD
from ..tracking.reports.target import Target
from .player import running_node

if TYPE_CHECKING:
    from ..analysis.plots import Plot

START_UP = 90.0  # s; the node may have to compile its kernel


class _Received(Target):
    """A target as Odometry tells it. It holds the covariance in the reported form already."""

    @property
    def covariance(self) -> Array:
        return self.cartesian_covariance


class _Listener:
    def __init__(self, node: Any, plot: Plot | None, scorer: Scorer) -> None:
        self.statuses: list[Status] = []
        self.followed: list[Target] = []
        self.track_ids: set[int] = set()
        self._plot, self._scorer = plot, scorer
        handlers: dict[str, tuple[str, Callable[[Any], None]]] = {
            TRUTH_TOPIC: (ODOMETRY, scorer.add_odometry),
            f"{NODE_NAME}/odometry": (ODOMETRY, self._on_odometry),
            f"{NODE_NAME}/tracks": (ODOMETRY, self._on_track),
            **{f"{NODE_NAME}/nis/{name}": (FLOAT, partial(self._on_nis, name)) for name in ("lidar", "radar")},
            "/diagnostics": (DIAGNOSTICS, self._on_diagnostics),
        }
        for topic, (kind, handler) in handlers.items():
            node.create_subscription(message_class(kind), topic, handler, 1000)

    def _on_odometry(self, message: Any) -> None:
        pose = message.pose.pose
        twist = message.twist.twist
        covariance = np.zeros((5, 5))
        covariance[np.ix_((0, 1, 3), (0, 1, 3))] = np.reshape(message.pose.covariance, (6, 6))[
            np.ix_((0, 1, 5), (0, 1, 5))
        ]
        covariance[2::2, 2::2] = np.reshape(message.twist.covariance, (6, 6))[::5, ::5]
        speed = twist.linear.x
        yaw = 2 * math.atan2(pose.orientation.z, pose.orientation.w)
        motion = speed, yaw, twist.angular.z, speed * math.cos(yaw), speed * math.sin(yaw)
        stds = math.sqrt(covariance[0, 0]), math.sqrt(covariance[1, 1])
        self.followed.append(
            _Received(stamp_of(message), 0, pose.position.x, pose.position.y, *motion, *stds, covariance.tobytes())
        )
        self._scorer.add(self.followed[-1])

    def _on_track(self, message: Any) -> None:
        self.track_ids.add(number := int(message.child_frame_id))
        if self._plot and message.twist.twist.linear.x:
            self._plot.tracks[number].append((message.pose.pose.position.x, message.pose.pose.position.y))

    def _on_nis(self, sensor: str, message: Any) -> None:
        if self._plot and self._scorer.stamps:
            self._plot.nis[sensor].append((self._scorer.stamps[-1], message.data))

    def _on_diagnostics(self, message: Any) -> None:
        self.statuses = [
            Status(
                status.name.rpartition(": ")[2],
                status.message,
                [status.message] * (status.level != status.OK),
                {
                    pair.key: json.loads(pair.value) if pair.value[:1].isdigit() else pair.value
                    for pair in status.values
                },
            )
            for status in message.status
            if status.hardware_id == NODE_NAME
        ]


def run_live(
    scene: str, config: Path, duration: float, plot: Plot | None, scorer: Scorer, progress: Callable[[int], None]
) -> Summary:
    # On this machine only, and in a domain of its own, so that no real robot hears the scene.
    os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST", ROS_DOMAIN_ID=str(30 + os.getpid() % 60))
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    with (
        _process("the node", "ukf_estimator.ros.main", "--ros-args", "--params-file", str(config)) as node_ended,
        running_node("ukf_estimator_demo") as node,
    ):
        listener = _Listener(node, plot, scorer)

        def spin_until(done: Callable[[], object], timeout: float, what: str) -> None:
            deadline = time.monotonic() + timeout
            while not done():
                if node_ended() or time.monotonic() > deadline:
                    raise InputError(f"the demo gave up waiting for {what}; try `ukf-estimator demo --offline`")
                rclpy.spin_once(node, timeout_sec=0.05)
                progress(len(scorer.stamps))

        spin_until(lambda: listener.statuses, START_UP, "the node")
        with _process(
            "the simulator", "ukf_estimator", "simulate", "--scene", scene, "--duration", str(duration)
        ) as ended:
            spin_until(
                lambda: len(scorer.stamps) >= round(duration / PERIOD) or ended(), duration + START_UP, "the simulator"
            )
            listener.statuses = []
            spin_until(lambda: listener.statuses, 10.0, "the last diagnostics")
    if plot:
        plot.followed = listener.followed
    overall, *sensors = listener.statuses
    received = sum(int(sensor.values["received"]) for sensor in sensors)
    note = f"the NIS figures are the node's own, over its last {sensors[0].values['nis_count']} values"
    return Summary(
        "live node",
        received,
        len(listener.followed),
        len(listener.track_ids),
        scorer.rmse(),
        overall,
        sensors,
        [note],
        [],
    )


@contextmanager
def _process(name: str, module: str, *arguments: str) -> Iterator[Callable[[], bool]]:
    """Run a module. Yields a check of whether it has ended, which raises if it failed."""
    with tempfile.TemporaryFile("w+") as log:
        process = subprocess.Popen([sys.executable, "-m", module, *arguments], stdout=log, stderr=log)

        def ended() -> bool:
            if process.poll():
                log.seek(0)
                raise InputError(f"{name} failed:\n{log.read()[-2000:]}")
            return process.returncode is not None

        try:
            yield ended
        finally:
            process.send_signal(signal.SIGINT)
            try:
                process.wait(10)
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
