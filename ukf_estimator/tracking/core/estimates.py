"""What the tracks teach of each sensor, for the parameters that are left at `auto`.

A tracker that learns from itself can trap itself: if no track forms, everything looks like clutter, and then no track
can form. So each estimate is a ratio of sums that fade with a half-life, to which a prior adds counts of its own, and
it has bounds. Without evidence it returns to its prior.
"""

from __future__ import annotations

import math

from ...geometry import TINY, squared
from ...rows import Table
from ..tables.detections import Detection
from ..tables.sensor import SECTORS, Estimates, Sensor, Setup, Tally
from .sensors import sector_of

RUN = 3  # detections after which a track is no chance; any clutter gives two
MISS_TIME = 0.5  # s; misses closer together have one cause, such as an occlusion

# Half-lives in s; or in scans, for a sensor that is slower than 1 Hz
SHORT_HALF_LIFE = 2.0  # of clutter, which changes with the place and the weather
LONG_HALF_LIFE = 60.0  # of what objects are like, which takes many of them to tell

# Priors
PRIOR_HITS = 10  # detections that the default detection_probability is worth
PRIOR_BIRTHS = 1.0  # tracks that have come to nothing, so that the first to last does not vouch for every stray
PRIOR_SPEED_VARIANCE = 25.0  # (m/s)^2 along each axis: that of town traffic. It is the upper bound too.

# Bounds
SUREST = 0.99  # of any probability; a track that was surer of a detection would take any rather than none
MOST_STANDING = 0.75  # share of new objects, so that one that moves is not lost among the parked
DENSEST = 0.02  # clutter per m^2; more is crowded into a few places, and assuming it everywhere would let no track form
SMALLEST_SIDE = 5.0  # m of the area over which clutter is taken to spread, so that two strays together are no crowd


def fading(sensor: Sensor, half_life: float) -> float:
    """The share of a sum that is left since the sensor's last scan."""
    return 0.5 ** (sensor.interval / (half_life * max(sensor.usual_interval, 1.0)))


def fade(tally: Tally, sensor: Sensor) -> None:
    short, long = fading(sensor, SHORT_HALF_LIFE), fading(sensor, LONG_HALF_LIFE)
    tally.scans, tally.strays, tally.area = short * tally.scans, short * tally.strays, short * tally.area
    tally.hits, tally.gaps, tally.misses = long * tally.hits, long * tally.gaps, long * tally.misses
    tally.births, tally.lasted, tally.arrivals = long * tally.births, long * tally.lasted, long * tally.arrivals
    tally.moved, tally.speeds = long * tally.moved, long * tally.speeds
    for sector in range(SECTORS):
        tally.reach[sector] *= long


def count_scan(tally: Tally, detections: Table[Detection], strays: int, births: int) -> None:
    tally.scans += 1
    tally.births += births
    tally.strays += strays
    tally.area += strays * spread_area(detections) if strays else 0.0


def count_hit(tally: Tally, misses: float, weight: float) -> None:
    """Of an established track. Its misses count only now that it is known to have been there, and not to have left."""
    tally.hits += weight
    tally.gaps += weight * min(misses, 1.0)
    tally.misses += weight * misses


def count_reach(tally: Tally, position: complex, setup: Setup) -> None:
    """Of an established track's detection."""
    sector = sector_of(position, setup)
    tally.reach[sector] = max(tally.reach[sector], math.sqrt(squared(position - setup.origin)))


def count_lasting(tally: Tally, velocity: complex, is_moving: bool, has_arrived: bool, weight: float) -> None:
    """A track of the sensor's has had a run of detections. It has arrived, unless it was there from the first."""
    tally.arrivals += weight * has_arrived
    tally.lasted += weight
    if is_moving:
        tally.moved += weight
        tally.speeds += weight * min(squared(velocity) / 2, PRIOR_SPEED_VARIANCE)


def estimate(estimates: Estimates, sensor: Sensor, detections: Table[Detection]) -> None:
    """Set what is taken to hold for a scan with these detections."""
    tally = sensor.tally
    _estimate_detection(estimates, sensor)
    _estimate_clutter(estimates, sensor, detections)
    estimates.lifetime = sensor.usual_interval * (tally.hits + tally.misses) / (tally.arrivals + 0.5)
    estimates.birth_share = min(tally.lasted / (tally.births + PRIOR_BIRTHS), SUREST) * sensor.setup.learns_clutter
    estimates.speed_variance = (tally.speeds + PRIOR_SPEED_VARIANCE / 2) / (tally.moved + 0.5)
    standing = (tally.lasted - tally.moved + PRIOR_BIRTHS / 2) / (tally.lasted + PRIOR_BIRTHS)
    estimates.standing_share = min(standing, MOST_STANDING)


def _estimate_detection(estimates: Estimates, sensor: Sensor) -> None:
    """Hits and misses form a Markov chain: what hides an object in one scan may well hide it in the next."""
    tally, prior = sensor.tally, sensor.setup.detection_probability
    mean = after_hit = prior
    after_miss = 1 - (1 - prior) ** min(sensor.usual_interval / MISS_TIME, 1.0)
    if sensor.setup.learns_detection:
        hits, gaps = tally.hits + PRIOR_HITS, tally.gaps + PRIOR_HITS * (1 - prior)
        mean = min((tally.hits + PRIOR_HITS * prior) / (hits + tally.misses), SUREST)
        after_hit = min(1 - gaps / hits, SUREST)
        after_miss = gaps / (tally.misses + (gaps - tally.gaps) / max(after_miss, 1 - SUREST))
    estimates.detection_probability = mean
    estimates.after_hit, estimates.after_miss = after_hit, min(after_miss, after_hit)


def _estimate_clutter(estimates: Estimates, sensor: Sensor, detections: Table[Detection]) -> None:
    """Objects that have no track yet look like clutter too, and would never get one if they had to compete with that.

    So association takes no higher density than lets a new track win its second detection.
    """
    tally, setup = sensor.tally, sensor.setup
    estimates.stray_density = tally.strays**2 / (tally.area * tally.scans) if tally.area * tally.scans > 1e-9 else 0.0
    estimates.clutter_density = estimates.association_density = setup.clutter_density
    least = max(setup.clutter_density, sensor.traits.least_clutter)
    if setup.learns_clutter and estimates.stray_density + least > setup.clutter_density:
        variance = PRIOR_SPEED_VARIANCE * sensor.usual_interval**2 + TINY
        for detection in detections:
            variance += (detection.var_x + detection.var_y) / len(detections)
        bearable = min(estimates.detection_probability / (2 * math.tau * variance), DENSEST)
        estimates.clutter_density = max(min(estimates.stray_density, sensor.traits.most_clutter), least)
        estimates.association_density = max(min(estimates.stray_density, bearable), least)


def spread_area(detections: Table[Detection]) -> float:
    """Of the even spread with the same covariance, so that a long road or one far stray does not inflate it."""
    share, first = 1 / len(detections), detections[0].position
    mean, square, power = 0j, 0j, 0.0
    for detection in detections:
        offset = detection.position - first
        mean += share * offset
        square += share * offset * offset
        power += share * squared(offset)
    total, uneven = max(power - squared(mean), 0.0), abs(square - mean * mean)
    long, short = math.sqrt(6 * (total + uneven)), math.sqrt(6 * max(total - uneven, 0.0))
    return max(long, SMALLEST_SIDE) * max(short, SMALLEST_SIDE)
