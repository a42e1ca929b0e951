"""With what velocity a new object moves: a kernel estimate from earlier births near it, and the tracks round it."""

from __future__ import annotations

from ...geometry import angle_of, squared, unit
from ...loops import loop
from ...rows import Bool, Complex, Float, Row, Table, blank, stack
from ..tables.detections import ANY_SPEED, Detection
from ..tables.sensor import Estimates, Sensor
from ..tables.track import Track
from .estimates import MOST_STANDING, PRIOR_SPEED_VARIANCE, RUN
from .existence import LIKELY

MOST_BIRTHS = 200  # that are kept per sensor, which bounds the time
HALF_LIFE = 300.0  # s of a birth; the ways that things take change slowly
NEIGHBOURHOOD = 1.5  # m at which a sample's weight has fallen to a quarter: a door, or half a lane
FARTHEST = 6.0  # such distances, beyond which it has none
PRIOR_WEIGHT = 0.03  # samples that the sensor's mean over all places is worth; that share of its variance always stays


class Sample(Row):
    """Of how things move at a place."""

    time: Float  # s
    position: Complex
    velocity: Complex
    moving: Bool


NO_BIRTHS = blank(0, Sample)


def with_new_births(births: Table[Sample], tracks: Table[Track], stamp: int, backend: str) -> Table[Sample]:
    """With those of the tracks whose velocity has just become clear."""
    new = blank(len(tracks), Sample)
    return stack(births, new[: _list_samples[backend](new, tracks, stamp, True)])[-MOST_BIRTHS:]


def expect_velocities(
    detections: Table[Detection],
    births: Table[Sample],
    tracks: Table[Track],
    sensors: Table[Sensor],
    number: int,
    backend: str,
) -> None:
    """Fill in the prior of each detection that starts a track, as far as its sensor model has left that open."""
    present = blank(len(tracks), Sample)
    count = _list_samples[backend](present, tracks, 0, False)
    _expect[backend](detections, births, present[:count], sensors, number)


@loop
def _list_samples(samples: Table[Sample], tracks: Table[Track], stamp: int, of_births: bool) -> int:
    count = 0
    for track in tracks:
        if track.birth.has_just_lasted if of_births else track.existence.hits >= RUN and track.existence.confirmed:
            sample = samples[count]
            sample.time, sample.position = stamp * 1e-9, track.birth.position if of_births else track.state.position
            sample.velocity, sample.moving = track.state.velocity, not track.state.standing > LIKELY
            count += 1
    return count


@loop
def _expect(
    detections: Table[Detection], births: Table[Sample], present: Table[Sample], sensors: Table[Sensor], number: int
) -> None:
    sensor = sensors[number]
    for detection in detections:
        detection.standing = detection.standing or sensor.estimates.standing_share
        if detection.speed_std == ANY_SPEED and sensor.traits.learning_weight:
            detection.calm_variance = sensor.estimates.speed_variance * (1 + 1j)
            detection.slowness = 1 - min(sensor.estimates.speed_variance / PRIOR_SPEED_VARIANCE, 1.0)
            if len(births) and not detection.speed_variance:
                _expect_here(detection, births, present, sensor.estimates, sensor.stamp * 1e-9)


def _expect_here(
    detection: Detection, births: Table[Sample], present: Table[Sample], mean: Estimates, now: float
) -> None:
    """Match a Gaussian to the weighted velocities. Its long axis is that of the flow, be that one way or both."""
    standing, moving = PRIOR_WEIGHT * mean.standing_share, PRIOR_WEIGHT * (1 - mean.standing_share)
    total, square, power, place = 0j, 0j, 2 * mean.speed_variance * moving, detection.position
    for index in range(len(births) + len(present)):
        sample = births[index] if index < len(births) else present[index - len(births)]
        apart = squared(sample.position - place) / NEIGHBOURHOOD**2
        if apart < FARTHEST**2:
            weight = 0.5 ** ((now - sample.time) / HALF_LIFE) if index < len(births) else 2.0
            weight /= (1 + apart) ** 2
            if sample.moving:
                moving, total = moving + weight, total + weight * sample.velocity
                square, power = (
                    square + weight * sample.velocity * sample.velocity,
                    power + weight * squared(sample.velocity),
                )
            else:
                standing += weight
    detection.heading = unit(angle_of(square) / 2)
    detection.speed = (total * detection.heading.conjugate()).real / moving
    along, across = (power + abs(square)) / 2 / moving - detection.speed**2, (power - abs(square)) / 2 / moving
    detection.calm_variance = complex(along, across) + PRIOR_WEIGHT * mean.speed_variance * (1 + 1j)
    detection.standing = min(standing / (standing + moving), MOST_STANDING)
