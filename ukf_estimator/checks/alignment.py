"""Whether a sensor is crooked or late, from objects that it shares with the first sensor.

Its detections are compared with the first sensor's own, not with the track, which would have split the difference.
"""

from __future__ import annotations

import cmath
import math
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..detection.scan import LONGEST_GAP, SensorPose
from ..filters.linalg import Array
from ..road_users import CAR_SIZE
from ..rows import columns
from ..tracking.core.scene import Scene
from ..tracking.core.step import Step
from ..tracking.tables.track import NO_DETECTION
from ..units import SECOND

PER_SCAN = 6  # sightings, from the oldest tracks
SPACING = 0.2  # s between the scans that are used; closer ones would only repeat their errors
SPELL = 2 * SECOND  # ns for which the errors of one object are taken to persist
FEWEST = 30  # sightings that make a fit,
FEWEST_SPELLS = 5  # and the spells that they must come from
FIT_ROUNDS = 4  # of weighing the sightings anew
STD_PER_MEDIAN = 1.5  # a Gaussian's deviation over the median size of its errors
OUTLYING = 2.5  # deviations at which a residual has half the weight
SELECTED = 3.0  # standard deviations at which a term is kept in the fit
PART_BIAS = 0.05  # share of their length by which two sensors that see different parts of objects disagree
TERMS = "x", "y", "yaw", "delay", "depth"
_WIDEST = np.array([5.0, 5.0, 0.3, 1.0, 5.0])  # the deviation of each term before any data


class Sighting(NamedTuple):
    """One object by both sensors. Vectors are x + iy in the frame of the sensor that is judged."""

    place: complex
    miss: complex  # from there to where the first sensor has it
    velocity: complex  # relative to the sensor
    spell: int  # sightings with the same number share their errors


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


class Sightings:
    """One sensor's latest sightings. Those from small scenes are worked out only when somebody asks."""

    def __init__(self, most: int | None = None) -> None:
        self._found: deque[Sighting] = deque(maxlen=most)
        self._waiting: deque[tuple[Scene, Scene, SensorPose]] = deque(maxlen=most)
        self._latest = -SECOND  # the stamp of the last large scene

    def add(self, first: Step, step: Step) -> None:
        """Of the objects that both steps detected."""
        if max(len(step.scene.tracks), len(step.observation.detections)) <= PER_SCAN:
            self._waiting.append((first.scene, step.scene, step.observation.scan.pose))
        elif abs(step.scene.stamp - self._latest) >= SPACING * 1e9:  # too large to be kept, and rich in sightings
            self._latest = step.scene.stamp
            self.all()
            self._found.extend(_sightings(first.scene, step.scene, step.observation.scan.pose))

    def all(self) -> Collection[Sighting]:
        while self._waiting:
            self._found.extend(_sightings(*self._waiting.popleft()))
        return self._found


class Comparer:
    """Remembers the latest step of the first sensor that reports."""

    def __init__(self) -> None:
        self._first: Step | None = None

    def compare(self, step: Step, sightings: Sightings, has_fused: bool = True) -> None:
        first = self._first
        if first is None or step.observation.number <= first.observation.number:
            self._first = step
        elif has_fused and abs(step.scene.stamp - first.scene.stamp) <= LONGEST_GAP * 1e9:
            sightings.add(first, step)


def misalignment(
    sightings: Collection[Sighting], fixed: Collection[str] = (), bias: float = 0.0, persistence: float = 0.0
) -> Misalignment:
    """A robust linear fit, from which the terms that the data do not need are dropped one by one.

    A dropped term is 0, with the deviation that it had when it was dropped. No term is surer than the `bias`
    allows, in m, which no number of sightings averages away. `persistence` is the share of the fit's
    scatter that is taken to be such a bias too.
    """
    if len(sightings) < FEWEST or len({one.spell for one in sightings}) < FEWEST_SPELLS:
        return Misalignment()
    place, miss, velocity, spells = (np.array(column) for column in zip(*sightings, strict=True))
    sight = np.exp(1j * np.angle(place))
    # The miss that one unit of each of the TERMS would cause: real along the line of sight, imaginary across.
    effects = np.array([np.ones(len(place)), np.full(len(place), 1j), 1j * place, velocity, sight]) / sight
    found: dict[str, Measured] = {}
    active = [k for k, name in enumerate(TERMS) if name not in fixed]
    while active:
        values, stds = _fit(effects[active], miss / sight, spells, active)
        scatter = np.median(abs(miss / sight - values @ effects[active]))
        stds = np.hypot(
            stds, max(bias, persistence * scatter) / np.maximum(np.median(abs(effects[active]), axis=1), 1e-6)
        )
        weakest = int(np.argmin(abs(values) / stds))
        if abs(values[weakest]) >= SELECTED * stds[weakest]:
            for k, value, std in zip(active, values, stds, strict=True):
                found[TERMS[k]] = Measured(float(value), float(std))
            break
        found[TERMS[active.pop(weakest)]] = Measured(0.0, float(stds[weakest]))
    return Misalignment(**found)


def part_bias(sees_parts: bool, max_length: float) -> float:
    """The `bias` for `misalignment`. Objects are taken to be cars, unless `tracks.max_length` says otherwise."""
    return PART_BIAS * max(CAR_SIZE.real * sees_parts, max_length)


def corrected(correction: Sequence[float], x: float, y: float, yaw: float) -> tuple[float, float, float]:
    """A `pose_correction` with a further one applied after it."""
    old_x, old_y, old_yaw = correction or (0.0, 0.0, 0.0)
    place = complex(old_x, old_y) + complex(x, y) * cmath.rect(1.0, old_yaw)
    return place.real, place.imag, old_yaw + yaw


def robust_weights(residuals: Array) -> Array:
    """Inverse variances, which leave little to outliers."""
    scale = max(STD_PER_MEDIAN * float(np.median(abs(residuals))), 1e-6)
    return 1 / (scale**2 + (residuals / OUTLYING) ** 2)


def sandwich(covariance: Array, pulls: Array, spells: Array, precision: Array) -> Array:
    """A fit's deviations, from how far its spells disagree. They are widened where there are few of those.

    `pulls` (terms, n) are each residual's on each term, and `precision` is that of the terms before any data.
    """
    pulls = np.array([np.bincount(spells, row) for row in pulls])
    scatter = pulls @ pulls.T * (1 + 2 * len(pulls) / pulls.shape[1]) + np.diag(precision)
    return np.sqrt(np.diag(covariance @ scatter @ covariance))


def _sightings(first: Scene, scene: Scene, pose: SensorPose) -> Iterator[Sighting]:
    gap, turn = (scene.stamp - first.stamp) * 1e-9, cmath.rect(1.0, -pose.yaw)
    earlier, now = _detected(first), _detected(scene)
    for key in [key for key in now if key in earlier][:PER_SCAN]:
        (place, velocity), (their_place, their_velocity) = now[key], earlier[key]
        miss = their_place + (velocity + their_velocity) / 2 * gap - place
        relative, spell = velocity - complex(pose.vx, pose.vy), hash((key, scene.stamp // SPELL))
        yield Sighting((place - complex(pose.x, pose.y)) * turn, miss * turn, relative * turn, spell)


@lru_cache(maxsize=2)  # one scene of the first sensor is compared with many of the others
def _detected(scene: Scene) -> dict[int, tuple[complex, complex]]:
    """By key, for each confirmed track that took a detection: where that put it, and its velocity."""
    track = columns(scene.tracks)
    (rows,) = ((track.match.detection != NO_DETECTION) & track.existence.confirmed).nonzero()
    keys, places, velocities = (one[rows].tolist() for one in (track.key, track.match.measured, track.state.velocity))
    return dict(zip(keys, zip(places, velocities, strict=True), strict=True))


def _fit(effects: Array, miss: Array, spells: Array, active: list[int]) -> tuple[Array, Array]:
    """Fit the `active` terms, whose `effects` are (terms, n), to the misses (n,). Returns values and deviations.

    The misses along the line of sight and those across it each have a scatter of their own.
    """
    inputs = np.hstack([effects.real, effects.imag])
    outputs = np.concatenate([miss.real, miss.imag])
    precision = _WIDEST[active] ** -2.0
    values = np.zeros(len(active))
    groups = np.tile(np.unique(spells, return_inverse=True)[1], 2)
    for _ in range(FIT_ROUNDS):
        weights = np.concatenate([robust_weights(half) for half in np.split(outputs - values @ inputs, 2)])
        weights /= np.sqrt(np.bincount(groups)[groups] / 2)  # a spell says less than as many free sightings
        covariance = np.linalg.inv((inputs * weights) @ inputs.T + np.diag(precision))
        values = covariance @ (inputs * weights) @ outputs
    return values, sandwich(covariance, inputs * weights * (outputs - values @ inputs), groups, precision)
