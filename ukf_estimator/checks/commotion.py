"""Whether most of what a sensor sees seems to move. As a rule it is the sensor that moves, and its pose is wrong."""

from __future__ import annotations

import math
from enum import Enum

from ..detection.sweep import Outline, Sight
from ..road_users import WALKING
from ..rows import Table, columns
from ..tracking.core.estimates import RUN
from ..tracking.core.step import Step
from ..tracking.tables.track import NO_DETECTION

FEWEST = 3  # detections in a scan that says anything of the scene

# Of a sensor that sees the scenery too
MEMORY = 1.5  # s
MOVERS, SHARE = 6.0, 0.4  # moving tracks per scan, and their share of all, from which the scene is mostly moving

# Of one that reports objects, which may well all move; but not all one way for long, and faster than walkers
LONG_MEMORY = 5.0  # s
STREAM_SHARE, STREAM_ALIKE = 0.7, 0.85  # the movers' share; and their mean velocity, over their mean speed

# Of a 2-D laser that nods into the floor unknown to its pose. A vehicle's side comes bit by bit, and that line at once.
LINE_LENGTH, LINE_WIDTH, LINE_APPEARED = 4.0, 0.5, 0.8  # m, m, and a share


class Commotion(Enum):
    SCENERY = "scenery_moves"
    STREAM = "all_move_alike"
    LINES = "lines_appear"


class CommotionCheck:
    """Running means over one sensor's scans."""

    def __init__(self) -> None:
        self._tracks = self._movers = self._speeds = 0.0
        self._velocities = 0j

    def add(self, step: Step) -> Commotion | None:
        scan, sensor = step.observation.scan, step.scene.sensors[step.observation.number]
        mount = step.observation.sensor.mount
        is_unplaced = mount and not any(mount) and not any(scan.pose[:3])  # as `replay` assumes for want of a pose
        if not scan.sweep and not is_unplaced:
            return None
        tracks = step.scene.tracks
        counts = (
            (columns(tracks).match.detection != NO_DETECTION)
            & (columns(tracks).birth.score_deficit == 0)
            & (columns(tracks).existence.hits >= RUN)
        )
        is_in_doubt = not (scan.sweep and scan.sweep.is_at_rest)
        velocities = columns(tracks).state.velocity[
            counts & columns(tracks).motion.moving & columns(tracks).existence.confirmed & is_in_doubt
        ]
        weight = -math.expm1(-sensor.usual_interval / (MEMORY if scan.sweep else LONG_MEMORY))
        self._tracks += weight * (counts.sum() - self._tracks)
        self._movers += weight * (len(velocities) - self._movers)
        self._speeds += weight * (abs(velocities).sum() - self._speeds)
        self._velocities += weight * (velocities.sum() - self._velocities)
        if scan.sweep:
            if self._movers > max(MOVERS, SHARE * self._tracks):
                return Commotion.SCENERY
            return Commotion.LINES if scan.sweep.view.is_planar and _has_new_line(scan.sweep.outlines) else None
        is_most = self._movers > max(FEWEST, STREAM_SHARE * self._tracks)
        is_stream = abs(self._velocities) > max(STREAM_ALIKE * self._speeds, WALKING * self._movers)
        return Commotion.STREAM if is_most and is_stream else None


def _has_new_line(outlines: Table[Outline]) -> bool:
    extent = columns(outlines).extent
    is_line = (extent.max(axis=1) > LINE_LENGTH) & (extent.min(axis=1) < LINE_WIDTH)
    was_free = (columns(outlines).samples.earlier[is_line] >= Sight.NARROW).any(axis=2)  # though each nod drew it there
    return bool((was_free.mean(axis=1) > LINE_APPEARED).any())
