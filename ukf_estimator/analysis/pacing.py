"""When a written bag has its objects: at each scan, or at `output.rate` as the node has."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..detection.scan import END_OF_TIME
from ..settings import Settings
from ..tracker import Report
from ..tracking.following.robot import Robot
from ..tracking.reports.area import Area
from ..tracking.reports.target import Target


class ObjectFrame(NamedTuple):
    stamp: int
    tracks: list[Target]
    followed: Target | None
    robot: Robot


class Pacer:
    """Turns a run's reports into the frames of `~/objects` and the topics that go with it."""

    def __init__(self, settings: Settings) -> None:
        rate = settings.output.rate
        self._period = round(min(1e9 / rate, END_OF_TIME)) if rate else 0  # ns
        self._timeout = settings.tracks.timeout
        self._area = Area(settings.tracks.area)
        self._last: Report | None = None

    def frames(self, report: Report) -> Iterator[ObjectFrame]:
        """Return the frames that this report settles."""
        last, self._last = self._last, report
        if not self._period:
            return iter([ObjectFrame(report.stamp, report.tracks, report.target, report.robot)])
        return self._timed(last, report.stamp) if last else iter([])

    def _timed(self, last: Report, until: int) -> Iterator[ObjectFrame]:
        """They stop in a long silence, as an empty frame would say that the road is clear."""
        first = last.stamp + -last.stamp % self._period
        for stamp in range(first, min(until, last.stamp + round(self._timeout * 1e9)), self._period):
            followed = self._still_reported([last.target] if last.target else [], stamp)
            yield ObjectFrame(stamp, self._still_reported(last.tracks, stamp), next(iter(followed), None), last.robot)

    def _still_reported(self, tracks: list[Target], stamp: int) -> list[Target]:
        carried = (_carried(track, stamp) for track in tracks)
        return self._area.crop([track for track in carried if track.unseen <= self._timeout])


def _carried(track: Target, stamp: int) -> Target:
    """Carry a track forward at constant velocity. Smoothed reports have no filter that could be asked."""
    elapsed = (stamp - track.stamp) * 1e-9
    motion = np.eye(5)
    motion[0, 2] = motion[1, 3] = elapsed
    covariance = motion @ track.cartesian_covariance @ motion.T
    return track._replace(
        stamp=stamp,
        x=track.x + track.vx * elapsed,
        y=track.y + track.vy * elapsed,
        x_std=math.sqrt(covariance[0, 0]),
        y_std=math.sqrt(covariance[1, 1]),
        state_covariance=covariance.tobytes(),
        unseen=track.unseen + elapsed,
    )
