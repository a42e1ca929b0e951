"""What a return measures of a track, and how well it fits that."""

from __future__ import annotations

import math

from ....geometry import TINY, angle_of, mahalanobis, squared, unit, wrapped
from ....loops import loop
from ....models import layout
from ....road_users import SMALLEST_VEHICLE
from ....rows import Table
from ...chi_square import WILD
from ...core.association import LOW_PRIORITY, is_foreign
from ...core.existence import odds_of_detection
from ...tables.detections import Detection, Pair
from ...tables.sensor import Sensor
from ...tables.track import Track
from .extent import RATE_SHARE, assumed_box, measure_centre, move_to_centre
from .returns import CLUTTER_SPEEDS, SIBLING_RATE, stands

WRONG_RATE = 0.003  # the chance of a Doppler value that no braking explains
POSITION_INFLATION = 2.0  # on the variance of a return's position, which only drags about what another sensor locates


@loop
def adapt(tracks: Table[Track], pairs: Table[Pair], max_doppler: float) -> None:
    """For a radar that gives one return per object. Doppler that is wild is left out, and the position kept."""
    for pair in pairs:
        track, detection = tracks[pair.track], pair.adapted
        error = _unwrap(detection, track, max_doppler)
        is_wild = error**2 > WILD * max(detection.speed_variance + track.state.var_vx + track.state.var_vy, 1.0)
        if is_wild and track.existence.confirmed and not stands(detection):
            detection.speed -= error
            detection.speed_variance = detection.measurement[layout.NOISE + 8] = CLUTTER_SPEEDS**2
            detection.feature_log_ratio = math.log(WRONG_RATE)
        detection.measurement[layout.VALUES + 2] = detection.speed
        if (track.shape.length or track.centre.is_approximate) and not detection.is_whole:
            _from_outline(detection, track)
            set_measurement(detection, track)


def _unwrap(detection: Detection, track: Track, max_doppler: float) -> float:
    """Make the Doppler the one nearest to what the track predicts. Returns the difference that is left."""
    expected = (track.state.velocity * detection.heading.conjugate()).real
    if max_doppler:
        detection.speed = expected + wrapped(detection.speed - expected, 2 * max_doppler)
    return detection.speed - expected if detection.speed_variance else 0.0


def _from_outline(detection: Detection, track: Track) -> None:
    heading, size = assumed_box(track)
    move_to_centre(detection, unit(angle_of(track.state.position - detection.origin)), heading, size)
    if detection.speed_variance:
        sideways = (track.state.velocity * detection.heading.conjugate()).imag
        detection.speed_variance += SIBLING_RATE**2 * (size.real < SMALLEST_VEHICLE)
        rocking = RATE_SHARE**2 * squared(track.state.velocity)
        detection.speed_variance += sideways**2 * detection.heading_variance + rocking


def set_measurement(detection: Detection, track: Track) -> None:
    """A wider position makes a detection no less likely."""
    factor = POSITION_INFLATION if track.existence.is_located else 1.0
    measure_centre(detection, factor)
    detection.feature_log_ratio += math.log(factor)


def weigh(pair: Pair, track: Track, sensor: Sensor, max_doppler: float) -> None:
    """Set a pair's `nis` and `weight` from the track's prediction, as filtering it roughly would."""
    detection = pair.adapted
    error, c, s = _unwrap(detection, track, max_doppler), detection.heading.real, detection.heading.imag
    _from_outline(detection, track)
    xx, xy, yy = (
        track.state.var_x + detection.var_x,
        track.state.cov_xy + detection.cov_xy,
        track.state.var_y + detection.var_y,
    )
    apart, peak = mahalanobis(detection.position - track.state.position, xx, xy, yy)
    if detection.speed_variance:
        variance = max(c * c * track.state.var_vx + 2 * c * s * track.state.cov_vxy + s * s * track.state.var_vy, 0.0)
        variance += detection.speed_variance
        apart += error * error / variance
        peak += math.log(CLUTTER_SPEEDS / math.sqrt(math.tau * variance) + TINY)
    odds = odds_of_detection(track.existence, sensor)
    if stands(detection):  # that a track expects a return is no reason to give it a post's
        odds = min(odds, 0.0)
    gain = peak - apart / 2 - math.log(sensor.estimates.association_density) + odds + detection.feature_log_ratio
    pair.state.nis = apart
    if apart <= sensor.setup.gate and gain > 0:
        pair.weight = gain * LOW_PRIORITY**2 if is_foreign(track.birth, sensor.number) else gain
