"""A run as a bounded number of moments, each with all that a view from above shows."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..detection.scan import LARGEST_VALUE, Scan
from ..filters.linalg import Array
from ..settings import Settings
from ..tracker import Report
from ..tracking.following.robot import Robot
from ..tracking.reports.target import Target
from ..units import MILLISECOND, SECOND

PERIOD = 0.1  # s between snapshots
MOST_SNAPSHOTS = 200  # a longer run is sampled more thinly
MOST_POINTS = 12_000  # of one scan
EARLY = 0.9  # share of the period after which a report makes the next snapshot, as stamps jitter
SWEEP_WAIT = 300 * MILLISECOND  # ns for which the next sweep of a raw lidar is waited for
STALE = SECOND  # ns after which a sensor's last points are no longer shown


class Snapshot(NamedTuple):
    """Places are x + iy in the world."""

    stamp: int
    robot: complex  # where the first sensor that was heard is
    facing: complex  # and the way that it faces, as a unit vector
    points: dict[str, Array]  # each sensor's latest
    tracks: list[Target]
    followed: int | None  # a track's id
    body: Robot = Robot()  # the robot's own pose and box


class Snapshots:
    def __init__(self, settings: Settings) -> None:
        self.taken: list[Snapshot] = []
        self._settings = settings
        self._period = PERIOD * 1e9
        self._scans: dict[str, tuple[int, Array]] = {}  # each sensor's latest stamp and points
        self._anchor: Scan | None = None  # the latest scan of the sensor that stands for the robot
        self._last_sweep = -SWEEP_WAIT

    def add(self, report: Report) -> None:
        scan, stamp = report.scan, report.stamp
        points = scan.sweep.obstacles if scan.sweep else places_of(scan, self._settings)
        points = points[:: len(points) // MOST_POINTS + 1]
        self._scans[scan.sensor] = stamp, points[np.isfinite(points)]
        if self._anchor is None or self._anchor.sensor == scan.sensor or abs(stamp - self._anchor.stamp) > STALE:
            self._anchor = Scan(stamp, scan.sensor, (), scan.pose)
        if scan.sweep:
            self._last_sweep = stamp
        elif abs(stamp - self._last_sweep) < SWEEP_WAIT:  # boxes are to lie on their points
            return
        if not self.taken or abs(stamp - self.taken[-1].stamp) >= EARLY * self._period:
            self._take(report, self._anchor)

    def _take(self, report: Report, anchor: Scan) -> None:
        pose, target, tracks = anchor.pose, report.target, list(report.tracks)
        if target and all(track.track_id != target.track_id for track in tracks):  # it is not yet confirmed
            tracks.append(target)
        robot = complex(pose.x, pose.y) + complex(pose.vx, pose.vy) * (report.stamp - anchor.stamp) * 1e-9
        points = {name: one for name, (stamp, one) in self._scans.items() if abs(report.stamp - stamp) <= STALE}
        followed = target.track_id if target else None
        self.taken.append(Snapshot(report.stamp, robot, np.exp(1j * pose.yaw), points, tracks, followed, report.robot))
        if len(self.taken) > MOST_SNAPSHOTS:
            self.taken, self._period = self.taken[::2], 2 * self._period


def places_of(scan: Scan, settings: Settings) -> Array:
    """Return a scan's detections as x + iy in the world. One that has no place is NaN."""
    first, second = np.reshape([one[:2] for one in scan.detections], (-1, 2)).T
    with np.errstate(all="ignore"):
        local = first * np.exp(1j * second) if settings.sensor[scan.sensor].type == "radar" else first + 1j * second
        places = complex(scan.pose.x, scan.pose.y) + np.exp(1j * scan.pose.yaw) * local
        return np.where(abs(places) < LARGEST_VALUE, places, np.nan)
