"""A detection in the world frame, and its pairing with a track. Vectors are x + iy, as in `track`."""

from __future__ import annotations

from ...models import layout as at
from ...rows import Bool, Complex, Float, Floats, Int, Part, Row, layout
from .track import State

ANY_SPEED = 1 + 1j  # the `speed_std` of an object of unknown class


class Detection(Row):
    measurement: Floats = layout(at.MEASUREMENT_WIDTH)  # as the filter takes it; the next four are names for it
    kind: Float = layout(at=at.KIND)
    values: Floats = layout(at.MOST_VALUES, at=at.VALUES)
    noise: Floats = layout(at.MOST_VALUES, at.MOST_VALUES, at=at.NOISE)
    origin: Complex = layout(at=at.ORIGIN)
    position: Complex  # the place that it stands for
    x: Float = layout(at=at.MEASUREMENT_WIDTH)
    y: Float = layout(at=at.MEASUREMENT_WIDTH + 1)
    var_x: Float  # the covariance of that place
    cov_xy: Float
    var_y: Float
    bias_variance: Float  # of the error that it shares with the track's other detections
    log_volume: Float  # of the measurement's space per square metre, over which clutter spreads
    feature_log_ratio: Float  # for its being of the track with which it is paired, by size, class and the like
    score: Float  # log odds for its being of a real object, whatever its track
    offset_share: Float  # of its innovation, that is put down to the track's lying off its object's centre
    is_whole: Bool  # it is of a whole object
    is_scenery: Bool  # it is, unless a track that moves or has moved takes it
    # The velocity with which it starts a track
    heading: Complex  # a unit vector
    speed_std: Complex  # the most that is expected: real along the heading, imaginary across, in initial_speed_std
    calm_variance: Complex  # the same in (m/s)^2, as learnt for the calm mode; 0 if nothing is
    slowness: Float  # from 0 to 1: by how much less often than usual new objects have been fast
    standing: Float  # the probability that it stands; 0 if that is left to what the sensor has learnt
    speed: Float  # along the heading
    speed_variance: Float  # above 0 if that speed was measured, and is no guess
    heading_variance: Float  # of the direction in which it was measured


class Pair(Row):
    """The hypothesis that a detection is a track's."""

    track: Int  # its row
    detection: Int  # the same
    adapted: Part[Detection]  # a copy of the detection, which the sensor model may adapt to the track
    state: Part[State]  # the track's, after the update
    log_ratio: Float  # the detection's likelihood under the track, against clutter
    log_odds: Float  # that it is the track's, rather than clutter beside a miss
    weight: Float  # in the assignment; 0 if it takes no part
    score_deficit: Float  # above 0 if it goes on as an alternative hypothesis
    chosen: Bool
