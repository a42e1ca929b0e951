"""The robot's own body: what stays in one place beside the sensor, while the robot moves."""

from __future__ import annotations

import numpy as np

from ...filters.linalg import Array
from ...sensing.returns import Returns
from ...sensing.transform import Transform
from ..preprocessing.beams import Beams
from .obstacles import LOWEST
from .surfaces import Echoes

LEAST_REACH = 0.6  # m from the sensor within which any return may be of the body, as a mast or a chassis is
REACH_PER_HEIGHT = 1.7  # for what is lower than a 3-D lidar: the higher that is mounted, the larger its vehicle
CELLS = 64  # across the grid
PERSISTENT = 0.9  # share of the way travelled, over which a cell of the body has been occupied
MEMORY = 50.0  # m of that way


class OwnBody:
    """An occupancy grid that is fixed to one sensor, and learns only while that moves."""

    def __init__(self) -> None:
        self._shares = np.zeros((CELLS, CELLS))
        self._reach = LEAST_REACH
        self._travelled = 0.0  # m
        self._pose: Transform | None = None

    def returns_of(self, returns: Returns, pose: Transform, beams: Beams, echoes: Echoes) -> Array:
        """The indices of a sweep's returns that are of the body. A mirror's few may have been taken for rain."""
        heights = echoes.heights
        before, self._pose = self._pose or pose, pose
        step = before.inverse() @ pose
        moved = float(np.linalg.norm(step.translation))
        if before == pose and not self._travelled:
            return np.zeros(0, np.intp)
        if heights is not None and not self._travelled:
            self._reach = max(LEAST_REACH, REACH_PER_HEIGHT * float(np.median(heights - beams.z)))
        (near,) = (beams.distance < self._reach + moved).nonzero()  # de-skewing has shifted them by as much
        near = near[echoes.solid.take(near) if heights is None else heights.take(near) > LOWEST]
        levelling = Transform.of_yaw(-pose.yaw).matrix @ pose.matrix
        x, y, z = levelling @ (returns.points.take(near, 1) - np.array(returns.eye)[:, None])
        in_reach = np.hypot(x, y) < np.where(z < 0, self._reach, LEAST_REACH)
        row, column = ((one[in_reach] / self._reach * (CELLS / 2 - 1) + CELLS / 2).astype(np.intp) for one in (x, y))
        if way := moved + abs(step.yaw) * self._reach / 2:
            self._learn(row, column, min(way, self._reach / 2))
        is_body = (self._shares[row, column] > PERSISTENT) & (self._travelled > LEAST_REACH)
        return near[in_reach][is_body]

    def _learn(self, row: Array, column: Array, way: float) -> None:
        """A return counts for the cells round its own too, since it is noisy."""
        occupied = np.zeros((CELLS + 2, CELLS + 2), bool)
        occupied[row + 1, column + 1] = True
        occupied = occupied[:-2] | occupied[1:-1] | occupied[2:]
        occupied = occupied[:, :-2] | occupied[:, 1:-1] | occupied[:, 2:]
        self._travelled = min(self._travelled + way, MEMORY)
        self._shares += way / self._travelled * (occupied - self._shares)
