"""What a detector's scores are worth.

One detector's 0.5 is nearly always an object, and another's hardly ever. No truth is at hand, but real
objects are detected scan after scan and false ones seldom are. So a logistic curve is fitted, scan by
scan, to how often a detection of each score continues a run of detections.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ....filters.linalg import Array
from ....rows import Table
from ..road_users import SHORTEST_CAR

RUN = 3  # detections of its track before, that make a run: more than two, which any clutter gives
FORGETTING = 0.999  # per scan, so that the curve follows the weather and not one object
MOST_CLASSES = 64  # with a curve of their own; it bounds the memory
GAIN = 2.5  # evidence per log odds of continuing a run, as real objects do not always continue one either
REPETITION = 3.5  # log odds taken off, as the curve has counted already what a hit adds for being repeated
RANGES, ALLOWANCES = (30.0, 45.0, 60.0), (0.0, 1.5, 9.0)  # m, and log odds: a distant car has few returns to score by


class Curve(NamedTuple):
    """The log odds of continuing a run, by a score's log odds. The first guess is that scores mean what they say."""

    intercept: float = 0.0
    slope: float = 1.0
    information: tuple[float, float, float] = (0.5, 0.0, 1.5)  # of the intercept, of both, and of the slope

    def after(self, scores: Array, continued: Array) -> Curve:
        """One Newton step."""
        expected = (1 + np.tanh((self.intercept + self.slope * scores) / 2)) / 2
        weights, errors = np.maximum(expected * (1 - expected), 0.02), continued - expected
        gained = float(weights.sum()), float(weights @ scores), float(weights @ scores**2)
        a, b, c = (
            FORGETTING * old + (1 - FORGETTING) * first + new
            for old, first, new in zip(self.information, _FIRST_GUESS.information, gained, strict=True)
        )
        u, v = float(errors.sum()) / (a * c - b * b), float(errors @ scores) / (a * c - b * b)
        return Curve(self.intercept + c * u - b * v, self.slope + a * v - b * u, (a, b, c))


Curves = Mapping[int, Curve]  # by the code of a class
_FIRST_GUESS = Curve()


def weigh_scores(curves: Curves, detections: Table, boxes: Table) -> None:
    """Set each box's `merit`, and its detection's `evidence`. Without a score both stay 0."""
    distance = abs(detections["position"] - detections["origin"])
    allowance = np.interp(distance, RANGES, ALLOWANCES) * np.minimum(boxes["length"] / SHORTEST_CAR, 1.0)
    for code, rows in _by_class(boxes):
        curve = curves.get(code, _FIRST_GUESS)
        boxes["merit"][rows] = merit = GAIN * (curve.intercept + curve.slope * boxes["score"][rows])
        detections["evidence"][rows] = merit + allowance[rows] - REPETITION


def learn_curves(curves: Curves, boxes: Table) -> Curves:
    learnt = dict(curves)
    for code, rows in _by_class(boxes):
        if code in learnt or len(learnt) < MOST_CLASSES:
            learnt[code] = learnt.get(code, _FIRST_GUESS).after(boxes["score"][rows], boxes["continues"][rows])
    return learnt


def _by_class(boxes: Table) -> Iterator[tuple[int, Array]]:
    """The code of each class, and the indices of its boxes that have a score."""
    codes, scored = boxes["label"]["code"], ~np.isnan(boxes["score"])
    return ((code, (scored & (codes == code)).nonzero()[0]) for code in dict.fromkeys(codes.tolist()))
