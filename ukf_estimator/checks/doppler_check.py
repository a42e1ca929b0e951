"""Whether a radar's Doppler means what the settings say, judged by how the ranges really change.

It does without tracks, because a wrong Doppler keeps them from forming: it follows one return at a time.
"""

from __future__ import annotations

import cmath
import math
import statistics
from collections import deque
from collections.abc import Callable
from functools import partial
from operator import mul
from typing import NamedTuple

from ..detection.scan import LONGEST_GAP, Scan, SensorPose
from ..road_users import DOPPLER_GAP, FASTEST
from ..settings import SensorSettings

CHAIN_TIME = 0.8  # s for which a return is followed
FEWEST_LINKS = 4  # of a chain
NEAR = 1.5  # m within which a return continues a chain
STRIDE = 7  # detections from the start of one chain to that of the next, so that no one object decides
TOLERANCE = 0.8  # m/s by which Doppler and the change of range may differ,
SHARE = 0.06  # and the share of the speed that is added to that
SLOWEST_WRAP = 3 * TOLERANCE  # m/s; a wrap at much less would explain anything
MOST_CHAINS = 40  # that are remembered
FEWEST = 3  # chains that make a finding
SHARE_OF_WRONG = 0.7  # of the chains that disagree, which a finding must explain
SHARE_OF_ALL = 0.1  # the same of all chains


# One return of a chain: the time, range and range rate; where it lay from the radar, as x + iy; and the radar's pose
Link = tuple[float, float, float, complex, SensorPose]


class Chain(NamedTuple):
    """A return that was followed for a while, as mean speeds in m/s."""

    seen: float  # how fast the range changed
    claimed: float  # what Doppler said of that
    own: float  # the radar's speed towards it


class Finding(NamedTuple):
    """The setting that is wrong."""

    parameter: str  # doppler_sign, doppler_compensated or max_doppler
    wrap: float = 0.0  # m/s at which Doppler was found to wrap


class DopplerCheck:
    """Follows one radar's returns, and keeps the latest chains of them."""

    def __init__(self) -> None:
        self._links: list[Link] = []
        self._chains: deque[Chain] = deque(maxlen=MOST_CHAINS)
        self._started = 0  # chains
        self._fastest = 0.0  # m/s; the largest Doppler in the scans that started them

    def add(self, scan: Scan) -> None:
        """Take in a scan whose detections are range, bearing and range rate."""
        links, time, pose = self._links, scan.stamp * 1e-9, scan.pose
        if not links or not 0 <= time - links[-1][0] < LONGEST_GAP:
            self._start(scan, time)
            return
        # The chain goes on with the nearest return that has much the same Doppler, if the last could have got there.
        then, _, last_rate, sought, last_pose = links[-1]
        if pose is not last_pose:
            sought += complex(last_pose.x - pose.x, last_pose.y - pose.y)
        reach, yaw, found, far = NEAR + FASTEST * (time - then), pose.yaw, None, abs(sought)
        for distance, bearing, rate in scan.detections:
            if -reach < distance - far < reach and -DOPPLER_GAP < rate - last_rate < DOPPLER_GAP:
                offset = cmath.rect(distance, bearing + yaw)
                if (apart := abs(offset - sought)) < reach:
                    found, reach = (time, distance, rate, offset, pose), apart
        if found and time > then:
            links.append(found)
            if time - links[0][0] >= CHAIN_TIME:
                self._close()

    def finding(self, sensor: SensorSettings) -> Finding | None:
        """The one change of setting that explains most of the chains which the present settings do not."""
        max_doppler = sensor.max_doppler
        wrong = [one for one in self._chains if not _agree(one.seen, one.claimed, max_doppler)]
        right = [one for one in self._chains if one not in wrong]
        wrap = statistics.median(abs(one.seen - one.claimed) / 2 for one in wrong) if wrong else 0.0
        explanations: dict[Finding, Callable[[Chain], bool]] = {
            Finding("doppler_sign"): partial(_agrees_if_reversed, max_doppler),
            Finding("doppler_compensated"): partial(_agrees_if_compensated_otherwise, sensor),
            Finding("max_doppler", wrap): partial(_agrees_if_wrapped, wrap, self._fastest),
        }
        least = max(FEWEST, SHARE_OF_WRONG * len(wrong), SHARE_OF_ALL * len(self._chains))
        for finding, explains in explanations.items():
            in_favour = sum(explains(one) for one in wrong)
            against = sum(not explains(one) for one in right)
            if in_favour >= max(least, 2 * against):
                return finding
        return None

    def _start(self, scan: Scan, time: float) -> None:
        self._fastest = max(self._fastest, *(abs(rate) for _, _, rate in scan.detections))
        self._started += 1
        distance, bearing, rate = scan.detections[self._started * STRIDE % len(scan.detections)]
        self._links = [(time, distance, rate, cmath.rect(distance, bearing + scan.pose.yaw), scan.pose)]

    def _close(self) -> None:
        """Keep the chain if its range has changed steadily, as that of one object does."""
        links, self._links = self._links, []
        count, (times, distances, rates, _, _) = len(links), zip(*links, strict=True)
        middle, mean = sum(times) / count, sum(distances) / count
        ages = [time - middle for time in times]
        slope = sum(map(mul, ages, distances)) / sum(map(mul, ages, ages))
        worst = max([abs(mean + slope * age - distance) for age, distance in zip(ages, distances, strict=True)])
        if count >= FEWEST_LINKS and worst < NEAR:
            own = sum([(pose.vx * at.real + pose.vy * at.imag) / distance for _, distance, _, at, pose in links])
            self._chains.append(Chain(slope, sum(rates) / count, own / count))


def _agrees_if_reversed(wrap: float, chain: Chain) -> bool:
    return _agree(chain.seen, -chain.claimed, wrap)


def _agrees_if_compensated_otherwise(sensor: SensorSettings, chain: Chain) -> bool:
    """The radar's own speed was taken out twice if the setting is true, and else not at all."""
    own = chain.own if sensor.doppler_compensated else -chain.own
    return _agree(chain.seen, chain.claimed + own, sensor.max_doppler)


def _agrees_if_wrapped(wrap: float, fastest: float, chain: Chain) -> bool:
    """A radar that wraps reports nothing faster than the speed at which it does."""
    is_possible = max(fastest, abs(chain.claimed), SLOWEST_WRAP) < wrap + TOLERANCE
    return is_possible and _agree(chain.seen, chain.claimed, wrap)


def _agree(seen: float, claimed: float, wrap: float) -> bool:
    """Compare two range rates in m/s. `wrap` is the speed at which Doppler wraps round, or 0 if it does not."""
    error = math.remainder(seen - claimed, 2 * wrap) if wrap else seen - claimed
    return abs(error) < TOLERANCE + SHARE * abs(seen)
