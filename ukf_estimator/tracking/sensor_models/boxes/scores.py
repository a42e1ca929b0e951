"""What a detector's scores are worth.

One detector's 0.5 is nearly always an object, and another's hardly ever. No truth is at hand, but two things tell.
Real objects are detected scan after scan and most false boxes are not, so a logistic curve is fitted to how often a
box of each score continues a run. A bush comes again too, but it goes nowhere. So a score counts for little if it is
far below those of the boxes that have been seen to travel.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ....filters.linalg import Array
from ....rows import Table, columns
from ...core.existence import MISS_TIME
from ...road_users import SHORTEST_CAR
from ...tables.detections import Detection
from ...tables.track import Track
from .shape import Box

FORGETTING = 0.999  # per scan, so that the curve follows the weather and not one object
MOST_CLASSES = 64  # with a curve of their own; it bounds the memory
FLATTEST = 0.25  # slope of a curve, so that a higher score is always worth more
LONGEST_STEP = 3.0  # log odds per scan; from a poor first guess, Newton's method would overshoot
UNTRAVELLED = 5.0  # boxes, with log odds of 0 give or take 1, that stand in until real ones have travelled
LEAST_SPREAD = 0.8  # of the travellers' log odds, as a few objects do not show how much others differ
FAR_BELOW, STEEPNESS = 3.0, 4.0  # spreads under their mean at which a box is as likely false; log odds per spread
GAIN = 2.5  # evidence per log odds of being real, for a detector at QUICK
QUICK = 0.1  # s between scans. A slower detector's boxes count for more, since waiting for the next costs more.
REPETITION = 3.5  # log odds taken off, as the curve has counted already what a hit adds for being repeated
SURE = 3.0  # log odds beyond which two boxes are alike in being real, or in being false
RANGES, ALLOWANCES = (30.0, 45.0, 60.0), (0.0, 1.5, 9.0)  # m, and log odds: a distant car has few returns to score by


class Curve(NamedTuple):
    """What the scores of one class mean. All scores are log odds. The first guess is that 0.5 is an even chance."""

    intercept: float = 0.0
    slope: float = 2.0
    information: tuple[float, float, float] = (0.5, 0.0, 1.5)  # of the intercept, of both, and of the slope
    travellers: tuple[float, float, float] = (0.0, 0.0, 0.0)  # the count of their scores, the sum, and that of squares

    def odds(self, scores: Array) -> Array:
        """The log odds that boxes are real."""
        return np.minimum(self.intercept + self.slope * scores, STEEPNESS * self._rank(scores))

    def after(self, scores: Array, continued: Array, travelled: Array) -> Curve:
        """One Newton step on a scan's boxes, without those that come again for no good reason."""
        travellers, counts = self._with_travellers(scores[travelled]), ~continued | (self._rank(scores) > 0)
        scores, continued = scores[counts], continued[counts]
        expected = (1 + np.tanh((self.intercept + self.slope * scores) / 2)) / 2
        weights, errors = np.maximum(expected * (1 - expected), 0.02), continued - expected
        gained = float(weights.sum()), float(weights @ scores), float(weights @ scores**2)
        a, b, c = (
            FORGETTING * old + (1 - FORGETTING) * first + new
            for old, first, new in zip(self.information, _FIRST_GUESS.information, gained, strict=True)
        )
        u, v = float(errors.sum()) / (a * c - b * b), float(errors @ scores) / (a * c - b * b)
        slope = max(self.slope + a * v - b * u, FLATTEST)
        rise = min(max(float(errors.sum()) / a, -LONGEST_STEP), LONGEST_STEP)  # at the mean score, b / a
        return Curve(self.intercept + rise - (slope - self.slope) * b / a, slope, (a, b, c), travellers)

    def _rank(self, scores: Array) -> Array:
        """By how many spreads scores lie above the least that a real object is likely to get."""
        count, total, squares = self.travellers
        mean = total / (count + UNTRAVELLED)
        variance = (squares + UNTRAVELLED) / (count + UNTRAVELLED) - mean * mean
        return (scores - mean) / math.sqrt(max(variance, LEAST_SPREAD**2)) + FAR_BELOW

    def _with_travellers(self, scores: Array) -> tuple[float, float, float]:
        count, total, squares = (FORGETTING * old for old in self.travellers)
        return count + len(scores), total + float(scores.sum()), squares + float(scores @ scores)


Curves = Mapping[int, Curve]  # by the code of a class
_FIRST_GUESS = Curve()


def weigh_scores(curves: Curves, detections: Table[Detection], boxes: Table[Box], interval: float) -> None:
    """Set each box's `merit`, and its detection's `evidence`. Without a score both stay 0.

    `interval` is the detector's usual time between scans, in s, or 0 at its first.
    """
    distance = abs(columns(detections).position - columns(detections).origin)
    allowance = np.interp(distance, RANGES, ALLOWANCES) * np.minimum(columns(boxes).length / SHORTEST_CAR, 1.0)
    weight = min(max(interval or MISS_TIME, QUICK), MISS_TIME) / QUICK
    for code, rows in _by_class(boxes):
        columns(boxes).merit[rows] = merit = GAIN * (curves.get(code) or _first_guess(boxes)).odds(
            columns(boxes).score[rows]
        )
        columns(detections).score[rows] = weight * merit + allowance[rows] - REPETITION


def learn_curves(curves: Curves, boxes: Table[Box]) -> Curves:
    learnt = dict(curves)
    for code, rows in _by_class(boxes):
        if code in learnt or len(learnt) < MOST_CLASSES:
            facts = (one[rows] for one in (columns(boxes).score, columns(boxes).continues, columns(boxes).travels))
            learnt[code] = (learnt.get(code) or _first_guess(boxes)).after(*facts)
    return learnt


def likeness(track: Track, box: Box) -> float:
    """For loops: the evidence against a poor box's being of a good track, or a good box's of a poor one."""
    ours, theirs = _belief(track.box.merit), _belief(box.merit)
    return GAIN * math.log((1 + ours * theirs) / (1 + (ours * ours + theirs * theirs) / 2))


def _first_guess(boxes: Table[Box]) -> Curve:
    """If even a scan's better boxes score under 0.5, the detector is taken to be modest."""
    scores = columns(boxes).score[~np.isnan(columns(boxes).score)]
    better = float(scores.mean() + 1.5 * scores.std()) if len(scores) else 0.0
    return Curve(intercept=-_FIRST_GUESS.slope * min(better, 0.0))


def _belief(merit: float) -> float:
    """From -1 for a box that is surely false, to 1 for one that is surely real."""
    return math.tanh(min(max(merit / GAIN, -SURE), SURE) / 2)


def _by_class(boxes: Table[Box]) -> Iterator[tuple[int, Array]]:
    """The code of each class, and the indices of its boxes that have a score."""
    codes, scored = columns(boxes).label.code, ~np.isnan(columns(boxes).score)
    return ((code, (scored & (codes == code)).nonzero()[0]) for code in dict.fromkeys(codes.tolist()))
