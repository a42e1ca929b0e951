"""The live demo. The node runs as a process of its own, and is sent each scan once it has answered the one before.

So a busy machine takes longer, and gives the same result.
"""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import rclpy

from ..analysis.outputs import Sink
from ..analysis.summary import Summary
from ..errors import InputError
from ..isolation import apart
from ..progress import working
from ..recordings.readings import TRUTH_TOPIC, Motion, message_of
from ..recordings.truth import Scorer
from ..reporting.diagnosis import Status
from ..reporting.messages import CLOUD, ODOMETRY
from ..ros.interfaces import new_message
from ..ros.monitor import SILENCE, STANDSTILL
from ..simulation.recording import SimulatedRecording
from ..simulation.simulator import ODOMETRY_TOPIC, START
from ..tracker import Report
from ..tracking.following.robot import RobotEstimator
from .listener import Listener
from .player import Player

PATIENCE = 600.0  # s for any one answer; on a small computer the first start compiles for minutes
NODE_OPTIONS = "-p", "use_sim_time:=true", "-p", "time.transform_timeout:=10.0"


def run_live(recording: SimulatedRecording, config: Path, sinks: Sequence[Sink], scorer: Scorer) -> Summary:
    """Send the scene to a node with this parameter file, and hand what it publishes to the sinks."""
    os.environ.update(apart(30 + os.getpid() % 60))
    types = dict.fromkeys(recording.settings.sensors, CLOUD) | {ODOMETRY_TOPIC: ODOMETRY}
    arguments = "--ros-args", "--params-file", str(config), *NODE_OPTIONS
    track_ids, estimates = set[int](), 0
    with (
        _process("the node", "ukf_estimator.ros.main", *arguments) as has_ended,
        Player("ukf_estimator_demo", [], types, ["lidar"], with_clock=True) as player,
    ):
        exchange = _Exchange(player, recording, has_ended)
        exchange.connect(list(types))
        for report in exchange.reports(scorer):
            track_ids.update(track.track_id for track in report.tracks)
            estimates += report.fused
            if report.target:
                scorer.add(report.target)
            for sink in sinks:
                sink(report)
        overall, *sensors = map(_without_pauses, exchange.last_statuses())
    note = f"the NIS figures are the node's own, over its last {sensors[0].values['nis_count']} values"
    return Summary("live node", recording.read, estimates, len(track_ids), scorer.rmse(), overall, sensors, [note], [])


class _Exchange:
    def __init__(self, player: Player, recording: SimulatedRecording, has_ended: Callable[[], bool]) -> None:
        self._player, self._recording, self._has_ended = player, recording, has_ended
        self._listener = Listener(player.node, recording.settings.sensors)

    def connect(self, topics: list[str]) -> None:
        """Wait until the node is heard, has the simulated time, and hears every topic."""

        def has_clock() -> bool:
            self._player.publish_clock(START)
            return self._listener.clock == START

        with working("starting the node, which compiles on its first start"):
            self._wait(has_clock, "the node")
            self._wait(lambda: not self._player.wait_for_subscribers(topics, PATIENCE), "the node's subscriptions")

    def reports(self, scorer: Scorer) -> Iterator[Report]:
        world, robot, estimator = self._recording.settings.world_frame, None, RobotEstimator()
        for topic, reading in self._recording.readings():
            if isinstance(reading, Motion) and topic == TRUTH_TOPIC:
                scorer.add_truth(reading.stamp, (reading.x, reading.y, reading.vx, reading.vy))
                continue
            self._player.publish_clock(reading.stamp)
            self._player.send(topic, message_of(reading, new_message, world))
            if isinstance(reading, Motion):
                robot = reading
            elif robot:
                self._wait(lambda stamp=reading.stamp: self._listener.has_answer(stamp), "the answer to a scan")
                self._catch_up()
                scan = self._recording.pictured(topic, reading, robot)
                yield self._listener.report(scan)._replace(robot=estimator.update(scan, self._recording.settings))

    def last_statuses(self) -> list[Status]:
        def count_all() -> bool:
            return sum(int(one.values.get("received", 0)) for one in self._listener.statuses) >= self._recording.read

        self._wait(count_all, "the last diagnostics")
        return self._listener.statuses

    def _catch_up(self) -> None:
        """A scan's NIS values are sent before its objects, but may still be queued behind each other."""
        heard = None
        while heard != self._listener.heard:
            heard = self._listener.heard
            for _ in range(2):  # one may only end the executor's last round, and take nothing
                rclpy.spin_once(self._player.node, timeout_sec=0)

    def _wait(self, is_done: Callable[..., bool], what: str) -> None:
        deadline = time.monotonic() + PATIENCE
        while not is_done():
            if self._has_ended() or time.monotonic() > deadline:
                raise InputError(f"the demo gave up waiting for {what}; try `ukf-estimator demo --offline`")
            rclpy.spin_once(self._player.node, timeout_sec=0.05)


def _without_pauses(status: Status) -> Status:
    """The scene waits for the node, so a pause in either of them is no fault."""
    return status._replace(warnings=[one for one in status.warnings if not one.startswith((SILENCE, STANDSTILL))])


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
