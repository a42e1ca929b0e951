"""The robot's own body: what stays in one place beside the sensor, while the robot moves."""

from __future__ import annotations

import numpy as np

from ...filters.linalg import Array
from ...geometry import TINY
from ...road_users import WALKING
from ...sensing.returns import Returns
from ...sensing.transform import Transform
from ..preprocessing.beams import Beams
from .obstacles import LEAST_TOP, LOWEST
from .surfaces import Echoes

LEAST_REACH = 0.6  # m from the sensor within which any return may be of the body, as a mast or a chassis is
REACH_PER_HEIGHT = 1.7  # for what is lower than a 3-D lidar: the higher that is mounted, the larger its vehicle
CELLS = 64  # across the grid
PERSISTENT = 0.9  # share of the way travelled, over which a cell of the body has been occupied
MEMORY = 50.0  # m of that way


class OwnBody:
    """An occupancy grid that is fixed to one sensor, and learns only while that moves.

    At a walker's pace, what has a person's height and lies beyond `LEAST_REACH` may be someone who keeps up with the
    robot. So its cells learn nothing then.
    """

    def __init__(self) -> None:
        self._shares = np.zeros((CELLS, CELLS))
        self._ways = np.zeros((CELLS, CELLS))  # m of travel over which each cell has learnt
        self._reach = LEAST_REACH
        self._has_moved = self._knows_height = False
        self._last: tuple[int, Transform] | None = None

    def returns_of(self, returns: Returns, pose: Transform, beams: Beams, echoes: Echoes) -> Array:
        """The indices of a sweep's returns that are of the body. A mirror's few may have been taken for rain."""
        (stamp, before), self._last = self._last or (returns.stamp, pose), (returns.stamp, pose)
        self._has_moved |= before != pose
        if not (self._has_moved and len(beams.z)):
            return np.zeros(0, np.intp)
        heights, step = echoes.heights, before.inverse() @ pose
        if heights is not None and not self._knows_height:
            self._reach = max(LEAST_REACH, REACH_PER_HEIGHT * float(np.median(heights - beams.z)))
            self._knows_height, self._ways[:] = True, 0.0
        moved = float(np.linalg.norm(step.translation))
        (near,) = (beams.distance < self._reach + moved).nonzero()  # de-skewing has shifted them by as much
        near = near[echoes.solid.take(near) if heights is None else heights.take(near) > LOWEST]
        levelling = Transform.of_yaw(-pose.yaw).matrix @ pose.matrix
        x, y, z = levelling @ (returns.points.take(near, 1) - np.array(returns.eye)[:, None])
        in_reach = np.hypot(x, y) < np.where(z < 0, self._reach, LEAST_REACH)
        near, places = near[in_reach], np.array([x, y])[:, in_reach]
        cells = (places / self._reach * (CELLS / 2 - 1) + CELLS / 2).astype(np.intp)
        ways = np.full((CELLS, CELLS), min(moved + abs(step.yaw) * self._reach / 2, LEAST_REACH))
        if heights is not None and moved < WALKING * (returns.stamp - stamp) * 1e-9:
            ways[_covered(cells[:, (heights.take(near) > LEAST_TOP) & (np.hypot(*places) > LEAST_REACH)])] = 0.0
        self._ways = np.minimum(self._ways + ways, MEMORY)
        self._shares += ways / (self._ways + TINY) * (_covered(cells) - self._shares)
        return near[((self._shares > PERSISTENT) & (self._ways > LEAST_REACH))[tuple(cells)]]


def _covered(cells: Array) -> Array:
    """A grid that marks these cells (2, n), and those round them, since a return is noisy."""
    grid = np.zeros((CELLS + 2, CELLS + 2), bool)
    grid[tuple(cells + 1)] = True
    grid = grid[:-2] | grid[1:-1] | grid[2:]
    return grid[:, :-2] | grid[:, 1:-1] | grid[:, 2:]
