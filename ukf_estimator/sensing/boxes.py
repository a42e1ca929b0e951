"""Reading an object detector's `vision_msgs/Detection3DArray`."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..filters.linalg import Array
from .transform import ORIGIN, Transform


class Boxes(NamedTuple):
    """What a detector says of its objects besides where they are. What it does not say is NaN, or empty."""

    sizes: Array  # (3, n): length, width, height
    headings: Array  # (3, n): the direction of the length, in the sensor's frame
    classes: list[str]


def read_boxes(message: Any) -> tuple[Array, Array, Boxes]:
    """The centres (3, n), the score of each one's likeliest class, and the rest."""
    rows, classes = [], []
    for detection in message.detections:
        centre, size = detection.bbox.center, detection.bbox.size
        turn = Transform.of_message(ORIGIN, centre.orientation)
        heading = turn.rotate((1.0, 0.0, 0.0)) if turn else (math.nan,) * 3
        best = max((one.hypothesis for one in detection.results), key=_rank, default=None)
        place = centre.position.x, centre.position.y, centre.position.z if math.isfinite(centre.position.z) else 0.0
        rows.append((*place, size.x, size.y, size.z, *heading, best.score if best else math.nan))
        classes.append(best.class_id if best else "")
    centres, sizes, headings, (scores,) = np.split(np.array(rows, float).reshape(-1, 10).T, (3, 6, 9))
    return centres, scores, Boxes(sizes, headings, classes)


def _rank(hypothesis: Any) -> float:
    return -math.inf if math.isnan(hypothesis.score) else hypothesis.score
