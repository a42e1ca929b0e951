"""Whether a sensor is crooked or late, from objects that it shares with the first sensor.

Its detections are compared with the first sensor's own, not with the track, which would have split the difference.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Collection, MutableSequence, Sequence
from typing import NamedTuple

import numpy as np

from ...filters.linalg import Array
from ..core.step import Step
from ..core.tables import NO_DETECTION

PER_SCAN = 6  # sightings, from the oldest tracks
LONGEST_GAP = 0.55  # s over which the first sensor's detection is carried forward
SPELL = 2 * 10**9  # ns for which the errors of one object are taken to persist
FEWEST = 30  # sightings that make a fit,
FEWEST_SPELLS = 5  # and the spells that they must come from
FIT_ROUNDS = 4  # of weighing the sightings anew
STD_PER_MEDIAN = 1.5  # a Gaussian's deviation over the median size of its errors
OUTLYING = 2.5  # deviations at which a residual has half the weight
SELECTED = 3.0  # standard deviations at which a term is kept in the fit
TERMS = "x", "y", "yaw", "delay", "depth"
_WIDEST = np.array([5.0, 5.0, 0.3, 1.0, 5.0])  # the deviation of each term before any data


class Sighting(NamedTuple):
    """One object by both sensors. Vectors are x + iy in the frame of the sensor that is judged."""

    place: complex
    miss: complex  # from there to where the first sensor has it
    velocity: complex  # relative to the sensor
    spell: int  # sightings with the same number share their errors


class Detected(NamedTuple):
    """Where a detection put a track, and that track's velocity, as x + iy in the world."""

    place: complex
    velocity: complex


class Measured(NamedTuple):
    """A value and its standard deviation."""

    value: float = 0.0
    std: float = math.inf

    def if_clear(self, deviations: float) -> float:
        """Return the value if it is more than so many deviations from 0, and else 0."""
        return self.value if abs(self.value) > deviations * self.std else 0.0


UNKNOWN = Measured()


class Misalignment(NamedTuple):
    """What to add to the sensor's pose, in its own frame; how late its stamps are; how short of centres it measures."""

    x: Measured = UNKNOWN  # m
    y: Measured = UNKNOWN  # m
    yaw: Measured = UNKNOWN  # rad
    delay: Measured = UNKNOWN  # s
    depth: Measured = UNKNOWN  # m


class Comparer:
    """Remembers where the first sensor that reports last saw each track."""

    def __init__(self) -> None:
        self._first: Step | None = None

    def compare(self, step: Step, sightings: MutableSequence[Sighting]) -> None:
        """Append to `sightings` those of the step's objects that the first sensor has just seen too."""
        first = self._first
        observation = step.observation
        if first is None or observation.number <= first.observation.number:
            self._first = step
            return
        gap = (step.scene.stamp - first.scene.stamp) * 1e-9
        pose = observation.scan.pose
        if abs(gap) > LONGEST_GAP:
            return
        origin = complex(pose.x, pose.y)
        turn = cmath.rect(1.0, -pose.yaw)
        earlier = _detected(first)
        shared = [(key, ours, earlier[key]) for key, ours in _detected(step).items() if key in earlier]
        for key, ours, theirs in shared[:PER_SCAN]:
            miss = theirs.place + (ours.velocity + theirs.velocity) / 2 * gap - ours.place
            relative = ours.velocity - complex(pose.vx, pose.vy)
            spell = hash((key, step.scene.stamp // SPELL))
            sightings.append(Sighting((ours.place - origin) * turn, miss * turn, relative * turn, spell))


def misalignment(
    sightings: Collection[Sighting], yaw_prior: Measured = UNKNOWN, fixed: Collection[str] = ()
) -> Misalignment:
    """A robust linear fit, from which the terms that the data do not need are dropped one by one.

    A dropped term is 0, with the deviation that it had when it was dropped.
    """
    if len(sightings) < FEWEST or len({one.spell for one in sightings}) < FEWEST_SPELLS:
        return Misalignment(yaw=yaw_prior)
    place, miss, velocity, spells = (np.array(column) for column in zip(*sightings, strict=True))
    sight = np.exp(1j * np.angle(place))
    # The miss that one unit of each of the TERMS would cause: real along the line of sight, imaginary across.
    effects = np.array([np.ones(len(place)), np.full(len(place), 1j), 1j * place, velocity, sight]) / sight
    found: dict[str, Measured] = {}
    active = [k for k, name in enumerate(TERMS) if name not in fixed]
    while active:
        values, stds = _fit(effects[active], miss / sight, spells, active, yaw_prior)
        weakest = int(np.argmin(abs(values) / stds))
        if abs(values[weakest]) >= SELECTED * stds[weakest]:
            for k, value, std in zip(active, values, stds, strict=True):
                found[TERMS[k]] = Measured(float(value), float(std))
            break
        found[TERMS[active.pop(weakest)]] = Measured(0.0, float(stds[weakest]))
    return Misalignment(**found)


def corrected(correction: Sequence[float], x: float, y: float, yaw: float) -> tuple[float, float, float]:
    """A `pose_correction` with a further one applied after it."""
    old_x, old_y, old_yaw = correction or (0.0, 0.0, 0.0)
    place = complex(old_x, old_y) + complex(x, y) * cmath.rect(1.0, old_yaw)
    return place.real, place.imag, old_yaw + yaw


def robust_weights(residuals: Array) -> Array:
    """Inverse variances, which leave little to outliers."""
    scale = max(STD_PER_MEDIAN * float(np.median(abs(residuals))), 1e-6)
    return 1 / (scale**2 + (residuals / OUTLYING) ** 2)


def _detected(step: Step) -> dict[int, Detected]:
    """Return the confirmed tracks that took a detection in this step, by key."""
    names = "key", "detection", "confirmed", "measured", "velocity"
    rows = zip(*(step.scene.tracks[name].tolist() for name in names), strict=True)
    return {
        key: Detected(place, velocity)
        for key, detection, confirmed, place, velocity in rows
        if confirmed and detection != NO_DETECTION
    }


def _fit(effects: Array, miss: Array, spells: Array, active: list[int], yaw_prior: Measured) -> tuple[Array, Array]:
    """Fit the `active` terms, whose `effects` are (terms, n), to the misses (n,). Returns values and deviations.

    The misses along the line of sight and those across it each have a scatter of their own.
    """
    inputs = np.hstack([effects.real, effects.imag])
    outputs = np.concatenate([miss.real, miss.imag])
    is_yaw = np.array(active) == TERMS.index("yaw")
    precision = _WIDEST[active] ** -2.0 + is_yaw / yaw_prior.std**2
    values = np.zeros(len(active))
    groups = np.tile(np.unique(spells, return_inverse=True)[1], 2)
    for _ in range(FIT_ROUNDS):
        weights = np.concatenate([robust_weights(half) for half in np.split(outputs - values @ inputs, 2)])
        weights /= np.sqrt(np.bincount(groups)[groups] / 2)  # a spell says less than as many free sightings
        covariance = np.linalg.inv((inputs * weights) @ inputs.T + np.diag(precision))
        values = covariance @ ((inputs * weights) @ outputs + is_yaw * yaw_prior.value / yaw_prior.std**2)
    # The deviations come from how far the spells disagree, and are widened where there are few of them.
    pulls = np.array([np.bincount(groups, row) for row in inputs * weights * (outputs - values @ inputs)])
    scatter = pulls @ pulls.T * (1 + 2 * len(active) / pulls.shape[1]) + np.diag(precision)
    return values, np.sqrt(np.diag(covariance @ scatter @ covariance))
