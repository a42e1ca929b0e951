"""Reading Autoware's `DetectedObjects`, and the `RadarTracks` of a radar that does its own tracking."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..filters.linalg import Array
from .boxes import UNAVAILABLE, UNKNOWN, Boxes, place_and_heading, split_rows, vector_of
from .clouds import check_size
from .transform import Vector

# Autoware's classes, by their number
LABELS = (
    *("", "car", "truck", "bus", "trailer", "motorcycle", "bicycle", "pedestrian"),
    *("animal", "hazard", "over_drivable", "under_drivable"),
)
RADAR_LABELS_FROM = 32000  # radar_msgs leaves the classes from here on to vendors, and Autoware's drivers add its own
BOUNDING_BOX, CYLINDER, POLYGON = 0, 1, 2  # an object's shape
MOST_SIDES = 64  # of a polygon, along which a box is tried


def read_detected_objects(message: Any) -> tuple[Array, Array, Boxes]:
    """The centres (3, n), the probabilities of existence, and the rest. A probability of 0 is one that was not set."""
    check_size(len(message.objects))
    rows: list[tuple[float, ...]] = []
    classes, orientations = [], []
    for one in message.objects:
        place, size, heading = _box_of(one.kinematics, one.shape)
        rows.append((*place, *size, *heading, one.existence_probability or math.nan))
        best = max(one.classification, key=lambda guess: guess.probability, default=None)
        classes.append(_class_of(best.label) if best else "")
        orientations.append(one.kinematics.orientation_availability)
    return split_rows(rows, classes, orientations)


def read_radar_tracks(message: Any) -> tuple[Array, Array, Boxes]:
    """The centres (3, n), the range rates, and the rest. Of a velocity, a radar has measured only that part."""
    check_size(len(message.tracks))
    rows = [(*vector_of(one.position), *vector_of(one.velocity), *vector_of(one.size)) for one in message.tracks]
    centres, velocities, sizes = np.split(np.array(rows, float).reshape(-1, 9).T, 3)
    with np.errstate(all="ignore"):
        for vectors in (centres, velocities):  # a planar radar may leave z undefined
            vectors[2, ~np.isfinite(vectors[2])] = 0.0
        rates = (centres * velocities).sum(axis=0) / np.linalg.norm(centres, axis=0)
    classes = [_class_of(one.classification - RADAR_LABELS_FROM) for one in message.tracks]
    headings = np.broadcast_to([[1.0], [0.0], [0.0]], sizes.shape)  # sizes are along the radar's own axes
    return centres, rates, Boxes(sizes, headings, classes)


def _class_of(label: int) -> str:
    return LABELS[label] if 0 <= label < len(LABELS) else ""


def _box_of(kinematics: Any, shape: Any) -> tuple[Vector, Vector, Vector]:
    """An object's centre, size and heading."""
    place, heading = place_and_heading(kinematics.pose_with_covariance.pose)
    orientation = kinematics.orientation_availability
    length, width, height = vector_of(shape.dimensions)
    if shape.type == POLYGON and len(shape.footprint.points) > 2:
        return _box_round(shape.footprint.points, place, heading, height, orientation)
    if shape.type == CYLINDER:
        return place, (length, length, height), UNKNOWN if orientation == UNAVAILABLE else heading
    return place, (length, width, height), heading


def _box_round(
    footprint: Any, place: Vector, heading: Vector, height: float, orientation: int
) -> tuple[Vector, Vector, Vector]:
    """The box round a footprint: along the heading if there is one, and else the smallest."""
    with np.errstate(all="ignore"):
        corners = np.array([complex(point.x, point.y) for point in footprint])
        sides = (corners - np.roll(corners, 1))[:: len(corners) // MOST_SIDES + 1]
        axes = np.exp(1j * np.angle(sides)) if orientation == UNAVAILABLE else np.ones(1, complex)
        local = corners / axes[:, None]
        low, high = (end(local.real, axis=1) + 1j * end(local.imag, axis=1) for end in (np.min, np.max))
        best = np.argmin((high - low).real * (high - low).imag)
        size, axis = (high - low)[best], axes[best] * np.exp(1j * np.nan_to_num(math.atan2(heading[1], heading[0])))
        centre = complex(*place[:2]) + axis * (low + high)[best] / 2
    if not np.isfinite(centre):
        return place, UNKNOWN, UNKNOWN
    if orientation == UNAVAILABLE and size.imag > size.real:
        size, axis = complex(size.imag, size.real), 1j * axis
    return (centre.real, centre.imag, place[2]), (size.real, size.imag, height), (axis.real, axis.imag, 0.0)
