"""What a sensor model makes of a scan for each track, besides the detection that the filter takes."""

from __future__ import annotations

import math

from ...loops import loop
from ...rows import Bool, Complex, Float, Int, Part, Row, Table, blank
from .track import Label, Surface, Track


class ShapeMeasurement(Row):
    """A box, as one sensor saw it.

    A weight is the share of the way by which a settled estimate follows. It is 0 for a size that was not measured,
    and below 0 for one so far off that it is a vote against the estimate.
    """

    length: Float
    width: Float
    height: Float
    length_weight: Float
    width_weight: Float
    height_weight: Float
    spread: Complex  # as in `Shape`, with this scan; 0 if it tells nothing
    z: Float  # of the box's centre; NaN if unknown
    axis: Float  # the direction of the length; NaN if unknown
    axis_variance: Float  # 0 unless the axis is the object's heading
    has_front: Bool  # that heading tells the front from the back
    anchor: Complex  # the side that stays put as the box grows: 1 the low end, -1 the high; real along the axis
    label: Part[Label]
    votes: Float  # for its class and its front


class Evidence(Row):
    # Of a track that took no detection
    visibility: Float  # from 0 if the sensor could not have detected it, to 1 in plain view
    is_occluded: Bool
    in_free_space: Bool  # the sensor has seen through its place
    # Of one that took a detection
    shape: Part[ShapeMeasurement]
    is_whole: Bool  # it is an object of its own, and no part of a neighbour
    shift: Complex  # of its centre, which is no motion
    tolerance: Complex  # as in `Centre`
    is_approximate: Bool  # the same
    motion: Int  # STANDS, UNDECIDED or MOVES
    is_scenery: Bool
    least_support: Float
    max_score: Float  # that this sensor's detections may give it
    may_confirm: Bool
    surface: Part[Surface]


def no_evidence(tracks: Table[Track], backend: str) -> Table[Evidence]:
    """A row for each track that would leave it as it is."""
    table = blank(len(tracks), Evidence)
    _fill[backend](table, tracks)
    return table


@loop
def _fill(table: Table[Evidence], tracks: Table[Track]) -> None:
    for row in range(len(tracks)):
        evidence, track = table[row], tracks[row]
        evidence.visibility, evidence.may_confirm, evidence.max_score = track.match.visibility, True, math.inf
        evidence.shape.z = evidence.shape.axis = math.nan
        evidence.is_whole, evidence.is_scenery = track.shape.is_whole, track.motion.is_scenery
        evidence.tolerance, evidence.is_approximate = track.centre.tolerance, track.centre.is_approximate
        evidence.surface = track.surface
