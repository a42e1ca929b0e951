"""What the tracks teach of each sensor, for the parameters that are left at `auto`.

A tracker that learns from itself can trap itself: if no track forms, everything looks like clutter, and then no track
can form. So only successes count here, and each estimate is bounded on the side on which it would do harm.
"""

from __future__ import annotations

import math

from ..geometry import squared
from ..tables.sensor import Sensor
from ..tables.track import NOBODY, Track

RUN = 3  # detections after which a track is no chance; any clutter gives two
MEMORY = 200  # births over which a share is averaged: enough to tell it to a few percent
LONG_MEMORY = 1000  # the same in detections, among which misses and departures are rare
FIRST_GUESS = 10  # detections that the default detection_probability is worth
SUREST = 0.99  # detection_probability; a track that was surer would take any detection rather than none
COASTING = 0.1  # the chance with which an object that is still there goes unseen for its whole timeout
TOWN_PACE = 25.0  # (m/s)^2 along each axis: that of the objects, until some have been seen
LEAST_PACE = 0.5  # the same that is left where all has stood so far: a stroller's


def expect(sensor: Sensor) -> None:
    """Set what is taken to hold for the sensor's next scan."""
    setup = sensor.setup
    sensor.detection_probability, sensor.newcomer = setup.detection_probability, 0.0
    if setup.learns_detection:
        missed = sensor.missed + FIRST_GUESS * (1 - setup.detection_probability)
        sensor.detection_probability = min(1 - missed / (sensor.detected + sensor.missed + FIRST_GUESS), SUREST)
    if setup.learns_clutter:
        odds = (sensor.lasted + 1) / (max(sensor.births - sensor.lasted, 0.0) + 1)
        sensor.newcomer = min(math.log(max(odds, 1.0)), sensor.traits.max_birth_score)
    sensor.pace = (sensor.speeds + TOWN_PACE) / (sensor.lasted + 1) + LEAST_PACE
    if sensor.traits.sees_scenery:
        sensor.pace = math.inf


def coasting_time(sensor: Sensor) -> float:
    """The seconds within which the sensor would all but surely have detected an object again."""
    return sensor.usual_interval * (1.5 + math.log(COASTING) / math.log(1 - sensor.detection_probability))


def against_clutter(fit: float, sensor: Sensor) -> float:
    """A pair's fit as evidence that its track is real.

    It is more where most strays are new objects. It is less where clutter is denser than tracks were made to
    believe, but does not turn against them for that.
    """
    left = min(sensor.last_strays / sensor.strays, 1.0) if sensor.strays else 0.0  # now that tracks have formed
    withheld = math.log(max(left * sensor.true_clutter / sensor.clutter, 1.0))
    return sensor.newcomer + max(fit - withheld, min(fit, -math.log(sensor.detection_probability)))


def note_birth(sensor: Sensor) -> None:
    """Of a track on a detection that was nobody's."""
    keep = 1 - 1 / MEMORY
    sensor.births, sensor.lasted, sensor.speeds = keep * sensor.births + 1, keep * sensor.lasted, keep * sensor.speeds


def note_hit(track: Track, sensor: Sensor) -> None:
    """Misses count only now that a detection has shown the object to have been there, and not to have left."""
    own, pace = track.existence.slot, squared(track.state.velocity) / 2
    if track.existence.hits > RUN and track.existence.confirmed and not sensor.traits.sees_scenery:
        sensor.detected += 1 - sensor.detected / LONG_MEMORY
        sensor.missed += track.existence.by_sensor[own].misses - sensor.missed / LONG_MEMORY
        sensor.arrivals -= sensor.arrivals / LONG_MEMORY
    track.existence.by_sensor[own].misses = 0.0
    if track.existence.hits > RUN and track.birth.founder == sensor.number and not track.existence.ended:
        sensor.lasted += 1
        sensor.arrivals += 1
        sensor.speeds += min(pace, TOWN_PACE)
        track.birth.founder = NOBODY
    if not sensor.traits.sees_parts:
        track.motion.noise_scale[2] = min(max(sensor.pace, pace) / TOWN_PACE, 1.0)  # slow things swerve less hard
        track.existence.mean_lifetime = (
            sensor.usual_interval * (sensor.detected + sensor.missed) / (sensor.arrivals + 0.5)
        )
