"""Noticing that a lidar moves, though its pose says that it stands."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ...sensing.returns import Returns
from ...sensing.transform import Transform
from ...tracking.core.geometry import UNMOVED, Displacement
from .landmarks import FEWEST, Landmarks, is_scenery, sample_of

ON, OFF = 0.08, 0.15  # m from a surface within which a place is on it, and beyond which it is off
CHANGED = 0.06  # share of the obstacles that must be off, for a closer look
OUTDATED = 0.4  # the share at which the earlier sweep gives way to the latest
LEAST_SURFACE = 4.0  # m of the scenery that must have moved
ODDS = 3.0  # places that speak for a motion, per place that speaks against it
EXPLAINED = 0.5  # share of the obstacles that are on a surface once the motion is taken out
FARTHEST_STEP, STEP_CELL = 5.0, 0.25  # m; the shifts that are voted on
FIRST_TRIES = 5  # closer looks that follow one another at once. Then a busy scene gets one per
REST = 10**9  # ns


class Departure(NamedTuple):
    """The sensor has moved between two sweeps."""

    start: Returns  # the earlier one
    displacement: Displacement  # of the sensor since then, in the world


class Anchor(NamedTuple):
    returns: Returns
    landmarks: Landmarks


class StillnessWatch:
    """Compares each sweep with an earlier one, which is kept for as long as it fits, so that a crawl adds up."""

    def __init__(self) -> None:
        self._pose: Transform | None = None
        self._anchor: Anchor | None = None
        self._tries = self._tried = 0
        self.is_at_rest = False  # the scenery shows that the sensor stands

    def check(self, returns: Returns, pose: Transform, places: Array, patch: float) -> Departure | None:
        """Take in a sweep's obstacles, each of which stands for `patch` metres of surface."""
        anchor, self._anchor, self.is_at_rest = self._anchor, Anchor(returns, Landmarks(places)), False
        has_stood, self._pose = pose == self._pose, pose
        if not has_stood or anchor is None or min(len(places), len(anchor.landmarks)) < FEWEST:
            return None
        sample = sample_of(places)
        gaps = anchor.landmarks.gaps(sample)
        changed = np.mean(gaps > OFF)
        if changed >= CHANGED and (self._tries < FIRST_TRIES or not 0 <= returns.stamp - self._tried < REST):
            self._tries, self._tried = self._tries + 1, returns.stamp
            if displacement := _common_motion(anchor.landmarks, sample, gaps, patch * len(places) / len(sample)):
                return Departure(anchor.returns, displacement)
        if changed < OUTDATED:
            self._anchor, self.is_at_rest = anchor, abs(returns.stamp - anchor.returns.stamp) > REST
        return None


def _common_motion(landmarks: Landmarks, places: Array, gaps: Array, surface: float) -> Displacement | None:
    """The displacement that puts the scenery back in its place, if there is one. A place stands for `surface` m."""
    guesses = UNMOVED, Displacement(shift=_likeliest_shift(landmarks.places, places[gaps > OFF]))
    fits = [landmarks.fit(places, guess) for guess in guesses]
    best = min(fits, key=lambda fit: landmarks.gaps(fit.apply(places)).mean())
    left = landmarks.gaps(best.apply(places))
    gained, lost = (gaps > OFF) & (left < ON), (gaps < ON) & (left > OFF)
    is_clear = gained.sum() >= max(ODDS * lost.sum(), LEAST_SURFACE / surface) and np.mean(left < OFF) >= EXPLAINED
    return best if is_clear and is_scenery(places[gained]) else None


def _likeliest_shift(landmarks: Array, places: Array) -> complex:
    """Each place votes once for every shift that would put it on a landmark."""
    shifts = landmarks - sample_of(places, 100)[:, None]
    voters, near = (abs(shifts) < FARTHEST_STEP).nonzero()
    cells = np.round(shifts[voters, near] / STEP_CELL)
    ballots = np.unique(cells + voters * 1000)  # far apart, so that those of two voters stay two
    options, votes = np.unique(ballots - np.round(ballots.real / 1000) * 1000, return_counts=True)
    return complex(options[votes.argmax()] * STEP_CELL) if len(votes) else 0j
