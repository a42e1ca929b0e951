"""A simulated scene as a recording, for when there is no ROS."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from ..filters.linalg import Array
from ..pipeline import Pipeline
from ..recordings.readings import TRUTH_TOPIC, Motion
from ..recordings.recording import Progress, Recording
from ..recordings.truth import Scorer
from ..sensing.returns import Returns
from ..sensing.transform import Transform
from ..settings import Settings
from ..tracking.tracker import Report
from .simulator import ODOMETRY_TOPIC, Yard, yard
from .street import Street, street

SCENES: dict[str, Callable[[float], Street | Yard]] = {"street": street, "yard": yard}
PRESETS = {"street": "street", "yard": "demo"}  # the parameter file that says how each scene's robot is wired
BELOW_SENSOR = 1.2  # m; lower returns are left out of a picture, as they are mostly ground


class SimulatedRecording(Recording):
    def __init__(self, scene: Street | Yard, settings: Settings, seed: int = 0) -> None:
        super().__init__(Path(f"simulated {type(scene).__name__.lower()}"), settings)
        self.size, self.scene, self._seed = len(scene.robot), scene, seed

    def feed(self, pipeline: Pipeline, scorer: Scorer, progress: Progress) -> Iterator[Report]:
        self.read = 0
        for topic, reading in self.scene.readings(np.random.default_rng(self._seed)):
            if isinstance(reading, Returns):
                self.read += 1
                progress(self.read)
                if self.settings.sensor[topic].enabled:
                    yield from pipeline.submit(topic, reading, reading.stamp)
            elif topic == TRUTH_TOPIC:
                scorer.add_truth(reading.stamp, (reading.x, reading.y, reading.vx, reading.vy))
            else:
                pose = Transform.of_mount((reading.x, reading.y, reading.z, 0.0, reading.pitch, reading.yaw))
                pipeline.locator.add_robot_pose(self.settings.world_frame, reading.frame, reading.stamp, pose)

    def raw_returns(self) -> dict[str, Array]:
        """A sample of each sensor's returns in the world as x + iy, walls and clutter included, for the picture."""
        found: dict[str, list[Array]] = {}
        for topic, reading in self.scene.readings(np.random.default_rng(self._seed)):
            if isinstance(reading, Motion):
                if topic == ODOMETRY_TOPIC:
                    place, facing = complex(reading.x, reading.y), np.exp(1j * reading.yaw)
            else:
                x, y, _ = reading.points[:, reading.points[2] > -BELOW_SENSOR]
                on_robot = x + 1j * y + sum(self.settings.sensor[topic].mount[:1])
                found.setdefault(topic, []).append(place + facing * on_robot[:: len(x) // 500 + 1])
        return {name: np.concatenate(points) for name, points in found.items()}
