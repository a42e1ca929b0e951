"""Reading an object detector's `vision_msgs/Detection3DArray`."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..filters.linalg import Array
from .transform import ORIGIN, Transform, Vector

UNKNOWN = math.nan, math.nan, math.nan
FLAT = 0.011  # m; depthai-ros gives the box in the image, in pixels, and a height of 0.01
FEWEST_PIXELS = 5.0  # on each side of such a box, while no flat object has that many metres


class Boxes(NamedTuple):
    """What a detector says of its objects besides where they are. What it does not say is NaN, or empty."""

    sizes: Array  # (3, n): length, width, height
    headings: Array  # (3, n): the direction of the length, in the sensor's frame
    classes: list[str]


def read_boxes(message: Any) -> tuple[Array, Array, Boxes]:
    """The centres (3, n), the score of each one's likeliest class, and the rest."""
    rows, classes = [], []
    for detection in message.detections:
        best = max(detection.results, key=_rank, default=None)
        pose, size = _pose_and_size(detection.bbox, best.pose.pose if best else None)
        turn = Transform.of_message(ORIGIN, pose.orientation)
        heading = turn.rotate((1.0, 0.0, 0.0)) if turn else UNKNOWN
        place = pose.position.x, pose.position.y, pose.position.z if math.isfinite(pose.position.z) else 0.0
        rows.append((*(place if size else UNKNOWN), *(size or UNKNOWN), *heading, _score(best)))
        classes.append(best.hypothesis.class_id if best else "")
    centres, sizes, headings, (scores,) = np.split(np.array(rows, float).reshape(-1, 10).T, (3, 6, 9))
    return centres, scores, Boxes(sizes, headings, classes)


def _pose_and_size(box: Any, guessed: Any) -> tuple[Any, Vector | None]:
    """The box's, unless it is blank or of an image: then the hypothesis has the pose. No size means no place."""
    centre, size = _vector(box.center.position), _vector(box.size)
    place = _vector(guessed.position) if guessed else (0.0, 0.0, 0.0)
    is_flat = centre[2] == 0 and size[2] <= FLAT
    if not any(place):  # a depth camera that finds no depth leaves the pose blank
        return box.center, None if is_flat and size[2] > 0 and min(size[:2]) > FEWEST_PIXELS else size
    if not any(centre):
        return guessed, size
    is_elsewhere = math.dist(centre, place) > math.hypot(*size) / 2 or min(size[:2]) > FEWEST_PIXELS
    return (guessed, UNKNOWN) if is_flat and is_elsewhere else (box.center, size)


def _vector(value: Any) -> Vector:
    return value.x, value.y, value.z


def _score(result: Any) -> float:
    return result.hypothesis.score if result else math.nan


def _rank(result: Any) -> float:
    return -math.inf if math.isnan(_score(result)) else _score(result)
