"""Returns that must start no track: those of the scenery, of objects that have one, and of nothing."""

from __future__ import annotations

from ....filters.linalg import Array
from ....loops import loop
from ....models import layout
from ....rows import Table
from ...geometry import squared
from ...tables.detections import Detection
from ...tables.sensor import Setup
from ...tables.track import Track
from .extent import SIBLING_DISTANCE, SIBLING_RATE, beyond_outline
from .pairing import stands

BOX_MARGIN = 1.0  # m round a box from which its returns may seem to come
BEARING_TOLERANCE, RANGE_TOLERANCE = 0.05, 0.5  # rad, and m per bounce, within which an echo repeats another
LONGEST_LEG = 30.0  # m; from farther off a second bounce is too faint


@loop
def screen(
    detections: Table[Detection],
    indices: Array,
    tracks: Table[Track],
    setups: Table[Setup],
    is_extended: bool,
    has_ghosts: bool,
    shuns_standing: bool,
) -> int:
    """Move those of the `indices` that may start a track to the start of that array, and return their count."""
    count = 0
    for rank in range(len(indices)):
        detection = detections[indices[rank]]
        if has_ghosts and ((shuns_standing and stands(detection)) or _is_echo(detection, detections, setups[0])):
            continue
        is_taken = False
        for earlier in range(count if is_extended else 0):
            is_taken |= are_siblings(detection, detections[indices[earlier]])
        for track in tracks:
            is_taken |= _is_on(detection, track)
        if not is_taken:
            indices[count] = indices[rank]
            count += 1
    return count


def are_siblings(one: Detection, other: Detection) -> bool:
    return squared(one.position - other.position) < SIBLING_DISTANCE**2 and abs(one.speed - other.speed) < SIBLING_RATE


def _is_on(detection: Detection, track: Track) -> bool:
    """Whether a return comes from a known object's box."""
    is_known = track.existence.confirmed and not track.existence.ended
    has_box = track.shape.length > 0 or track.centre.is_approximate
    return is_known and has_box and squared(beyond_outline(detection.position, track)) < BOX_MARGIN**2


def _is_echo(detection: Detection, detections: Table[Detection], setup: Setup) -> bool:
    """An echo that goes to and fro between an object and the robot shows at a multiple of its range and Doppler."""
    distance, rate = _as_measured(detection, setup)
    for mirror in detections:
        if squared(mirror.heading - detection.heading) < BEARING_TOLERANCE**2:
            leg, leg_rate = _as_measured(mirror, setup)
            for bounces in range(2, 4 if 2 * RANGE_TOLERANCE < leg < LONGEST_LEG else 0):
                is_in_step = abs(distance - bounces * leg) < bounces * RANGE_TOLERANCE
                if is_in_step and abs(rate - bounces * leg_rate) < bounces * SIBLING_RATE * 2 / 3:
                    return True
    return False


def _as_measured(detection: Detection, setup: Setup) -> tuple[float, float]:
    """Range and range rate, as the radar gave them."""
    own = (setup.velocity * detection.heading.conjugate()).real
    return detection.measurement[layout.VALUES] - setup.object_radius, detection.speed - own
