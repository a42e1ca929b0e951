"""Noticing that a lidar moves, though its pose says that it stands."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ...geometry import UNMOVED, Displacement, beyond_box
from ...rows import Table, columns, rows_of, where
from ...sensing.returns import Returns
from ...sensing.transform import Transform
from ...units import SECOND
from ..sweep import Expected
from .landmarks import FEWEST, Landmarks, is_scenery, sample_of

ON, OFF = 0.08, 0.15  # m from a surface within which a place is on it, and beyond which it is off
CHANGED = 0.06  # share of the obstacles that must be off, for a closer look
OUTDATED = 0.4  # the share at which the earlier sweep gives way to the latest
LEAST_SURFACE = 4.0  # m of the scenery that must have moved
ODDS = 3.0  # places that speak for a motion, per place that speaks against it
EXPLAINED = 0.5  # share of the obstacles that are on a surface once the motion is taken out
FARTHEST_STEP, STEP_CELL = 5.0, 0.25  # m; the shifts that are voted on
VOTERS = 100
THING = 2.0  # m within which places count as of one thing
MOVER_MARGIN = 0.5  # m round the box of a track that has moved
FIRST_TRIES = 5  # closer looks that follow one another at once. Then a busy scene gets one per
REST = SECOND  # ns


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
        self._tries = 0
        self._tried, self._changed = 0, 0.0  # the stamp of the last closer look, and the share that had changed
        self.is_at_rest = False  # the scenery shows that the sensor stands

    def check(
        self, returns: Returns, pose: Transform, places: Array, patch: float, expected: Table[Expected]
    ) -> Departure | None:
        """Take in a sweep's obstacles, each of which stands for `patch` m of surface, and the table of Expected."""
        anchor = self._anchor if pose == self._pose else None
        self._pose = pose
        self._anchor = Anchor(returns, Landmarks(places))
        self.is_at_rest = False
        if anchor is None or min(len(places), len(anchor.landmarks)) < FEWEST:
            return None
        changed = float(np.mean(anchor.landmarks.gaps(sample_of(places)) > OFF))
        is_worth_a_look = changed >= CHANGED and self._may_try(returns.stamp, changed)
        if is_worth_a_look and (motion := _common_motion(anchor.landmarks, _outside_movers(places, expected), patch)):
            return Departure(anchor.returns, motion)
        if changed < OUTDATED:
            self._anchor = anchor
            self.is_at_rest = abs(returns.stamp - anchor.returns.stamp) > REST
        return None

    def _may_try(self, stamp: int, changed: float) -> bool:
        """A busy scene gets few closer looks, unless it changes ever more, as it does when the robot pulls away."""
        is_rested = self._tries < FIRST_TRIES or not 0 <= stamp - self._tried < REST
        if not is_rested and changed < self._changed + CHANGED:
            return False
        self._tries += 1
        self._tried, self._changed = stamp, changed
        return True


def _outside_movers(places: Array, expected: Table[Expected]) -> Array:
    """Traffic may well outweigh the scenery, and all go one way. So what is known to move has no say."""
    for box in rows_of(where(expected, columns(expected).has_moved)):
        local = (places - box.position) * np.exp(-1j * box.axis)
        places = places[abs(beyond_box(local, box.length, box.width)) > MOVER_MARGIN]
    return places


def _common_motion(landmarks: Landmarks, places: Array, patch: float) -> Displacement | None:
    """The displacement that puts the scenery back in its place, if there is one."""
    if len(places) < FEWEST:
        return None
    sample = sample_of(places)
    gaps = landmarks.gaps(sample)
    guesses = UNMOVED, Displacement(shift=_likeliest_shift(landmarks.places, sample[gaps > OFF]))
    fits = [landmarks.fit(sample, guess) for guess in guesses]
    gaps_after = {fit: landmarks.gaps(fit.apply(sample)) for fit in fits}
    best = min(fits, key=lambda fit: gaps_after[fit].mean())
    left = gaps_after[best]
    gained, lost = sample[(gaps > OFF) & (left < ON)], sample[(gaps < ON) & (left > OFF)]
    is_enough = len(gained) * patch * len(places) / len(sample) >= LEAST_SURFACE and is_scenery(gained)
    # A lamp post has few returns beside a lorry's, and yet says as much.
    outvotes = len(gained) >= ODDS * len(lost) and _things(gained) >= ODDS * _things(lost)
    return best if is_enough and outvotes and np.mean(left < OFF) >= EXPLAINED else None


def _things(places: Array) -> int:
    return len(np.unique(np.round(places / THING)))


def _likeliest_shift(landmarks: Array, places: Array) -> complex:
    """Each place votes once for every shift that would put it on a landmark."""
    ballots = [np.zeros(1, complex)]
    for place in sample_of(places, VOTERS):
        shifts = landmarks - place
        ballots.append(np.unique(np.round(shifts[abs(shifts) < FARTHEST_STEP] / STEP_CELL)))
    options, votes = np.unique(np.concatenate(ballots), return_counts=True)
    return complex(options[votes.argmax()] * STEP_CELL)
