"""Which outlines may be a track's, and where each would put its centre."""

from __future__ import annotations

import math

from ....detection.sweep import MAJORITY, SIZE_TOLERANCE, Outline
from ....geometry import squared, turned, unit
from ....loops import loop
from ....road_users import SHORTEST_CAR, SMALLEST_VEHICLE, WALKER_REACH, WALKER_SIZE, WALKING
from ....rows import Table
from ....units import MILLISECOND
from ...tables.detections import Detection, Pair
from ...tables.track import Track
from ..points import set_noise, set_position
from .shape import Aligned, align, centre_of, size_log_ratio
from .wheels import is_wheeled

FRESH = 250 * MILLISECOND  # ns, or more than one dropped scan, for which a sweep speaks of the present
EDGE_STD = 0.06  # m by which an end that was seen is off, as a box is laid round a rounded body,
EDGE_STD_PER_METRE = 0.002  # and the rad between beams, by which each m of range adds to that
SIZE_BIAS = 0.06  # share of its size by which a centre stays off, as the far side is never seen
SLIDE = 0.4  # m, which is more than an outline slides as shadows pass over it


def end_variance(outline: Outline, origin: complex, position_std: float) -> float:
    """Of an end that was seen, in m^2. Beams spread with range, and limbs swing. `position_std` is 0 if auto."""
    distance = math.sqrt(squared(outline.position - origin))
    return position_std**2 if position_std else (EDGE_STD + EDGE_STD_PER_METRE * distance) ** 2 + outline.noise**2


@loop
def adapt(pairs: Table[Pair], tracks: Table[Track], outlines: Table[Outline], position_std: float, stamp: int) -> int:
    """Move the pairs that are possible to the start of the table, each adapted to its track. Returns their count.

    A track that only lies roughly on its object, with no size, is left to merge with the outline's own.
    """
    count = 0
    for pair in pairs:
        track, outline = tracks[pair.track], outlines[pair.detection]
        aligned = align(outline, track)
        if (track.shape.length or not track.centre.is_approximate) and not _would_hop(aligned, track, outline, stamp):
            variance = end_variance(outline, pair.adapted.origin, position_std)
            _measure_centre(pair.adapted, aligned, track, variance, _turnover(track, outline))
            if not is_wheeled(track.surface):  # whose wheels come and go
                by_size = size_log_ratio(aligned.along, aligned.across)
                pair.adapted.feature_log_ratio = by_size + _by_returns(track, outline)
            pairs[count] = pair
            count += 1
    return count


def _turnover(track: Track, outline: Outline) -> float:
    """The share of its returns that an object has lost or gained since its last outline."""
    counts = outline.returns + 1, track.surface.returns + 1
    return (1 - min(counts) / max(counts)) * (track.surface.outlines > 0)


def _measure_centre(detection: Detection, aligned: Aligned, track: Track, variance: float, turnover: float) -> None:
    (x, var_along), (y, var_across) = centre_of(aligned.along, turnover), centre_of(aligned.across, turnover)
    set_position(detection, aligned.position + complex(x, y) * unit(aligned.axis))
    # A track that has gone by a radar lies anywhere on its object. To find it elsewhere is no motion.
    slack = track.centre.variance * track.centre.is_approximate
    detection.offset_share = slack / (slack + variance + (var_along + var_across) / 2)
    xx, xy, yy = turned(variance + var_along + slack, variance + var_across + slack, unit(aligned.axis))
    set_noise(detection, xx, xy, yy)
    # What is never seen of an object, and what its box takes in besides, is the same in scan after scan.
    detection.bias_variance = EDGE_STD**2 + SIZE_BIAS**2 * (aligned.along.size**2 + aligned.across.size**2) / 2


def _by_returns(track: Track, outline: Outline) -> float:
    """The log likelihood ratio of an outline by its number of returns, with Cauchy's tails.

    An object loses returns whenever it is partly hidden, but seldom gains many at once. So a sliver does not take a
    car's back, nor a walker the furniture.
    """
    gain = max(math.log((outline.returns + 1) / (track.surface.returns + 1)), 0.0)
    return -2 * math.log1p((2 * gain) ** 2) * (track.surface.outlines > 0)


def _would_hop(aligned: Aligned, track: Track, outline: Outline, stamp: int) -> bool:
    """Whether a track would leave its own object for another, if it took this outline."""
    along, across, unseen = aligned.along, aligned.across, stamp - track.existence.last_hit
    strays = (
        abs(along.predicted) > max(along.size, along.extent) / 2 + SLIDE
        or abs(across.predicted) > max(across.size, across.extent) / 2 + SLIDE
    )
    is_walker = max(along.extent, across.extent) < WALKER_REACH and outline.appeared > MAJORITY
    if is_walker and track.shape.length > SHORTEST_CAR and not track.motion.moving:  # who has come out from beside it
        return True
    if not (track.surface.has_moved or track.surface.motion_odds > 0):
        return track.motion.is_scenery and strays
    if outline.stayed > MAJORITY:
        # What was lost on the move cannot have become something that has been there all along. Nor does a walker
        # grow into the furniture that it passes.
        grows = max(along.extent - along.size, across.extent - across.size) > SIZE_TOLERANCE
        if strays or (track.motion.moving and unseen > FRESH) or (grows and track.shape.width < SMALLEST_VEHICLE):
            return True
    # A walker or a rider that was hidden has gone no farther than it can.
    reach = unseen * 1e-9 * max(WALKING, 1.5 * math.sqrt(squared(track.state.velocity)))
    reach += WALKER_SIZE.real + max(along.extent, across.extent) / 2
    return track.shape.length < SMALLEST_VEHICLE and squared(aligned.position - track.match.measured) > reach**2
