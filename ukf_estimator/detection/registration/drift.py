"""The error of the robot's pose, by scan matching: what shifts or turns together with everything else does not move.

Wheel odometry turns some per cent wrong, so the world frame creeps. Each sweep is registered to a keyframe. The tracks
are carried along with the creep, and the earlier sweeps are kept in a steady frame that does not have it.
"""

from __future__ import annotations

from typing import NamedTuple

from ...filters.linalg import Array
from ...geometry import Displacement
from ..sweep import LOOK_BACK
from .jumps import SMALLEST
from .landmarks import FEWEST, SAMPLE, Landmarks, is_scenery, sample_of


class Keyframe(NamedTuple):
    stamp: int
    landmarks: Landmarks  # in the steady frame


class DriftWatch:
    """Watches one lidar. `steady` takes places from the world frame to the steady one."""

    def __init__(self) -> None:
        self._keyframe: Keyframe | None = None
        self._pose: Displacement | None = None

    def check(self, pose: Displacement, places: Array, steady: Displacement) -> Displacement | None:
        """The drift since the last check, by a sweep's obstacles. A pose that stands has none."""
        has_moved, self._pose = pose != self._pose, pose
        if not (has_moved and self._keyframe) or len(places) < FEWEST:
            return None
        sample = steady.apply(sample_of(places, SAMPLE // 3))
        correction, used, gaps = self._keyframe.landmarks.refine(sample)
        matched = used[gaps < SMALLEST]
        if len(matched) < FEWEST or not is_scenery(matched):
            return None
        return steady.inverse() @ correction.inverse() @ steady

    def remember(self, stamp: int, standing: Array, steady: Displacement) -> None:
        """Offer the places of a sweep's obstacles that have stayed as the next keyframe."""
        if not (self._keyframe and 0 <= (stamp - self._keyframe.stamp) * 1e-9 < LOOK_BACK[1]):
            landmarks = Landmarks(steady.apply(standing))
            self._keyframe = Keyframe(stamp, landmarks) if len(standing) >= FEWEST else None
