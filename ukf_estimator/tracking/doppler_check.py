"""Whether a radar's Doppler means what the settings say, judged by how the ranges really change.

It does without tracks, because a wrong Doppler keeps them from forming: it follows one return at a time.
"""

from __future__ import annotations

import cmath
import math
import statistics
from collections import deque
from typing import NamedTuple

from .scan import Scan

CHAIN_TIME, LONGEST_GAP = 0.8, 0.6  # s for which a return is followed, and may go missing
FASTEST = 45.0  # m/s
NEAR, ALIKE = 1.5, 1.5  # m and m/s within which a return continues a chain
TOLERANCE, SHARE = 0.8, 0.06  # m/s, and share of the speed, by which Doppler and the change of range may differ
FEWEST = 3  # chains that make a finding


class Link(NamedTuple):
    time: float
    place: complex  # in the world
    distance: float
    rate: float  # as measured
    own: float  # the radar's speed towards it


class Chain(NamedTuple):
    seen: float  # how fast the range changed
    claimed: float
    own: float


class Finding(NamedTuple):
    parameter: str  # doppler_sign, doppler_compensated or max_doppler
    wrap: float = 0.0  # m/s at which Doppler was found to wrap


class DopplerCheck:
    def __init__(self) -> None:
        self._links: list[Link] = []
        self._chains: deque[Chain] = deque(maxlen=40)
        self._turn, self._fastest = 0, 0.0

    def add(self, scan: Scan) -> None:
        time, links = scan.stamp * 1e-9, self._links
        if links and not 0 <= time - links[-1].time < LONGEST_GAP:
            links.clear()
        if not links:
            self._fastest = max(self._fastest, *(abs(rate) for _, _, rate in scan.detections))
            self._turn += 1  # so that no one object decides
            links.append(_link(scan, self._turn * 7 % len(scan.detections)))
            return
        last = links[-1]
        alike = (_link(scan, k) for k, (_, _, rate) in enumerate(scan.detections) if abs(rate - last.rate) < ALIKE)
        link = min(alike, key=lambda one: abs(one.place - last.place), default=None)
        if link and link.time > last.time and abs(link.place - last.place) < NEAR + FASTEST * (time - last.time):
            links.append(link)
            if time - links[0].time >= CHAIN_TIME:
                self._close()

    def finding(self, max_doppler: float = 0.0) -> Finding | None:
        """The one change of setting that explains most of the chains which the present settings do not."""
        wrong = [one for one in self._chains if not _agree(one.seen, one.claimed, max_doppler)]
        wraps = [abs(one.seen - one.claimed) / 2 for one in wrong]
        wrap = statistics.median(wraps) if wraps else 0.0
        explanations = {
            Finding("doppler_sign"): lambda one: _agree(one.seen, -one.claimed, max_doppler),
            Finding("doppler_compensated"): lambda one: any(
                _agree(one.seen, one.claimed + sign * one.own, max_doppler) for sign in (1, -1)
            ),
            Finding("max_doppler", wrap): lambda one: (
                max(self._fastest, abs(one.claimed), 3 * TOLERANCE) < wrap + TOLERANCE
                and _agree(one.seen, one.claimed, wrap)
            ),
        }
        least = max(FEWEST, 0.7 * len(wrong), 0.1 * len(self._chains))
        # Twice as many chains must be for a change as against it.
        return next(
            (
                finding
                for finding, explains in explanations.items()
                if sum(map(explains, wrong))
                >= max(least, 2 * sum(not explains(one) for one in self._chains if one not in wrong))
            ),
            None,
        )

    def _close(self) -> None:
        times, _, distances, rates, owns = zip(*self._links, strict=True)
        times = tuple(time - times[0] for time in times)
        slope, start = statistics.linear_regression(times, distances)
        steady = all(
            abs(start + slope * time - distance) < NEAR for time, distance in zip(times, distances, strict=True)
        )
        if steady and len(times) > 3:
            self._chains.append(Chain(slope, statistics.fmean(rates), statistics.fmean(owns)))
        self._links.clear()


def _link(scan: Scan, index: int) -> Link:
    (distance, bearing, rate), pose = scan.detections[index], scan.pose
    direction = cmath.rect(1.0, bearing + pose.yaw)
    own = (complex(pose.vx, pose.vy) / direction).real
    return Link(scan.stamp * 1e-9, complex(pose.x, pose.y) + distance * direction, float(distance), float(rate), own)


def _agree(seen: float, claimed: float, wrap: float) -> bool:
    error = math.remainder(seen - claimed, 2 * wrap) if wrap else seen - claimed
    return abs(error) < TOLERANCE + SHARE * abs(seen)
