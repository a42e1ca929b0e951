"""The tables of the shared step: a named column per property, and a row per track, detection, pair or sensor.

Vectors in the plane are complex numbers x + iy in the world frame, so that turning one is a product and its length
is `abs`. Units are SI, and stamps are nanoseconds. Evidence is in log odds.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ...models import layout
from ...rows import Columns, columns

NO_DETECTION = -1
NOBODY = -1  # in place of a sensor's number or of a row
ACCOUNTS = 4  # sensors whose word on one track is kept; a further one replaces the least convinced
STANDS, UNDECIDED, MOVES = -1, 0, 1  # what a source can testify of a track


def _covariance(row: int, column: int) -> tuple[str, int]:
    return "f8", layout.SUMMARY_COVARIANCE + 5 * row + column


# What the filter says of a track: its state (x, y, vx, vy, yaw rate), and how its last detection fitted.
_SUMMARY = ("summary", "f8", (layout.SUMMARY_WIDTH,))
_SUMMARY_PARTS: dict[str, tuple[Any, int]] = {
    "mean": (("f8", (5,)), 0),
    "position": ("c16", 0),
    "x": ("f8", 0),
    "y": ("f8", 1),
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
SUMMARY = columns([_SUMMARY], _SUMMARY_PARTS)
LABEL = columns([("code", "i8"), ("name", "S64")])  # a class: a number to compare, 0 for none; and its name in UTF-8

_TRACK = [
    _SUMMARY,
    # Identity
    ("key", "i8"),  # the same when a rewind starts the track again
    ("owner", "i8"),  # the sensor whose candidate it is; NOBODY for an object
    ("handicap", "f8"),  # above 0 for a rival: the evidence by which another reading of its detections leads it
    ("sibling", "i8"),  # for a rival pairing: the key of the track that has the same first detection
    ("founder", "i8"),  # the sensor that started it, until it has counted as one that lasted; then NOBODY
    ("hits", "i8"),  # detections in all
    ("born", "i8"),
    ("seen", "i8"),  # the last detection's stamp
    ("previous", "i8"),  # that of the one before
    ("sustained", "i8"),  # the stamp from which the timeout counts
    ("timeout", "i8"),  # ns that its sensors need, if tracks.timeout is auto
    ("stay", "f8"),  # s for which their objects stay, on average
    ("birthplace", "c16"),
    # An account per sensor that has detected it
    ("witnesses", "i8", (ACCOUNTS,)),  # the sensor's number; NOBODY for an unused account
    ("credits", "f8", (ACCOUNTS,)),  # its evidence that the track is of a real object
    ("presences", "f8", (ACCOUNTS,)),  # the chance, for all that it knows, that the object is still there
    ("streaks", "i8", (ACCOUNTS,)),  # its detections since its last miss
    ("misses", "f8", (ACCOUNTS,)),  # its misses since its last detection, each counted by the exposure
    ("testimonies", "i1", (ACCOUNTS,)),  # its last word on motion
    # What the accounts come to
    ("evidence", "f8"),
    ("presence", "f8"),
    ("verdict", "i1"),  # on motion
    ("located", "?"),  # a sensor that `locates` has it now
    ("confirmed", "?"),
    ("ended", "?"),
    # Motion
    ("moving", "?"),
    ("support", "f8"),  # evidence that its detections are of one thing in motion, and no chance chain
    ("course", "f8"),  # the direction of the last clear motion
    ("waypoint", "c16"),  # where that was
    ("speed", "f8"),  # at its last detection; 0 unless it was confirmed and moved
    ("acceleration", "f8"),  # the recent trend of that speed
    ("bias", "f8"),  # variance, along each axis, of the errors of position that persist from scan to scan
    # What sources have learnt of the object
    ("agility", "f8", (3,)),  # factors on the variances of acceleration: calm, calm in yaw, and in a maneuver
    ("axis", "f8"),  # the direction of the length
    ("axis_variance", "f8"),  # 0 unless the axis is the object's heading
    ("has_front", "?"),  # that heading tells the front from the back
    ("length", "f8"),  # 0 if unknown, as are the width and height
    ("width", "f8"),
    ("height", "f8"),
    ("z", "f8"),  # of the box's centre
    ("label", LABEL),
    ("leeway", "c16"),  # how far the track may lie from the object's centre: real along it, imaginary across
    ("shifted", "c16"),  # how far its centre has been moved in all, by anything but motion
    ("lifetime", "f8"),  # s for which it is believed unseen, if that is less than for others; else 0
    ("is_rough", "?"),  # it goes by detections from anywhere on its object, and so wanders over that
    ("scenery", "?"),  # it has never moved, and its source would know
    ("distinct", "?"),  # it is a whole object, and no part of a neighbour
    ("spared", "?"),  # it lives on, though its evidence is spent
    # This scan. A source may change the last five.
    ("is_new", "?"),  # its row was added in this scan
    ("disputed", "?"),  # a rival reads its first detections in another way, so it is not confirmed yet
    ("predicted", "c16"),  # the position before the update
    ("detection", "i8"),  # the one that it took, or NO_DETECTION
    ("account", "i8"),  # the sensor's own, or NOBODY
    ("measured", "c16"),  # where its last detection put its centre
    ("fit", "f8"),  # that detection's log likelihood against clutter
    ("error", "c16"),  # the difference between that and the prediction
    ("turned_back", "?"),  # it points against the one before
    ("share_of_noise", "f8"),  # in that error
    ("gain", "f8"),  # what the scan added to the sensor's credit, before any limit
    ("heir", "i8"),  # the row into which it was merged, or NOBODY
    ("exposure", "f8"),  # from 0 if the sensor could not have detected it, to 1 in plain view
    ("hidden", "?"),  # something is in front of it
    ("refuted", "?"),  # the sensor has seen through its place
    ("testimony", "i1"),  # on motion, if it took a detection
    ("eligible", "?"),  # that detection may confirm it
]


def track_columns(notes: Mapping[str, Columns]) -> Columns:
    """The columns of a track: the shared ones, and a compartment for each source's own notes."""
    return columns([*_TRACK, *notes.items()], _SUMMARY_PARTS)


DETECTION = columns(
    [
        ("measurement", "f8", (layout.MEASUREMENT_WIDTH,)),  # as the filter takes it
        ("position", "c16"),  # the place that it stands for,
        ("var_x", "f8"),  # with this covariance
        ("cov_xy", "f8"),
        ("var_y", "f8"),
        ("bias", "f8"),  # variance of the error that it shares with the track's other detections
        ("log_volume", "f8"),  # of the measurement's space per square metre, over which clutter spreads
        ("affinity", "f8"),  # evidence, apart from position, that it is of the track with which it is paired
        ("evidence", "f8"),  # that it is of a real object, whatever its track
        ("repetition", "f8"),  # the share of its evidence that only repeats earlier detections
        ("distinct", "i8"),  # 1 if it is a whole object
        # The velocity with which it starts a track
        ("heading", "c16"),  # a unit vector
        ("pace", "c16"),  # deviation along the heading (real) and across (imaginary), in initial_speed_std
        ("speed", "f8"),  # along the heading
        ("speed_variance", "f8"),  # above 0 if that speed was measured, and is no guess
        ("heading_variance", "f8"),  # of the direction in which it was measured
    ],
    {
        "kind": ("f8", layout.KIND),
        "values": (("f8", (3,)), layout.VALUES),
        "noise": (("f8", (3, 3)), layout.NOISE),
        "origin": ("c16", layout.ORIGIN),
        "x": ("f8", layout.MEASUREMENT_WIDTH),
        "y": ("f8", layout.MEASUREMENT_WIDTH + 1),
    },
)

# A track with a detection that may be its own. The summary is that of the track after the update.
PAIR = columns(
    [
        _SUMMARY,
        ("track", "i8"),
        ("detection", "i8"),
        ("reading", DETECTION),  # a copy of the detection, which the source may adapt to the track
        ("fit", "f8"),  # its log likelihood under the track, against clutter
        ("gain", "f8"),  # evidence that it is the track's, rather than clutter beside a miss
        ("bid", "f8"),  # with which the pair competes; 0 if it does not
        ("handicap", "f8"),  # above 0 if it goes on as a rival
        ("slack", "f8"),  # variance by which the track may have been off without knowing it
        ("chosen", "?"),
    ],
    _SUMMARY_PARTS,
)

# Where a sensor looked from, and its settings at the time
LOOK = columns(
    [
        ("origin", "c16"),
        ("yaw", "f8"),
        ("velocity", "c16"),
        ("velocity_std", "f8"),
        ("gate", "f8"),
        ("detection_probability", "f8"),
        ("clutter_density", "f8"),
        ("min_range", "f8"),
        ("max_range", "f8"),
        ("field_of_view", "f8"),
        ("min_speed", "f8"),
        ("object_radius", "f8"),
        ("learns_clutter", "?"),
        ("learns_detection", "?"),
        ("learns_noise", "?"),
        ("refines_only", "?"),
        ("locates", "?"),  # it tells where an object's centre is
    ]
)

SENSOR = columns(
    [
        ("look", LOOK),  # the latest
        ("stamp", "i8"),  # of that scan
        ("number", "i8"),
        ("scans", "i8"),
        ("found", "i8"),  # detections in the latest
        ("pairs", "i8"),  # that they made with tracks
        ("interval", "f8"),  # s since the scan before
        ("period", "f8"),  # s between scans, as a rule
        ("strays", "f8"),  # detections per scan that no track took
        ("last_strays", "i8"),  # in the latest
        ("area", "f8"),  # m^2 over which detections spread, weighed by their strays
        ("measured_clutter", "f8"),  # false detections per scan and m^2
        ("true_clutter", "f8"),  # the same, or what the settings say
        ("clutter", "f8"),  # against which tracks compete for detections; it may be less, so that they can form
        ("bearable_clutter", "f8"),  # the most that that can be
        ("usual_interval", "f8"),  # s between scans, which a dropout hardly changes
        # Running sums over its recent tracks; see `habits`
        ("detected", "f8"),  # scans in which it detected an object
        ("missed", "f8"),  # and those in between
        ("arrivals", "f8"),  # new objects meanwhile, which are as many as leave
        ("births", "f8"),  # tracks that it started
        ("lasted", "f8"),  # those that came to have a run of detections
        ("speeds", "f8"),  # the sum of their squared speeds, along one axis
        ("excess", "f8"),  # the logarithm of the factor by which its noise has seemed larger than the default
        # What they come to, or what the settings say
        ("detection_probability", "f8"),
        ("noise", "f8"),  # the factor on its deviations
        ("pace", "f8"),  # the variance of a calm newcomer's velocity
        # A source may change these for its scan.
        ("newcomer", "f8"),  # evidence that a detection which no track takes is of a new object, and no clutter
        ("sees_parts", "?"),  # a detection need not be a whole object, so its tracks teach little
        ("repeats_errors", "?"),  # from scan to scan, so a low NIS does not mean little noise
        ("least_evidence", "f8"),  # with which a track competes for a detection
        ("prompt", "?"),  # each miss tells in full that an object has gone, however fast the scans come
        ("fitful", "?"),  # a miss says nothing of an object that it has never detected
        ("sees_scenery", "?"),  # most of its tracks are of no interest
    ]
)

# The parameters `tracks.*`
RULES = columns(
    [
        ("timeout", "i8"),  # ns
        ("confirm_evidence", "f8"),
        ("ceiling", "f8"),  # of evidence
        ("min_separation", "f8"),
        ("max_length", "f8"),
        ("min_travel", "f8"),
        ("fastest", "f8"),  # m/s that is to be expected
        ("learns_timeout", "?"),  # it is auto
        ("learns_separation", "?"),  # min_separation is auto
    ]
)
