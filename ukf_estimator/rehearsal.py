"""A loop is compiled when it is first called. So a rehearsal tracks a little of everything before the first scan."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .checks.standing_world import FEWEST_RETURNS, own_velocity
from .detection.detector import FEWEST_BEAMS
from .detection.scan import Scan, SensorPose
from .pipeline import MessagePipeline
from .rows import blank
from .sensing.returns import Fan, Returns
from .settings.definitions import FilterSettings
from .settings.parameter_files import load_settings
from .tracker import Tracker
from .tracking.core.estimates import RUN
from .tracking.core.noise import scale_noise
from .tracking.prediction.cover import covered_ground
from .tracking.tables.detections import Detection
from .units import SECOND


def rehearse(options: FilterSettings) -> Tracker:
    """Call every loop that tracking may, those of the shared step first."""
    points, box, many = [(7, 0), (7, 0.1)], [(4, 2, 2, 0)], RUN + 1
    scans = [
        *[Scan(0, "lidar", points)] * many,
        Scan(0, "radar", [(7, 0, 0), (40, 2, 0)]),
        *[Scan(0, "other", [(-90, 90)] * many, SensorPose(vx=1), boxes=box * many, scores=[0.9] * many)] * many,
        *[Scan(0, "radar", [(30, 1, 1)] * 10)] * 2,
        Scan(0, "radar", [(30, 1, 5)], boxes=box),
    ]
    tracker = Tracker(replace(load_settings(None, {"sensors": ["lidar", "radar", "other"]}), filter=options))
    for number, scan in enumerate(scans):
        tracks = tracker.process(scan._replace(stamp=number * SECOND // 2))[0].tracks
    covered_ground(tracker.predictor.forecast(tracks))
    tracker.encounter(tracker.tracks_at(len(scans) * SECOND // 2)[0])
    scale_noise[tracker.engine.backend](blank(1, Detection), 1.0)
    own_velocity(np.arange(FEWEST_RETURNS, dtype=float), np.zeros(FEWEST_RETURNS), tracker.engine.backend)
    return tracker


def rehearse_sweeps(options: FilterSettings) -> None:
    """Call the loops that only a raw lidar needs, with one ring on the floor of a round room and one on its wall."""
    pipeline = MessagePipeline(replace(load_settings(None), filter=options))
    angles = np.linspace(-np.pi, np.pi, 2 * FEWEST_BEAMS)
    floor, wall = (np.array([np.cos(angles), np.sin(angles), z + 0 * angles]) for z in (-1, 0))
    points, fan = np.hstack([floor, 2 * wall]), Fan(0.0, 2 * np.pi, len(angles), np.inf)
    for stamp in (0, SECOND // 2):
        pipeline.submit("lidar", Returns(stamp, "", points, fan=fan), None)
    pipeline.finish()
