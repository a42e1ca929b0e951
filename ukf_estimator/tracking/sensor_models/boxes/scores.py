"""What a detector's scores are worth, class by class. All scores here are log odds.

One detector's 0.5 is nearly always an object, and another's hardly ever. No truth is at hand, but two things tell.
Real objects are detected scan after scan and most false boxes are not, so a logistic curve is fitted to how often a
box of each score continues such a run (Platt scaling). A bush comes again too, but it goes nowhere. So a score counts
for little if it is far below those of the boxes that have been seen to travel.
"""

from __future__ import annotations

import math

import numpy as np

from ....geometry import sigmoid
from ....loops import loop
from ....rows import Float, Floats, Int, Part, Row, Table, blank, columns, layout, select, stack
from ...core.estimates import LONG_HALF_LIFE, SUREST, fading
from ...tables.sensor import Sensor
from .box import Box

MOST_CLASSES = 64  # with a curve of their own; it bounds the memory
BINS = 65  # of the scores' histogram, each half a unit wide: all that single precision can tell from 0 and 1

# The prior: an even chance at a score of 0.5, or lower if even the better boxes score less
PRIOR_SLOPE = 2.0  # a detector's scores tell more than they claim, as a rule
LEVEL_PRECISION, SLOPE_PRECISION = 0.2, 6.0  # of the curve's level there, and of its slope
PRIOR_TRAVELLERS = 2.0  # boxes, with scores of 0 give or take 1, that stand in until real ones have travelled

# Bounds
LONGEST_STEP = 3.0  # of the level per scan; from a poor first guess, Newton's method would overshoot
LEAST_SPREAD = 0.6  # of the travellers' scores, as a few objects do not show how much others differ
FAR_BELOW, STEEPNESS = 2.5, 4.0  # spreads under their mean at which a box is as likely false; log odds per spread

FIRST_BOXES = 0.35  # log odds by which the curve understates a box's being real, as an object's first continue no run


class Moments(Row):
    """Of some scores, fading with time."""

    count: Float
    total: Float
    squares: Float


class Calibration(Row):
    """Of one class."""

    code: Int
    scores: Part[Moments]  # of the boxes of all classes
    travellers: Part[Moments]  # of this class's boxes whose tracks have travelled
    boxes: Floats = layout(BINS)  # by score
    lasting: Floats = layout(BINS)  # those that continued a run
    level: Float  # the curve's offsets from its prior
    tilt: Float
    false_limit: Float  # the score that hardly any box without a run has exceeded


NO_CALIBRATION = blank(0, Calibration)


def for_classes(table: Table[Calibration], boxes: Table[Box]) -> Table[Calibration]:
    """A copy with a row for each class of these boxes. Where there are too many, those least seen make room."""
    known = columns(table).code.tolist()
    codes = [code for code in dict.fromkeys(columns(boxes).label.code.tolist()) if code not in known][:MOST_CLASSES]
    if not codes:
        return stack(table)
    new = blank(len(codes), Calibration)
    columns(new).code[:] = codes
    most_seen = np.argsort(-columns(table).boxes.sum(axis=1), kind="stable")
    return stack(select(table, most_seen[: MOST_CLASSES - len(codes)]), new)


@loop
def weigh_scores(table: Table[Calibration], boxes: Table[Box], sensors: Table[Sensor], number: int) -> None:
    """Let the sums fade, and set each box's `log_odds` of being real. Without a score or a curve they stay 0."""
    keep = fading(sensors[number], LONG_HALF_LIFE)
    for one in table:
        _fade(one, keep)
        for box in boxes:
            if not math.isnan(box.score):
                _add(one.scores, box.score)
        even = _prior_even(one)
        for box in boxes:
            if box.label.code == one.code and not math.isnan(box.score):
                fitted = one.level + (PRIOR_SLOPE + one.tilt) * (box.score - even)
                unheard_of = PRIOR_SLOPE * (box.score - max(one.false_limit, even))  # nothing has taught otherwise
                box.log_odds = min(max(fitted, unheard_of) + FIRST_BOXES, STEEPNESS * _rank(one, box.score))


@loop
def learn_scores(table: Table[Calibration], boxes: Table[Box]) -> None:
    """Count a scan's boxes, but for those that come again for no good reason, and fit each curve anew."""
    for one in table:
        for box in boxes:
            if box.label.code == one.code and not math.isnan(box.score):
                if box.travels:
                    _add(one.travellers, box.score)
                if not box.continues or _rank(one, box.score) > 0:
                    index = min(max(int(2 * box.score + BINS / 2), 0), BINS - 1)
                    one.boxes[index] += 1
                    one.lasting[index] += box.continues
        _fit(one)


def _fit(one: Calibration) -> None:
    """One step of Newton's method towards the most probable curve."""
    even, false, boxes, lasting = _prior_even(one), 0.0, one.boxes, one.lasting
    a, b, c = LEVEL_PRECISION, 0.0, SLOPE_PRECISION  # the Hessian
    u, v = -a * one.level, -c * one.tilt  # the gradient
    for index in range(BINS):
        if boxes[index]:
            x = (index - BINS // 2) / 2 - even
            expected = sigmoid(one.level + (PRIOR_SLOPE + one.tilt) * x)
            weight = boxes[index] * max(expected * (1 - expected), 1 - SUREST)
            error = lasting[index] - boxes[index] * expected
            a, b, c, u, v = a + weight, b + weight * x, c + weight * x * x, u + error, v + error * x
            false += boxes[index] - lasting[index]
    tilt = max(one.tilt + (a * v - b * u) / (a * c - b * b), (1 - 2 * PRIOR_SLOPE) / 2)  # a higher score is worth more
    one.level += min(max(u / a, -LONGEST_STEP), LONGEST_STEP) - (tilt - one.tilt) * b / a
    one.tilt, allowed, index = tilt, (1 - SUREST) * false, BINS - 1
    while index > 0 and allowed >= boxes[index] - lasting[index]:
        allowed, index = allowed - (boxes[index] - lasting[index]), index - 1
    one.false_limit = (index - BINS // 2) / 2


def _prior_even(one: Calibration) -> float:
    """The score that is an even chance, before anything is learnt."""
    scores = one.scores
    mean = scores.total / max(scores.count, 1e-9)
    return min(mean + math.sqrt(max(scores.squares / max(scores.count, 1e-9) - mean * mean, 0.0)), 0.0)


def _rank(one: Calibration, score: float) -> float:
    """By how many spreads a score lies above the least that a real object is likely to get."""
    count = one.travellers.count + PRIOR_TRAVELLERS
    mean = one.travellers.total / count
    variance = (one.travellers.squares + PRIOR_TRAVELLERS) / count - mean * mean
    return (score - mean) / math.sqrt(max(variance, LEAST_SPREAD**2)) + FAR_BELOW


def _add(moments: Moments, score: float) -> None:
    moments.count, moments.total, moments.squares = moments.count + 1, moments.total + score, moments.squares + score**2


def _fade(one: Calibration, keep: float) -> None:
    for moments in (one.scores, one.travellers):
        moments.count, moments.total, moments.squares = (
            keep * moments.count,
            keep * moments.total,
            keep * moments.squares,
        )
    boxes, lasting = one.boxes, one.lasting
    for index in range(BINS):
        if boxes[index]:
            boxes[index], lasting[index] = keep * boxes[index], keep * lasting[index]
