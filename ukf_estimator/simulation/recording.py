"""The demo's scene as a recording, for when there is no ROS."""

from __future__ import annotations

from collections.abc import Iterator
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
from .simulator import ODOMETRY_TOPIC, Yard


class YardRecording(Recording):
    def __init__(self, yard: Yard, settings: Settings, seed: int = 0) -> None:
        super().__init__(Path("simulated yard"), settings)
        self.size, self.yard, self._seed = len(yard.robot), yard, seed

    def feed(self, pipeline: Pipeline, scorer: Scorer, progress: Progress) -> Iterator[Report]:
        self.read = 0
        for topic, reading in self.yard.readings(np.random.default_rng(self._seed)):
            if isinstance(reading, Returns):
                self.read += 1
                progress(self.read)
                yield from pipeline.submit(topic, reading, reading.stamp)
            elif topic == TRUTH_TOPIC:
                scorer.add_truth(reading.stamp, (reading.x, reading.y, reading.vx, reading.vy))
            else:
                pose = Transform.of_mount((reading.x, reading.y, reading.yaw))
                pipeline.locator.add_robot_pose(self.settings.world_frame, reading.frame, reading.stamp, pose)

    def raw_returns(self) -> dict[str, Array]:
        """Each sensor's returns in the world as x + iy, walls and clutter included, for the picture."""
        found: dict[str, list[Array]] = {}
        for topic, reading in self.yard.readings(np.random.default_rng(self._seed)):
            if isinstance(reading, Motion):
                if topic == ODOMETRY_TOPIC:
                    place, facing = complex(reading.x, reading.y), np.exp(1j * reading.yaw)
            else:
                on_robot = reading.points[0] + 1j * reading.points[1] + self.settings.sensor[topic].mount[0]
                found.setdefault(topic, []).append(place + facing * on_robot)
        return {name: np.concatenate(points) for name, points in found.items()}
