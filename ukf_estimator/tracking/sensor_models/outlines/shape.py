"""The box round a cluster of a lidar's raw returns.

A lidar sees a part of an object, and which part keeps changing. So the centre is measured from the ends
that were really seen, with the size that the track has learnt. A change of size moves the centre, and
never the velocity.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....detection.sweep import Outline
from ....filters.linalg import Array
from ....geometry import QUARTER_TURN, nearest_equivalent
from ....road_users import CAR_SIZE, SHORTEST_CAR, SMALLEST_VEHICLE, WIDEST_VEHICLE
from ....rows import Table, columns
from ...tables.evidence import ShapeMeasurement
from ...tables.track import Track

SURE = 0.3  # trust in an end, under which something may well hide the real one
UNSURE_END_STD = 0.2  # m of further noise in such an end
UNSEEN_END_STD = 0.6  # m by which a position is off along a direction in which neither end was seen
END_TOLERANCE = 0.3  # m by which an end may be off the prediction before the other end is preferred
SIZE_TOLERANCE = 0.5  # m by which the extents of one object differ from scan to scan, as by a stride
SMALLEST_SIZE = 0.1  # m, since a size of 0 stands for none
# The share of the way by which a size follows an extent. What was seen is there; what was not may only be hidden.
GROWTH = 0.5  # if that is larger
SHRINKAGE = 0.12  # if it is smaller
FADING = 0.01  # if it is smaller, but is of a part only


class Aligned(NamedTuple):
    """Outlines turned by quarter turns to suit their tracks. Directions are along the axis, then across."""

    axis: Array  # (n,)
    extent: Array  # (n, 2)
    size: Array  # (n, 2): the track's, or the extent if it has none yet
    trust: Array  # (n, 2, 2): of the low and the high end
    position: Array  # (n,): the outline's middle at the scan's stamp
    predicted: Array  # (n, 2): the track's centre, from that middle

    @property
    def slack(self) -> Array:
        """(n, 2): how far the box overhangs the outline at each end, if their middles coincide."""
        return (self.size - self.extent) / 2


def align(outlines: Table[Outline], tracks: Table[Track], predicted: Array) -> Aligned:
    """Turn each outline to its track's axis. `predicted` has the tracks' centres as x + iy."""
    shaped = columns(tracks).shape.length > 0
    turns = np.where(shaped, np.round((columns(tracks).shape.axis - columns(outlines).axis) / QUARTER_TURN), 0).astype(
        int
    )
    axis = columns(outlines).axis + turns * QUARTER_TURN
    odd = turns % 2 == 1
    extent = np.where(odd[:, None], columns(outlines).extent[:, ::-1], columns(outlines).extent)
    trust = _turned_ends(columns(outlines).trust, turns)
    size = np.where(
        shaped[:, None], np.column_stack([columns(tracks).shape.length, columns(tracks).shape.width]), extent
    )
    position = columns(outlines).position - columns(tracks).match.predicted_velocity * columns(outlines).lag
    local = (predicted - position) * np.exp(-1j * axis)
    return Aligned(axis, extent, size, trust, position, np.column_stack([local.real, local.imag]))


def _turned_ends(ends: Array, turns: Array) -> Array:
    """Reorder values (n, 2, 2), by direction and then low and high end, for axes turned by so many quarter turns."""
    along, across = range(2)
    low, high = range(2)
    around = ends[:, (along, across, along, across), (high, high, low, low)]  # front, left, back, right
    front, left, back, right = range(4)
    order: Array = (turns[:, None] + (back, front, right, left)) % 4
    return np.take_along_axis(around, order, axis=1).reshape(-1, 2, 2)


def lean_of(aligned: Aligned) -> Array:
    """(n, 2): 1 where the box is laid against the outline's low end, -1 against its high end, 0 midway."""
    slack = aligned.slack
    mismatch = np.stack([slack, -slack], axis=2) - aligned.predicted[..., None]
    low, high = np.moveaxis(aligned.trust / (END_TOLERANCE**2 + mismatch**2), 2, 0)
    return (low - high) / np.maximum(low + high, 1e-12)


def centre_of(aligned: Aligned) -> tuple[Array, Array]:
    """Return the object's centre (n, 2) from the outline's middle, and the variance that doubt about the ends adds."""
    lean = lean_of(aligned)
    slack = aligned.slack
    best_trust = aligned.trust.max(axis=2)
    from_ends = lean * slack
    variance_from_ends = (1 - lean**2) * slack**2 / 2 + UNSURE_END_STD**2 * (best_trust < SURE)
    # With neither end in sight the centre could be anywhere that leaves the outline inside the box.
    guessed = np.clip(aligned.predicted, -abs(slack), abs(slack))
    variance_guessed = UNSEEN_END_STD**2 + slack**2
    seen = best_trust > 0
    return np.where(seen, from_ends, guessed), np.where(seen, variance_from_ends, variance_guessed)


def size_log_ratio(aligned: Aligned) -> Array:
    """Return the log odds that each outline is its track's, by size. It may be smaller where an end is hidden."""
    slack = aligned.slack
    change = np.where(slack < 0, -2 * slack, 2 * slack * aligned.trust.min(axis=2))
    mismatch = np.log1p((change / SIZE_TOLERANCE) ** 2).sum(axis=1)
    visible = (np.hypot(*aligned.extent.T) + SIZE_TOLERANCE) / (np.hypot(*aligned.size.T) + SIZE_TOLERANCE)
    return 2 * np.log(np.minimum(visible, 1.0)) - mismatch


def measure_shapes(
    measured: type[ShapeMeasurement], aligned: Aligned, outlines: Table[Outline], tracks: Table[Track]
) -> None:
    """Fill in these columns. A vehicle has a car's size until its far end is seen."""
    track, outline = columns(tracks), columns(outlines)
    complete = aligned.trust.min(axis=2) > 0
    length, width = aligned.size.T
    drives = (track.motion.moving & _is_steered(tracks, aligned.axis))[:, None]
    typical = np.column_stack([CAR_SIZE.real * (width >= SMALLEST_VEHICLE), CAR_SIZE.imag * (length >= SHORTEST_CAR)])
    least = np.maximum(typical * (drives & ~complete), SMALLEST_SIZE)
    wanted = np.maximum(aligned.extent, least)
    weight = np.where(wanted > aligned.size, GROWTH, np.where(complete, SHRINKAGE, FADING))
    size = aligned.size + weight * (wanted - aligned.size)
    bounded = np.clip(size, least, np.where(drives, (np.inf, WIDEST_VEHICLE), np.inf))
    is_set = (bounded != size) | (track.surface.outlines == 0)[:, None]
    measured.length[:], measured.width[:] = np.where(is_set, bounded, wanted).T
    measured.length_weight[:], measured.width_weight[:] = np.where(is_set, 1.0, weight).T
    measured.height[:], measured.z[:], measured.axis[:] = outline.height, outline.z, aligned.axis
    measured.height_weight[:] = np.where(
        track.surface.outlines == 0, 1.0, np.where(outline.height > track.shape.height, GROWTH, SHRINKAGE)
    )
    measured.anchor[:] = to_world(lean_of(aligned), np.zeros(len(tracks)))


def _is_steered(tracks: Table[Track], axis: Array) -> Array:
    """Tell whether each track goes more along this axis, either way, than across it."""
    return abs(nearest_equivalent(np.angle(columns(tracks).state.velocity) - axis, np.pi)) < QUARTER_TURN / 2


def to_world(offsets: Array, axis: Array) -> Array:
    """Turn offsets (n, 2), along each axis and across it, into x + iy in the world's axes."""
    along, across = offsets.T
    return (along + 1j * across) * np.exp(1j * axis)
