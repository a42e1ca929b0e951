"""A simulated scene as a recording, for when there is no ROS."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ..detection.scan import RobotPose, Scan, SensorPose
from ..pipeline import MessagePipeline
from ..progress import counted
from ..recordings.base import Recording
from ..recordings.readings import TRUTH_TOPIC, Motion, Reading
from ..recordings.truth import Scorer
from ..sensing.returns import Returns
from ..sensing.transform import Transform
from ..settings import Settings
from ..tracker import Report
from .simulator import Yard, yard
from .street import Street, street

SCENES: dict[str, Callable[[float], Street | Yard]] = {"street": street, "yard": yard}
PRESETS = {"street": "street", "yard": "demo"}  # the parameter file that says how each scene's robot is wired
READINGS_PER_SCAN = 3  # the robot's pose, the truth and the scan itself
MOST_PICTURED = 1500  # returns of one scan
BELOW_SENSOR = 1.2  # m; lower returns are left out of a picture, as they are mostly ground


class SimulatedRecording(Recording):
    def __init__(self, scene: Street | Yard, settings: Settings, seed: int = 0) -> None:
        super().__init__(Path(f"simulated {type(scene).__name__.lower()}"), settings)
        self.size, self.scene, self._seed = len(scene.robot), scene, seed

    def readings(self) -> Iterator[Reading]:
        self.read = 0
        readings = self.scene.readings(np.random.default_rng(self._seed))
        for topic, reading in counted(readings, "tracking", READINGS_PER_SCAN * self.size):
            self.read += isinstance(reading, Returns)
            yield topic, reading

    def feed(self, pipeline: MessagePipeline, scorer: Scorer) -> Iterator[Report]:
        for topic, reading in self.readings():
            if isinstance(reading, Returns):
                if self.settings.sensor[topic].enabled:
                    yield from pipeline.submit(topic, reading, reading.stamp)
            elif topic == TRUTH_TOPIC:
                scorer.add_truth(reading.stamp, (reading.x, reading.y, reading.vx, reading.vy))
            else:
                pose = Transform.of_mount((reading.x, reading.y, reading.z, 0.0, reading.pitch, reading.yaw))
                pipeline.locator.add_robot_pose(self.settings.world_frame, reading.frame, reading.stamp, pose)

    def pictured(self, name: str, returns: Returns, robot: Motion) -> Scan:
        """Return a scan whose detections are the returns above the ground, for a picture of what a node was sent."""
        sensor = self.settings.sensor[name]
        x, y, _ = returns.points[:, returns.points[2] > -BELOW_SENSOR]
        rates = [] if returns.rates is None else [returns.rates]
        columns = [np.hypot(x, y), np.arctan2(y, x), *rates] if sensor.type == "radar" else [x, y]
        pose = Transform.of_mount((robot.x, robot.y, robot.yaw)) @ Transform.of_mount(sensor.mount or (0.0, 0.0, 0.0))
        detections = np.transpose(columns)[:: len(x) // MOST_PICTURED + 1].tolist()
        scan = Scan(returns.stamp, name, detections, SensorPose(*pose.translation[:2], pose.yaw, robot.vx, robot.vy))
        return scan._replace(robot=RobotPose(robot.x, robot.y, robot.yaw, robot.frame, is_reported=True))
