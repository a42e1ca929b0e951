"""What the tracks teach of each sensor, for the parameters that are left at `auto`.

A tracker that learns from itself can trap itself: if no track forms, everything looks like clutter, and then no track
can form. So only successes count here, and each estimate is bounded on the side on which it would do harm.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from ...loops import loop
from ...models import layout
from ...rows import Row, Table, copied
from .geometry import squared
from .tables import NO_DETECTION, NOBODY

if TYPE_CHECKING:
    from .scene import Draft

RUN = 3  # detections after which a track is no chance; any clutter gives two
MEMORY = 200  # births over which a share is averaged: enough to tell it to a few percent
LONG_MEMORY = 1000  # the same in detections, among which misses and departures are rare
FIRST_GUESS = 10  # detections that the default detection_probability is worth
SUREST = 0.99  # detection_probability; a track that was surer would take any detection rather than none
SURE_BIRTH = 3.0  # log odds; however clean a sensor is, it takes a second detection to confirm a track
COASTING = 0.1  # the chance with which an object that is still there goes unseen for its whole timeout
TOWN_PACE = 25.0  # (m/s)^2 along each axis: that of the objects, until some have been seen
LEAST_PACE = 0.5  # the same that is left where all has stood so far: a stroller's
VIGOROUS = 25.0  # the same from which objects are on wheels, and brake and swerve in full

SURPRISED = 0.25  # share of the largest NIS values by which the noise is judged; outliers are rarer
SURPRISE = 2.77, 4.11  # the NIS that this share of honest values exceeds, for two measured values and for three
CHANCE = 0.1  # that clutter falls as near to a track as a stray must, to count as its own
NOISE_STEP = 0.15  # of the logarithm of the noise per scan, so that it is learnt in a few seconds
NOISE_PLAY = 0.3  # of that logarithm, which chance gives, and within which the noise stays as it is
QUIETEST, NOISIEST = 0.3, 20.0  # times the default noise; more is a fault, which the NIS should show


def expect(sensor: Row) -> None:
    """Set what is taken to hold for the sensor's next scan."""
    look = sensor.look
    sensor.detection_probability, sensor.newcomer, sensor.noise = look.detection_probability, 0.0, 1.0
    if look.learns_detection:
        missed = sensor.missed + FIRST_GUESS * (1 - look.detection_probability)
        sensor.detection_probability = min(1 - missed / (sensor.detected + sensor.missed + FIRST_GUESS), SUREST)
    if look.learns_clutter:
        odds = (sensor.lasted + 1) / (max(sensor.births - sensor.lasted, 0.0) + 1)
        sensor.newcomer = min(math.log(max(odds, 1.0)), SURE_BIRTH)
    if look.learns_noise and abs(sensor.excess) > NOISE_PLAY:
        sensor.noise = math.exp(sensor.excess - math.copysign(NOISE_PLAY, sensor.excess))
    sensor.pace = (sensor.speeds + TOWN_PACE) / (sensor.lasted + 1) + LEAST_PACE


def coasting_time(sensor: Row) -> float:
    """The seconds within which the sensor would all but surely have detected an object again."""
    return sensor.usual_interval * (1.5 + math.log(COASTING) / math.log(1 - sensor.detection_probability))


def against_clutter(fit: float, sensor: Row) -> float:
    """A pair's fit as evidence that its track is real.

    It is more where most strays are new objects. It is less where clutter is denser than tracks were made to
    believe, but does not turn against them for that.
    """
    left = min(sensor.last_strays / sensor.strays, 1.0) if sensor.strays else 0.0  # now that tracks have formed
    withheld = math.log(max(left * sensor.true_clutter / sensor.clutter, 1.0))
    return sensor.newcomer + max(fit - withheld, min(fit, -math.log(sensor.detection_probability)))


def note_birth(sensor: Row) -> None:
    keep = 1 - 1 / MEMORY
    sensor.births, sensor.lasted, sensor.speeds = keep * sensor.births + 1, keep * sensor.lasted, keep * sensor.speeds


def note_hit(track: Row, sensor: Row) -> None:
    """Misses count only now that a detection has shown the object to have been there, and not to have left."""
    own, pace = track.account, squared(track.velocity) / 2
    if track.hits > RUN and track.confirmed and not sensor.sees_scenery:
        sensor.detected += 1 - sensor.detected / LONG_MEMORY
        sensor.missed += track.misses[own] - sensor.missed / LONG_MEMORY
        sensor.arrivals -= sensor.arrivals / LONG_MEMORY
    track.misses[own] = 0.0
    if track.hits > RUN and track.founder == sensor.number and not track.ended:
        sensor.lasted += 1
        sensor.arrivals += 1
        sensor.speeds += min(pace, TOWN_PACE)
        track.founder = NOBODY
    if not sensor.sees_parts:
        track.agility[2] = min(max(sensor.pace, pace) / VIGOROUS, 1.0)
        track.stay = sensor.usual_interval * (sensor.detected + sensor.missed) / (sensor.arrivals + 0.5)


def note_surprises(tracks: Table, detections: Table, sensor: Row) -> None:
    """Widen or narrow the noise until as many of the established tracks are surprised as should be."""
    count = surprised = 0.0
    for track in tracks:
        if track.account == NOBODY or track.hits < RUN:
            continue
        if track.detection == NO_DETECTION:
            if track.exposure and track.misses[track.account] < RUN:
                surprised += _has_let_slip(track, tracks, detections, sensor) - CHANCE * (sensor.excess > 0)
        elif track.streaks[track.account] > RUN:
            limit = SURPRISE[int(detections[track.detection].kind == layout.POLAR_WITH_RATE)]
            count += track.share_of_noise
            surprised += track.share_of_noise * (track.nis > limit)
    excess = sensor.excess + NOISE_STEP * (surprised - SURPRISED * count) / max(count, 1 / SURPRISED)
    if abs(excess) < NOISE_PLAY:
        excess -= excess * min(count, 1.0) / MEMORY
    least = 0.0 if sensor.repeats_errors else math.log(QUIETEST) - NOISE_PLAY
    sensor.excess = min(max(excess, least), math.log(NOISIEST) + NOISE_PLAY)


def _has_let_slip(track: Row, tracks: Table, detections: Table, sensor: Row) -> bool:
    """Whether a track that was missed has a stray closer by than chance would put one.

    With far too little noise, an object gets several tracks, each of which takes only the detections that suit it.
    Their NIS is then as it should be, and only the strays tell.
    """
    reach = CHANCE / (math.pi * sensor.true_clutter)  # m^2
    for row in range(len(tracks) - 1, -1, -1):  # this scan's new tracks are the last
        new = tracks[row]
        if not new.is_new:
            break
        is_stray = new.hits == 1 and new.detection != NO_DETECTION and detections[new.detection].evidence >= 0
        if is_stray and squared(new.position - track.position) < reach:
            return True
    return False


def apply_noise(draft: Draft) -> None:
    """Give the scan's detections the noise that has been learnt."""
    if draft.noise != 1:
        draft.detections = copied(draft.detections)
        scale_noise[draft.backend](draft.detections, draft.noise**2)


@loop
def scale_noise(detections: Table, factor: float) -> None:
    for detection in detections:
        for index in range(layout.NOISE, layout.ORIGIN):
            detection.measurement[index] *= factor
        detection.var_x *= factor
        detection.cov_xy *= factor
        detection.var_y *= factor
        detection.speed_variance *= factor
        detection.heading_variance *= factor
