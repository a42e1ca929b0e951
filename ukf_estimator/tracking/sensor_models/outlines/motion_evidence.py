"""Whether something that a lidar sees as raw returns really moves: one likelihood ratio. The functions are for loops.

The outline of a wall or a hedge slides as shadows pass over it, so a filter's velocity proves nothing. But it predicts
which places the object has just come to, and which it has left. If the object moves, those were free before, or are
free now. If it stands, they are occupied at both times. A place that was hidden proves nothing, nor does one that the
object covers either way, such as the flank of a slow lorry.

This is the motion evidence of Petrovskaya and Thrun (2009). It is summed over the scans in a sequential test.
"""

from __future__ import annotations

import math

from ....detection.segmentation.airborne import REACH as DUST_REACH
from ....detection.sweep import DEPTH_SHARE, LOOK_BACK, SAMPLE_POINTS, Outline, Sight
from ....filters.linalg import Array
from ....geometry import squared, unit
from ....road_users import DRIVING, SLOWEST, WALKER_SIZE
from ...tables.sensor import Sensor
from ...tables.track import Surface, Track

# Log odds for motion
PRIOR = -3.0  # of any outline, as most are of scenery. It is the floor too, since what stands may start.
MOVING = 2.0  # from which a track begins to move. It stops at even odds.
MOST = 7.5
FADING = 1.0  # per s
CHANGE = 2.0  # of a place that should have changed, and has; and against, if it has not
STILL = 4.0  # against, of a track with no speed
# The errors of one scan are shared by its returns, and those of one place by its scans.
MOST_PER_SECOND = 30.0
MOST_PER_METRE = 20.0  # of travel, until it has moved for a second. So a bough that sways gets too little.

MARGIN = 0.15  # m by which a place must be clear of the object, for a change to show
COURSE_DOUBT = 0.15  # share of the way gone that is added to that
PLAIN_VIEW = 0.6  # share of a slow outline that must be in plain view, for it to gain anything
POSE_DOUBT = 0.04  # share of the robot's speed at which things that stand may seem to move


def has_travelled(surface: Surface) -> bool:
    """Whether it has moved for a second in all, which a bough or a sliding outline seldom does."""
    return surface.moved_for >= 1


def weigh_motion(surface: Surface, track: Track, outline: Outline, sights: Array, row: int, sensor: Sensor) -> None:
    """Update `motion_odds` and the trace, from the outline that a track has just taken.

    `sights[row]` is what this sweep shows of the places in the trace.
    """
    if not surface.outlines:
        surface.motion_odds = PRIOR
        _renew_trace(surface, outline, sensor.stamp)
        return
    speed, elapsed = math.sqrt(squared(track.state.velocity)), (sensor.stamp - surface.stamp) * 1e-9
    departure, has_left = _of_departure(track, outline, sights, row, sensor.setup.origin)
    slowest = SLOWEST + POSE_DOUBT * math.sqrt(squared(sensor.setup.velocity))
    # A lone return may be a stray one, and more returns than samples add nothing.
    log_ratio = (_of_arrival(track, outline, speed) + departure) * math.sqrt(min((outline.returns - 0.8) / 16, 1.0))
    is_on_wheels = speed > DRIVING and _size(outline) > WALKER_SIZE.real
    if log_ratio > 0 and not is_on_wheels:  # a glimpse through glass or leaves proves nothing
        log_ratio *= outline.in_plain_view * (outline.in_plain_view > PLAIN_VIEW)
    log_ratio -= STILL * math.exp(-((speed / slowest) ** 2) / 2)

    most = min(MOST_PER_SECOND * elapsed, MOVING - PRIOR - 0.5)  # so it takes two scans to start a track moving
    gain = min(max(log_ratio, -most), most, math.inf if has_travelled(surface) else MOST_PER_METRE * speed * elapsed)
    surface.motion_odds = min(max(surface.motion_odds - FADING * elapsed + gain, PRIOR), MOST)
    if (sensor.stamp - surface.trace_stamp) * 1e-9 > (LOOK_BACK[1] if has_left else 2 * LOOK_BACK[-1]):
        _renew_trace(surface, outline, sensor.stamp)


def _of_arrival(track: Track, outline: Outline, speed: float) -> float:
    """The log likelihood ratio of an outline's returns, by what was in their places before."""
    total, shown = 0.0, 0
    for sample in outline.samples:
        log_ratio = 0.0
        for index in range(len(LOOK_BACK)):
            # The object covered a place then, if it now covers what lies as far ahead as it has gone since.
            one, age = _log_ratio(sample.earlier[index], outline), LOOK_BACK[index]
            if one and _is_clear_of(track, sample.place + track.state.velocity * age, COURSE_DOUBT * speed * age):
                log_ratio += one
        total, shown = total + min(max(log_ratio, -CHANGE), CHANGE), shown + (log_ratio != 0)
    return total / math.sqrt(max(shown, 1))  # their errors are not independent


def _of_departure(track: Track, outline: Outline, sights: Array, row: int, origin: complex) -> tuple[float, bool]:
    """The same of the track's earlier returns, by what is in their places now; and whether it has left any."""
    total, shown, has_left = 0.0, 0, False
    distance = math.sqrt(squared(outline.position - origin))
    blur = DEPTH_SHARE * distance + MARGIN  # within which it occupies them itself
    for index in range(SAMPLE_POINTS):
        sight = sights[row, index]
        if _is_clear_of(track, track.surface.trace[index].place, blur * (sight == Sight.OCCUPIED)):
            is_behind_dust = sight == Sight.GRAZED and distance < DUST_REACH
            log_ratio = CHANGE / 4 if is_behind_dust else _log_ratio(sight, outline)
            total, shown, has_left = total + log_ratio, shown + (log_ratio != 0), True
    return total / math.sqrt(max(shown, 1)), has_left


def _log_ratio(sight: int, outline: Outline) -> float:
    """Of a place that should have changed. One column of beams that grazes a wall slides along it, and is no mover."""
    if sight == Sight.EMPTY or (sight == Sight.NARROW and _size(outline) > MARGIN):
        return CHANGE
    return CHANGE / 2 if sight == Sight.BLANK else -CHANGE if sight == Sight.OCCUPIED else 0.0


def _size(outline: Outline) -> float:
    return float(max(outline.extent[0], outline.extent[1]))


def _is_clear_of(track: Track, place: complex, doubt: float) -> bool:
    local = (place - track.state.position) * unit(-track.shape.axis)
    beyond = max(abs(local.real) - track.shape.length / 2, abs(local.imag) - track.shape.width / 2)
    return beyond > MARGIN + doubt


def _renew_trace(surface: Surface, outline: Outline, stamp: int) -> None:
    surface.trace_stamp = stamp
    for index in range(SAMPLE_POINTS):
        surface.trace[index].place, surface.trace[index].z = outline.samples[index].place, outline.samples[index].z
