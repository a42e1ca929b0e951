"""Where on an object a radar's returns come from, and how they measure its centre and its size.

The size is a random matrix's (Koch), with its axes along the object's course. It is updated as by Orguner: each return
counts with what it says of its source on the object, so that noise is not taken for size.
"""

from __future__ import annotations

import math

from ....geometry import angle_of, squared, unit
from ....models import layout
from ....road_users import DRIVING, LONGEST_VEHICLE, WIDEST_VEHICLE, size_at
from ...tables.detections import Detection
from ...tables.track import Track

SCATTER = 0.1  # share of its size by which an object's returns stray from its outline
RATE_SHARE = 0.05  # of an object's speed by which the Doppler of its parts differs, as it turns and rocks
SIZE_RATE = 0.15  # share of the way by which a size follows a scan's returns
FAR_BACK = 1e4  # m from which all lines of sight to one object are parallel


def assumed_box(track: Track) -> tuple[complex, complex]:
    """A track's heading as a unit vector, and its length and width.

    Without a box it is as large as its returns have shown, and no smaller than suits its top speed. It then keeps its
    heading as it slows down, since a slow velocity points anywhere.
    """
    if track.shape.length:
        return unit(track.shape.axis), complex(track.shape.length, track.shape.width)
    speed, top_speed = math.sqrt(squared(track.state.velocity)), track.motion.top_speed
    is_held = speed < DRIVING < top_speed or (track.shape.spread != 0 and not track.motion.moving)
    heading = unit(track.shape.axis if is_held else angle_of(track.state.velocity))
    usual, spread = size_at(max(speed, top_speed)), track.shape.spread
    return heading, complex(max(spread.real, usual.real), max(spread.imag, usual.imag))


def growth(detection: Detection, track: Track) -> complex:
    """The factors on a track's squared length (real) and width (imaginary) that one of its returns suggests."""
    (heading, size), state = assumed_box(track), track.state
    on_end = share_on_end(detection.heading * heading.conjugate(), size)
    offset = (detection.position - state.position) * heading.conjugate()
    xx, xy, yy = detection.var_x + state.var_x, detection.cov_xy + state.cov_xy, detection.var_y + state.var_y
    uneven = (complex((xx - yy) / 2, xy) * (heading * heading).conjugate()).real
    return complex(
        _growth_along(offset.real, size.real**2 * (on_end / 4 + (1 - on_end) / 12), (xx + yy) / 2 + uneven),
        _growth_along(offset.imag, size.imag**2 * ((1 - on_end) / 4 + on_end / 12), (xx + yy) / 2 - uneven),
    )


def grown(size: complex, factors: complex) -> complex:
    """A size after a scan whose returns suggest these factors on its squares, on average."""
    length = (1 + SIZE_RATE * (factors.real - 1)) * size.real**2
    width = (1 + SIZE_RATE * (factors.imag - 1)) * size.imag**2
    return complex(min(math.sqrt(length), LONGEST_VEHICLE), min(math.sqrt(width), WIDEST_VEHICLE))


def _growth_along(offset: float, spread: float, noise: float) -> float:
    """The expected square of the point on the object from which a return came, over that of any point."""
    total = spread + abs(noise)
    return 1 + spread / total * (offset * offset / total - 1)


def share_on_end(towards: complex, size: complex) -> float:
    """Of the width that a box presents along a direction in its own axes."""
    return size.imag * abs(towards.real) / (size.imag * abs(towards.real) + size.real * abs(towards.imag))


def beyond_outline(place: complex, track: Track) -> complex:
    """How far a place lies outside a track's box: real past its ends, imaginary past its sides."""
    heading, size = assumed_box(track)
    local = (place - track.state.position) * heading.conjugate()
    return complex(max(abs(local.real) - size.real / 2, 0.0), max(abs(local.imag) - size.imag / 2, 0.0))


def move_to_centre(detection: Detection, towards: complex, heading: complex, size: complex) -> complex:
    """Make a return's position and covariance those of its object's centre. Returns the offset between the two.

    Returns spread evenly over the width that a box presents to the radar: on its near end, and on its near side.
    `towards` is the direction from the radar to the box, and `heading` that of the box; both are unit vectors.
    """
    local, length, width = towards * heading.conjugate(), size.real, size.imag
    on_end = share_on_end(local, size)
    end, side = -math.copysign(length / 2, local.real), -math.copysign(width / 2, local.imag)
    mixing = on_end * (1 - on_end)
    lengthways = (1 - on_end) * length**2 / 12 + mixing * end**2 + (SCATTER * length) ** 2
    crossways = on_end * width**2 / 12 + mixing * side**2 + (SCATTER * width) ** 2
    # A covariance is its mean variance and a complex number, which turns with twice the angle.
    middle = (lengthways + crossways) / 2
    uneven = complex((lengthways - crossways) / 2, -mixing * end * side) * heading * heading
    shift = -complex(on_end * end, (1 - on_end) * side) * heading
    if detection.is_whole:  # a listed object should be at its centre already, but many radars give its near face
        middle, uneven = middle + squared(shift) / 2, uneven + shift * shift * 0.5
    else:
        detection.position += shift
    detection.var_x += middle + uneven.real
    detection.var_y += middle - uneven.real
    detection.cov_xy += uneven.imag
    detection.bias_variance = middle  # the same parts reflect in scan after scan
    return shift


def measure_centre(detection: Detection, factor: float) -> None:
    """Set the filter's measurement from a detection's position, heading and speed. `factor` widens the position.

    Doppler holds along the line to the return, not to the centre. So the radar is put so far back along that line
    that the two are parallel.
    """
    sight, values = detection.heading, detection.measurement
    middle = factor * (detection.var_x + detection.var_y) / 2
    uneven = factor * complex((detection.var_x - detection.var_y) / 2, detection.cov_xy) * (sight * sight).conjugate()
    detection.origin = detection.position - sight * FAR_BACK
    detection.log_volume += math.log(values[layout.VALUES] / FAR_BACK)
    values[layout.VALUES], values[layout.VALUES + 1] = FAR_BACK, angle_of(sight)
    values[layout.VALUES + 2] = detection.speed
    values[layout.NOISE], values[layout.NOISE + 4] = middle + uneven.real, (middle - uneven.real) / FAR_BACK**2
    values[layout.NOISE + 1] = values[layout.NOISE + 3] = uneven.imag / FAR_BACK
    values[layout.NOISE + 5] = values[layout.NOISE + 7] = 0.0
    values[layout.NOISE + 8] = detection.speed_variance
