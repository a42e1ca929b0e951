"""Where a cloud's rays start, if that is not the origin of its frame.

Merged clouds come in `base_link`, and registered ones in the world frame. Free space and shadows only make sense
from the lidar itself. It is found among the frames of TF: seen from the lidar, no return lies behind another.
Where TF has several lidars, they are passed on too, so that `merged.py` can give each its own points.
"""

from __future__ import annotations

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ...errors import UnusableMessageError
from ...filters.linalg import Array
from ...sensing.frames import is_body
from ...sensing.locator import Locator
from ...sensing.returns import Lidars, Returns
from ...sensing.transform import Vector
from ...settings import SensorSettings
from ...units import SECOND
from ..points.spacing import is_scene
from ..scan import LARGEST_VALUE
from .beams import FARTHEST, Beams, Grid

FEWEST, MOST = 200, 40_000  # points by which a viewpoint is judged
MOST_FRAMES = 40  # that are tried
LIDARS = re.compile("lidar|laser|scan|velodyne|livox|ouster|os_|hesai|pandar", re.IGNORECASE)
HEIGHTS = (0.3, 0.6, 1.2, 2.0)  # m above a frame on the ground that are tried too, since TF may lack the lidar
BEHIND, BEHIND_SHARE = 0.5, 0.05  # m, and share of the range, by which a return is behind another
FEW = 0.002  # share of the returns that are hidden by chance, from anywhere
DOUBT = 2.0  # factor on the hidden share of a viewpoint that has no name to speak for it
TOO_MANY = 0.05  # the share beyond which a better viewpoint is looked for
AXLE = 0.6  # m above the ground that a body's frame is at most
INTERVAL = SECOND  # ns between checks


class Viewpoint(NamedTuple):
    frame: str  # empty for the message's own
    height: float = 0.0  # m above it


OWN = Viewpoint("")


class RayOrigin:
    """Of one sensor."""

    def __init__(self) -> None:
        self.viewpoint = OWN
        self._lidars: Lidars = ()
        self._stamp = 0  # of the latest check
        self._offered: set[Viewpoint] = set()  # those among which it was last chosen

    def applied(self, returns: Returns, locator: Locator, sensor: SensorSettings, overdue: bool) -> Returns:
        """The returns with their `eye`; or in the lidar's own frame, if that moves in theirs."""
        stamp, is_auto = sensor.true_time(returns.stamp), sensor.origin_frame == "auto"
        if not is_auto:
            self.viewpoint = Viewpoint(sensor.origin_frame)
        elif returns.points.shape[1] >= FEWEST and not sensor.mount:
            self._check(returns, stamp, locator)
        frame, height = self.viewpoint
        eye = 0.0, 0.0, height
        if not frame:
            return returns._replace(eye=eye, lidars=self._lidars)
        try:
            pose = locator.relative(returns.frame, frame, stamp, overdue)
        except UnusableMessageError:
            if is_auto and overdue:  # a guess must not cost a scan
                return returns
            raise
        if locator.is_rigid(returns.frame, frame):
            return returns._replace(eye=pose.apply(eye), lidars=self._lidars)
        with np.errstate(all="ignore"):
            points = pose.matrix.T @ (returns.points - np.array(pose.translation)[:, None]) * returns.points.any(axis=0)
        return returns._replace(frame=frame, points=points, eye=eye, is_registered=True)

    def _check(self, returns: Returns, stamp: int, locator: Locator) -> None:
        """Choose anew if TF offers other frames, or if too much is hidden from the viewpoint."""
        if len(self._offered) > 1 and abs(stamp - self._stamp) < INTERVAL:
            return
        self._stamp = stamp
        points = returns.points[:, :: returns.points.shape[1] // MOST + 1]
        eyes = _candidates(points, returns.frame, stamp, locator)
        is_as_before, self._offered = eyes.keys() == self._offered, set(eyes)
        if len(eyes) == 1:
            self.viewpoint = OWN
        elif not is_scene(points[:2, (abs(points) < LARGEST_VALUE).all(axis=0)]):  # a list of objects has no rays
            self._offered = set()
        elif not is_as_before or _hidden_share(points, eyes[self.viewpoint]) > TOO_MANY:
            costs = {
                one: (_hidden_share(points, eye) + FEW) * self._doubt(one, returns, locator)
                for one, eye in eyes.items()
            }
            self.viewpoint = min(costs, key=costs.__getitem__)
        self._lidars = self._fixed_lidars(eyes, returns.frame, locator) if len(self._offered) > 1 else ()

    def _fixed_lidars(self, eyes: dict[Viewpoint, Vector], own: str, locator: Locator) -> Lidars:
        """Those that a cloud may be merged of: the frames that are named as lidars, and the viewpoint itself."""
        return tuple(
            (one.frame or own, eye)
            for one, eye in eyes.items()
            if (one == self.viewpoint or (LIDARS.search(one.frame or own) and not one.height))
            and locator.is_rigid(own, one.frame or own)
        )

    def _doubt(self, viewpoint: Viewpoint, returns: Returns, locator: Locator) -> float:
        """From higher up fewer returns seem hidden, so a place needs a clear lead over one that is named as a lidar."""
        if viewpoint == OWN and not (is_body(returns.frame) or locator.is_world(returns.frame)):
            return 1 / DOUBT
        is_favoured = LIDARS.search(viewpoint.frame) or viewpoint == self.viewpoint != OWN
        return 1.0 if is_favoured else DOUBT * (1 + viewpoint.height / 10)


def _candidates(points: Array, own: str, stamp: int, locator: Locator) -> dict[Viewpoint, Vector]:
    """Each viewpoint whose place is known in the frame `own` of the points, with that place."""
    frames = sorted(locator.frames_on(own), key=lambda name: not LIDARS.search(name))[:MOST_FRAMES]
    found: dict[Viewpoint, Vector] = {}
    for frame in ("", *frames):
        with suppress(UnusableMessageError):
            pose = locator.relative(own, frame or own, stamp, extrapolate=True)
            may_be_low = is_body(frame or own) or (frames and locator.is_world(frame or own))
            heights = (0.0, *HEIGHTS) if may_be_low and _is_on_ground(points, pose.translation) else (0.0,)
            found |= {Viewpoint(frame, height): pose.apply((0.0, 0.0, height)) for height in heights}
    return found


def _is_on_ground(points: Array, place: Vector) -> bool:
    """Tell whether hardly any of the points (3, n) lie well under a place."""
    return bool(np.mean(points[2] < place[2] - AXLE) < TOO_MANY)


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
