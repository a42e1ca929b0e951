"""Which returns start a track, and with what velocity."""

from __future__ import annotations

import math

import numpy as np

from ....filters.linalg import Array
from ....geometry import squared
from ....loops import loop
from ....road_users import FASTEST, size_at
from ....rows import Table, columns, select
from ...core.estimates import PRIOR_SPEED_VARIANCE
from ...core.shape import size_of
from ...tables.detections import Detection
from ...tables.sensor import Sensor
from ...tables.track import Track
from .extent import beyond_outline, move_to_centre
from .multipath import is_echo, is_image
from .returns import BOX_MARGIN, Return, are_siblings, stands, unseen_score
from .static_map import Cell

FEW_LAST = 0.03  # share of a radar's tracks that last where its ghosts abound; with more, a new one has a head start


@loop
def screen(
    detections: Table[Detection],
    returns: Table[Return],
    indices: Array,
    tracks: Table[Track],
    sensors: Table[Sensor],
    number: int,
    keys: Array,
    cells: Table[Cell],
    is_extended: bool,
    has_ghosts: bool,
    shuns_standing: bool,
) -> int:
    """Move those of the `indices` that may start a track to the start of that array, and return their count."""
    count, sensor = 0, sensors[number]
    for rank in range(len(indices)):
        detection, one = detections[indices[rank]], returns[indices[rank]]
        if has_ghosts and shuns_standing and stands(detection) and (one.is_taken or not one.is_object):
            continue
        is_known = False
        for earlier in range(count if is_extended else 0):
            is_known |= are_siblings(detection, detections[indices[earlier]])
        for track in tracks:
            is_known |= _is_on(detection, track)
        if has_ghosts and not is_known:
            is_known = is_echo(detection, detections, sensor.setup) or is_image(detection, tracks, sensor, keys, cells)
        if not is_known:
            indices[count], one.leaves_map = indices[rank], one.is_object
            count += 1
    return count


def _is_on(detection: Detection, track: Track) -> bool:
    """Whether a return comes from a known object's box."""
    is_known = track.existence.confirmed and not track.existence.ended
    has_box = size_of(track.shape) != 0 or track.centre.is_approximate
    return is_known and has_box and squared(beyond_outline(detection.position, track)) < BOX_MARGIN**2


def aliases(
    indices: Array, detections: Table[Detection], returns: Table[Return], max_doppler: float
) -> tuple[Array, Table[Detection]]:
    """Each return as every speed that it could stand for. The wrong ones soon lose their tracks."""
    turns = np.arange(-2, 3) * 2 * max_doppler
    is_open = ~columns(returns).is_object[indices, None]  # the map has not shown its velocity
    rows, turn = np.nonzero((is_open & (abs(columns(detections).speed[:, None] + turns) < FASTEST)) | (turns == 0))
    detections = select(detections, rows)
    columns(detections).speed[:] += turns[turn]
    columns(detections).score[:] -= turns[turn] != 0
    return indices[rows], detections


@loop
def as_objects(
    detections: Table[Detection], returns: Table[Return], indices: Array, sensors: Table[Sensor], number: int
) -> None:
    """Make each return that starts a track its object's centre. What its speed suggests is taken to be seen end on."""
    head_start = math.log(max(sensors[number].estimates.birth_share / FEW_LAST, 1.0))
    for row in range(len(detections)):
        detection, one = detections[row], returns[indices[row]]
        shift = move_to_centre(detection, detection.heading, detection.heading, size_at(abs(detection.speed)))
        detection.var_x += squared(shift) / 4
        detection.var_y += squared(shift) / 4
        detection.score += head_start + unseen_score(one, sensors[number])
        if one.crossing:
            across = math.sqrt(detection.speed_variance / PRIOR_SPEED_VARIANCE)  # which its Doppler has measured
            detection.speed = math.sqrt(squared(one.crossing))
            detection.heading, detection.speed_std = one.crossing * (1 / detection.speed), complex(1, across)
