"""What the plot keeps of a whole run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from ..settings import Settings
from ..tracker import Report
from ..tracking.following.robot import Robot
from ..tracking.reports.target import Target
from .snapshots import places_of

MOST_POINTS = 4000  # of one series


class Series(NamedTuple):
    """Positions and velocities in the world frame, or their errors."""

    time: Array  # s from the start of the plot
    x: Array
    y: Array
    vx: Array
    vy: Array

    @classmethod
    def of(cls, rows: Sequence[Sequence[float]], start: int) -> Series:
        """Make one from rows of a stamp in ns, x, y, vx and vy."""
        table = [((stamp - start) / 1e9, x, y, vx, vy) for stamp, x, y, vx, vy, *_ in rows]
        return cls(*np.array(table).reshape(-1, len(cls._fields)).T)

    def thinned(self) -> Series:
        return Series(*map(thinned, self))


class History:
    """Places are x + iy in the world."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.followed: list[Target] = []
        self.robots: list[Robot] = []  # one for each of those
        self.trails: dict[int, list[complex]] = defaultdict(list)  # by id, while the track moves
        self.counts: list[tuple[int, int, int]] = []  # a stamp, and how many tracks move and stand
        self.nis: dict[str, list[tuple[int, float]]] = defaultdict(list)
        self.degrees: dict[str, int] = {}  # of freedom of each sensor's NIS
        self.detections: dict[str, list[complex]] = defaultdict(list)  # of the sensors that send no raw sweeps

    def add(self, report: Report) -> None:
        scan, moving = report.scan, [track for track in report.tracks if track.moving]
        if report.target:
            self.followed.append(report.target)
            self.robots.append(report.robot)
        for track in moving:
            self.trails[track.track_id].append(complex(track.x, track.y))
        self.counts.append((report.stamp, len(moving), len(report.tracks) - len(moving)))
        self.nis[scan.sensor] += [(scan.stamp, value) for value in report.nis]
        if len(scan.detections):
            self.degrees[scan.sensor] = len(scan.detections[-1])
        if not scan.sweep:
            self.detections[scan.sensor] += places_of(scan, self.settings).tolist()

    @property
    def span(self) -> tuple[int, int]:
        """The first and the last stamp."""
        stamps = [stamp for stamp, _, _ in self.counts]
        return min(stamps), max(stamps)


def id_changes(targets: Sequence[Target]) -> Array:
    return np.diff([target.track_id for target in targets]) != 0


def thinned(rows: Array, most: int = MOST_POINTS) -> Array:
    return rows[:: len(rows) // most + 1]


def broken(rows: Array, breaks: Array) -> Array:
    """The rows with a gap in the line after each one that is marked."""
    return np.insert(rows, np.flatnonzero(breaks) + 1, np.nan, axis=0)
