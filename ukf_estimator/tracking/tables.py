"""The tracker's tables: a named column per property, and a row per track or per detection.

They are NumPy's structured arrays. Vectors in the plane are complex numbers x + iy in the world frame,
so that turning one is a product and its length is `abs`. Units are SI, and stamps are nanoseconds.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ..filters.linalg import Array
from ..models import layout

TRACE_POINTS = 12
NO_DETECTION = -1
_FLOAT = np.dtype(float)
CLASS_NAME = np.dtype("S64")  # UTF-8


def _with_parts(columns: list[Any], parts: dict[str, tuple[Any, int]]) -> np.dtype[Any]:
    """Columns, and further names for `parts` of the first: each a type and the index of its first number."""
    whole = np.dtype(columns, align=True)
    fields = dict(whole.fields or {}) | {name: (kind, 8 * index) for name, (kind, index) in parts.items()}
    formats, offsets = zip(*fields.values(), strict=True)
    return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": whole.itemsize})


def _covariance(row: int, column: int) -> tuple[str, int]:
    return "f8", layout.SUMMARY_COVARIANCE + 5 * row + column


# What the filter says of a track: its state (x, y, vx, vy, yaw rate), and how its last detection fitted.
_SUMMARY = ("summary", "f8", (layout.SUMMARY_WIDTH,))
_SUMMARY_PARTS: dict[str, tuple[Any, int]] = {
    "mean": (("f8", (5,)), 0),
    "position": ("c16", 0),
    "velocity": ("c16", 2),
    "yaw_rate": ("f8", 4),
    "covariance": (("f8", (5, 5)), layout.SUMMARY_COVARIANCE),
    "var_x": _covariance(0, 0),
    "cov_xy": _covariance(0, 1),
    "var_y": _covariance(1, 1),
    "var_vx": _covariance(2, 2),
    "cov_vxy": _covariance(2, 3),
    "var_vy": _covariance(3, 3),
    "nis": ("f8", layout.NIS),
    "log_likelihood": ("f8", layout.LOG_LIKELIHOOD),
    "repairs": ("f8", layout.REPAIRS),
}
SUMMARY = _with_parts([_SUMMARY], _SUMMARY_PARTS)

TRACK = _with_parts(
    [
        _SUMMARY,
        # Identity and time
        ("key", "i8"),  # of the detection that started it, which is the same when a rewind starts it again
        ("born", "i8"),
        ("seen", "i8"),  # the last detection's stamp
        ("previous", "i8"),  # that of the one before
        ("sustained", "i8"),  # the last stamp from a sensor that does not only refine
        ("birthplace", "c16"),
        ("detection", "i8"),  # the one that it took in this scan, or NO_DETECTION
        ("measured", "c16"),  # where its last detection put its centre
        ("fit", "f8"),  # that detection's log likelihood against clutter
        # Existence
        ("evidence", "f8"),  # log odds that it was a real object
        ("gain", "f8"),  # what this scan added to that, before any limit
        ("presence", "f8"),  # the chance that, if so, it is still there
        ("holders", "i8"),  # a bit for each sensor that detected it when it last looked
        ("seen_by", "i8"),  # and for each that ever has
        ("run", "i8"),  # detections in a row without a miss
        ("scored_run", "i8"),  # the same for scans that have scores, where a miss only halves it
        ("confirmed", "?"),
        # Motion
        ("bias", "f8"),  # variance, along each axis, of the errors of position that persist from scan to scan
        ("agility", "f8", (2,)),  # factors on the calm mode's variances of acceleration: in speed and in yaw
        ("support", "f8"),  # log odds that its detections are of one thing in motion, and no chance chain
        ("moving", "?"),
        ("course", "f8"),  # the direction of the last clear motion
        ("waypoint", "c16"),  # where that was
        ("wake", "c16"),  # of a detector's box: its position, lagging by WAKE_TIME
        # Shape; a length of 0 is unknown
        ("axis", "f8"),  # the direction of the length
        ("length", "f8"),
        ("width", "f8"),
        ("height", "f8"),
        ("z", "f8"),  # of the box's centre
        ("echoes", "?"),  # a radar has had returns from its outline, so it has a size even if none is known
        ("centred", "?"),  # a lidar has told where it is, and not missed it since
        ("size_weight", "f8"),  # the sure detections over which a detector's sizes are averaged
        ("axis_variance", "f8"),  # 0 unless a detector has given the axis
        ("front_votes", "f8"),  # by how much the axis leads its reverse
        ("class_name", CLASS_NAME),
        ("class_votes", "f8"),  # by how much it leads the other classes
        ("shifted", "c16"),  # how far changes of size have moved the centre in all
        # Only for what a lidar has seen as raw returns, where a shifting outline is no proof of motion
        ("raw", "?"),
        ("proof", "f8"),  # recent scans in which free space showed that it moves
        ("proven_for", "f8"),  # s for which it has done so in all
        ("returns", "f8"),  # in its last outline
        ("is_novel", "?"),  # its last outline, of a 3-D lidar, lay where nothing had been for long
        ("has_moved", "?"),
        ("steady", "i8"),  # scans in a row in which its outline came as expected
        ("seen_whole", "i8"),  # scans in which nothing hid a part of it
        ("trace", "f8", (TRACE_POINTS, 3)),  # some of its returns of a while ago: x, y, z
        ("trace_stamp", "i8"),
        ("trace_position", "c16"),  # its centre at that time
    ],
    _SUMMARY_PARTS,
)

DETECTION = _with_parts(
    [
        ("measurement", "f8", (layout.MEASUREMENT_WIDTH,)),
        ("position", "c16"),
        ("variance", "f8"),  # of the position, summed over both axes
        ("log_volume", "f8"),  # of the measurement's space per square metre, over which clutter spreads
        ("score", "f8"),  # the detector's, as log odds; NaN if there is none
        ("evidence", "f8"),  # the log odds that this score is worth
        ("affinity", "f8"),  # log odds, apart from position, that it is of the track with which it is paired
        ("bias", "f8"),  # variance of the error that it shares with the track's other detections
        ("velocity", "c16"),  # with which a box starts a track,
        ("pace", "f8", (2, 2)),  # and its covariance as a multiple of the initial speed's variance
        ("merit", "f8"),  # what its score is worth before any allowance for range: how well it was seen
    ],
    {
        "kind": ("f8", layout.KIND),
        "values": (("f8", (3,)), layout.VALUES),
        "noise": (("f8", (3, 3)), layout.NOISE),
        "origin": ("c16", layout.ORIGIN),
    },
)


# NumPy copies a structured array column by column, which is ten times slower than as opaque rows.
@cache
def _opaque(size: int) -> np.dtype[Any]:
    return np.dtype((np.void, size))


def select(table: Array, rows: Array | Sequence[int]) -> Array:
    """A new table of the rows with these indices."""
    taken = table.view(_opaque(table.itemsize)).take(rows)
    return np.ndarray(taken.shape, table.dtype, taken)


def put(table: Array, rows: Array, values: Array) -> None:
    """The reverse of `select`."""
    opaque = _opaque(table.itemsize)
    table.view(opaque)[rows] = values.view(opaque)


def stack(*tables: Array) -> Array:
    """A new table with the rows of all these."""
    opaque = _opaque(tables[0].itemsize)
    return np.concatenate([table.view(opaque) for table in tables]).view(tables[0].dtype)


def or_zero(column: Array) -> Array:
    """With 0 where a value is unknown, which is NaN."""
    return np.where(np.isnan(column), 0.0, column)


def numbers(table: Array) -> Array:
    """A table of floats seen as a plain matrix."""
    return table.view(_FLOAT).reshape(-1, table.itemsize // 8)


def table_of(matrix: Array | Sequence[Sequence[float]], columns: np.dtype[Any]) -> Array:
    """The reverse of `numbers`."""
    flat = np.ascontiguousarray(matrix, _FLOAT)
    return np.ndarray(flat.nbytes // columns.itemsize, columns, flat)
