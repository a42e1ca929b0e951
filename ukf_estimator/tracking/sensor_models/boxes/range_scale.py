"""Registering a detector's ranges to those of the sensors before it.

A camera judges distance from size, and so puts everything a few percent too near or too far. Averaged with a lidar's
boxes that would only blur them; but a distant walker would be two.
"""

from __future__ import annotations

from ....geometry import squared
from ....loops import loop
from ....rows import Table
from ...core.estimates import SHORT_HALF_LIFE, fading
from ...core.existence import EVEN_SCORE
from ...core.sensors import locates
from ...tables.detections import Detection
from ...tables.sensor import Sensor
from ...tables.track import NOBODY, Track
from ..points import set_noise, set_position

LARGEST_ERROR = 0.1  # share of the range; with more, or with a fifth as much sideways, it is another object
UNEVEN = 0.25  # share of that error by which it differs from box to box


def correct_range(detection: Detection, error: float) -> None:
    """For loops."""
    shift = error * (detection.position - detection.origin)
    set_position(detection, detection.position + shift)
    x, y = UNEVEN * shift.real, UNEVEN * shift.imag
    set_noise(detection, detection.var_x + x * x, detection.cov_xy + x * y, detection.var_y + y * y)


@loop
def learn_range_scale(
    error: float, weight: float, detections: Table[Detection], tracks: Table[Track], sensors: Table[Sensor], number: int
) -> tuple[float, float]:
    """The fading mean of the share by which ranges are too short, and the detections that it rests on.

    Its prior is 0, which is worth one detection.
    """
    keep = fading(sensors[number], SHORT_HALF_LIFE)
    total, weight = keep * error * (weight + 1), keep * weight
    for track in tracks:
        if _has_earlier_sensor(track, sensors, number):
            nearest = complex(LARGEST_ERROR)
            for detection in detections:
                sight = detection.position - detection.origin
                offset = (track.state.position - detection.position) * sight.conjugate() / (
                    squared(sight) + 1e-9
                ) - error
                if abs(offset.imag) < LARGEST_ERROR / 5 and squared(offset) < squared(nearest):
                    nearest = offset
            if nearest != LARGEST_ERROR:
                total, weight = total + error + nearest.real, weight + 1
    return min(max(total / (weight + 1), -LARGEST_ERROR), LARGEST_ERROR), weight


def _has_earlier_sensor(track: Track, sensors: Table[Sensor], number: int) -> bool:
    for evidence in track.existence.by_sensor:
        if NOBODY < evidence.sensor < number and evidence.streak and locates(sensors[evidence.sensor]):
            return track.existence.score > EVEN_SCORE
    return False
