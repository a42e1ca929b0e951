"""Where detection should look for the objects that a raw lidar has tracked."""

from __future__ import annotations

import numpy as np

from ....detection.sweep import Expected
from ....road_users import SMALLEST_VEHICLE, WIDEST_VEHICLE
from ....rows import Table, blank, columns, select
from ...tables.track import Track

LEAST_PRESENCE = 0.1  # the chance of being still there, under which an object is not expected
MOST_EXPECTED = 200  # objects, which bounds the time that grouping takes


def expected_objects(tracks: Table[Track], elapsed: float) -> Table[Expected]:
    """The table of Expected, this many seconds on: of all that has moved, and of what stands and may be a vehicle."""
    notes = columns(tracks).surface
    may_be_vehicle = (
        columns(tracks).existence.confirmed
        & (columns(tracks).shape.length > SMALLEST_VEHICLE)
        & (columns(tracks).shape.width < WIDEST_VEHICLE)
    )
    is_there = (
        (columns(tracks).existence.probability > LEAST_PRESENCE)
        & (columns(tracks).birth.score_deficit == 0)
        & ~columns(tracks).existence.ended
    )
    (rows,) = ((notes.has_moved | may_be_vehicle) & is_there & (notes.outlines > 0)).nonzero()
    movers_first = np.argsort(~notes.has_moved[rows], kind="stable")
    tracks = select(tracks, rows[movers_first[:MOST_EXPECTED]])
    expected = blank(len(tracks), Expected)
    box, shape = columns(expected), columns(tracks).shape
    box.axis[:], box.length[:], box.width[:] = shape.axis, shape.length, shape.width
    columns(expected).has_moved[:] = columns(tracks).surface.has_moved
    columns(expected).velocity[:] = columns(tracks).state.velocity * (
        (columns(tracks).surface.proof > 0) | columns(tracks).motion.moving
    )
    columns(expected).position[:] = columns(tracks).state.position + columns(expected).velocity * elapsed
    variance = (
        columns(tracks).state.var_x
        + columns(tracks).state.var_y
        + (columns(tracks).state.var_vx + columns(tracks).state.var_vy) * elapsed**2
    )
    columns(expected).spread[:] = np.sqrt(variance / 2) * columns(expected).has_moved
    return expected
