"""What a sensor model makes of a scan for each track, besides the detection that the filter takes."""

from __future__ import annotations

import math

from ...rows import Bool, Complex, Float, Int, Part, Row, Table, as_bytes, blank, columns, unpacked
from .track import BoxHistory, Label, Surface


class ShapeMeasurement(Row):
    """A box, as one sensor saw it. Each weight is the share of the way by which a settled estimate follows."""

    length: Float
    width: Float
    height: Float
    length_weight: Float  # 0 if it was not measured, as for the next two
    width_weight: Float
    height_weight: Float
    z: Float  # of the box's centre; NaN if unknown
    axis: Float  # the direction of the length; NaN if unknown
    axis_variance: Float
    orientation: Int  # what that axis tells, as in a Scan
    anchor: Complex  # the side that stays put as the box grows: 1 the low end, -1 the high; real along the axis
    label: Part[Label]
    votes: Float  # for its class and its front


class Evidence(Row):
    # Of a track that took no detection
    visibility: Float  # the factor on the probability of detection, by what is in the way
    is_occluded: Bool
    in_free_space: Bool  # the sensor has seen through its place
    halts: Bool  # it stands, whatever its velocity
    forgets_shape: Bool
    # Of one that took a detection
    shape: Part[ShapeMeasurement]
    is_whole: Int  # 1 if it is an object of its own, -1 if it may be a part of one, and 0 if the sensor cannot tell
    shift: Complex  # of its centre, which is no motion
    tolerance: Complex  # see `Centre`
    is_approximate: Bool
    motion: Int  # STANDS, UNDECIDED or MOVES
    is_scenery: Int  # as `is_whole`
    least_support: Float
    noise_scale: Complex
    agile_scale: Float
    max_score: Float
    max_lifetime: Float
    may_confirm: Bool
    is_spared: Int
    box: Part[BoxHistory]
    surface: Part[Surface]


def no_evidence(count: int) -> Table[Evidence]:
    """Rows that change nothing."""
    return unpacked(_NO_EVIDENCE * count, Evidence)


def _neutral_row() -> bytearray:
    table = blank(1, Evidence)
    row = columns(table)
    row.visibility[:], row.may_confirm[:], row.max_score[:] = 1.0, True, math.inf
    row.shape.z[:] = row.shape.axis[:] = math.nan
    return bytearray(as_bytes(table))


_NO_EVIDENCE = _neutral_row()
