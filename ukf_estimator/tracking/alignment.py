"""Whether a sensor is crooked or late, from objects that it shares with the first sensor.

Its detections are compared with the first sensor's own, not with the track, which would have split the difference.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Collection, MutableSequence, Sequence
from typing import NamedTuple

import numpy as np

from ..filters.linalg import Array
from .scene import Step
from .tables import NO_DETECTION

PER_SCAN = 6  # sightings, from the oldest tracks
LONGEST_GAP = 0.55  # s over which the first sensor's detection is carried forward
SPELL = 2 * 10**9  # ns for which the errors of one object are taken to persist
FEWEST, FEWEST_SPELLS = 30, 5
SELECTED = 3.0  # standard deviations at which a term is kept in the fit
TERMS = "x", "y", "yaw", "delay", "depth"
_WIDEST = np.array([5.0, 5.0, 0.3, 1.0, 5.0])  # the deviation of each term before any data


class Sighting(NamedTuple):
    """One object by both sensors. Vectors are x + iy in the frame of the sensor that is judged."""

    place: complex
    miss: complex  # from there to where the first sensor has it
    velocity: complex  # relative to the sensor
    spell: int  # sightings with the same number share their errors


class Measured(NamedTuple):
    value: float = 0.0
    std: float = math.inf

    def if_clear(self, deviations: float) -> float:
        return self.value if abs(self.value) > deviations * self.std else 0.0


UNKNOWN = Measured()


class Misalignment(NamedTuple):
    """What to add to the sensor's pose, in its own frame; how late its stamps are; how short of centres it measures."""

    x: Measured = Measured()
    y: Measured = Measured()
    yaw: Measured = Measured()
    delay: Measured = Measured()
    depth: Measured = Measured()


class Comparer:
    """Remembers where the first sensor that reports last saw each track."""

    def __init__(self) -> None:
        self._first: Step | None = None

    def compare(self, step: Step, sightings: MutableSequence[Sighting]) -> None:
        first, observation = self._first, step.observation
        if first is None or observation.sensor_index <= first.observation.sensor_index:
            self._first = step
            return
        gap, pose = (step.scene.stamp - first.scene.stamp) * 1e-9, observation.scan.pose
        if abs(gap) > LONGEST_GAP:
            return
        theirs, origin, turn = _detected(first), complex(pose.x, pose.y), cmath.rect(1.0, -pose.yaw)
        shared = [(key, ours, theirs[key]) for key, ours in _detected(step).items() if key in theirs]
        for key, (place, velocity), (reference, earlier_velocity) in shared[:PER_SCAN]:
            miss = reference + (velocity + earlier_velocity) / 2 * gap - place
            relative = velocity - complex(pose.vx, pose.vy)
            sightings.append(
                Sighting((place - origin) * turn, miss * turn, relative * turn, hash((key, step.scene.stamp // SPELL)))
            )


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
    effects = np.array([np.ones(len(place)), np.full(len(place), 1j), 1j * place, velocity, sight]) / sight
    found: dict[str, Measured] = {}
    active = [k for k, name in enumerate(TERMS) if name not in fixed]
    while active:
        values, stds = _fit(effects[active], miss / sight, spells, active, yaw_prior)
        weakest = int(np.argmin(abs(values) / stds))
        if abs(values[weakest]) >= SELECTED * stds[weakest]:
            found |= {
                TERMS[k]: Measured(float(value), float(std)) for k, value, std in zip(active, values, stds, strict=True)
            }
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
    scale = max(1.5 * float(np.median(abs(residuals))), 1e-6)
    return 1 / (scale**2 + (residuals / 2.5) ** 2)


def _detected(step: Step) -> dict[int, tuple[complex, complex]]:
    tracks = step.scene.tracks
    rows = zip(
        *(tracks[name].tolist() for name in ("key", "detection", "confirmed", "measured", "velocity")), strict=True
    )
    return {
        key: (place, velocity)
        for key, detection, confirmed, place, velocity in rows
        if confirmed and detection != NO_DETECTION
    }


def _fit(effects: Array, miss: Array, spells: Array, active: list[int], yaw_prior: Measured) -> tuple[Array, Array]:
    """Along the line of sight and across it, each with a scatter of its own. The deviations allow for the spells."""
    inputs, outputs = np.hstack([effects.real, effects.imag]), np.concatenate([miss.real, miss.imag])
    is_yaw = np.array(active) == TERMS.index("yaw")
    precision = _WIDEST[active] ** -2.0 + is_yaw / yaw_prior.std**2
    values, groups = np.zeros(len(active)), np.tile(np.unique(spells, return_inverse=True)[1], 2)
    for _ in range(4):
        weights = np.concatenate([robust_weights(half) for half in np.split(outputs - values @ inputs, 2)])
        weights /= np.sqrt(np.bincount(groups)[groups] / 2)  # a spell says less than as many free sightings
        covariance = np.linalg.inv((inputs * weights) @ inputs.T + np.diag(precision))
        values = covariance @ ((inputs * weights) @ outputs + is_yaw * yaw_prior.value / yaw_prior.std**2)
    pulls = np.array([np.bincount(groups, row) for row in inputs * weights * (outputs - values @ inputs)])
    scatter = pulls @ pulls.T * (1 + 2 * len(active) / pulls.shape[1]) + np.diag(precision)
    return values, np.sqrt(np.diag(covariance @ scatter @ covariance))
