"""Learning the noise of a sensor whose own is left at `auto`, as a factor on the default.

The NIS of established tracks tells most. But with far too little noise, an object gets several tracks, each of which
takes only the detections that suit it. Their NIS is then as it should be, and only the surplus tracks tell.
"""

from __future__ import annotations

import math

from ...filters.linalg import Array
from ...geometry import TINY, mahalanobis, squared
from ...loops import loop
from ...models import layout
from ...rows import Table, copied
from ..chi_square import NOTABLE
from ..tables.detections import Detection
from ..tables.sensor import Sensor, Tally
from ..tables.track import NO_DETECTION, NOBODY, Track
from .association import DOUBT
from .estimates import RUN, SHORT_HALF_LIFE, fading
from .sensors import locates

SURPRISED = 0.25  # share of the largest NIS values by which the noise is judged; outliers are rarer
SURPRISE = 2.77, 4.11  # the NIS that this share of honest values exceeds, for two measured values and for three
CHANCE = 0.1  # that clutter falls as near to a track as a stray must, to count as its own
LARGEST = 15.0  # m between two detections of one object, such as a lorry or a boat
STEP = 0.15  # of the logarithm of the noise per scan in which all are surprised, so that it is learnt in a few seconds
LONE_STEPS = 2.5  # per second, that a single track may bring about
DEAD_BAND = 0.3  # of that logarithm, which chance gives, and within which the noise stays as it is
DRIFT_BACK = 0.005  # share per scan by which it returns to 0 within that band, so that chance does not add up


def noise_factor(sensor: Sensor) -> float:
    log_noise, traits = sensor.tally.log_noise, sensor.traits
    if not sensor.setup.learns_noise or abs(log_noise) <= DEAD_BAND:
        return 1.0
    return min(max(math.exp(log_noise - math.copysign(DEAD_BAND, log_noise)), traits.least_noise), traits.most_noise)


def learn_noise(
    tally: Tally, tracks: Table[Track], detections: Table[Detection], claims: Array, sensor: Sensor
) -> None:
    """Widen or narrow it until as many tracks are surprised as should be. Without tracks it fades to the default."""
    if not sensor.setup.learns_noise or sensor.traits.most_noise == 1:
        return
    count, surprised, has_tracks = 0.0, 0.0, False
    for track in tracks:
        match, slot = track.match, track.existence.slot
        is_established = track.existence.hits >= RUN and not track.existence.ended
        has_tracks |= is_established and match.visibility > 0
        if match.detection != NO_DETECTION and track.existence.by_sensor[slot].streak > RUN:
            limit = SURPRISE[int(detections[match.detection].kind == layout.POLAR_WITH_RATE)]
            count += match.noise_share
            # An error that goes the same way as the last may be the motion model's, and says nothing either way.
            surprised += match.noise_share * (2 - SURPRISED if match.is_reversal else SURPRISED) * (match.nis > limit)
        elif match.detection == NO_DETECTION and is_established and match.visibility:
            if slot != NOBODY and track.existence.by_sensor[slot].misses < RUN:
                surprised += _has_stray_nearby(track, detections, claims, sensor) - CHANCE * (tally.log_noise > 0)
            if track.existence.is_located and track.motion.moving and not locates(sensor):
                surprised += _has_twin(track, tracks)
    fewest = min(max(1 / (sensor.usual_interval * LONE_STEPS + TINY), 0.5), 1 / SURPRISED)
    log_noise = tally.log_noise + STEP * min((surprised - SURPRISED * count) / max(count, fewest), 2.0)
    if not has_tracks:
        log_noise *= fading(sensor, SHORT_HALF_LIFE)
    elif abs(log_noise) < DEAD_BAND:
        log_noise *= 1 - min(count, 1.0) * DRIFT_BACK
    least = 0.0 if sensor.traits.least_noise == 1 else math.log(sensor.traits.least_noise) - DEAD_BAND
    tally.log_noise = min(max(log_noise, least), math.log(sensor.traits.most_noise) + DEAD_BAND)


def _has_stray_nearby(track: Track, detections: Table[Detection], claims: Array, sensor: Sensor) -> bool:
    """Whether a track that was missed has a stray closer by than chance would put one."""
    reach = min(CHANCE / (math.pi * sensor.estimates.clutter_density), LARGEST**2)  # m^2
    for index in range(len(detections)):
        detection = detections[index]
        is_stray = claims[index] < DOUBT and detection.score >= 0
        if is_stray and squared(detection.position - track.state.position) < reach:
            return True
    return False


def _has_twin(track: Track, tracks: Table[Track]) -> bool:
    """Whether a sensor that has missed another's object has one of its own instead, which goes along with that."""
    for row in range(len(tracks)):
        twin = tracks[row]
        if (
            twin.match.detection != NO_DETECTION
            and not twin.existence.is_located
            and squared(twin.state.position - track.state.position) < LARGEST**2
        ):
            xx, xy, yy = (
                track.state.var_vx + twin.state.var_vx,
                track.state.cov_vxy + twin.state.cov_vxy,
                track.state.var_vy + twin.state.var_vy,
            )
            unlike, _ = mahalanobis(twin.state.velocity - track.state.velocity, xx, xy, yy)
            if unlike < NOTABLE:
                return True
    return False


def with_noise(detections: Table[Detection], factor: float, backend: str) -> Table[Detection]:
    """A copy whose standard deviations are so many times as large."""
    detections = copied(detections)
    scale_noise[backend](detections, factor**2)
    return detections


@loop
def scale_noise(detections: Table[Detection], factor: float) -> None:
    """Multiply the variances. What widens a bare range is its object's size, which is as many metres across."""
    for detection in detections:
        values = detection.measurement
        if detection.kind == layout.POLAR and factor > 1:
            extra = (factor - 1) * values[layout.NOISE]
            values[layout.NOISE] += extra
            values[layout.NOISE + 4] += extra / values[layout.VALUES] ** 2
            detection.var_x += extra
            detection.var_y += extra
            continue
        for index in range(layout.NOISE, layout.ORIGIN):
            values[index] *= factor
        detection.var_x *= factor
        detection.cov_xy *= factor
        detection.var_y *= factor
        detection.speed_variance *= factor
        detection.heading_variance *= factor
