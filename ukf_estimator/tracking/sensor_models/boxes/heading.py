"""The error of the robot's heading, from parked vehicles: what turns together with everything else does not move."""

from __future__ import annotations

import math

from ....filters.linalg import Array
from ....geometry import first_east_of, squared
from ....loops import loop
from ....road_users import SMALLEST_VEHICLE
from ....rows import Table
from ...chi_square import CLEAR, NOTABLE
from ...core.estimates import RUN
from ...tables.detections import Detection
from ...tables.sensor import Setup
from ...tables.track import Track

TURN = 0.005  # rad by which that error changes from one scan to the next, as a standard deviation
SLIP = 0.05  # m by which the world slips sideways meanwhile, as the robot does not go the way that it is said to face


@loop
def heading_error(
    tracks: Table[Track], detections: Table[Detection], order: Array, east: Array, setups: Table[Setup]
) -> tuple[float, complex]:
    """How the vehicles that stand have turned about a moving sensor, and slipped, since their tracks last saw them.

    It is a weighted least-squares fit, and 0 unless several show it. `order` and `east` are of the detections, from
    west to east. Nothing slips along the robot's way, or a creeping queue would seem to stand.
    """
    origin, left = setups[0].origin, 1j * setups[0].velocity / math.sqrt(squared(setups[0].velocity))
    turns, mixed, slips, by_turn, by_slip = 1 / TURN**2, 0.0, 1 / SLIP**2, 0.0, 0.0  # the normal equations
    count, squares = 0, 0.0
    for track in tracks:
        if squared(track.state.velocity) > 1 or track.existence.hits <= RUN or track.shape.length < SMALLEST_VEHICLE:
            continue
        place, reach, swing = track.state.position, SMALLEST_VEHICLE, 1j * (track.state.position - origin)
        for rank in range(first_east_of(east, place.real - reach), first_east_of(east, place.real + reach)):
            detection = detections[order[rank]]
            offset = detection.position - place
            variance = (track.state.var_x + track.state.var_y + detection.var_x + detection.var_y) / 2 + 1e-9
            if squared(offset) < min(reach**2, CLEAR * (variance + TURN**2 * squared(swing))):
                turns, slips = turns + squared(swing) / variance, slips + 1 / variance
                mixed += _dot(swing, left) / variance
                by_turn, by_slip = by_turn + _dot(swing, offset) / variance, by_slip + _dot(left, offset) / variance
                count, squares = count + 1, squares + squared(offset) / variance
    determinant = max(turns * slips - mixed**2, 1.0)
    turn, slip = (slips * by_turn - mixed * by_slip) / determinant, (turns * by_slip - mixed * by_turn) / determinant
    explained = turn * by_turn + slip * by_slip
    # Fisher's test, as a detector's noise is not known well
    is_clear = count > RUN and explained * 2 * (count - 1) > NOTABLE * (squares - explained)
    return (turn, slip * left) if is_clear else (0.0, 0j)


def _dot(one: complex, other: complex) -> float:
    return one.real * other.real + one.imag * other.imag
