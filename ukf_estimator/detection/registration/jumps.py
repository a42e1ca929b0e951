"""Noticing that the robot's pose has jumped, as it does in a `map` frame when localisation corrects it.

The pose leaves its course, and all the scenery goes with it. In a real swerve the scenery stays.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ...geometry import UNMOVED, Displacement
from ...units import MILLISECOND, SECOND
from .landmarks import FEWEST, Landmarks, is_scenery, sample_of

SMALLEST = 0.1  # m by which a jump moves the scenery, on average; the margins of free space take up less
GAIN = 0.6  # share of the scenery's misfit that may be left when the jump is taken out
AGREEMENT = 0.5  # share of its size by which the scenery's jump may differ from the pose's
LONGEST_GAP = SECOND  # ns between sweeps, over which a course can be carried on
SAME_JUMP = 300 * MILLISECOND  # ns within which two lidars see one jump


class Sighting(NamedTuple):
    stamp: int
    pose: Displacement  # the sensor's, seen from above
    landmarks: Landmarks


class WorldFrame:
    """How the world frame has jumped and drifted, which all lidars share."""

    def __init__(self) -> None:
        self.jumps = 0
        self.steady = UNMOVED  # takes places from the world frame to one that does neither
        self._latest: tuple[JumpWatch, int] | None = None

    def is_new(self, witness: JumpWatch, stamp: int) -> bool:
        """Count a jump, unless another lidar has just seen it."""
        if self._latest and self._latest[0] is not witness and abs(stamp - self._latest[1]) < SAME_JUMP:
            return False
        self.jumps += 1
        self._latest = witness, stamp
        return True

    def follow(self, displacement: Displacement | None) -> Displacement | None:
        """Note what has carried the old world onto the new, and return it."""
        if displacement:
            self.steady = self.steady @ displacement.inverse()
        return displacement


class JumpWatch:
    """Watches one lidar."""

    def __init__(self) -> None:
        self._past: deque[Sighting] = deque(maxlen=2)

    def check(self, stamp: int, pose: Displacement, places: Array) -> Displacement | None:
        """Take in a sweep's obstacles. After a jump, returns what carries the old world onto the new."""
        if self._past and not 0 < stamp - self._past[-1].stamp < LONGEST_GAP:
            self._past.clear()
        jump = self._jump(stamp, pose, sample_of(places)) if len(self._past) == 2 else None
        if jump:
            carried = [Sighting(one.stamp, jump @ one.pose, one.landmarks.moved(jump)) for one in self._past]
            self._past.extend(carried)
        self._past.append(Sighting(stamp, pose, Landmarks(places)))
        return jump

    def _jump(self, stamp: int, pose: Displacement, places: Array) -> Displacement | None:
        older, newer = self._past
        step = (older.pose.inverse() @ newer.pose).scaled((stamp - newer.stamp) / (newer.stamp - older.stamp))
        surprise = newer.pose @ step @ pose.inverse()  # back to where the pose was heading
        if min(len(places), len(older.landmarks)) < FEWEST or _size(surprise.apply(places) - places) < SMALLEST:
            return None
        # The newer sweep is not compared with, since the jump may have come in the middle of it.
        back = older.landmarks.fit(places, surprise)
        restored = back.apply(places)
        size, gaps = _size(restored - places), older.landmarks.gaps(restored)
        is_the_poses = size > SMALLEST and _size(restored - surprise.apply(places)) < AGREEMENT * size
        fits = gaps.mean() < GAIN * older.landmarks.gaps(places).mean() and is_scenery(places[gaps < SMALLEST])
        return back.inverse() if is_the_poses and fits else None


def _size(shifts: Array) -> float:
    return float(np.mean(abs(shifts)))
