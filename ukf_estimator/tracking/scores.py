"""What a detector's scores are worth.

One detector's 0.5 is nearly always an object, and another's hardly ever. No truth is at hand, but real
objects are detected scan after scan and false ones seldom are. So a logistic curve is fitted, scan by
scan, to how often a detection of each score continues a run of detections.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from ..settings import Auto
from .measurements import Observation
from .tables import or_zero

RUN = 3  # detections of its track before, that make a run
LONGEST_RUN = 8
SUREST = 4.6  # log odds of 0.99, beyond which a score of fixed worth is not believed
FORGETTING = 0.999  # per scan
MOST_CLASSES = 64
REPETITION = 3.5  # taken off, as the curve has counted already what a hit adds for being repeated
GAIN = 2.5  # evidence per log odds of continuing a run
RANGES, ALLOWANCES = (30.0, 45.0, 60.0), (0.0, 1.5, 9.0)  # m, and evidence added there for something as large as a car
_PRIOR = np.diag([0.5, 1.5])  # the information of the first guess, which is that scores mean what they say


def shortened_run(run: Array) -> Array:
    """What is left of a run after a miss. One miss must not end it, or a detector that blinks is never believed."""
    return np.minimum(run, LONGEST_RUN) // 2


class Curve(NamedTuple):
    """The log odds of continuing a run."""

    terms: Array = np.array([0.0, 1.0])  # the intercept, and the slope by the score's log odds
    information: Array = _PRIOR

    def after(self, scores: Array, continued: Array) -> Curve:
        """One Newton step."""
        inputs = np.array([np.ones(len(scores)), scores])
        expected = 1 / (1 + np.exp(-np.clip(self.terms @ inputs, -30, 30)))
        information = FORGETTING * self.information + (1 - FORGETTING) * _PRIOR
        information = information + (inputs * np.maximum(expected * (1 - expected), 0.02)) @ inputs.T
        return Curve(self.terms + np.linalg.solve(information, inputs @ (continued - expected)), information)


Curves = Mapping[bytes, Curve]  # by class


def weigh_scores(curves: Curves, observation: Observation) -> None:
    """Set each detection's `merit`, and the `evidence` that it is of a real object. Without a score both are 0."""
    detections, weight = observation.detections, observation.sensor.score_weight
    if not isinstance(weight, Auto):
        detections["evidence"] = detections["merit"] = weight * or_zero(np.clip(detections["score"], -SUREST, SUREST))
        return
    intercept, slope = terms = np.empty((2, len(detections)))
    for name, rows in _by_class(observation):
        terms[:, rows] = curves.get(name, Curve()).terms[:, None]
    merit = GAIN * (intercept + slope * detections["score"])
    # A distant object has few returns, and scores less for that.
    distance = abs(detections["position"] - detections["origin"])
    allowance = np.interp(distance, RANGES, ALLOWANCES) * observation.kind.bulk(observation)
    detections["merit"] = or_zero(merit)
    detections["evidence"] = or_zero(merit + allowance - REPETITION)


def learn_curves(curves: Curves, observation: Observation, continued: Array) -> Curves:
    scores, learnt = observation.detections["score"], dict(curves)
    for name, rows in _by_class(observation):
        if name in learnt or len(learnt) < MOST_CLASSES:
            scored = rows & ~np.isnan(scores)
            learnt[name] = learnt.get(name, Curve()).after(scores[scored], continued[scored])
    return learnt


def _by_class(observation: Observation) -> Iterator[tuple[bytes, Array]]:
    names = (
        np.zeros(len(observation.detections), "S1")
        if observation.scan.classes is None or observation.details is None
        else observation.details["class_name"]
    )
    return ((name, names == name) for name in dict.fromkeys(names.tolist()))
