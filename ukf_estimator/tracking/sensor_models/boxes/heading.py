"""The error of the robot's heading, from parked vehicles: what turns together with everything else does not move."""

from __future__ import annotations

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

STEP = 0.005  # rad by which that error changes from one scan to the next, as a standard deviation


@loop
def heading_error(
    tracks: Table[Track], detections: Table[Detection], order: Array, east: Array, setups: Table[Setup]
) -> float:
    """The angle by which the vehicles that stand have turned about the sensor since their tracks last saw them.

    It is 0 unless several show it clearly. `order` and `east` are of the detections, from west to east.
    """
    total, squares, information, count = 0.0, 0.0, 1 / STEP**2, 0
    for track in tracks:
        if track.motion.moving or track.existence.hits < 2 or track.shape.length < SMALLEST_VEHICLE:
            continue
        place, reach = track.state.position, SMALLEST_VEHICLE
        for rank in range(first_east_of(east, place.real - reach), first_east_of(east, place.real + reach)):
            detection, sight = detections[order[rank]], place - setups[0].origin
            if squared(detection.position - place) < reach**2 < squared(sight):
                angle = ((detection.position - place) * sight.conjugate()).imag / squared(sight)
                variance = (
                    (track.state.var_x + track.state.var_y + detection.var_x + detection.var_y) / 2 / squared(sight)
                )
                if angle**2 < CLEAR * (variance + STEP**2):
                    total, squares = total + angle / variance, squares + angle**2 / variance
                    information, count = information + 1 / variance, count + 1
    explained = total**2 / information
    # Student's test, as a detector's noise is not known well
    return total / information if count > RUN and explained * (count - 1) > NOTABLE * (squares - explained) else 0.0
