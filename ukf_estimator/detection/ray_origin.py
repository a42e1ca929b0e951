"""Where a cloud's rays start, if that is not the origin of its frame.

Merged clouds come in `base_link`, and registered ones in the world frame. Free space and shadows only make sense
from the lidar itself. It is found among the frames of TF: seen from the lidar, no return lies behind another.
"""

from __future__ import annotations

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..errors import UnusableMessageError
from ..filters.linalg import Array
from ..sensing.locator import Locator
from ..sensing.returns import Returns
from ..sensing.transform import Vector
from ..settings import SensorSettings
from .beams import FARTHEST, Beams, Grid

FEWEST, MOST = 200, 40_000  # points by which a viewpoint is judged
MOST_FRAMES = 40  # that are tried
LIDARS = re.compile("lidar|laser|scan|velodyne|livox|ouster|os_|hesai|pandar|rslidar", re.IGNORECASE)
BODIES = re.compile("base_link$|base_footprint$")  # which are on the ground or at an axle, by REP-105
HEIGHTS = (0.3, 0.6, 1.2, 2.0)  # m above such a frame that are tried too, since TF may lack the lidar
BEHIND, BEHIND_SHARE = 0.5, 0.05  # m, and share of the range, by which a return is behind another
FEW = 0.002  # share of the returns that are hidden by chance, from anywhere
DOUBT = 2.0  # factor on the hidden share of a viewpoint that has no name to speak for it
RETRY = 10**9  # ns between choices, while frames keep joining TF


class Viewpoint(NamedTuple):
    frame: str  # empty for the message's own
    height: float = 0.0  # m above it


class RayOrigin:
    """Of one sensor."""

    def __init__(self) -> None:
        self.viewpoint = Viewpoint("")
        self._judged: tuple[str, list[str]] | None = None  # the message's frame, and those among which it was chosen
        self._stamp = 0

    def applied(self, returns: Returns, stamp: int, locator: Locator, sensor: SensorSettings, overdue: bool) -> Returns:
        """The returns with their `eye`; or in the lidar's own frame, if that moves in theirs."""
        if sensor.origin_frame != "auto":
            self.viewpoint = Viewpoint(sensor.origin_frame)
        elif returns.points.shape[1] >= FEWEST and not sensor.mount:
            self._choose(returns, stamp, locator)
        frame, height = self.viewpoint
        if not frame:
            return returns._replace(eye=(0.0, 0.0, height)) if height else returns
        pose = locator.relative(returns.frame, frame, stamp, overdue)
        if locator.is_rigid(returns.frame, frame):
            return returns._replace(eye=pose.apply((0.0, 0.0, height)))
        with np.errstate(all="ignore"):
            points = pose.matrix.T @ (returns.points - np.array(pose.translation)[:, None]) * returns.points.any(axis=0)
        return returns._replace(frame=frame, points=points, eye=(0.0, 0.0, height), is_registered=True)

    def _choose(self, returns: Returns, stamp: int, locator: Locator) -> None:
        if self._judged and abs(stamp - self._stamp) < RETRY * bool(self._judged[1]):
            return
        frames = sorted(locator.frames_on(returns.frame), key=lambda name: not LIDARS.search(name))[:MOST_FRAMES]
        self._stamp = stamp
        if (returns.frame, frames) == self._judged:
            return
        eyes = dict(_candidates(returns.frame, frames, stamp, locator))
        points = returns.points[:, :: returns.points.shape[1] // MOST + 1]
        doubts = {one: _doubt(one, returns.frame, locator) for one in eyes}
        shares = {one: (_hidden_share(points, eye) + FEW) * doubts[one] for one, eye in eyes.items() if len(eyes) > 1}
        self.viewpoint = min(shares, key=shares.__getitem__, default=Viewpoint(""))
        self._judged = returns.frame, [one for one in frames if Viewpoint(one) in eyes]


def _candidates(own: str, frames: list[str], stamp: int, locator: Locator) -> list[tuple[Viewpoint, Vector]]:
    """Each viewpoint whose place in the message's frame is known, with that place."""
    found = []
    for frame in ("", *frames):
        with suppress(UnusableMessageError):
            pose = locator.relative(own, frame or own, stamp, extrapolate=True)
            heights = (0.0, *HEIGHTS) if BODIES.search(frame or own) else (0.0,)
            found += [(Viewpoint(frame, height), pose.apply((0.0, 0.0, height))) for height in heights]
    return found


def _doubt(viewpoint: Viewpoint, own: str, locator: Locator) -> float:
    """From higher up fewer returns seem hidden, so a place needs a clear lead over one that is named as a lidar."""
    if viewpoint == Viewpoint("") and not (BODIES.search(own) or locator.is_world(own)):
        return 1 / DOUBT
    return 1.0 if LIDARS.search(viewpoint.frame) else DOUBT * (1 + viewpoint.height / 10)


def _hidden_share(points: Array, eye: Vector) -> float:
    """The share of the points (3, n) that could not have been seen from a place."""
    with np.errstate(all="ignore"):
        offsets = (points - np.array(eye)[:, None]).astype(np.float32)
        real = np.isfinite(offsets).all(axis=0) & points.any(axis=0)
        near = real & (abs(offsets).max(axis=0) < FARTHEST)
    if not near.any():
        return 1.0
    beams = Beams.of(offsets[:, near])
    grid = Grid.of(beams, is_planar=False)
    nearest = grid.nearest(beams.distance).take(grid.cells)
    return 1 - np.count_nonzero(beams.distance < nearest * (1 + BEHIND_SHARE) + BEHIND) / np.count_nonzero(real)
