"""Reading an object detector's `vision_msgs/Detection3DArray`."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..filters.linalg import Array
from .transform import ORIGIN, Transform, Vector

UNKNOWN = math.nan, math.nan, math.nan
TOKEN_HEIGHT = 0.01
FEWEST_PIXELS = 5.0  # on each side of a box in an image
SAME_PLACE = 1.0  # m
# What a box's yaw tells, in Autoware's words: only how the box lies; the object's axis too; and which end is the front
UNAVAILABLE, SIGN_UNKNOWN, AVAILABLE = 0, 1, 2


class Boxes(NamedTuple):
    """What a detector says of its objects besides where they are. What it does not say is NaN, or empty."""

    sizes: Array  # (3, n): length, width, height
    headings: Array  # (3, n): the direction of the length, in the sensor's frame
    classes: list[str]
    orientations: list[int] | None = None  # as in a Scan


def read_boxes(message: Any) -> tuple[Array, Array, Boxes]:
    """The centres (3, n), the score of each one's likeliest class, and the rest."""
    rows: list[tuple[float, ...]] = []
    classes = []
    for detection in message.detections:
        best = max(detection.results, key=_rank, default=None)
        pose, size = _pose_and_size(detection.bbox, best.pose.pose if best else None)
        place, heading = place_and_heading(pose) if pose else (UNKNOWN, UNKNOWN)
        rows.append((*place, *size, *heading, _score(best)))
        classes.append(best.hypothesis.class_id if best else "")
    return split_rows(rows, classes)


def split_rows(
    rows: list[tuple[float, ...]], classes: list[str], orientations: list[int] | None = None
) -> tuple[Array, Array, Boxes]:
    """The same from a row per object: its centre, size, heading and score."""
    centres, sizes, headings, (scores,) = np.split(np.array(rows, float).reshape(-1, 10).T, (3, 6, 9))
    return centres, scores, Boxes(sizes, headings, classes, orientations)


def place_and_heading(pose: Any) -> tuple[Vector, Vector]:
    x, y, z = vector_of(pose.position)
    turn = Transform.of_message(ORIGIN, pose.orientation)
    return (x, y, z if math.isfinite(z) else 0.0), turn.rotate((1.0, 0.0, 0.0)) if turn else UNKNOWN


def _pose_and_size(box: Any, guessed: Any) -> tuple[Any, Vector]:
    """The box's, unless it is blank or of an image. Then the hypothesis has the pose, or else it is None."""
    centre, size = vector_of(box.center.position), vector_of(box.size)
    has_guess = guessed is not None and any(vector_of(guessed.position))
    if has_guess and not any(centre):
        return guessed, size
    if _is_in_pixels(centre, size) and not (has_guess and math.dist(centre, vector_of(guessed.position)) < SAME_PLACE):
        return guessed if has_guess else None, UNKNOWN  # a camera that finds no depth leaves the pose blank
    return box.center, size


def _is_in_pixels(centre: Vector, size: Vector) -> bool:
    """Tell whether a box is as depthai-ros makes it: in the image, whose corner is at 0, and of a token height."""
    (x, y, z), (width, height, depth) = centre, size
    is_in_image = x >= 0 and y >= 0 and z == 0
    return is_in_image and math.isclose(depth, TOKEN_HEIGHT, rel_tol=1e-3) and min(width, height) > FEWEST_PIXELS


def vector_of(value: Any) -> Vector:
    return value.x, value.y, value.z


def _score(result: Any) -> float:
    return result.hypothesis.score if result else math.nan


def _rank(result: Any) -> float:
    return -math.inf if math.isnan(_score(result)) else _score(result)
